//! Bicubic resampling as MATLAB's `imresize` and the super-resolution benchmarks do it: Keys'
//! kernel, pixel centres aligned, borders mirrored with the edge pixel repeated.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, Zip};

use crate::Image;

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

/// The pixels around `place` on a line, and their weights under the kernel widened by `widening`.
pub fn taps(place: f64, widening: f64) -> impl Iterator<Item = (isize, f32)> + Clone {
    let pixels =
        (place - 2.0 * widening).ceil() as isize..=(place + 2.0 * widening).floor() as isize;
    let weight = move |pixel: isize| keys(((pixel as f64 - place) / widening) as f32);
    let total: f32 = pixels.clone().map(weight).sum();
    pixels.map(move |pixel| (pixel, weight(pixel) / total))
}

/// The [`taps`] of a small pixel on a line that is `factor` times as long.
pub fn shrinking_taps(pixel: usize, factor: usize) -> impl Iterator<Item = (isize, f32)> {
    taps((pixel as f64 + 0.5) * factor as f64 - 0.5, factor as f64)
}

/// The [`taps`] of a large pixel on a line that is `factor` times as short.
pub fn enlarging_taps(pixel: usize, factor: usize) -> impl Iterator<Item = (isize, f32)> {
    taps((pixel as f64 + 0.5) * (1.0 / factor as f64) - 0.5, 1.0)
}

/// Resamples each plane of `[channel, y, x]`, of which there must be one.
pub fn each_plane(
    planes: ArrayView3<f32>,
    resample: impl Fn(ArrayView2<f32>) -> Array2<f32>,
) -> Array3<f32> {
    let planes: Vec<_> = planes.outer_iter().map(resample).collect();
    ndarray::stack(
        Axis(0),
        &planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(),
    )
    .expect("the planes have one size")
}

/// [`shrink`] for `[channel, y, x]`.
pub fn shrink_planes(planes: ArrayView3<f32>, factor: usize) -> Array3<f32> {
    each_plane(planes, |plane| shrink(plane, factor))
}

/// [`enlarge`] for `[channel, y, x]`.
pub fn enlarge_planes(planes: ArrayView3<f32>, factor: usize) -> Array3<f32> {
    each_plane(planes, |plane| enlarge(plane, factor))
}

/// Shrinks `[y, x]` with the kernel widened by `factor`. A size that does not divide rounds up.
///
/// # Panics
/// If `factor` is 0.
pub fn shrink(image: ArrayView2<f32>, factor: usize) -> Array2<f32> {
    let pass = |image: ArrayView2<f32>| {
        resample_rows(image, image.nrows().div_ceil(factor), |row| {
            shrinking_taps(row, factor)
        })
    };
    let columns = pass(pass(image).t());
    columns.t().as_standard_layout().into_owned()
}

/// Enlarges `[y, x]` by `factor`.
pub fn enlarge(image: ArrayView2<f32>, factor: usize) -> Array2<f32> {
    let pass = |image: ArrayView2<f32>| {
        resample_rows(image, image.nrows() * factor, |row| {
            enlarging_taps(row, factor)
        })
    };
    pass(pass(image.t()).t())
}

/// Moves `[y, x]` by `[down, right]` pixels.
pub fn translate(image: ArrayView2<f32>, [down, right]: [f32; 2]) -> Array2<f32> {
    let pass = |image: ArrayView2<f32>, shift: f32| {
        resample_rows(image, image.nrows(), |row| {
            taps(row as f64 - f64::from(shift), 1.0)
        })
    };
    pass(pass(image.t(), right).t(), down)
}

