//! How the views of a real stereo rig differ beyond parallax: each has a camera of its own, and may be taken at another moment.

use std::f32::consts::TAU;

use ndarray::{Array1, Array2, Array3, Axis, Zip};
use rand::RngExt;

use super::Rng;
use super::camera::{flaw_size, log_uniform, soften};

/// The largest differences within one rig. Each is absent if it is zero.
#[derive(Clone, Copy)]
pub struct SecondCamera {
    /// Logarithms of the exposure, the colour balance and the gamma.
    exposure: f32,
    balance: f32,
    gamma: f32,
    /// The logarithm of how much the light changes from place to place.
    relighting: f32,
    /// The same for a lamp that moved, so that the change follows the surfaces.
    reshading: f32,
    /// Stray light, which lifts the shadows.
    flare: f32,
    defocus: f32,
    /// What rectification left across the baseline, in pixels.
    drift: f32,
    /// What all views are overexposed by, so that their highlights clip.
    overexposure: f32,
    /// The light of a lamp that is on in the reference view alone, and burns out what is near it.
    glare: f32,
}

impl SecondCamera {
    pub fn random(rng: &mut Rng) -> Self {
        let mut sometimes = |chance, low, high| flaw_size(rng, chance, low, high);
        Self {
            exposure: sometimes(0.5, 0.02, 0.5),
            balance: sometimes(0.5, 0.01, 0.1),
            gamma: sometimes(0.5, 0.02, 0.3),
            relighting: sometimes(0.35, 0.04, 1.0),
            reshading: sometimes(0.25, 0.1, 1.0),
            flare: sometimes(0.2, 0.01, 0.1),
            defocus: sometimes(0.25, 0.05, 0.33),
            drift: sometimes(0.45, 0.1, 1.0),
            overexposure: sometimes(0.2, 0.15, 1.2),
            glare: sometimes(0.2, 1.0, 6.0),
        }
    }

    /// Lights the reference view by another lamp than the others, by the slant and the nearness of its surfaces.
    pub fn reshade(&self, planes: &mut Array3<f32>, truth: &Array2<f32>, rng: &mut Rng) {
        if self.reshading == 0.0 {
            return;
        }
        let (height, width) = truth.dim();
        let mean = truth.mean().unwrap_or(0.0);
        let spread = truth.std(0.0) + 1e-3;
        let [near, down, right] = [(); 3].map(|()| self.reshading * rng.random_range(-1.0..1.0f32));
        let squashed = |value: f32| value / (1.0 + value.abs());
        let gains = Zip::indexed(truth).map_collect(|(y, x), own| {
            // The gentler of two steps is the surface's own, and not that of an outline.
            let slope = |before: f32, after: f32| {
                let steps = [own - before, after - own];
                squashed(100.0 / spread * steps[usize::from(steps[1].abs() < steps[0].abs())])
            };
            let (y, x) = (y.clamp(1, height - 2), x.clamp(1, width - 2));
            let shade = near * squashed((own - mean) / spread)
                + down * slope(truth[(y - 1, x)], truth[(y + 1, x)])
                + right * slope(truth[(y, x - 1)], truth[(y, x + 1)]);
            shade.exp()
        });
        *planes *= &gains;
    }

