//! The noise of a lenslet camera. Neighbouring sensor pixels belong to neighbouring views, so
//! demosaicing shares noise among the views. It then matches at zero disparity, and draws blank walls there.

use ndarray::{Array3, ArrayViewMut2};
use rand::{RngExt, SeedableRng};

use super::Rng;
use super::camera::{log_uniform, normals};

pub struct LensletNoise {
    grey: Shared,
    /// One for each channel. Colour is interpolated from farther away than brightness.
    colours: [Shared; 3],
}

/// Independent noise at the nodes of a lattice over the views, and a blend of it between them.
#[derive(Clone, Copy)]
struct Shared {
    seed: u64,
    deviation: f32,
    /// In view steps.
    spacing: f32,
    origin: [f32; 2],
}

impl LensletNoise {
    pub fn random(rng: &mut Rng) -> Self {
        let deviation = log_uniform(rng, 1.0, 8.0) / 255.0;
        let colour = deviation * log_uniform(rng, 0.15, 0.7);
        let spacings = [log_uniform(rng, 1.1, 2.5), log_uniform(rng, 2.0, 6.0)];
        Self {
            grey: Shared::random(deviation, spacings[0], rng),
            colours: [(); 3].map(|()| Shared::random(colour, spacings[1], rng)),
        }
    }

    /// Adds it to the view at `offset`.
    pub fn add(&self, planes: &mut Array3<f32>, offset: [isize; 2]) {
        for (mut plane, colour) in planes.outer_iter_mut().zip(self.colours) {
            self.grey.add(plane.view_mut(), offset);
            colour.add(plane, offset);
        }
    }
}

impl Shared {
    fn random(deviation: f32, spacing: f32, rng: &mut Rng) -> Self {
        Self {
            seed: rng.random(),
            deviation,
            spacing,
            origin: rng.random(),
        }
    }

    fn add(self, mut plane: ArrayViewMut2<f32>, offset: [isize; 2]) {
        let [rows, columns] = [0, 1].map(|axis| {
            let at = self.origin[axis] + offset[axis] as f32 / self.spacing;
            let node = at.floor() as i64;
            let share = at - at.floor();
            // Roots, so that every view is equally noisy.
            [(node, (1.0 - share).sqrt()), (node + 1, share.sqrt())]
        });
        let values = plane.as_slice_mut().expect("planes are contiguous");
        for (row, down) in rows {
            for (column, across) in columns {
                let seed = self.seed.wrapping_add_signed((row << 20) + column);
                let weight = self.deviation * down * across;
                values
                    .iter_mut()
                    .zip(normals(&mut Rng::seed_from_u64(seed)))
                    .for_each(|(value, noise)| *value += weight * noise);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn near_views_share_their_noise_and_far_ones_do_not() {
        let shared = Shared {
            seed: 1,
            deviation: 1.0,
            spacing: 2.0,
            origin: [0.25; 2],
        };
        let [own, near, far] = [0, 1, -4].map(|right| {
            let mut plane = Array2::zeros((100, 100));
            shared.add(plane.view_mut(), [0, right]);
            plane
        });
        let covariance = |other: &Array2<f32>| (&own * other).mean().unwrap();
        assert!((covariance(&own) - 1.0).abs() < 0.05);
        assert!((covariance(&near) - 0.87).abs() < 0.05);
        assert!(covariance(&far).abs() < 0.05);
    }
}
