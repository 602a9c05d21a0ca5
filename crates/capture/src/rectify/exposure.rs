//! Making a view as bright as the reference view: its exposure, its colour and its vignetting.

use glam::DVec2;
use ndarray::{Array3, ArrayView2, s};

use super::normal::Normal;

/// The squares that are compared have a radius of one part in this many of the longer side, and of this many pixels at least.
const PARTS: usize = 150;
const LEAST_RADIUS: usize = 4;
/// Added to the light, so that noise in the dark is no large ratio.
const FLOOR: f64 = 0.01;
/// The usual error of a ratio, as a share.
const NOISE: f64 = 0.02;
/// Ratios that are off by this many times their usual error have half their say.
const OUTLIER: f64 = 2.0;
const ROUNDS: usize = 8;
/// The pull of the vignetting towards none, beside that of one square.
const EVENNESS: f64 = 0.5;
/// The largest factor, as its logarithm.
const LARGEST: f64 = 1.5;

/// One spot in the reference view, in the rectified view and in the given one.
pub struct Spot {
    pub places: [DVec2; 3],
    /// Whether it was matched. Otherwise it is a guess, which counts only where the pictures are plain.
    pub is_matched: bool,
}

/// For each channel, the logarithm of the gain as a quadratic over the rectified view.
#[derive(Clone, Debug)]
pub struct Exposure(Vec<[f64; 6]>);

fn terms(at: DVec2, (_, height, width): (usize, usize, usize)) -> [f64; 6] {
    let DVec2 { x, y } = 2.0 * at / DVec2::new(width as f64, height as f64) - 1.0;
    [1.0, x, y, x * x, x * y, y * y]
}

fn value(weights: &[f64; 6], terms: [f64; 6]) -> f64 {
    weights
        .iter()
        .zip(terms)
        .map(|(weight, term)| weight * term)
        .sum()
}

/// The light around a point, and its spread as a share of that.
fn light(plane: ArrayView2<f32>, at: DVec2) -> Option<[f64; 2]> {
    let radius = (plane.nrows().max(plane.ncols()) / PARTS).max(LEAST_RADIUS);
    let span = |at: f64, len: usize| {
        Some((at.round() as usize).checked_sub(radius)?).filter(|first| first + 2 * radius < len)
    };
    let (top, left) = (span(at.y, plane.nrows())?, span(at.x, plane.ncols())?);
    let square = plane.slice(s![top..=top + 2 * radius, left..=left + 2 * radius]);
    let mean = f64::from(square.mean()?).max(0.0) + FLOOR;
    Some([mean, f64::from(square.std(0.0)) / mean])
}

impl Exposure {
    pub(super) fn matching(reference: &Array3<f32>, view: &Array3<f32>, spots: &[Spot]) -> Self {
        let channel = |(own, other): (ArrayView2<f32>, ArrayView2<f32>)| {
            let measure = |spot: &Spot| {
                let [wanted, spread] = light(own, spot.places[0])?;
                let [found, other_spread] = light(other, spot.places[2])?;
                let doubt = if spot.is_matched {
                    0.1 * spread
                } else {
                    spread.max(other_spread)
                };
                Some((
                    terms(spot.places[1], view.dim()),
                    (wanted / found).ln(),
                    NOISE.hypot(doubt),
                ))
            };
            let ratios: Vec<_> = spots.iter().filter_map(measure).collect();
            let level = crate::plane::median(ratios.iter().map(|ratio| ratio.1));
            let mut weights = (0..ROUNDS).rev().fold([0.0; 6], |weights, round| {
                let mut normal = Normal::new(EVENNESS);
                for (terms, ratio, error) in &ratios {
                    let misfit = (ratio - level - value(&weights, *terms))
                        / (error * OUTLIER * (1 + round) as f64);
                    normal.add(
                        *terms,
                        ratio - level,
                        (NOISE / error).powi(2) / (1.0 + misfit * misfit),
                    );
                }
                normal.solve()
            });
            weights[0] += level;
            weights
        };
        Self(
            reference
                .outer_iter()
                .zip(view.outer_iter())
                .map(channel)
                .collect(),
        )
    }

    /// Corrects the rectified view `[channel, y, x]`.
    pub fn apply(&self, planes: &mut Array3<f32>) {
        let dim = planes.dim();
        for ((channel, y, x), light) in planes.indexed_iter_mut() {
            let gain = value(&self.0[channel], terms(DVec2::new(x as f64, y as f64), dim))
                .clamp(-LARGEST, LARGEST);
            *light = (*light + FLOOR as f32) * (gain as f32).exp() - FLOOR as f32;
        }
    }
}
