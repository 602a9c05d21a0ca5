//! Fractal noise over a square, built coarse to fine at a cost of a few operations a texel.

use crate::rng::Rng;

/// `size`² values of mean 0 and variance 1, with features from `coarsest` down to `finest`
/// texels. Each octave is `gain` times as strong as the coarser one before it.
pub fn fractal(rng: &mut Rng, size: usize, coarsest: f32, finest: f32, gain: f32) -> Vec<f32> {
    let mut side = ((size as f32 / coarsest) as usize)
        .next_power_of_two()
        .clamp(2, size / 2);
    let mut values = vec![0.0; side * side];
    let mut strength = 1.0;
    while side < size {
        if strength == 1.0 || (size / side) as f32 >= finest {
            values
                .iter_mut()
                .for_each(|value| *value += rng.within(strength));
        }
        values = doubled(&values, side);
        side *= 2;
        strength *= gain * 0.999;
    }
    let count = values.len() as f32;
    let mean = values.iter().sum::<f32>() / count;
    let variance = values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f32>()
        / count;
    let scale = 1.0 / variance.sqrt().max(1e-6);
    values
        .iter_mut()
        .for_each(|value| *value = (*value - mean) * scale);
    values
}

/// Doubles the resolution by corner cutting, which converges to a quadratic spline.
fn doubled(values: &[f32], side: usize) -> Vec<f32> {
    let mut result = vec![0.0; 4 * side * side];
    let mut line = vec![0.0; side + 2];
    for (y, row) in result.chunks_exact_mut(2 * side).enumerate() {
        let other = if y % 2 == 0 {
            y / 2 + side - 1
        } else {
            y / 2 + 1
        } % side;
        let near = &values[y / 2 * side..][..side];
        let far = &values[other * side..][..side];
        for ((blend, near), far) in line[1..].iter_mut().zip(near).zip(far) {
            *blend = 0.75 * near + 0.25 * far;
        }
        (line[0], line[side + 1]) = (line[side], line[1]);
        for (pair, around) in row.chunks_exact_mut(2).zip(line.windows(3)) {
            pair[0] = 0.75 * around[1] + 0.25 * around[0];
            pair[1] = 0.75 * around[1] + 0.25 * around[2];
        }
    }
    result
}
