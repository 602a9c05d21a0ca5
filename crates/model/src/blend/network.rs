//! From the candidates to the weights that mix them.

use burn::module::Module;
use burn::tensor::Tensor;
use parallux_kernels::{Conv, Expr, LineMap, Separable, pointwise};
use serde::{Deserialize, Serialize};

use super::candidates::{RELIEF, Sight, mixed, normalised};
use super::{CANDIDATES, CORNERS, Candidates};
use crate::common::layer::{Init, Layer};
use crate::common::unet::UnetLevel;
use crate::tensors;

/// The pixels around one, whose plain colours it may take from to sharpen, shift or smooth itself.
const NEIGHBOURS: [[isize; 2]; 8] = [
    [-1, -1],
    [-1, 0],
    [-1, 1],
    [0, -1],
    [0, 1],
    [1, -1],
    [1, 0],
    [1, 1],
];
const INPUTS: usize = 5 * CANDIDATES + NEIGHBOURS.len() + CORNERS + RELIEF + 1;
/// For each candidate a change of its share's logarithm and a free weight, and a weight for each neighbour.
const OUTPUTS: usize = 2 * CANDIDATES + NEIGHBOURS.len();
/// The unit of the free weights, which slows them to the pace of the shares.
const FREE_UNIT: f32 = 0.08;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BlendConfig {
    /// Channels at full resolution.
    pub width: usize,
}

impl Default for BlendConfig {
    fn default() -> Self {
        Self { width: 24 }
    }
}

impl BlendConfig {
    pub(crate) fn init(self, init: &mut Init) -> BlendNet {
        let width = self.width;
        let widths = [3, 5, 8].map(|thirds| thirds * self.width / 3);
        BlendNet {
            stem: vec![
                init.level(INPUTS, 2 * width, [1, 1]),
                init.level(2 * width, width, [1, 1]),
            ],
            levels: UnetLevel::stack(&widths, init),
            bottom: (0..2).map(|_| init.residual(widths[2])).collect(),
            top: vec![init.layer(Conv::VALID, width, vec![0.0; 2 * width], [1, 1], 0.7)],
            head: init.head(2 * width, vec![0.0; OUTPUTS], [1, 1]),
            width,
        }
    }
}

#[derive(Module, Debug)]
pub struct BlendNet {
    stem: Vec<Layer>,
    levels: Vec<UnetLevel>,
    bottom: Vec<Layer>,
    top: Vec<Layer>,
    head: Layer,
    width: usize,
}

/// Keeps a difference of one grey level and one of all within the network's sight.
fn companded(difference: Expr) -> Expr {
    difference * 7.0 / (difference.abs() + 0.002).sqrt()
}

fn mean<'g>(values: impl ExactSizeIterator<Item = Expr<'g>>) -> Expr<'g> {
    let count = values.len() as f32;
    values.sum::<Expr>() / count
}

/// For each channel in turn, its value at each of a pixel's neighbours.
fn neighbours(picture: Tensor<4>) -> Tensor<4> {
    let [items, channels, height, width] = picture.dims();
    let device = picture.device();
    let [down, across] =
        [height, width].map(|len| LineMap::new(len, len + 2, |at| [(at as isize - 1, 1.0)]));
    let padded = Separable::new(down, across).apply(picture).reshape([
        items * channels,
        1,
        height + 2,
        width + 2,
    ]);
    let picks = NEIGHBOURS
        .iter()
        .flat_map(|way| (0..9).map(move |tap| f32::from([tap / 3 - 1, tap % 3 - 1] == *way)));
    let picks = tensors::from_vec(picks.collect(), [NEIGHBOURS.len(), 1, 3, 3], &device);
    Conv::VALID.apply(padded, picks, None).reshape([
        items,
        channels * NEIGHBOURS.len(),
        height,
        width,
    ])
}

/// The same values, with the channels of each neighbour in turn.
fn by_neighbour<'g>(values: &[Expr<'g>]) -> Vec<Expr<'g>> {
    (0..NEIGHBOURS.len())
        .flat_map(|first| values[first..].iter().step_by(NEIGHBOURS.len()).copied())
        .collect()
}

