//! The fixed linear maps between a large picture and what small pixels see of it.
//!
//! A small pixel sees the picture through the shrinking kernel. That blurred picture is so smooth
//! that within one small pixel a polynomial through 5×5 nodes holds it, so a sample anywhere in
//! that pixel is a weighted sum of channels. On the way back, misfits are pooled at 3×3 nodes.

use burn::tensor::{Device, Tensor};
use parallux_data::resample::keys;
use parallux_kernels::{Conv, Expr};

use super::Sampling;
use crate::tensors;

/// In small pixels from a pixel's middle. They lie near Chebyshev's, where the worst error is least.
const NODES: [f32; 5] = [-0.55, -0.32, 0.0, 0.32, 0.55];
const POOLS: [f32; 3] = [-0.5, 0.0, 0.5];
/// The channel of a prediction, after those of the nodes, that holds the reference view's own misfit.
pub(super) const OWN_MISFIT: usize = NODES.len().pow(2);
pub(super) const POOL_COUNT: usize = POOLS.len().pow(2);
/// The side of every kernel, in small pixels.
pub(super) const TAPS: usize = 5;
/// The width, in small pixels, of the kernel that spreads pooled misfits before any training.
const SPREAD_WIDTH: f32 = 0.65;

/// Keeps the size, with zeros around.
pub(super) const SAME: Conv = Conv {
    padding: [TAPS / 2; 2],
    ..Conv::VALID
};

#[derive(Clone)]
pub(super) struct Kernels {
    /// From a small picture to the phases of its bicubic enlargement.
    pub enlarge: Tensor<4>,
    /// From phases to the nodes, and then to the negative of the middle node.
    pub predict: Tensor<4>,
    /// From the pools, and the own misfit after them, to phases.
    pub spread: Tensor<4>,
    /// From phases to phases: keeps a step through a sharper kernel from overshooting in the finest detail.
    pub equalise: Option<Tensor<4>>,
}

/// The weights `[outputs², inputs², TAPS, TAPS]` that apply `line(output, input, tap)` along both axes.
fn squared(
    outputs: usize,
    inputs: usize,
    line: impl Fn(usize, usize, f32) -> f32,
) -> ndarray::Array4<f32> {
    let line = ndarray::Array3::from_shape_fn((outputs, inputs, TAPS), |(output, input, tap)| {
        line(output, input, tap as f32 - (TAPS / 2) as f32)
    });
    ndarray::Array4::from_shape_fn(
        (outputs * outputs, inputs * inputs, TAPS, TAPS),
        |(output, input, y, x)| {
            line[(output / outputs, input / inputs, y)]
                * line[(output % outputs, input % inputs, x)]
        },
    )
}

impl Kernels {
    pub(super) fn new(sampling: Sampling, scale: usize, device: &Device) -> Self {
        use ndarray::{Array3, Axis};
        let phase = |index: usize| (index as f32 + 0.5) / scale as f32 - 0.5;
        let enlarge = squared(scale, 1, |output, _, tap| keys(tap - phase(output)));
        let mut predict = squared(NODES.len(), scale, |node, input, tap| {
            sampling.weight(tap + phase(input) - NODES[node], scale)
        });
        let middle = -&predict.index_axis(Axis(0), OWN_MISFIT / 2);
        predict
            .push(Axis(0), middle.view())
            .expect("it is one of them");
        // Two pixels share each outer pool.
        let share = |output: usize, pool: usize, tap: f32| {
            keys((tap + POOLS[pool] - phase(output)) / SPREAD_WIDTH) * (1.0 - POOLS[pool].abs())
        };
        let total = |output: usize| -> f32 {
            (0..POOLS.len() * TAPS)
                .map(|index| {
                    share(
                        output,
                        index / TAPS,
                        (index % TAPS) as f32 - (TAPS / 2) as f32,
                    )
                })
                .sum()
        };
        let mut spread = squared(scale, POOLS.len(), |output, pool, tap| {
            share(output, pool, tap) / total(output)
        });
        spread
            .push(Axis(1), Array3::zeros((scale * scale, TAPS, TAPS)).view())
            .expect("it has their shape");
        let equalise = (sampling != Sampling::Bicubic).then(|| {
            let filter = equaliser(sampling, scale);
            squared(scale, scale, |output, input, tap| {
                let distance = (tap * scale as f32) as isize + input as isize - output as isize;
                filter.get(distance.unsigned_abs()).copied().unwrap_or(0.0)
            })
        });
        let upload = |weights: ndarray::Array4<f32>| {
            tensors::from_vec(
                weights.iter().copied().collect(),
                weights.dim().into(),
                device,
            )
        };
        Self {
            enlarge: upload(enlarge),
            predict: upload(predict),
            spread: upload(spread),
            equalise: equalise.map(upload),
        }
    }
}

