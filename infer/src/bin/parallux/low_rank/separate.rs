//! Robust PCA: the diffuse light is the same in every view, and a highlight is not.

use anyhow::Result;
use ndarray::{Array2, Array3, Axis, s};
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
const DARKEST: f32 = 0.1;
/// Differences below this, plus this share of the local contrast, are noise and misalignment.
const NOISE: f32 = 1.0 / 255.0;
const CONTRAST_SHARE: f32 = 0.1;

/// The reference view's diffuse part and its highlights, which add up to it.
pub fn separate(field: &LightField, disparity: &Array2<f32>) -> Result<[Image; 2]> {
    let views: Vec<_> = field
        .views()
        .map(|(place, view)| (offset(field.reference(), place), view))
        .collect();
    let surfaces: Vec<_> = views
        .par_iter()
        .map(|(offset, _)| project(disparity.view(), *offset))
        .collect();
    let reference = field.reference_view().planes();
    let mut diffuse = reference.clone();
    diffuse
        .axis_chunks_iter_mut(Axis(1), BAND)
        .into_par_iter()
        .enumerate()
        .try_for_each(|(band, mut diffuse)| {
            let rows = disparity.slice(s![band * BAND..band * BAND + diffuse.dim().1, ..]);
            let warped: Vec<_> = views
                .iter()
                .zip(&surfaces)
                .map(|((offset, view), own)| warp(view, own, *offset, rows, band * BAND))
                .collect();
            let matte = matte(&warped)?;
            for ((channel, y, x), value) in diffuse.indexed_iter_mut() {
                let row = band * BAND + y;
                let around = reference.slice(s![
                    channel,
                    row.saturating_sub(1)..field.height().min(row + 2),
                    x.saturating_sub(1)..field.width().min(x + 2)
                ]);
                let contrast = around.fold(0.0f32, |most, other| most.max((other - *value).abs()));
                *value -= (*value - matte[(y, x, channel)] - NOISE - CONTRAST_SHARE * contrast)
                    .clamp(0.0, value.max(0.0));
            }
            anyhow::Ok(())
        })?;
    let diffuse = Image::from_planes(diffuse.view(), field.depth());
    let highlights = Image::from_planes((reference - diffuse.planes()).view(), field.depth());
    Ok([diffuse, highlights])
}

/// `[y, x, channel]`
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