fn describe(candidates: &Candidates, neighbours: &Tensor<4>) -> Tensor<4> {
    let Candidates {
        colours,
        geometry,
        nearness,
        plain,
        colour_channels,
    } = candidates;
    pointwise(
        [colours, geometry, nearness, plain, neighbours],
        |[colours, geometry, nearness, plain, neighbours]| {
            let (shares, plain) = plain.split_at(CANDIDATES);
            let (sights, relief) = Sight::read(geometry);
            let visible = &plain[..*colour_channels];
            let mut inputs = Vec::new();
            for (candidate, (colour, sight)) in colours.chunks(plain.len()).zip(sights).enumerate()
            {
                let differences = || {
                    colour
                        .iter()
                        .zip(visible)
                        .map(|(colour, plain)| *colour - *plain)
                };
                let luma = mean(differences());
                let chroma = mean(differences().map(|difference| (difference - luma).abs()));
                let is_present = 1.0 - nearness[candidate % CORNERS].less(1e-9);
                let share = (shares[candidate] + 1e-4).ln() * 0.4 + 1.5;
                inputs.extend(
                    [
                        companded(luma),
                        companded(chroma),
                        sight.gap.squash(1.0) * 2.0,
                        sight.confidence,
                        share,
                    ]
                    .map(|input| input * is_present),
                );
            }
            inputs.extend(by_neighbour(neighbours).chunks(plain.len()).map(|colour| {
                companded(mean(
                    colour
                        .iter()
                        .zip(visible)
                        .map(|(colour, plain)| *colour - *plain),
                ))
            }));
            inputs.extend(nearness.iter().map(|weight| *weight * 3.0 - 0.75));
            inputs.extend(relief[..3].iter().map(|step| step.squash(2.0) * 3.0));
            inputs.extend(relief[3..].iter().map(|softening| *softening * 6.0 - 1.5));
            inputs.push(mean(visible.iter().copied()).clamp(0.0, 1.0) * 3.0 - 1.5);
            inputs
        },
    )
}

impl BlendNet {
    /// Floats held at once for each pixel beside the candidates, and those of the largest tensor.
    pub(super) fn floats(&self) -> [usize; 2] {
        [
            4 * NEIGHBOURS.len() + INPUTS + 7 * self.width,
            INPUTS.max(2 * self.width),
        ]
    }

    /// The new views, `[batch, channels, height, width]`.
    pub fn forward(&self, candidates: &Candidates) -> Tensor<4> {
        let neighbours = neighbours(candidates.plain());
        let wide = self.stem[0].forward(describe(candidates, &neighbours));
        let features = UnetLevel::descend(
            &self.levels,
            self.stem[1].forward(wide.clone()),
            &|features| Layer::residuals(&self.bottom, features),
        );
        let outputs = self
            .head
            .forward(self.top[0].forward_adding_relu(features, wide));
        let operands = [
            &outputs,
            &candidates.colours,
            &candidates.plain,
            &neighbours,
            &candidates.nearness,
        ];
        pointwise(
            operands,
            |[outputs, colours, plain, neighbours, nearness]| {
                let (shares, plain) = plain.split_at(CANDIDATES);
                let (changes, free) = outputs.split_at(CANDIDATES);
                let shares: Vec<_> = shares
                    .iter()
                    .zip(changes)
                    .map(|(share, change)| *share * (*change * 1.5).clamp(-12.0, 12.0).exp())
                    .collect();
                let mut weights: Vec<_> = free.iter().map(|weight| *weight * FREE_UNIT).collect();
                for (candidate, (weight, share)) in
                    weights.iter_mut().zip(normalised(&shares)).enumerate()
                {
                    *weight = share + *weight * (1.0 - nearness[candidate % CORNERS].less(1e-9));
                }
                let all = colours
                    .iter()
                    .copied()
                    .chain(by_neighbour(neighbours))
                    .zip(plain.iter().cycle());
                let differences: Vec<_> = all.map(|(colour, plain)| colour - *plain).collect();
                mixed(&weights, &differences)
                    .into_iter()
                    .zip(plain)
                    .map(|(change, plain)| change + *plain)
                    .collect()
            },
        )
    }
}
