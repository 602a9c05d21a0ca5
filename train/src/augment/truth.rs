//! True disparity for the levels of a pyramid, and how far it can be known.

use ndarray::{Array2, Array3, Axis, Zip};

/// The lowest and the highest disparity.
pub fn range(truth: &Array2<f32>) -> (f32, f32) {
    truth.fold((f32::MAX, f32::MIN), |(low, high), value| {
        (low.min(*value), high.max(*value))
    })
}

/// The truth of the next coarser level. A mean across an edge would be neither surface, so an
/// edge takes the upper of the two middle values.
pub fn halved(truth: &Array2<f32>) -> Array2<f32> {
    Array2::from_shape_fn((truth.nrows() / 2, truth.ncols() / 2), |(y, x)| {
        let mut four = [(0, 0), (0, 1), (1, 0), (1, 1)]
            .map(|(down, right)| truth[(2 * y + down, 2 * x + right)]);
        four.sort_by(f32::total_cmp);
        0.5 * if four[2] - four[1] < 0.1 {
            0.5 * (four[1] + four[2])
        } else {
            four[2]
        }
    })
}

/// The weight of a pixel whose disparity no view can tell. It is enough to teach that a backdrop lies behind.
const UNKNOWABLE: f32 = 0.1;

/// How much each pixel of `view` counts: fully, but for a backdrop of exactly one colour at one disparity.
pub fn weights(view: &Array3<f32>, truth: &Array2<f32>) -> Array2<f32> {
    let Some(((y, x), farthest)) = truth.indexed_iter().min_by(|a, b| a.1.total_cmp(b.1)) else {
        return truth.clone();
    };
    let colour = view.slice(ndarray::s![.., y, x]);
    Zip::from(view.lanes(Axis(0)))
        .and(truth)
        .map_collect(|pixel, value| {
            if value - farthest < 1e-3 && pixel == colour {
                UNKNOWABLE
            } else {
                1.0
            }
        })
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn only_the_far_pixels_of_the_backdrops_colour_count_less() {
        let view = array![[[0.2, 0.2, 0.2, 0.7]]];
        let truth = array![[-1.0, -1.0, 0.5, -1.0]];
        assert_eq!(
            weights(&view, &truth),
            array![[UNKNOWABLE, UNKNOWABLE, 1.0, 1.0]]
        );
    }
}
