//! Photos to use as textures.

use glam::Vec3A;
use ndarray::{Array2, Array3};

use super::srgb;
use crate::rng::Rng;

/// Photos with their mip levels. The default holds none, which leaves procedural textures only.
#[derive(Clone, Default)]
pub struct Photos(Vec<Vec<Array2<Vec3A>>>);

impl Photos {
    /// Takes `[3, y, x]` arrays of sRGB values from 0 to 1. One channel is taken as grey, and
    /// values outside the range are clamped. Arrays with no elements are left out.
    pub fn new(photos: Vec<Array3<f32>>) -> Self {
        Self(
            photos
                .iter()
                .filter(|photo| !photo.is_empty())
                .map(mip_levels)
                .collect(),
        )
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A random square in linear light, mirrored where it leaves the photo.
    pub(crate) fn crop(&self, rng: &mut Rng, size: usize) -> Vec<Vec3A> {
        let levels = &self.0[rng.below(self.0.len())];
        let large = levels
            .iter()
            .filter(|level| level.nrows().min(level.ncols()) >= size);
        let level = &levels[rng.below(large.count().max(1))];
        let [rows, cols] = [level.nrows(), level.ncols()].map(|length| {
            let start = rng.below(length.saturating_sub(size) + 1);
            let there_and_back = (0..length).chain((0..length).rev());
            there_and_back
                .cycle()
                .skip(start)
                .take(size)
                .collect::<Vec<_>>()
        });
        rows.iter()
            .flat_map(|&y| cols.iter().map(move |&x| level[[y, x]]))
            .collect()
    }
}

fn mip_levels(photo: &Array3<f32>) -> Vec<Array2<Vec3A>> {
    let (channels, height, width) = photo.dim();
    let mut levels = vec![Array2::from_shape_fn((height, width), |(y, x)| {
        Vec3A::from_array([0, 1, 2].map(|channel| {
            let value = photo[[if channels < 3 { 0 } else { channel }, y, x]];
            if value > 0.0 {
                srgb::decode(value.min(1.0))
            } else {
                0.0
            }
        }))
    })];
    while let Some(fine) = levels
        .last()
        .filter(|level| level.nrows().min(level.ncols()) >= 256)
    {
        levels.push(Array2::from_shape_fn(
            (fine.nrows() / 2, fine.ncols() / 2),
            |(y, x)| {
                let block = [(0, 0), (0, 1), (1, 0), (1, 1)];
                block
                    .iter()
                    .map(|(down, right)| fine[[2 * y + down, 2 * x + right]])
                    .sum::<Vec3A>()
                    * 0.25
            },
        ));
    }
    levels
}
