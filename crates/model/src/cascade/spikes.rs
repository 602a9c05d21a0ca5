//! Removing single pixels that noise has matched to a wrong disparity.

use ndarray::Zip;
use parallux_data::resample::mirror;

use crate::Estimate;

/// A pixel that is nearer than this to the median around it, in the network's unit, is no spike.
const LEAST_HEIGHT: f32 = 0.05;
const SIDE: usize = 5;

/// Gives the median of its neighbourhood, and no confidence, to each pixel that stands out from that median with fewer
/// than `least_support` others. A wire has four. `unit` is the network's disparity for one pixel per view step.
pub(super) fn without_spikes(estimate: Estimate, least_support: usize, unit: f32) -> Estimate {
    let map = &estimate.disparity;
    // Mirroring keeps a window whole, so that a wire which runs off the picture keeps its support.
    let [rows, columns] = [map.nrows(), map.ncols()].map(|len| -> Vec<[usize; SIDE]> {
        let tap = |at: usize, tap: usize| mirror((at + tap) as isize - SIDE as isize / 2, len);
        (0..len)
            .map(|at| std::array::from_fn(|index| tap(at, index)))
            .collect()
    });
    let mut confidence = estimate.confidence;
    let disparity =
        Zip::indexed(map)
            .and(&mut confidence)
            .par_map_collect(|(y, x), own, confidence| {
                let window = || {
                    let line = |y: usize| columns[x].into_iter().map(move |x| map[(y, x)]);
                    rows[y].into_iter().flat_map(line)
                };
                // The pixel itself is in the window.
                let is_supported = |height: f32| {
                    let mut alike = window().filter(|value| (value - own).abs() < height / 2.0);
                    alike.nth(least_support).is_some()
                };
                // A value that is not finite stays, to be reported.
                if is_supported(LEAST_HEIGHT / unit) || !own.is_finite() {
                    return *own;
                }
                let mut values: Vec<f32> = window().collect();
                let median = *values
                    .select_nth_unstable_by(SIDE * SIDE / 2, f32::total_cmp)
                    .1;
                let height = (own - median).abs();
                if height * unit <= LEAST_HEIGHT || is_supported(height) {
                    return *own;
                }
                *confidence = 0.0;
                median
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
        let truth = Array2::from_shape_fn((9, 12), |(_, x)| if x == 4 { 3.0 } else { 1.0 });
        let mut spiked = Estimate {
            disparity: truth.clone(),
            confidence: Array2::ones(truth.dim()),
        };
        spiked.disparity[(2, 9)] = -4.0;
        assert_eq!(
            without_spikes(spiked.clone(), 0, 1.0).disparity,
            spiked.disparity
        );
        let cleaned = without_spikes(spiked, 4, 1.0);
        assert_eq!(cleaned.disparity, truth);
        assert_eq!(
            (cleaned.confidence[(2, 9)], cleaned.confidence.sum()),
            (0.0, 107.0)
        );
    }
}
