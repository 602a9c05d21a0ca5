//! The least or the greatest value around each pixel.

use ndarray::{Array2, ArrayView2, s};

/// The value that `pick` prefers among those within `reach` of each pixel.
pub fn extreme(
    plane: ArrayView2<f32>,
    reach: usize,
    pick: impl Fn(f32, f32) -> f32,
) -> Array2<f32> {
    let down = |plane: ArrayView2<f32>| {
        let mut picked = plane.to_owned();
        for step in 1..=reach.min(plane.nrows()) as isize {
            for (to, from) in [
                (s![step.., ..], s![..-step, ..]),
                (s![..-step, ..], s![step.., ..]),
            ] {
                let mut part = picked.slice_mut(to);
                part.zip_mut_with(&plane.slice(from), |own, other| *own = pick(*own, *other));
            }
        }
        picked
    };
    down(down(plane.t()).t())
}
