//! The linear maps of the data terms.

use parallux_data::resample::{keys, shrinking_taps};
use parallux_kernels::{LineMap, Separable};

fn both_axes(size: [usize; 2], line: impl Fn(usize) -> LineMap) -> Separable {
    Separable::new(line(size[0]), line(size[1]))
}

/// Keys' kernel widened by `scale`, `offset` pixels from its middle.
fn widened(offset: f32, scale: usize) -> f32 {
    keys(offset / scale as f32) / scale as f32
}

/// Where the middle of a small pixel lies among the large ones.
pub(super) fn middle(small: f32, scale: usize) -> f32 {
    (small + 0.5) * scale as f32 - 0.5
}

/// D: the benchmark's bicubic shrinking, to the size `small`.
pub fn shrinking(small: [usize; 2], scale: usize) -> Separable {
    both_axes(small, |len| {
        LineMap::new(len * scale, len, |at| shrinking_taps(at, scale))
    })
}

/// Gives the coefficients of the cubic spline that is the picture blurred as D blurs it, with
/// `margin` more on each side. Sampling that spline anywhere is D for a view shifted to there.
pub(super) fn spline_blur(size: [usize; 2], scale: usize, margin: usize) -> Separable {
    let support = 2 * scale as isize;
    let reach = 2 * scale as isize + 2;
    // Interpolating by a cubic spline is filtering with √3 (√3 − 2)^|k|.
    let prefilter = |tap: isize| 3f32.sqrt() * (3f32.sqrt() - 2.0).powi(tap.abs() as i32);
    let weight = |tap: isize| {
        (-support..=support)
            .map(|at| widened(at as f32, scale) * prefilter(tap - at))
            .sum::<f32>()
    };
    let weights: Vec<f32> = (-reach..=reach).map(weight).collect();
    let total: f32 = weights.iter().sum();
    both_axes(size, |len| {
        LineMap::new(len, len + 2 * margin, |at| {
            (at as isize - margin as isize - reach..)
                .zip(weights.iter().map(|weight| weight / total))
        })
    })
}
