//! Robust PCA: the diffuse light is the same in every view, and a highlight is not.

use ndarray::{Array2, Array3, Axis, Zip, s};
use parallux_data::{Image, LightField};
use parallux_model::parallax::project;
use parallux_model::photometry::quantile;
use parallux_solvers::rpca::RobustPca;
use parallux_solvers::{Mat, Stopping};
use rayon::prelude::*;

use super::{REACH, Warped, offset, warp};
use crate::{Depth, Error, Result};

/// Rows that are solved together.
const BAND: usize = 16;
/// A highlight only adds light, and a broad one is in most views and so in the low-rank part.
/// The diffuse light is therefore read from the view at this rank, counted from the darkest.
const DARKEST: f32 = 0.08;
/// Pixels to each side over which a highlight must hold. What misalignment leaves is thinner.
const RADIUS: usize = 2;
/// Where the disparity varies by this much within `RADIUS`, half of a highlight is put down to occlusion.
const EDGE: f32 = 1.0;

/// The two parts of a view, which add up to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Separated {
    /// The light that looks the same from every view.
    pub diffuse: Image,
    /// The rest.
    pub highlights: Image,
}

impl Separated {
    /// Whether [`separate`] reads the view this many rows and columns from the reference view.
    pub fn uses_view(down: isize, right: isize) -> bool {
        down.abs().max(right.abs()) <= REACH
    }
}

/// Splits the reference view, whose `depth` aligns the others, into its diffuse part and its highlights.
///
/// It is experimental: it finds only highlights that move clearly between the views, and no broad sheen.
pub fn separate(field: &LightField, depth: &Depth) -> Result<Separated> {
    depth.check_fits(field)?;
    let side = 2 * REACH as usize + 1;
    let view = field.reference_view();
    let field = &field.central(side, side);
    let disparity = depth.disparity.values();
    let reference = view.planes();
    let broad = spread(
        &spread(&excess(field, &reference, disparity)?, f32::min),
        f32::max,
    );
    let relief = spread(disparity, f32::max) - spread(disparity, f32::min);
    let highlights = broad / relief.mapv(|relief| 1.0 + (relief / EDGE).powi(2));
    let diffuse = Zip::from(&reference)
        .and_broadcast(&highlights)
        .map_collect(|value, highlight| value - highlight.min(value.max(0.0)));
    let diffuse = view.like(diffuse.view());
    Ok(Separated {
        highlights: view.like((reference - diffuse.planes()).view()),
        diffuse,
    })
}

/// The white light in the reference view that is not diffuse.
fn excess(
    field: &LightField,
    reference: &Array3<f32>,
    disparity: &Array2<f32>,
) -> Result<Array2<f32>> {
    let views: Vec<_> = field
        .views()
        .map(|(place, view)| (offset(field.reference(), place), view))
        .collect();
    let surfaces: Vec<_> = views
        .par_iter()
        .map(|(offset, _)| project(disparity.view(), *offset))
        .collect();
    let mut excess = Array2::zeros(disparity.dim());
    let bands = excess.axis_chunks_iter_mut(Axis(0), BAND).into_par_iter();
    bands.enumerate().try_for_each(|(band, mut excess)| {
        parallux_kernels::interruption_point();
        let (top, bottom) = (band * BAND, band * BAND + excess.nrows());
        let own = reference
            .slice(s![.., top..bottom, ..])
            .permuted_axes([1, 2, 0]);
        let own = own.as_standard_layout().into_owned();
        let rows = disparity.slice(s![top..bottom, ..]);
        let align = |((offset, view), surface): (&(_, &Image), _)| {
            steadied(warp(view, surface, *offset, rows, top), &own)
        };
        let aligned: Vec<_> = views.iter().zip(&surfaces).map(align).collect();
        // A highlight is about white, so it is no brighter than its weakest channel.
        let weakest = (&own - &matte(&aligned)?)
            .fold_axis(Axis(2), f32::MAX, |least, value| least.min(*value));
        excess.assign(&weakest.mapv(|value| value.max(0.0)));
        Result::Ok(())
    })?;
    Ok(excess)
}

/// The least or the greatest value within `RADIUS` of each pixel.
fn spread(plane: &Array2<f32>, pick: fn(f32, f32) -> f32) -> Array2<f32> {
    Array2::from_shape_fn(plane.dim(), |(y, x)| {
        let around = plane.slice(s![
            y.saturating_sub(RADIUS)..plane.nrows().min(y + RADIUS + 1),
            x.saturating_sub(RADIUS)..plane.ncols().min(x + RADIUS + 1)
        ]);
        around.fold(plane[(y, x)], |kept, value| pick(kept, *value))
    })
}

/// Blurs a view's difference from the reference view. Misaligned texture cancels, and a highlight stays.
fn steadied(mut view: Warped, reference: &Array3<f32>) -> Warped {
    let seen = view.seen.view().insert_axis(Axis(2));
    Zip::from(&mut view.colours)
        .and(reference)
        .and_broadcast(&seen)
        .for_each(|value, own, seen| *value = if *seen { *value - own } else { 0.0 });
    for axis in [0, 1, 0, 1].map(Axis) {
        let before = view.colours.clone() * 0.25;
        let len = view.colours.len_of(axis);
        view.colours *= 0.5;
        for (to, from) in [
            (1..len, 0..len - 1),
            (0..len - 1, 1..len),
            (0..1, 0..1),
            (len - 1..len, len - 1..len),
        ] {
            view.colours
                .slice_axis_mut(axis, to.into())
                .scaled_add(1.0, &before.slice_axis(axis, from.into()));
        }
    }
    view.colours += reference;
    view
}

/// The diffuse light, `[y, x, channel]`.
fn matte(views: &[Warped]) -> Result<Array3<f32>> {
    let dims @ (height, width, channels) = views[0].colours.dim();
    let columns: Vec<_> = views
        .iter()
        .map(|view| {
            (
                view.colours.as_slice().expect("it is new"),
                view.seen.as_slice().expect("it is new"),
            )
        })
        .collect();
    let data = Mat::from_fn(height * width * channels, views.len(), |row, view| {
        f64::from(columns[view].0[row])
    });
    let seen = Mat::from_fn(data.nrows(), data.ncols(), |row, view| {
        columns[view].1[row / channels]
    });
    // Half the usual λ, so that more counts as highlight.
    let solver = RobustPca {
        sparsity: Some(0.5 / (data.nrows() as f64).sqrt()),
        stopping: Stopping::best_effort(1e-3, 40),
        ..RobustPca::default()
    };
    let low_rank = solver
        .solve(data.as_ref(), Some(seen.as_ref()))
        .map_err(Error::internal)?
        .low_rank;
    let values = (0..data.nrows()).map(|row| {
        let visible = || (0..views.len()).filter(|view| seen[(row, *view)]);
        let level = quantile(
            visible().map(|view| low_rank[(row, view)] as f32).collect(),
            0.5,
        );
        let dip = quantile(
            visible()
                .map(|view| (data[(row, view)] - low_rank[(row, view)]) as f32)
                .collect(),
            DARKEST,
        );
        level
            .zip(dip)
            .map_or(f32::MAX, |(level, dip)| level + dip.min(0.0))
    });
    Array3::from_shape_vec(dims, values.collect()).map_err(Error::internal)
}
