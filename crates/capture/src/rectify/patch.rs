//! Lucas and Kanade's alignment of a patch, whatever its brightness and contrast.

use glam::{DMat2, DVec2};
use ndarray::Array2;

use crate::plane::bilinear;

const RADIUS: usize = 5;
const SIDE: usize = 2 * RADIUS + 1;
const ITERATIONS: usize = 10;
/// Pixels: a step that counts as none, and the farthest that a patch may slide.
const SETTLED: f64 = 0.01;
const FARTHEST: f64 = 4.0;

type Samples = [f32; SIDE * SIDE];

pub struct Patch {
    values: Samples,
    /// The step that a unit of difference in each sample asks for.
    steps: Vec<DVec2>,
}

/// The samples around a point along `axes`, with mean 0 and length 1.
fn samples(plane: &Array2<f32>, at: DVec2, axes: DMat2) -> Option<Samples> {
    let mut values = [0.0; SIDE * SIDE];
    for (index, value) in values.iter_mut().enumerate() {
        *value = bilinear(
            plane,
            at + axes * (DVec2::new((index % SIDE) as f64, (index / SIDE) as f64) - RADIUS as f64),
        )?;
    }
    let mean = values.iter().sum::<f32>() / values.len() as f32;
    let length = values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f32>()
        .sqrt();
    (length > 0.0).then(|| values.map(|value| (value - mean) / length))
}

impl Patch {
    pub fn cut(plane: &Array2<f32>, at: DVec2) -> Option<Self> {
        let values = samples(plane, at, DMat2::IDENTITY)?;
        let slope = |step: DVec2| {
            let [before, after] = [
                samples(plane, at - 0.5 * step, DMat2::IDENTITY)?,
                samples(plane, at + 0.5 * step, DMat2::IDENTITY)?,
            ];
            Some(
                before
                    .into_iter()
                    .zip(after)
                    .map(|(before, after)| f64::from(after - before)),
            )
        };
        let slopes: Vec<_> = slope(DVec2::X)?
            .zip(slope(DVec2::Y)?)
            .map(DVec2::from)
            .collect();
        let inverse = slopes
            .iter()
            .map(|slope| DMat2::from_cols(*slope * slope.x, *slope * slope.y))
            .sum::<DMat2>()
            .inverse();
        inverse.is_finite().then(|| Self {
            values,
            steps: slopes.into_iter().map(|slope| inverse * slope).collect(),
        })
    }

    /// Where it settles in another picture, in which it is turned and scaled by `axes`, and its correlation there.
    pub fn align(&self, plane: &Array2<f32>, start: DVec2, axes: DMat2) -> Option<(DVec2, f32)> {
        let mut at = start;
        for _ in 0..ITERATIONS {
            let found = samples(plane, at, axes)?;
            let pairs = || self.values.iter().zip(&found);
            let step = axes
                * pairs()
                    .zip(&self.steps)
                    .map(|((own, found), step)| *step * f64::from(own - found))
                    .sum::<DVec2>();
            at += step;
            if at.distance(start) > FARTHEST {
                break;
            }
            if step.length() < SETTLED {
                return Some((at, pairs().map(|(own, found)| own * found).sum()));
            }
        }
        None
    }
}
