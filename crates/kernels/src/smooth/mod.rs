//! Averaging with weights that a network chooses for each pixel.

#[cfg(feature = "gpu")]
mod gpu;

use burn::tensor::ops::PadMode;
use burn::tensor::{Tensor, activation};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, Tape, Target, apply};
use crate::shear::ARMS;
use crate::simd::{LANES, vectorised};

/// The logit of a neighbour outside the image.
const OUTSIDE: f32 = -1e4;

/// Rounds of averaging over each pixel and its eight neighbours at a distance of 1, 2, 4 and so on.
///
/// A neighbour's logit is its channel of `logits`, less the difference in `guide` times the
/// exponential of a ninth channel. The pixel's own logit is zero.
#[derive(Clone)]
pub struct Smoothing {
    /// `[batch, CHANNELS * rounds, height, width]`
    pub logits: Tensor<4>,
    /// `[batch, 1, height, width]`. It gets no gradient.
    pub guide: Tensor<4>,
}

impl Smoothing {
    /// Channels of `logits` for each round.
    pub const CHANNELS: usize = 9;

    /// Averages each channel of `[batch, channels, height, width]`.
    pub fn apply(&self, values: Tensor<4>) -> Tensor<4> {
        match Target::of(&values.device()) {
            Target::Cpu | Target::Gpu => apply(
                Forward,
                [values, self.logits.clone(), self.guide.clone().detach()],
            ),
            Target::Reference => self.reference(values),
        }
    }

    /// The same with tensor operations.
    pub fn reference(&self, mut values: Tensor<4>) -> Tensor<4> {
        let guide = self.guide.clone().detach();
        let [_, _, height, width] = guide.dims();
        for (round, logits) in self
            .logits
            .clone()
            .split(Self::CHANNELS, 1)
            .into_iter()
            .enumerate()
        {
            let reach = 1usize << round;
            let neighbours = |tensor: Tensor<4>| {
                let padded = tensor.pad([(reach, reach); 2], PadMode::Constant(0.0));
                let start = |step: isize| (step + 1) as usize * reach;
                ARMS.map(|[down, right]| {
                    padded
                        .clone()
                        .narrow(2, start(down), height)
                        .narrow(3, start(right), width)
                })
                .to_vec()
            };
            let differences = (Tensor::cat(neighbours(guide.clone()), 1) - guide.clone()).abs();
            let outside = Tensor::cat(neighbours(guide.ones_like()), 1).equal_elem(0.0);
            let logits =
                logits.clone().narrow(1, 0, 8) - logits.narrow(1, 8, 1).exp() * differences;
            let weights = activation::softmax(
                Tensor::cat(
                    vec![logits.mask_fill(outside, OUTSIDE), guide.zeros_like()],
                    1,
                ),
                1,
            );
            let own = values.clone() * weights.clone().narrow(1, 8, 1);
            let terms = neighbours(values).into_iter().enumerate();
            values = terms.fold(own, |sum, (arm, neighbour)| {
                sum + neighbour * weights.clone().narrow(1, arm, 1)
            });
        }
        values
    }
}

/// One item of the batch, on the CPU.
struct Item<'a> {
    logits: Host<'a>,
    item: usize,
    size: [usize; 2],
    guide: Padded,
    rounds: usize,
}

/// The weights of sixteen pixels' neighbours, and what the guide took from their logits.
struct Weights {
    neighbours: [Lanes; 8],
    penalties: [Lanes; 8],
}

impl<'a> Item<'a> {
    fn new(logits: Host<'a>, guide: Host, item: usize) -> Self {
        let size = [guide.dims[2], guide.dims[3]];
        let rounds = logits.dims[1] / Smoothing::CHANNELS;
        Self {
            logits,
            item,
            size,
            guide: pad(guide.plane(item, 0), size, rounds),
            rounds,
        }
    }

    #[inline(always)]
    fn weights(&self, round: usize, y: usize, x: usize) -> Weights {
        let logits = |channel: usize| {
            &self
                .logits
                .row(self.item, round * Smoothing::CHANNELS + channel, y)[x..]
        };
        let own = self.guide.load(y as isize, x as isize);
        let sharpness = Lanes::load_some(logits(8)).exp();
        let mut weights = Weights {
            neighbours: [Lanes::ZERO; 8],
            penalties: [Lanes::ZERO; 8],
        };
        let mut highest = Lanes::ZERO;
        for (arm, [down, right]) in ARMS.into_iter().enumerate() {
            let (row, column) = (y as isize + (down << round), x as isize + (right << round));
            let columns = Lanes::counting(x) + (right << round) as f32;
            let inside = (columns + 1.0)
                .min(Lanes::from(self.size[1] as f32) - columns)
                .clamp(0.0, 1.0)
                * f32::from((0..self.size[0] as isize).contains(&row));
            weights.penalties[arm] = (self.guide.load(row, column) - own).abs() * sharpness;
            weights.neighbours[arm] =
                Lanes::load_some(logits(arm)) - weights.penalties[arm] - (inside - 1.0) * OUTSIDE;
            highest = highest.max(weights.neighbours[arm]);
        }
        let mut total = (Lanes::ZERO - highest).exp();
        for weight in &mut weights.neighbours {
            one_at_a_time();
            *weight = (*weight - highest).exp();
            total += *weight;
        }
        let scale = Lanes::from(1.0) / total;
        for weight in &mut weights.neighbours {
            one_at_a_time();
            *weight = *weight * scale;
        }
        weights
    }

