//! The consensus of estimates from mirrored views. The network is not symmetric, so their errors differ.

use ndarray::{Array2, Axis};

use super::Views;
use crate::Estimate;
use crate::Result;

const MIRRORS: [[bool; 2]; 4] = [[false, false], [false, true], [true, false], [true, true]];
/// Estimates that differ by less than about this, in the network's unit, are of one surface.
const SAME_SURFACE: f32 = 0.2;

/// The first estimate counts `unmirrored_vote` more, so that mirrors overrule it only where they are confident.
pub(super) fn consensus(
    views: &Views,
    unmirrored_vote: f32,
    estimate: impl Fn(Views) -> Result<Estimate>,
) -> Result<Estimate> {
    let mut estimates = Vec::new();
    for mirrored in MIRRORS {
        let mut found = estimate(views.mirrored(mirrored))?;
        for axis in (0..2).filter(|axis| mirrored[*axis]) {
            found.disparity.invert_axis(Axis(axis));
            found.confidence.invert_axis(Axis(axis));
        }
        estimates.push(found);
    }
    let tolerance = SAME_SURFACE / views.unit();
    let votes = Array2::from_shape_fn(views.size(), |at| {
        vote(
            std::array::from_fn(|index| {
                (
                    estimates[index].disparity[at],
                    estimates[index].confidence[at],
                )
            }),
            tolerance,
            unmirrored_vote,
        )
    });
    Ok(Estimate {
        disparity: votes.mapv(|vote| vote.0),
        confidence: votes.mapv(|vote| vote.1),
    })
}

/// The mean disparity on the surface that has the most confidence, and that confidence.
fn vote(opinions: [(f32, f32); MIRRORS.len()], tolerance: f32, unmirrored_vote: f32) -> (f32, f32) {
    let agreement = |a: f32, b: f32| 1.0 / (1.0 + ((a - b) / tolerance).powi(4));
    let surface = |centre: f32| {
        opinions.iter().fold(
            [0.0; 3],
            |[sum, weights, confidences], (value, confidence)| {
                let agreement = agreement(*value, centre);
                let weight = agreement * (confidence + 0.1);
                [
                    sum + weight * value,
                    weights + weight,
                    confidences + agreement * confidence,
                ]
            },
        )
    };
    let surfaces = opinions.map(|(value, _)| {
        let sums = surface(value);
        (
            sums,
            sums[1] + unmirrored_vote * agreement(opinions[0].0, value),
        )
    });
    let ([sum, weights, confidences], _) = surfaces
        .into_iter()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .expect("there are opinions");
    (sum / weights, confidences / opinions.len() as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_majority_is_averaged_and_a_dissenter_only_lowers_the_confidence() {
        let (disparity, confidence) =
            vote([(1.0, 0.8), (1.02, 0.8), (3.0, 0.9), (1.04, 0.8)], 0.2, 0.5);
        assert!((disparity - 1.02).abs() < 1e-3 && (confidence - 0.6).abs() < 1e-2);
    }

    #[test]
    fn only_confident_mirrors_overrule_the_unmirrored_estimate() {
        let winner = |sure: f32| {
            vote(
                [(3.0, 0.1), (1.0, sure), (1.0, sure), (1.0, sure)],
                0.2,
                0.5,
            )
            .0
        };
        assert!((winner(0.05) - 3.0).abs() < 1e-2 && (winner(0.6) - 1.0).abs() < 1e-2);
    }
}
