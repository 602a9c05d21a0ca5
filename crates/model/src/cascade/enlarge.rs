//! An estimate from a reduced picture at the full size, with its outlines moved onto the picture's edges.

use ndarray::{Array2, Zip};
use parallux_data::Image;

use crate::Estimate;

/// A neighbour whose luma differs by this much counts half.
const LIKENESS: f32 = 0.04;
/// Neighbours whose disparities differ by less than this, in the network's unit, are of one surface.
const SAME_SURFACE: f32 = 0.4;

/// `small` is the picture that `estimate` is of, `factor` times smaller than `large`.
/// `unit` is the network's disparity for one pixel per view step.
pub(super) fn enlarged(
    estimate: &Estimate,
    [small, large]: [&Image; 2],
    factor: usize,
    unit: f32,
) -> Estimate {
    let small = small.luma();
    let large = large.luma();
    let taps = |axis: usize| -> Vec<[(usize, f32); 2]> {
        let last = small.shape()[axis] - 1;
        let around = |at: usize| {
            let place = ((at as f32 + 0.5) / factor as f32 - 0.5).clamp(0.0, last as f32);
            let first = place as usize;
            [
                (first, 1.0 - place.fract()),
                ((first + 1).min(last), place.fract()),
            ]
        };
        (0..large.shape()[axis]).map(around).collect()
    };
    let (rows, columns) = (taps(0), taps(1));
    let mut disparity = Array2::zeros(large.dim());
    let mut confidence = Array2::zeros(large.dim());
    Zip::indexed(&large)
        .and(&mut disparity)
        .and(&mut confidence)
        .par_for_each(|(y, x), luma, disparity, confidence| {
            let neighbours = [0, 1, 2, 3].map(|corner| {
                let (row, down) = rows[y][corner / 2];
                let (column, right) = columns[x][corner % 2];
                ((row, column), down * right + 1e-4)
            });
            let vote = |(at, nearness): &((usize, usize), f32)| {
                (nearness + 0.1) / (1.0 + ((small[*at] - luma) / LIKENESS).powi(2))
            };
            let (winner, _) = neighbours
                .into_iter()
                .max_by(|a, b| vote(a).total_cmp(&vote(b)))
                .expect("there are four");
            let mut sum = 0.0;
            let mut total = 0.0;
            for (at, nearness) in neighbours {
                let value = estimate.disparity[at];
                if (value - estimate.disparity[winner]).abs() * unit < SAME_SURFACE {
                    sum += nearness * value;
                    total += nearness;
                }
            }
            *disparity = factor as f32 * sum / total;
            *confidence = estimate.confidence[winner];
        });
    Estimate {
        disparity,
        confidence,
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;
    use parallux_data::BitDepth;

    use super::*;

    #[test]
    fn a_slope_stays_even_and_an_outline_moves_onto_the_edge() {
        let picture = |width: usize, edge: usize| {
            let planes = Array3::from_shape_fn((1, 4, width), |(_, _, x)| f32::from(x >= edge));
            Image::from_planes(planes.view(), BitDepth::Float)
        };
        let disparity = |x: usize| if x < 4 { 0.1 * x as f32 } else { 5.0 };
        let estimate = Estimate {
            disparity: Array2::from_shape_fn((4, 8), |(_, x)| disparity(x)),
            confidence: Array2::ones((4, 8)),
        };
        let large = enlarged(&estimate, [&picture(8, 4), &picture(32, 15)], 4, 1.0).disparity;
        assert!((large[(0, 9)] - large[(0, 8)] - 0.1).abs() < 1e-3);
        assert!((large[(0, 14)] - 1.2).abs() < 1e-3 && (large[(0, 15)] - 20.0).abs() < 1e-3);
    }
}
