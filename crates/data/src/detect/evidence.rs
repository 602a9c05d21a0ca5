//! One scale on which any two readings of an image can be compared.
//!
//! In a light field the views match each other, and each of them is a picture. A wrong cut through
//! an image often has one of the two: every nth pixel of anything gives views that match, but they look like noise.

use ndarray::s;

use super::matching::smoothed;
use super::parallax::Parallax;
use super::{factor_for, grey};
use crate::Result;
use crate::store::Store;

/// Views are shrunk to about this many pixels, as they are for their parallax.
const PIXELS: usize = 70_000;
/// The share of a view's variance below which a mismatch, or a step between pixels, is as good as none.
const NEGLIGIBLE: f32 = 0.005;

/// How well views bear out being a light field. It is a natural logarithm, and near zero for noise.
pub fn evidence(store: &Store, parallax: &Parallax) -> Result<f32> {
    let Some(centre) = store.centre()? else {
        return Ok(f32::MIN);
    };
    let view = grey(&centre, factor_for(&centre, PIXELS));
    let variance = view.var(0.0);
    if !variance.is_normal() || view.nrows().min(view.ncols()) < 2 {
        return Ok(f32::MIN);
    }
    let corner = view.slice(s![..-1, ..-1]);
    let steps = [s![1.., ..-1], s![..-1, 1..]]
        .map(|next| (&view.slice(next) - &corner).pow2().mean().unwrap_or(0.0));
    let roughness = (steps[0] + steps[1]) / (4.0 * variance);
    let mismatches = parallax.axes.iter().flatten().map(|motion| motion.residual);
    let mismatch = mismatches
        .reduce(f32::max)
        .map_or(1.0, |residual| residual / smoothed(view).var(0.0));
    Ok(-(mismatch + NEGLIGIBLE).ln() - (roughness + NEGLIGIBLE).ln())
}
