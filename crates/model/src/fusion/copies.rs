//! Views that are only moved copies of each other. A lenslet camera sees a scene in its focal plane
//! with no parallax, and a decoder then refocuses it by interpolation. That blurs each view by the
//! fraction of its move, which fusing would take for the finest detail, and turn into stripes.

use ndarray::{ArrayView2, Axis};

use super::Registered;
use super::registered::Neighbour;
use super::shift::correlation;
use crate::photometry::quantile;

/// With fewer views or pixels, one edge or chance can look the same.
const FEWEST_VIEWS: usize = 8;
const SHORTEST_SIDE: usize = 64;
/// Half of the scene must lie within this of one disparity.
const FLATNESS: f32 = 0.1;
/// Differences of this order pass little but the highest frequencies.
const ORDER: usize = 8;
/// How much of those the softest view must lose, as a logarithm, and how closely the loss must follow the moves.
const LEAST_LOSS: f32 = 0.15;
const LEAST_CORRELATION: f32 = 0.8;
/// What is tried for the decoder's move in a view step, beside that disparity, and for the
/// reference view's own move, within a pixel.
const SLOPES: [f32; 5] = [0.0, -0.04, 0.04, -0.08, 0.08];
const PHASES: usize = 16;

impl Registered {
    /// Whether the views are interpolated copies of one picture, so that fusing them would only do harm.
    pub fn views_are_copies(&self) -> bool {
        if self.others.len() < FEWEST_VIEWS || self.size().iter().any(|len| *len < SHORTEST_SIDE) {
            return false;
        }
        let median = |values: Vec<f32>| quantile(values, 0.5).expect("there are pixels");
        let disparities = || self.disparity.iter().step_by(7).copied();
        let plane = median(disparities().collect());
        if median(disparities().map(|value| (value - plane).abs()).collect()) > FLATNESS {
            return false;
        }
        [0, 1].into_iter().any(|axis| {
            let other = |view: &Neighbour| softness(view.luma.view(), axis) - view.gain.ln();
            let own = softness(self.luma.view(), axis);
            let softness: Vec<_> = self.others.iter().map(other).chain([own]).collect();
            SLOPES.into_iter().any(|slope| {
                let other = |Neighbour { link, .. }: &Neighbour| {
                    (plane + slope) * link.offset[axis] - link.shift[axis]
                };
                let moves: Vec<_> = self.others.iter().map(other).chain([0.0]).collect();
                (0..PHASES).any(|phase| follows(&softness, &moves, phase as f32 / PHASES as f32))
            })
        })
    }
}

fn softness(luma: ArrayView2<f32>, axis: usize) -> f32 {
    let finest = luma.to_owned().diff(ORDER, Axis(axis));
    -(finest.abs().sum() + f32::MIN_POSITIVE).ln()
}

/// Whether the views' softness is that of interpolation by their `moves` plus `phase`.
fn follows(softness: &[f32], moves: &[f32], phase: f32) -> bool {
    let blur = |pixels: &f32| {
        let part = (pixels + phase).rem_euclid(1.0);
        4.0 * part * (1.0 - part)
    };
    let centred = |values: Vec<f32>| {
        let mean = values.iter().sum::<f32>() / values.len() as f32;
        values.iter().map(|value| value - mean).collect::<Vec<_>>()
    };
    let blurs = centred(moves.iter().map(blur).collect());
    let softness = centred(softness.to_vec());
    let pairs = || blurs.iter().copied().zip(softness.iter().copied());
    let span = blurs.iter().copied().fold(f32::MIN, f32::max)
        - blurs.iter().copied().fold(f32::MAX, f32::min);
    let rate = pairs().map(|(blur, soft)| blur * soft).sum::<f32>()
        / blurs.iter().map(|blur| blur * blur).sum::<f32>();
    // Over a small part of a pixel, any steady change from view to view would fit.
    span >= 0.5 && rate * span > LEAST_LOSS && correlation(pairs()) > LEAST_CORRELATION
}
