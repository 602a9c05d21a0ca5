//! The consensus of estimates from mirrored views. The network is not symmetric, so their errors differ.

use ndarray::{Array2, Axis, Zip};
use parallux_data::resample::gaussian_blur;

use super::Views;
use crate::Estimate;
use crate::Result;

const MIRRORS: [[bool; 2]; 4] = [[false, false], [false, true], [true, false], [true, true]];
/// Estimates that differ by less than about this, in the network's unit, are of one surface.
const SAME_SURFACE: f32 = 0.2;
/// A dispute is broad where it covers this share of a Gaussian window with this deviation in pixels.
const BROAD_SHARE: f32 = 0.35;
const WINDOW: f32 = 2.6;

pub(super) fn consensus(
    views: &Views,
    keeps_broad_surfaces: bool,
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
        )
    });
    let mut agreed = Estimate {
        disparity: votes.mapv(|vote| vote.0),
        confidence: votes.mapv(|vote| vote.1),
    };
    if keeps_broad_surfaces {
        restore_broad_surfaces(&mut agreed, &estimates[0], tolerance);
    }
    Ok(agreed)
}

/// Voting settles outlines and thin things. Over a whole plain face each estimate only guesses, and
/// the majority is no better than the `unmirrored` one, which is the normal effort's.
fn restore_broad_surfaces(agreed: &mut Estimate, unmirrored: &Estimate, tolerance: f32) {
    let over = |plane: Array2<f32>, limit: f32| plane.mapv_into(|value| f32::from(value > limit));
    let blurred = |plane: Array2<f32>| gaussian_blur(plane.view(), WINDOW);
    let disputed = over((&agreed.disparity - &unmirrored.disparity).abs(), tolerance);
    let near_broad = blurred(over(blurred(disputed), BROAD_SHARE));
    Zip::indexed(&near_broad).for_each(|at, share| {
        if *share > 0.02 {
            agreed.disparity[at] = unmirrored.disparity[at];
            agreed.confidence[at] = agreed.confidence[at].min(unmirrored.confidence[at]);
        }
    });
}

/// The mean disparity on the surface that has the most confidence, and that confidence.
fn vote(opinions: [(f32, f32); MIRRORS.len()], tolerance: f32) -> (f32, f32) {
    let surface = |centre: f32| {
        opinions.iter().fold(
            [0.0; 3],
            |[sum, weights, confidences], (value, confidence)| {
                let agreement = 1.0 / (1.0 + ((value - centre) / tolerance).powi(4));
                let weight = agreement * (confidence + 0.1);
                [
                    sum + weight * value,
                    weights + weight,
                    confidences + agreement * confidence,
                ]
            },
        )
    };
    let surfaces = opinions.map(|(value, _)| surface(value));
    let [sum, weights, confidences] = surfaces
        .into_iter()
        .max_by(|a, b| a[1].total_cmp(&b[1]))
        .expect("there are opinions");
    (sum / weights, confidences / opinions.len() as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_majority_is_averaged_and_a_dissenter_only_lowers_the_confidence() {
        let (disparity, confidence) = vote([(1.0, 0.8), (1.02, 0.8), (3.0, 0.9), (1.04, 0.8)], 0.2);
        assert!((disparity - 1.02).abs() < 1e-3 && (confidence - 0.6).abs() < 1e-2);
    }

    #[test]
    fn the_mirrors_may_add_a_wire_and_may_not_move_a_whole_face() {
        let estimate = |disparity: fn(usize) -> bool| Estimate {
            disparity: Array2::from_shape_fn((20, 60), |(_, x)| f32::from(disparity(x))),
            confidence: Array2::ones((20, 60)),
        };
        let mut agreed = estimate(|x| x == 10 || x > 40);
        restore_broad_surfaces(&mut agreed, &estimate(|_| false), 0.2);
        assert_eq!(agreed.disparity, estimate(|x| x == 10).disparity);
    }
}
