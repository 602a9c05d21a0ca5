//! The pixels that an inpainting example hides.

use std::path::Path;

use anyhow::{Result, ensure};
use ndarray::{Array2, Axis};
use parallux_data::Image;
use rand::{RngExt, SeedableRng};

use super::Rng;
use super::crop::Crop;
use crate::dataset::{BatchId, Dataset, Split};

/// Scattered pixels, or strokes and blots.
pub fn random(side: usize, rng: &mut Rng) -> Array2<bool> {
    let share = match rng.random_range(0..10) {
        0..4 => 0.8,
        4..7 => 0.9,
        7 => rng.random_range(0.2..0.95),
        _ => return strokes(side, rng),
    };
    Array2::from_shape_simple_fn((side, side), || rng.random_bool(share))
}

fn strokes(side: usize, rng: &mut Rng) -> Array2<bool> {
    let mut mask = Array2::default((side, side));
    for _ in 0..side * side / 400 {
        let radius = rng.random_range(0.7..2.4f32).powi(2);
        let start = [(); 2].map(|()| rng.random_range(0.0..side as f32));
        let along = [(); 2].map(|()| rng.random_range(-24.0..24.0f32) / radius.max(1.0));
        for ((y, x), hidden) in mask.indexed_iter_mut() {
            let (down, right) = (y as f32 - start[0], x as f32 - start[1]);
            let part = ((down * along[0] + right * along[1])
                / (along[0].powi(2) + along[1].powi(2) + 1e-6))
                .clamp(0.0, 1.0);
            *hidden |= (down - part * along[0]).powi(2) + (right - part * along[1]).powi(2)
                <= radius * radius;
        }
    }
    mask
}

/// Holes like those of `damage`: the fullest of a few random squares of it.
pub fn like(damage: &Array2<bool>, side: usize, rng: &mut Rng) -> Array2<bool> {
    let squares = (0..8).map(|_| Crop::random(damage.dim().into(), side, rng).plane(damage));
    let count = |mask: &Array2<bool>| mask.iter().filter(|hidden| **hidden).count();
    squares
        .max_by_key(count)
        .filter(|mask| count(mask) > 0)
        .unwrap_or_else(|| strokes(side, rng))
}

/// The non-zero pixels of the mask of the dataset's one image.
pub fn read_damage(path: &Path, dataset: &Dataset) -> Result<Array2<bool>> {
    let damage = Image::open(path)?
        .planes()
        .map_axis(Axis(0), |pixel| pixel.iter().any(|value| *value != 0.0));
    let (_, item) = dataset.draw(
        BatchId {
            split: Split::Training,
            number: 0,
        },
        &mut Rng::seed_from_u64(0),
    )?;
    ensure!(
        damage.shape() == item.size(),
        "{}: the mask and the image differ in size. Export the mask at the image's size",
        path.display()
    );
    ensure!(
        damage.iter().any(|lost| !lost),
        "{}: the mask covers the whole image. Intact pixels must be zero",
        path.display()
    );
    Ok(damage)
}