/// Makes planes of `[height, width]`, where each pixel `[y, x]` has the values at its `source`. Beyond the border, the nearest pixel's.
/// It also says which sources lie within the border.
pub(crate) fn warp(
    planes: ArrayView3<f32>,
    size: [usize; 2],
    source: impl Fn([usize; 2]) -> [f64; 2],
) -> (Array3<f32>, Array2<bool>) {
    let (channels, height, width) = planes.dim();
    let around = |place: f64, len: usize| {
        let place = place.clamp(0.0, len as f64 - 1.0);
        [-1, 0, 1, 2]
            .map(|step| place as isize + step)
            .map(|pixel| {
                (
                    pixel.clamp(0, len as isize - 1) as usize,
                    keys((pixel as f64 - place) as f32),
                )
            })
    };
    let mut out = Array3::zeros((channels, size[0], size[1]));
    let is_within = |place: f64, len: usize| (-0.5..len as f64 - 0.5).contains(&place);
    let valid = Zip::indexed(out.lanes_mut(Axis(0))).map_collect(|(y, x), mut pixel| {
        let [y, x] = source([y, x]);
        let (rows, columns) = (around(y, height), around(x, width));
        for (channel, value) in pixel.iter_mut().enumerate() {
            let along = |y: usize| {
                columns
                    .iter()
                    .map(|(x, weight)| planes[(channel, y, *x)] * weight)
                    .sum::<f32>()
            };
            *value = rows.iter().map(|(y, weight)| along(*y) * weight).sum();
        }
        is_within(y, height) && is_within(x, width)
    });
    (out, valid)
}

/// `[y, x]` at any `[height, width]`.
pub fn resize(plane: ArrayView2<f32>, size: [usize; 2]) -> Array2<f32> {
    let to_rows = |plane: ArrayView2<f32>, rows: usize| {
        let ratio = plane.nrows() as f64 / rows as f64;
        resample_rows(plane, rows, |row| {
            taps((row as f64 + 0.5) * ratio - 0.5, ratio.max(1.0))
        })
    };
    to_rows(to_rows(plane.t(), size[1]).t(), size[0])
}

/// The picture at any `[height, width]`.
pub fn resized(image: &Image, size: [usize; 2]) -> Image {
    if size == [image.height(), image.width()] {
        return image.clone();
    }
    let planes = each_plane(image.planes().view(), |plane| resize(plane, size));
    let alpha = image.alpha().map(|alpha| resized(alpha, size));
    image.like(planes.view()).with_alpha(alpha)
}

/// The index inside `0..len` that `index` mirrors onto.
pub fn mirror(index: isize, len: usize) -> usize {
    let folded = index.rem_euclid(2 * len as isize) as usize;
    folded.min(2 * len - 1 - folded)
}

/// Makes `rows` rows from their `taps`. Each is a weighted sum of whole input rows, which
/// vectorises; the other direction is the same on the transpose.
fn resample_rows<T: Iterator<Item = (isize, f32)>>(
    image: ArrayView2<f32>,
    rows: usize,
    taps: impl Fn(usize) -> T,
) -> Array2<f32> {
    let (height, width) = image.dim();
    let mut result = Array2::zeros((rows, width));
    if image.is_empty() {
        return result;
    }
    let image = image.as_standard_layout();
    let input = image.as_slice().expect("the layout is standard");
    let output = result.as_slice_mut().expect("the layout is standard");
    for (row, out) in output.chunks_exact_mut(width).enumerate() {
        for (tap, weight) in taps(row) {
            for (out, value) in out.iter_mut().zip(&input[mirror(tap, height) * width..]) {
                *out += weight * value;
            }
        }
    }
    result
}

/// Shrinks `[y, x]` as a sensor with square pixels does: to the mean of each block. What is left over is dropped.
///
/// # Panics
/// If `factor` is 0.
pub fn block_means(image: ArrayView2<f32>, factor: usize) -> Array2<f32> {
    Zip::from(image.exact_chunks((factor, factor)))
        .map_collect(|block| block.sum() / block.len() as f32)
}

/// Blurs `[y, x]` with a Gaussian whose deviation is `sigma` pixels, which must be over 0.
pub fn gaussian_blur(image: ArrayView2<f32>, sigma: f32) -> Array2<f32> {
    let reach = (4.0 * sigma).ceil() as isize;
    let weight = move |tap: isize| (-0.5 * (tap as f32 / sigma).powi(2)).exp();
    let total: f32 = (-reach..=reach).map(weight).sum();
    let pass = |image: ArrayView2<f32>| {
        resample_rows(image, image.nrows(), |row| {
            (-reach..=reach).map(move |tap| (row as isize + tap, weight(tap) / total))
        })
    };
    pass(pass(image.t()).t())
}
