//! Removing single pixels that noise has matched to a wrong disparity.

use ndarray::{Zip, s};

use crate::Estimate;
use crate::photometry::quantile;

/// Neighbours whose disparities differ by less than this, in the network's unit, are of one surface.
const SAME_SURFACE: f32 = 0.25;
const RADIUS: usize = 2;

/// Gives the median of its neighbourhood, and no confidence, to each pixel that has fewer than `least_support`
/// others of its surface there. `unit` is the network's disparity for one pixel per view step.
pub(super) fn without_spikes(estimate: Estimate, least_support: usize, unit: f32) -> Estimate {
    let map = &estimate.disparity;
    let around = |at: usize, len: usize| at.saturating_sub(RADIUS)..len.min(at + RADIUS + 1);
    let mut confidence = estimate.confidence;
    let disparity =
        Zip::indexed(map)
            .and(&mut confidence)
            .par_map_collect(|(y, x), own, confidence| {
                let window = map.slice(s![around(y, map.nrows()), around(x, map.ncols())]);
                let mut alike = window
                    .iter()
                    .filter(|value| (**value - own).abs() * unit < SAME_SURFACE);
                // The pixel itself is among them. One that is not finite stays, to be reported.
                if alike.nth(least_support).is_some() || !own.is_finite() {
                    return *own;
                }
                *confidence = 0.0;
                quantile(window.iter().copied().collect(), 0.5).unwrap_or(*own)
            });
    Estimate {
        disparity,
        confidence,
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn a_spike_goes_with_its_confidence_and_a_wire_stays() {
        let truth = Array2::from_shape_fn((9, 12), |(y, x)| if y == x { 3.0 } else { 1.0 });
        let mut spiked = Estimate {
            disparity: truth.clone(),
            confidence: Array2::ones(truth.dim()),
        };
        spiked.disparity[(2, 9)] = -4.0;
        assert_eq!(
            without_spikes(spiked.clone(), 0, 1.0).disparity,
            spiked.disparity
        );
        let cleaned = without_spikes(spiked, 2, 1.0);
        assert_eq!(cleaned.disparity, truth);
        assert_eq!(
            (cleaned.confidence[(2, 9)], cleaned.confidence.sum()),
            (0.0, 107.0)
        );
    }
}
