//! Rounding the weights of a model file, so that it compresses well.

use burn::tensor::Tensor;
use parallux_model::tensors;

/// The `weights`, each with no more than `bits` significant bits.
pub fn rounded(weights: &Tensor<1>, bits: usize) -> Tensor<1> {
    let values = tensors::to_vec(weights.clone());
    let values = values.into_iter().map(|value| round(value, bits)).collect();
    tensors::from_vec(values, weights.dims(), &weights.device())
}

fn round(value: f32, bits: usize) -> f32 {
    let last_place = 1 << (f32::MANTISSA_DIGITS as usize - bits);
    // A carry out of the mantissa raises the exponent, as it should.
    f32::from_bits((value.to_bits() + last_place / 2) & !(last_place - 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weight_goes_to_the_nearest_number_with_that_many_bits() {
        for (value, bits, nearest) in [
            (257.0, 9, 257.0),
            (256.9, 8, 256.0),
            (-257.1, 8, -258.0),
            (511.5, 8, 512.0),
            (0.0, 8, 0.0),
            (0.1, 24, 0.1),
        ] {
            assert_eq!(round(value, bits), nearest, "{value} in {bits} bits");
        }
    }
}
