//! Robust PCA: the diffuse light is the same in every view, and a highlight is not.

use anyhow::Result;
use ndarray::{Array2, Array3, Axis, Zip, s};
use parallux::Depth;
use parallux_data::{Image, LightField};
use parallux_model::parallax::project;
use parallux_model::photometry::quantile;
use parallux_solvers::rpca::RobustPca;
use parallux_solvers::{Mat, Stopping};
use rayon::prelude::*;

use super::{Warped, offset, warp};

/// Rows that are solved together.
const BAND: usize = 16;
/// A highlight only adds light, and a broad one is in most views and so in the low-rank part.
/// The diffuse light is therefore read from the view at this rank, counted from the darkest.
const DARKEST: f32 = 0.08;
/// Where the disparity varies by this much within 5×5 pixels, half of a highlight is put down to occlusion.
const EDGE: f32 = 0.15;

/// The reference view's diffuse part and its highlights, which add up to it.
pub fn separate(field: &LightField, depth: &Depth) -> Result<[Image; 2]> {
    let (disparity, reference) = (depth.disparity.values(), field.reference_view().planes());
    let views: Vec<_> = field
        .views()
        .map(|(place, view)| (offset(field.reference(), place), view))
        .collect();
    let surfaces: Vec<_> = views
        .par_iter()
        .map(|(offset, _)| project(disparity.view(), *offset))
        .collect();
    let mut diffuse = reference.clone();
    diffuse
        .axis_chunks_iter_mut(Axis(1), BAND)
        .into_par_iter()
        .enumerate()
        .try_for_each(|(band, mut diffuse)| {
            let (top, own) = (
                band * BAND,
                diffuse
                    .view()
                    .permuted_axes([1, 2, 0])
                    .as_standard_layout()
                    .into_owned(),
            );
            let rows = disparity.slice(s![top..top + own.dim().0, ..]);
            let align = |((offset, view), surface): (&(_, &Image), _)| {
                steadied(warp(view, surface, *offset, rows, top), &own)
            };
            let excess =
                &own - &matte(&views.iter().zip(&surfaces).map(align).collect::<Vec<_>>())?;
            for ((_, y, x), value) in diffuse.indexed_iter_mut() {
                // A highlight is about white, so it is no brighter than its weakest channel.
                let highlight = excess
                    .slice(s![y, x, ..])
                    .fold(f32::MAX, |least, excess| least.min(*excess))
                    .max(0.0);
                *value -= (highlight
                    * flatness(disparity, top + y, x)
                    * depth.confidence[(top + y, x)].sqrt())
                .min(value.max(0.0));
            }
            anyhow::Ok(())
        })?;
    let diffuse = Image::from_planes(diffuse.view(), field.depth());
    let highlights = Image::from_planes((reference - diffuse.planes()).view(), field.depth());
    Ok([diffuse, highlights])
}

fn flatness(disparity: &Array2<f32>, y: usize, x: usize) -> f32 {
    let around = disparity.slice(s![
        y.saturating_sub(2)..disparity.nrows().min(y + 3),
        x.saturating_sub(2)..disparity.ncols().min(x + 3)
    ]);
    let (low, high) = around.fold((f32::MAX, f32::MIN), |(low, high), value| {
        (low.min(*value), high.max(*value))
    });
    1.0 / (1.0 + ((high - low) / EDGE).powi(2))
}

/// Blurs a view's difference from the reference view. Misaligned texture cancels, and a highlight stays.
fn steadied(mut view: Warped, reference: &Array3<f32>) -> Warped {
    let seen = view.seen.view().insert_axis(Axis(2));
    Zip::from(&mut view.colours)
        .and(reference)
        .and_broadcast(&seen)
        .for_each(|value, own, seen| *value = if *seen { *value - own } else { 0.0 });
    for axis in [0, 1, 0, 1].map(Axis) {
        let (before, len) = (view.colours.clone() * 0.25, view.colours.len_of(axis));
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
    let low_rank = solver.solve(data.as_ref(), Some(seen.as_ref()))?.low_rank;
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
    Ok(Array3::from_shape_vec(dims, values.collect())?)
}
