//! One pass: choose among candidates, step towards the best match, and average within surfaces.

use burn::module::Module;
use burn::tensor::{Tensor, activation};
use parallux_kernels::{LineMap, Separable, Smoothing, Star, extremes, slopes};
use serde::{Deserialize, Serialize};

use super::{CANDIDATES, Corrections, Level};
use crate::common::features::squash;
use crate::common::layer::{Init, Layer};
use crate::common::unet::UnetLevel;
use crate::tensors;

/// Beside the warp's features: two scales of each other candidate's offset, two slopes, the
/// confidence and the guide.
const INPUTS: usize = CANDIDATES * Star::FEATURES + 2 * (CANDIDATES - 1) + 2 + 1 + 4;
const SMOOTHING_ROUNDS: usize = 4;
/// The warp's feature that says how strong the texture is.
const TEXTURE_FEATURE: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SweepConfig {
    /// Channels at full resolution.
    pub width: usize,
}

impl Default for SweepConfig {
    fn default() -> Self {
        Self { width: 32 }
    }
}

impl SweepConfig {
    pub(crate) fn init(self, init: &mut Init) -> SweepNet {
        let widths = [2, 3, 4, 4].map(|halves| halves * self.width / 2);
        let stem = vec![
            init.level(INPUTS, widths[1], [1, 1]),
            init.level(widths[1], widths[0], [1, 1]),
        ];
        let levels = UnetLevel::stack(&widths, init);
        let choice = [2.0].into_iter().chain([-1.0; CANDIDATES - 1]);
        let round = [-1.5; Smoothing::CHANNELS - 1].into_iter().chain([2.5]);
        SweepNet {
            stem,
            levels,
            bottom: (0..2)
                .map(|_| init.level(widths[3], widths[3], [3, 3]))
                .collect(),
            choice: init.head(
                self.width,
                choice.chain([0.7, 0.0, 0.0, 0.0, 0.0]).collect(),
                [1, 1],
            ),
            smoothing: init.head(
                self.width,
                round
                    .cycle()
                    .take(Smoothing::CHANNELS * SMOOTHING_ROUNDS)
                    .collect(),
                [1, 1],
            ),
            width: self.width,
            corrections: Corrections::default(),
        }
    }
}

#[derive(Module, Debug)]
pub struct SweepNet {
    stem: Vec<Layer>,
    levels: Vec<UnetLevel>,
    bottom: Vec<Layer>,
    choice: Layer,
    smoothing: Layer,
    width: usize,
    #[module(skip)]
    pub(crate) corrections: Corrections,
}

/// What one pass hands to the next. Each is `[batch, 1, height, width]`.
#[derive(Clone)]
pub struct State {
    pub disparity: Tensor<4>,
    /// The logit of the error being small.
    pub certainty: Tensor<4>,
}

impl State {
    /// The start of the coarsest level.
    pub fn from_proposals(proposals: &Tensor<4>) -> Self {
        let disparity = proposals.clone().narrow(1, 1, 1);
        Self {
            certainty: disparity.zeros_like() - 2.0,
            disparity,
        }
    }

    /// The start of the next finer level, whose size is `size`.
    pub fn doubled(self, size: [usize; 2]) -> Self {
        let from = tensors::size(&self.disparity);
        let line = |axis: usize| {
            LineMap::new(from[axis], size[axis], |at| {
                [
                    ((at / 2) as isize, 0.75),
                    ((at / 2 + 2 * (at % 2)) as isize - 1, 0.25),
                ]
            })
        };
        let enlarge = Separable::new(line(0), line(1));
        Self {
            disparity: enlarge.apply(self.disparity) * 2.0,
            certainty: enlarge.apply(self.certainty) - 2.0,
        }
    }

    pub fn untracked(&self) -> Self {
        Self {
            disparity: self.disparity.clone().without_autodiff(),
            certainty: self.certainty.clone().without_autodiff(),
        }
    }
}

/// The result of a pass, and what the loss needs to see of how it came about.
pub struct Pass {
    pub state: State,
    /// `[batch, candidates, height, width]`, and the share that each was given.
    candidates: Tensor<4>,
    shares: Tensor<4>,
}

impl SweepNet {
    /// Floats held at once for each pixel, beside the views.
    pub(super) fn floats(&self) -> usize {
        2 * INPUTS + 3 * self.width
    }

    /// One pass, as it is trained.
    pub fn forward(&self, level: &Level, proposals: &Tensor<4>, state: State) -> Pass {
        self.pass(level, proposals, state, [0.0; CANDIDATES])
    }

