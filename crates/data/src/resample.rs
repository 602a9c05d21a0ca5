//! Bicubic resampling as MATLAB's `imresize` and the super-resolution benchmarks do it: Keys'
//! kernel, pixel centres aligned, borders mirrored with the edge pixel repeated.

use ndarray::{Array2, ArrayView2};

/// Keys' cubic kernel with a = −0.5. It is zero beyond ±2.
pub fn keys(x: f32) -> f32 {
    let x = x.abs();
    if x <= 1.0 {
        (1.5 * x - 2.5) * x * x + 1.0
    } else if x < 2.0 {
        ((-0.5 * x + 2.5) * x - 4.0) * x + 2.0
    } else {
        0.0
    }
}

/// Shrinks `[y, x]` with the kernel widened by `factor`. A size that does not divide rounds up.
///
/// # Panics
/// If `factor` is 0.
pub fn shrink(image: ArrayView2<f32>, factor: usize) -> Array2<f32> {
    let pass = |image: ArrayView2<f32>| {
        resample_rows(
            image,
            image.nrows().div_ceil(factor),
            factor as f64,
            factor as f64,
        )
    };
    let columns = pass(pass(image).t());
    columns.t().as_standard_layout().into_owned()
}

/// Enlarges `[y, x]` by `factor`.
pub fn enlarge(image: ArrayView2<f32>, factor: usize) -> Array2<f32> {
    let pass = |image: ArrayView2<f32>| {
        resample_rows(image, image.nrows() * factor, 1.0 / factor as f64, 1.0)
    };
    pass(pass(image.t()).t())
}

/// The index inside `0..len` that `index` mirrors onto.
pub(crate) fn mirror(index: isize, len: usize) -> usize {
    let folded = index.rem_euclid(2 * len as isize) as usize;
    folded.min(2 * len - 1 - folded)
}

/// Makes `rows` rows that lie `step` input rows apart. Each is a weighted sum of whole input
/// rows, which vectorises; the other direction is the same on the transpose.
fn resample_rows(image: ArrayView2<f32>, rows: usize, step: f64, widening: f64) -> Array2<f32> {
    let (height, width) = image.dim();
    let mut result = Array2::zeros((rows, width));
    if image.is_empty() {
        return result;
    }
    let image = image.as_standard_layout();
    let input = image.as_slice().expect("the layout is standard");
    let output = result.as_slice_mut().expect("the layout is standard");
    for (row, out) in output.chunks_exact_mut(width).enumerate() {
        let centre = (row as f64 + 0.5) * step - 0.5;
        let taps =
            (centre - 2.0 * widening).ceil() as isize..=(centre + 2.0 * widening).floor() as isize;
        let weight = |tap: isize| keys(((tap as f64 - centre) / widening) as f32);
        let total: f32 = taps.clone().map(weight).sum();
        for tap in taps {
            let weight = weight(tap) / total;
            for (out, value) in out.iter_mut().zip(&input[mirror(tap, height) * width..]) {
                *out += weight * value;
            }
        }
    }
    result
}
