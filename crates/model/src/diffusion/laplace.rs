//! Inpainting by linear diffusion, which the trained stages start from.

use ndarray::{Array2, ArrayView2, Zip, s};

/// Solves Laplace's equation where `missing` is true. Known pixels keep their values, and what
/// the missing ones held is ignored. With none known, all become grey.
pub fn fill_smoothly(image: ArrayView2<f32>, missing: ArrayView2<bool>) -> Array2<f32> {
    let free = missing.mapv(f32::from);
    let mut filled = first_guess(image, missing);
    // Conjugate gradients. The guess from a coarser grid has settled the slow, wide errors.
    let mut residual = -laplacian(&filled, &free);
    let mut direction = residual.clone();
    let dot = |a: &Array2<f32>, b: &Array2<f32>| {
        a.rows()
            .into_iter()
            .zip(b.rows())
            .map(|(a, b)| f64::from(a.dot(&b)))
            .sum::<f64>()
    };
    let mut energy = dot(&residual, &residual);
    let settled = 1e-11 * f64::from(free.sum());
    for _ in 0..300 {
        if energy <= settled {
            break;
        }
        let response = laplacian(&direction, &free);
        let step = (energy / dot(&direction, &response).max(f64::MIN_POSITIVE)) as f32;
        filled.scaled_add(step, &direction);
        residual.scaled_add(-step, &response);
        let last = std::mem::replace(&mut energy, dot(&residual, &residual));
        direction = direction * (energy / last) as f32 + &residual;
    }
    filled
}

fn first_guess(image: ArrayView2<f32>, missing: ArrayView2<bool>) -> Array2<f32> {
    let (height, width) = image.dim();
    let mut guess = image.to_owned();
    if height * width == 1 || !missing.iter().any(|missing| *missing) {
        Zip::from(&mut guess)
            .and(missing)
            .for_each(|value, missing| *value = if *missing { 0.5 } else { *value });
        return guess;
    }
    let small = (height.div_ceil(2), width.div_ceil(2));
    let mut sums = Array2::<f32>::zeros(small);
    let mut counts = Array2::<f32>::zeros(small);
    for ((y, x), value) in image.indexed_iter().filter(|(place, _)| !missing[*place]) {
        sums[(y / 2, x / 2)] += value;
        counts[(y / 2, x / 2)] += 1.0;
    }
    let coarse = fill_smoothly(
        (sums / counts.mapv(|count| count.max(1.0))).view(),
        counts.mapv(|count| count == 0.0).view(),
    );
    for ((y, x), value) in guess
        .indexed_iter_mut()
        .filter(|(place, _)| missing[*place])
    {
        *value = coarse[(y / 2, x / 2)];
    }
    guess
}

/// The sum of each free pixel's differences from its neighbours.
fn laplacian(values: &Array2<f32>, free: &Array2<f32>) -> Array2<f32> {
    let mut out = Array2::zeros(values.dim());
    for (here, there) in [
        (s![1.., ..], s![..-1, ..]),
        (s![..-1, ..], s![1.., ..]),
        (s![.., 1..], s![.., ..-1]),
        (s![.., ..-1], s![.., 1..]),
    ] {
        Zip::from(out.slice_mut(here))
            .and(values.slice(here))
            .and(values.slice(there))
            .for_each(|out, here, there| *out += here - there);
    }
    out * free
}
