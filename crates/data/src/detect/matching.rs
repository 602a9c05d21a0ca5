//! Block matching along one direction of the picture.

use ndarray::{Array2, ArrayView2, s};

/// A mean squared difference that rounding alone explains, on the scale where the mean is 1.
pub const ROUNDING: f32 = 2e-6;
/// A match is clearly better than another if it costs less than this share of the other's.
const CLEARLY_BETTER: f32 = 0.75;

/// The best place for one block.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// How far the content moves towards higher coordinates.
    pub shift: f32,
    /// The mean squared difference that is left at that shift.
    pub cost: f32,
    /// The least cost of not moving, or of moving the other way.
    pub contrary: f32,
    /// The variance of the block itself.
    pub variance: f32,
}

impl Match {
    /// Whether this match is clearly better than one that costs `other`.
    pub fn beats(&self, other: f32) -> bool {
        self.cost < CLEARLY_BETTER * other - ROUNDING
    }

    /// Whether the block clearly moves, and clearly one way.
    pub fn moves(&self) -> bool {
        self.beats(self.contrary)
    }
}

/// Smooths with [1 2 1] in both directions, against noise and for sub-pixel fits.
pub fn smoothed(plane: Array2<f32>) -> Array2<f32> {
    let down = |plane: ArrayView2<f32>| {
        let mut result = plane.as_standard_layout().into_owned();
        if plane.nrows() > 2 {
            let above = plane.slice(s![..-2, ..]);
            let below = plane.slice(s![2.., ..]);
            let inner = result.slice_mut(s![1..plane.nrows() - 1, ..]);
            ndarray::Zip::from(inner)
                .and(above)
                .and(below)
                .for_each(|mid, a, b| *mid = 0.5 * *mid + 0.25 * (a + b));
        }
        result
    };
    down(down(plane.t()).t())
}

/// Matches each `side`×`side` block of `reference` along y, up to `radius` pixels either way.
///
/// A view with the step +1 is searched at +shift, and one with −1 at −shift.
pub fn match_down(
    reference: ArrayView2<f32>,
    views: &[(isize, ArrayView2<f32>)],
    side: usize,
    radius: isize,
) -> Array2<Match> {
    let (height, width) = reference.dim();
    let mut variances = reference
        .exact_chunks((side, side))
        .into_iter()
        .map(|block| block.var(0.0));
    let reference = reference.as_standard_layout();
    let reference = reference.as_slice().expect("the layout is standard");
    let views: Vec<_> = views
        .iter()
        .map(|(step, view)| (*step, view.as_standard_layout()))
        .collect();
    let (rows, cols) = (height / side, width / side);
    let area = (side * side) as f32;
    let mut matches = Vec::with_capacity(rows * cols);
    let mut sums = vec![0.0f32; width];
    let mut squares = vec![0.0f32; width];
    for row in 0..rows {
        let mut curves = Array2::<f32>::zeros((cols, 2 * radius as usize + 1));
        for (shift, mut costs) in (-radius..=radius).zip(curves.columns_mut()) {
            for (step, view) in &views {
                let view = view.as_slice().expect("the layout is standard");
                sums.fill(0.0);
                squares.fill(0.0);
                for y in row * side..(row + 1) * side {
                    let moved = y.saturating_add_signed(step * shift).min(height - 1);
                    let pairs = reference[y * width..].iter().zip(&view[moved * width..]);
                    for ((sum, square), (a, b)) in sums.iter_mut().zip(&mut squares).zip(pairs) {
                        *sum += a - b;
                        *square += (a - b) * (a - b);
                    }
                }
                for ((cost, sums), squares) in costs
                    .iter_mut()
                    .zip(sums.chunks(side))
                    .zip(squares.chunks(side))
                {
                    // The variance ignores a difference in brightness.
                    let mean = sums.iter().sum::<f32>() / area;
                    *cost +=
                        (squares.iter().sum::<f32>() / area - mean * mean) / views.len() as f32;
                }
            }
        }
        for (curve, variance) in curves.rows().into_iter().zip(&mut variances) {
            matches.push(best(
                curve.to_slice().expect("rows are contiguous"),
                variance,
            ));
        }
    }
    Array2::from_shape_vec((rows, cols), matches).expect("each block has a match")
}

/// The minimum of a cost curve whose middle is the shift 0, refined by a parabola.
fn best(curve: &[f32], variance: f32) -> Match {
    let zero = curve.len() / 2;
    let at = (0..curve.len()).fold(
        zero,
        |best, at| if curve[at] < curve[best] { at } else { best },
    );
    let mut shift = at as f32 - zero as f32;
    let mut cost = curve[at];
    if let Some(&[before, here, after]) = curve.get(at.wrapping_sub(1)..at + 2) {
        let bend = before - 2.0 * here + after;
        if bend > 0.0 {
            shift += 0.5 * (before - after) / bend;
            cost -= 0.125 * (before - after).powi(2) / bend;
        }
    }
    let other_way = if shift > 0.0 {
        &curve[..=zero]
    } else {
        &curve[zero..]
    };
    Match {
        shift,
        variance,
        cost: cost.max(0.0),
        contrary: other_way.iter().copied().fold(f32::INFINITY, f32::min),
    }
}