    /// One pass, as it is used.
    pub(super) fn advance(&self, level: &Level, proposals: &Tensor<4>, state: State) -> State {
        self.pass(level, proposals, state, self.corrections.candidate_prior)
            .state
    }

    fn pass(
        &self,
        level: &Level,
        proposals: &Tensor<4>,
        state: State,
        prior: [f32; CANDIDATES],
    ) -> Pass {
        let State {
            disparity,
            certainty,
        } = state.untracked();
        let others = Tensor::cat(
            vec![
                extremes(disparity.clone(), 1),
                extremes(disparity.clone(), 4),
                proposals.clone(),
            ],
            1,
        );
        let candidates = Tensor::cat(vec![disparity.clone(), others.clone()], 1);
        let fit = level.star.warp(candidates.clone());
        let feature =
            |index: usize, count: usize| fit.clone().narrow(1, index * CANDIDATES, count) * 1.0;
        let steps = [0, 1].map(|kind| feature(Star::STEP_FEATURE + kind, CANDIDATES));
        let texture = feature(TEXTURE_FEATURE, 1);
        let offsets = others - disparity.clone();
        let inputs = vec![
            fit,
            squash(offsets.clone(), 0.04) * 2.0,
            squash(offsets, 0.7) * 2.0,
            squash(slopes(disparity, 1), 0.04) * 2.0,
            squash(certainty, 3.0) * 2.0,
            level.guide.clone(),
        ];

        let stem = Layer::chain(&self.stem, Tensor::cat(inputs, 1));
        let features = UnetLevel::descend(&self.levels, stem.clone(), &|features| {
            Layer::chain(&self.bottom, features)
        }) + stem;
        let choice = self.choice.forward(features.clone());
        let prior = tensors::from_vec(prior.to_vec(), [1, CANDIDATES, 1, 1], &level.guide.device());
        let shares = activation::softmax(choice.clone().narrow(1, 0, CANDIDATES) + prior, 1);
        let rest = choice.narrow(1, CANDIDATES, 5);
        let [colour_gain, detail_gain, weight, nudge, certainty] =
            [0, 1, 2, 3, 4].map(|channel| rest.clone().narrow(1, channel, 1));

        let chosen = |values: Tensor<4>| (shares.clone() * values).sum_dim(1);
        let picked = chosen(candidates.clone());
        let [colour_step, detail_step] = steps.map(chosen);
        let matched = picked.clone()
            + (colour_step * colour_gain + detail_step * detail_gain) / Star::STEP_GAIN;
        // The surface is smoothed evenly, which keeps its slant. Only its distance from the matches
        // is averaged by their weights, which are uneven.
        let smoothing = Smoothing {
            logits: self.smoothing.forward(features),
            guide: picked.clone(),
        };
        let surface = smoothing.apply(picked);
        let weight = (weight + texture * 2.0).clamp(-10.0, 10.0).exp();
        let sums = smoothing.apply(Tensor::cat(
            vec![(matched - surface.clone()) * weight.clone(), weight],
            1,
        ));
        let disparity =
            surface + sums.clone().narrow(1, 0, 1) / (sums.narrow(1, 1, 1) + 0.05) + nudge * 0.01;
        Pass {
            state: State {
                disparity,
                certainty,
            },
            candidates,
            shares,
        }
    }
}

impl Pass {
    /// The training loss against `truth` `[batch, 1, height, width]`.
    pub fn loss(&self, truth: &Tensor<4>) -> Tensor<1> {
        let error = (self.state.disparity.clone() - truth.clone()).abs();
        // The logarithm keeps hundredths of a pixel worth chasing beside the errors at edges.
        let accuracy = error.clone() * 0.5 + (error.clone() * 100.0).log1p() * 0.1;

        // Any candidate that is about as good as the best will do. Without this term a candidate
        // that once lost its share would get no gradient to win it back.
        let misses = (self.candidates.clone() - truth.clone()).abs();
        let merits = (((misses.clone() - misses.min_dim(1)) * 8.0).square() + 1.0).recip();
        let choice = ((self.shares.clone() * merits).sum_dim(1) + 1e-4)
            .log()
            .neg();

        let small = ((error.without_autodiff() / 0.07).square() + 1.0).recip();
        let certainty = self.state.certainty.clone();
        let calibration =
            (small.neg() + 1.0) * certainty.clone() - activation::log_sigmoid(certainty);
        (accuracy + choice * 0.1 + calibration * 0.05).mean()
    }
}