/// One half of an even filter on large pixels, whose response leans towards that of the bicubic kernel over that of `sampling`.
fn equaliser(sampling: Sampling, scale: usize) -> Vec<f32> {
    const FREQUENCIES: usize = 64;
    /// Keeps the ratio finite where the kernel passes nothing.
    const RIDGE: f32 = 0.01;
    /// Going all the way would throw away the fine detail that a sharper kernel lets through.
    const SHARE: f32 = 0.3;
    let reach = TAPS / 2 * scale;
    // In radians for each large pixel.
    let frequencies = || {
        (0..FREQUENCIES)
            .map(|index| std::f32::consts::PI * (index as f32 + 0.5) / FREQUENCIES as f32)
    };
    let response = |sampling: Sampling, frequency: f32| {
        let distances = (0..TAPS * scale).map(|tap| tap as f32 - (TAPS * scale - 1) as f32 / 2.0);
        distances
            .map(|distance| {
                sampling.weight(distance / scale as f32, scale) * (frequency * distance).cos()
            })
            .sum::<f32>()
    };
    let ratio = |frequency: f32| {
        let own = response(sampling, frequency);
        1.0 - SHARE + SHARE * response(Sampling::Bicubic, frequency) * own / (own * own + RIDGE)
    };
    let ratios: Vec<_> = frequencies().map(ratio).collect();
    let tap = |distance: usize| {
        frequencies()
            .zip(&ratios)
            .map(|(frequency, ratio)| ratio * (frequency * distance as f32).cos())
            .sum::<f32>()
    };
    let taps: Vec<_> = (0..=reach).map(tap).collect();
    let total = 2.0 * taps.iter().sum::<f32>() - taps[0];
    taps.into_iter().map(|tap| tap / total).collect()
}

/// The polynomial through the `nodes` at `[down, right]` of the pixel's middle.
pub(super) fn interpolate<'g>(nodes: &[Expr<'g>], place: [Expr<'g>; 2]) -> Expr<'g> {
    let [down, right] = place.map(|at| {
        NODES.map(|own| {
            let others = || NODES.into_iter().filter(move |other| *other != own);
            let product = others()
                .map(|other| at - other)
                .reduce(|product, factor| product * factor);
            product.expect("there are other nodes")
                * others().map(|other| own - other).product::<f32>().recip()
        })
    });
    let row = |nodes: &[Expr<'g>]| {
        nodes
            .iter()
            .zip(right)
            .map(|(node, weight)| *node * weight)
            .sum::<Expr>()
    };
    nodes
        .chunks(NODES.len())
        .zip(down)
        .map(|(nodes, weight)| row(nodes) * weight)
        .sum()
}

/// The parts of a sample's `weight` that go to each pool.
pub(super) fn pool<'g>(weight: Expr<'g>, place: [Expr<'g>; 2]) -> Vec<Expr<'g>> {
    let [down, right] = place.map(|at| {
        let [before, after] = [at * -2.0, at * 2.0].map(|side| side.clamp(0.0, 1.0));
        [before, 1.0 - before - after, after]
    });
    down.into_iter()
        .flat_map(|down| right.map(|right| weight * down * right))
        .collect()
}
