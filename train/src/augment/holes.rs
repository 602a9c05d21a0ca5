//! Broad errors in what a coarser level hands down.
//!
//! In a large picture, the coarse levels can take a faint patch for a hole, and only the finer ones see its
//! texture. Training scenes are too small for that to happen by itself.

use ndarray::Array2;
use rand::RngExt;

use super::Rng;
use super::truth::range;

/// The share of the patches that lie behind the scene. The others stand before it.
const FAR_SHARE: f64 = 0.7;

/// What moves an elliptic patch of `truth` to one wrong disparity. It is zero elsewhere.
pub fn false_hole(truth: &Array2<f32>, rng: &mut Rng) -> Array2<f32> {
    let (low, high) = range(truth);
    let wrong = match rng.random_bool(FAR_SHARE) {
        true => low - rng.random_range(0.0..1.5),
        false => high + rng.random_range(0.0..1.0),
    };
    let [down, across] = [truth.nrows(), truth.ncols()].map(|len| {
        let centre = rng.random_range(0.0..len as f32);
        let radius = rng.random_range(0.15..0.7) * len as f32;
        move |at: usize| (at as f32 - centre) / radius
    });
    Array2::from_shape_fn(truth.dim(), |(y, x)| {
        f32::from(down(y).hypot(across(x)) < 1.0) * (wrong - truth[(y, x)])
    })
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_hole_is_one_level_patch_outside_the_scene() {
        let truth = Array2::from_shape_fn((40, 60), |(y, _)| y as f32 / 39.0);
        for seed in 0..20 {
            let errors = false_hole(&truth, &mut Rng::seed_from_u64(seed));
            let moved = errors
                .iter()
                .zip(&truth)
                .filter(|(error, _)| **error != 0.0);
            let moved: Vec<f32> = moved.map(|(error, truth)| error + truth).collect();
            assert!(moved.len() > 20 && !(0.05..0.95).contains(&moved[0]));
            assert!(moved.iter().all(|value| (value - moved[0]).abs() < 1e-5));
        }
    }
}