    /// One round, into `out` `[channels, height, width]`.
    fn average(&self, round: usize, planes: &[Padded], out: &mut [f32]) {
        let [height, width] = self.size;
        crate::op::bands(out, [1, planes.len(), height, width], 1)
            .into_par_iter()
            .for_each(|(_, y, mut rows)| {
                vectorised!(for x in (0..width).step_by(LANES) {
                    let weights = self.weights(round, y, x);
                    for (plane, out) in planes.iter().zip(&mut rows) {
                        let own = plane.load(y as isize, x as isize);
                        let mut sum = own;
                        for (weight, [down, right]) in weights.neighbours.iter().zip(ARMS) {
                            sum += *weight
                                * (plane.load(
                                    y as isize + (down << round),
                                    x as isize + (right << round),
                                ) - own);
                        }
                        sum.store_some(&mut out[x..]);
                    }
                })
            });
    }

    fn pad_all(&self, values: &[f32]) -> Vec<Padded> {
        values
            .chunks(self.size[0] * self.size[1])
            .map(|plane| pad(plane, self.size, self.rounds))
            .collect()
    }

    /// Takes `grads` from the output of a round to its input, and fills in the round's `logit_grads`.
    #[inline(always)]
    fn step_back(
        &self,
        round: usize,
        inputs: &[Padded],
        grads: &mut [f32],
        logit_grads: &mut [f32],
    ) {
        let [height, width] = self.size;
        let mut spread: Vec<Vec<f32>> = inputs
            .iter()
            .map(|plane| vec![0.0; plane.values.len()])
            .collect();
        for y in 0..height {
            for x in (0..width).step_by(LANES) {
                let span = |plane: usize| {
                    (plane * height + y) * width + x..(plane * height + y + 1) * width
                };
                let weights = self.weights(round, y, x);
                let mut pulls = [Lanes::ZERO; 8];
                for (channel, (plane, spread)) in inputs.iter().zip(&mut spread).enumerate() {
                    let centre = plane.index(y as isize, x as isize);
                    let grad = Lanes::load_some(&grads[span(channel)]);
                    let own = Lanes::load(&plane.values, centre);
                    let mut kept = grad;
                    for (arm, [down, right]) in ARMS.into_iter().enumerate() {
                        let at = plane
                            .index(y as isize + (down << round), x as isize + (right << round));
                        let share = grad * weights.neighbours[arm];
                        pulls[arm] += share * (Lanes::load(&plane.values, at) - own);
                        (Lanes::load(spread, at) + share).store_some(&mut spread[at..]);
                        kept = kept - share;
                    }
                    (Lanes::load(spread, centre) + kept).store_some(&mut spread[centre..]);
                }
                let mut total = Lanes::ZERO;
                let mut sharpness = Lanes::ZERO;
                for pull in pulls {
                    one_at_a_time();
                    total += pull;
                }
                for (arm, pull) in pulls.into_iter().enumerate() {
                    let grad = pull - total * weights.neighbours[arm];
                    grad.store_some(&mut logit_grads[span(arm)]);
                    sharpness = sharpness - grad * weights.penalties[arm];
                }
                sharpness.store_some(&mut logit_grads[span(8)]);
            }
        }
        for (row, out) in grads.chunks_mut(width).enumerate() {
            out.copy_from_slice(
                &spread[row / height][inputs[0].index((row % height) as isize, 0)..][..width],
            );
        }
    }
}

fn pad(plane: &[f32], size: [usize; 2], rounds: usize) -> Padded {
    Padded::new(size, 1 << (rounds - 1), |y, x| plane[y * size[1] + x])
}

/// Operands: values, logits, guide.
#[derive(Debug, Serialize, Deserialize)]
struct Forward;

#[typetag::serde(name = "SmoothingForward")]
impl Op for Forward {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        inputs[0]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        out.copy_from_slice(inputs[0].values);
        out.par_chunks_mut(out.len() / inputs[0].dims[0])
            .enumerate()
            .for_each(|(item, out)| {
                let item = Item::new(inputs[1], inputs[2], item);
                (0..item.rounds).for_each(|round| item.average(round, &item.pad_all(out), out));
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::forward(inputs, out);
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [values, logits, guide, ..] = tape.inputs;
        let sizes = vec![values.dims()[1], logits.dims()[1]];
        apply(Gradient, [values, logits, guide, tape.grad])
            .split_with_sizes(sizes, 1)
            .into_iter()
            .map(Some)
            .collect()
    }
}

/// Operands: values, logits, guide, output gradient. It gives the gradients of the first two, stacked.
#[derive(Debug, Serialize, Deserialize)]
struct Gradient;

#[typetag::serde(name = "SmoothingGradient")]
impl Op for Gradient {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, channels, height, width] = inputs[0];
        [items, channels + inputs[1][1], height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [items, channels, height, width] = inputs[0].dims;
        let len = channels * height * width;
        out.par_chunks_mut(out.len() / items)
            .enumerate()
            .for_each(|(index, out)| {
                let item = Item::new(inputs[1], inputs[2], index);
                let (grads, logit_grads) = out.split_at_mut(len);
                let mut history = vec![item.pad_all(&inputs[0].values[index * len..][..len])];
                for round in 0..item.rounds - 1 {
                    item.average(round, &history[round], grads);
                    history.push(item.pad_all(grads));
                }
                grads.copy_from_slice(&inputs[3].values[index * len..][..len]);
                for (round, logit_grads) in logit_grads
                    .chunks_mut(Smoothing::CHANNELS * height * width)
                    .enumerate()
                    .rev()
                {
                    vectorised!(item.step_back(round, &history[round], grads, logit_grads));
                }
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::gradient(inputs, out);
    }
}
