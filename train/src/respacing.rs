//! Influence functions carried over to a basis of another spacing, so that a diffusion model can start from any other.

use burn::tensor::Tensor;
use parallux_model::tensors;

/// The flattened weights `[filters, centres]` of about the same functions, with the centres `ratio` times as far apart.
pub fn respaced(weights: Tensor<1>, centres: usize, ratio: f32) -> Tensor<1> {
    let device = weights.device();
    let [len] = weights.dims();
    let middle = (centres - 1) as f32 / 2.0;
    let reach = ratio.max(1.0);
    let weights = tensors::to_vec(weights);
    let new = |index: usize| {
        let old = &weights[index / centres * centres..][..centres];
        let place = ((index % centres) as f32 - middle) * ratio + middle;
        let tent = |at: usize| (1.0 - (at as f32 - place).abs() / reach).max(0.0) / reach;
        // The weights' unit is the spacing.
        (0..centres).map(|at| old[at] * tent(at)).sum::<f32>() / ratio
    };
    tensors::from_vec((0..len).map(new).collect(), [len], &device)
}

#[cfg(test)]
mod tests {
    use burn::tensor::Device;

    use super::*;

    #[test]
    fn straight_lines_keep_their_slopes() {
        let line = |index: usize| ((index % 63) as f32 - 31.0) * [1.0, -0.5][index / 63];
        for ratio in [0.4, 2.5] {
            let weights = tensors::from_vec((0..126).map(line).collect(), [126], &Device::flex());
            let weights = tensors::to_vec(respaced(weights, 63, ratio));
            for index in (21..42).chain(84..105) {
                assert!((weights[index] - line(index)).abs() <= 0.05 * line(index).abs() + 0.05);
            }
        }
    }
}
