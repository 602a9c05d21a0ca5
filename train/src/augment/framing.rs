//! A part of a picture at any angle, size and tone, so that a model cannot learn a few photos by heart.

use std::f32::consts::TAU;

use ndarray::{Array2, ArrayView2};
use parallux_data::resample::{mirror, taps};
use rand::RngExt;

use super::Rng;
use super::camera::log_uniform;

#[derive(Clone, Copy, Debug)]
pub struct Framing {
    /// Where the part's middle lies, from 0 to 1 along each axis of the room that it has.
    place: [f32; 2],
    angle: f32,
    /// The picture's pixels for each of the part's.
    pitch: f32,
    gamma: f32,
}

impl Framing {
    pub fn random(rng: &mut Rng) -> Self {
        Self {
            place: rng.random(),
            // Photos have more upright edges than slanted ones.
            angle: f32::from(rng.random_bool(0.5)) * rng.random_range(0.0..TAU),
            pitch: log_uniform(rng, 1.0, 1.7),
            gamma: log_uniform(rng, 0.7, 1.2),
        }
    }

    /// A square of `side` pixels. Where it leaves the `picture`, that is mirrored.
    pub fn cut(self, picture: ArrayView2<f32>, side: usize) -> Array2<f32> {
        let size = [picture.nrows(), picture.ncols()];
        let (sin, cos) = self.angle.sin_cos();
        let middle = [0, 1].map(|axis| {
            let last = (size[axis] - 1) as f32;
            let room = (last - self.pitch * side as f32).max(0.0);
            0.5 * last + (self.place[axis] - 0.5) * room
        });
        let mut lines = [Vec::new(), Vec::new()];
        Array2::from_shape_fn((side, side), |(y, x)| {
            let [down, right] = [y, x].map(|at| (at as f32 - 0.5 * (side - 1) as f32) * self.pitch);
            let turned = [cos * down + sin * right, cos * right - sin * down];
            for (axis, line) in lines.iter_mut().enumerate() {
                let around = taps((middle[axis] + turned[axis]).into(), self.pitch.into());
                line.clear();
                line.extend(around.map(|(at, weight)| (mirror(at, size[axis]), weight)));
            }
            let along = |y: usize| -> f32 {
                lines[1]
                    .iter()
                    .map(|(x, weight)| picture[(y, *x)] * weight)
                    .sum()
            };
            let value: f32 = lines[0].iter().map(|(y, weight)| along(*y) * weight).sum();
            value.max(0.0).powf(self.gamma)
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_ramp_is_turned_by_the_angle_and_steepened_by_the_pitch() {
        let mut rng = Rng::seed_from_u64(1);
        let ramp = Array2::from_shape_fn((90, 120), |(_, x)| x as f32);
        for _ in 0..20 {
            let framing = Framing {
                place: [0.5; 2],
                gamma: 1.0,
                ..Framing::random(&mut rng)
            };
            let part = framing.cut(ramp.view(), 25);
            let (sin, cos) = framing.angle.sin_cos();
            for ((y, x), value) in part.indexed_iter() {
                let along = cos * (x as f32 - 12.0) - sin * (y as f32 - 12.0);
                assert!(
                    (value - 59.5 - framing.pitch * along).abs() < 0.1,
                    "{framing:?}"
                );
            }
        }
    }
}