    /// Makes the view at `offset` differ from the reference view.
    pub fn spoil(&self, planes: &mut Array3<f32>, offset: [isize; 2], rng: &mut Rng) {
        *planes *= 1.0 + self.overexposure;
        let size = (planes.len_of(Axis(1)), planes.len_of(Axis(2)));
        if offset == [0, 0] {
            if self.glare > 0.0 {
                *planes *= &patches(size, rng).mapv_into(|level| 1.0 + self.glare * level.max(0.0));
            }
            return;
        }
        let gains = (self.relighting > 0.0)
            .then(|| patches(size, rng).mapv_into(|level| (level * self.relighting).exp()));
        let mut around = |spread: f32| spread * rng.random_range(-1.0..1.0f32);
        let exposure = around(self.exposure);
        let gamma = around(self.gamma).exp();
        let flare = around(self.flare).abs();
        let drift = [(); 3].map(|()| around(self.drift));
        for mut plane in planes.outer_iter_mut() {
            let gain = (exposure + around(self.balance)).exp();
            // A table of the curve is far quicker than a power for each pixel.
            let curve: Vec<f32> = (0..=CURVE_STEPS + 1)
                .map(|step| {
                    flare + gain * (step as f32 * CURVE_END / CURVE_STEPS as f32).powf(gamma)
                })
                .collect();
            plane.mapv_inplace(|value| {
                let place = value.clamp(0.0, CURVE_END) * (CURVE_STEPS as f32 / CURVE_END);
                let step = place as usize;
                curve[step] + (curve[step + 1] - curve[step]) * (place - step as f32)
            });
            if let Some(gains) = &gains {
                plane *= gains;
            }
            if self.defocus > 0.0 {
                soften(plane.view_mut(), self.defocus);
                soften(plane.view_mut().reversed_axes(), self.defocus);
            }
            if self.drift > 0.0 && offset.contains(&0) {
                let mut plane = if offset[0] == 0 {
                    plane
                } else {
                    plane.reversed_axes()
                };
                let moved = drifted(&plane.as_standard_layout().into_owned(), drift);
                plane.assign(&moved);
            }
        }
    }
}

const CURVE_STEPS: usize = 256;
const CURVE_END: f32 = 2.0;

/// Broad patches from −1 to 1, whose borders may be as soft as a lamp's falloff or as hard as a shadow's.
fn patches((height, width): (usize, usize), rng: &mut Rng) -> Array2<f32> {
    let length = log_uniform(rng, 80.0, 900.0);
    let hardness = log_uniform(rng, 0.3, 12.0);
    let mut level = Array2::<f32>::zeros((height, width));
    for _ in 0..3 {
        let [down, across] = [height, width].map(|len| {
            let frequency = TAU / (length * log_uniform(rng, 0.5, 2.0));
            let phase = rng.random_range(0.0..TAU);
            Array1::from_shape_fn(len, |at| (at as f32 * frequency + phase).sin())
        });
        for (mut row, down) in level.rows_mut().into_iter().zip(down) {
            row.scaled_add(down * hardness, &across);
        }
    }
    level.mapv_into(|level| level / (1.0 + level.abs()))
}

/// The picture moved down by up to a pixel: by `middle` there, and by the others more at its right and lower edges.
fn drifted(plane: &Array2<f32>, [middle, right, lower]: [f32; 3]) -> Array2<f32> {
    let (height, width) = plane.dim();
    let away = |at: usize, len: usize| 2.0 * at as f32 / len as f32 - 1.0;
    Zip::indexed(plane).map_collect(|(y, x), own| {
        let shift =
            (middle + right * away(x, width) + 0.5 * lower * away(y, height)).clamp(-1.0, 1.0);
        let above = plane[(y.saturating_sub(1), x)];
        let below = plane[((y + 1).min(height - 1), x)];
        own + 0.5 * shift * (above - below + shift * (above + below - 2.0 * own))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn glare_burns_out_parts_of_the_reference_view_and_of_no_other() {
        use rand::SeedableRng;
        let rng = &mut Rng::seed_from_u64(1);
        let camera = SecondCamera {
            exposure: 0.0,
            relighting: 0.0,
            overexposure: 0.0,
            glare: 6.0,
            ..SecondCamera::random(rng)
        };
        let [reference, other] = [0, 1].map(|right| {
            let mut planes = Array3::from_elem((1, 400, 400), 0.5);
            camera.spoil(&mut planes, [0, right], rng);
            planes
        });
        assert!(reference.iter().any(|value| *value > 1.0));
        assert!(reference.iter().any(|value| *value == 0.5));
        assert!(other.iter().all(|value| *value < 1.0));
    }

    #[test]
    fn a_drift_moves_the_picture_across_the_baseline_alone() {
        let ramp = Array2::from_shape_fn((6, 4), |(y, x)| (y + 10 * x) as f32);
        assert_eq!(drifted(&ramp, [0.5, 0.0, 0.0])[(3, 2)], 22.5);
        assert_eq!(drifted(&ramp, [0.0, 1.0, 0.0])[(3, 0)], 4.0);
    }
}
