//! One pass: choose among candidates, step towards the best match, and average within surfaces.

use burn::module::Module;
use burn::tensor::{Tensor, activation};
use parallux_kernels::{Alignment, Conv, Smoothing, ViewStack, mix, surfaces_around};
use serde::{Deserialize, Serialize};

use super::state::MEMORY;
use super::{Level, State};
use crate::features::{slopes, squash};
use crate::layer::{Init, Layer};
use crate::unet::UnetLevel;

/// The spacings of the two neighbourhoods whose farthest and nearest surfaces are candidates.
const NEIGHBOURHOODS: [usize; 2] = [1, 5];
/// The estimate, the neighbourhoods' surfaces and the sweep's proposals.
const CANDIDATES: usize = 1 + 2 * NEIGHBOURHOODS.len() + Level::PROPOSALS;
/// Beside the candidates' fits: their blurred costs, the alignment and its blurred steps, two
/// slopes, three channels of the state, the memory and the guide.
const CONTEXT: usize =
    CANDIDATES + Alignment::CHANNELS + Alignment::KINDS + 2 + 3 + MEMORY + Level::GUIDE;
const SMOOTHING_ROUNDS: usize = 5;
/// A step counts for a pixel whose new disparity is within about this of the one that it was measured at.
const STEP_VALIDITY: f32 = 0.3;
/// The bounds of the expected error.
const LOG_ERRORS: [f32; 2] = [-6.5, 2.0];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CascadeConfig {
    /// Channels at full resolution.
    pub width: usize,
}

impl Default for CascadeConfig {
    fn default() -> Self {
        Self { width: 32 }
    }
}

impl CascadeConfig {
    pub(crate) fn init(self, init: &mut Init) -> CascadeNet {
        let (width, widths) = (
            self.width,
            [2, 3, 4, 6].map(|halves| halves * self.width / 2),
        );
        let fits = width * 5 / 4;
        // Untrained, it takes the cheapest candidate, with a liking for the estimate.
        let mut query = vec![0.0; ViewStack::FEATURES];
        query[ViewStack::SIDE_COST] = -1.0;
        query[ViewStack::VISIBLE_COST] = -1.0;
        let choice = [2.0]
            .into_iter()
            .chain([-0.5; CANDIDATES - 1])
            .chain(query)
            .chain([-2.0]);
        let round = |round: usize| {
            [-1.0 - 0.5 * round as f32; Smoothing::CHANNELS - 1]
                .into_iter()
                .chain([2.5])
        };
        let residual = Conv {
            padding: [1, 1],
            relu: true,
            ..Conv::VALID
        };
        CascadeNet {
            stem: vec![
                init.level(CANDIDATES * ViewStack::FEATURES, fits, [1, 1]),
                init.level(fits + CONTEXT, width, [1, 1]),
            ],
            levels: UnetLevel::stack(&widths, init),
            bottom: (0..3)
                .map(|_| init.layer(residual, widths[3], vec![0.0; widths[3]], [3, 3], 0.5))
                .collect(),
            choice: init.head(width, choice.collect(), [1, 1]),
            update: init.head(
                width,
                vec![0.0, 0.0, 0.0, 0.0, 0.5, 1.0, 0.0, 0.0, -3.0],
                [1, 1],
            ),
            smoothing: init.head(
                width,
                (0..SMOOTHING_ROUNDS).flat_map(round).collect(),
                [1, 1],
            ),
            memory: init.layer(Conv::VALID, width, vec![0.0; MEMORY], [1, 1], 0.2),
            width,
        }
    }
}

#[derive(Module, Debug)]
pub struct CascadeNet {
    stem: Vec<Layer>,
    levels: Vec<UnetLevel>,
    bottom: Vec<Layer>,
    choice: Layer,
    update: Layer,
    smoothing: Layer,
    memory: Layer,
    width: usize,
}

/// The result of a pass, and what the loss needs to see of how it came about.
pub struct Pass {
    pub state: State,
    /// `[batch, candidates, height, width]`, and the share that each was given.
    pub(super) candidates: Tensor<4>,
    pub(super) shares: Tensor<4>,
}

/// What the views say about a state. None of it is learned.
struct Evidence {
    candidates: Tensor<4>,
    /// From [`ViewStack::compare`].
    fits: Tensor<4>,
    blurred_costs: Tensor<4>,
    /// The steps of the estimate, and the logarithm of a first guess at their weights.
    steps: Tensor<4>,
    log_weights: Tensor<4>,
    /// The expected error of the estimate.
    error: Tensor<4>,
}

impl Evidence {
    /// With the network's other inputs.
    fn gather(level: &Level, state: &State) -> (Self, Vec<Tensor<4>>) {
        let [disparity, certainty, log_error] = state.maps();
        let error = log_error.clone().exp();
        let [close, far] = NEIGHBOURHOODS
            .map(|spacing| surfaces_around(disparity.clone(), error.clone(), spacing));
        let candidates = Tensor::cat(
            vec![disparity.clone(), close, far, level.proposals.clone()],
            1,
        );
        let occluders = level.views.occluders(disparity.clone());
        let alignment = level.views.align(disparity.clone(), &occluders);
        let fits = level.views.compare(candidates.clone(), &occluders);
        let blurred_costs = level.blur.apply(feature(&fits, ViewStack::VISIBLE_COST));

        let (steps, log_weights) = (alignment.steps(), alignment.log_stiffness() * 0.7 + 4.0);
        let weights = log_weights.clone().exp();
        let blurred_steps =
            level.blur.apply(steps.clone() * weights.clone()) / level.blur.apply(weights);
        let context = vec![
            blurred_costs.clone(),
            alignment.0,
            squash(blurred_steps, 0.3) * 2.0,
            squash(slopes(disparity), 0.04) * 2.0,
            squash(certainty, 3.0) * 2.0,
            log_error * 0.6 + 2.0,
            error.full_like(if state.refined { -1.0 } else { 1.0 }),
            level.guide.clone(),
        ];
        (
            Self {
                candidates,
                fits,
                blurred_costs,
                steps,
                log_weights,
                error,
            },
            context,
        )
    }
}

/// One feature of every candidate.
fn feature(fits: &Tensor<4>, index: usize) -> Tensor<4> {
    fits.clone().narrow(1, index * CANDIDATES, CANDIDATES)
}

impl CascadeNet {
    /// Floats held at once for each pixel, beside the views.
    pub(super) fn floats(&self) -> usize {
        CANDIDATES * ViewStack::FEATURES + 2 * CONTEXT + 4 * self.width
    }

    /// Floats of the largest tensor for each pixel, beside the views.
    pub(super) fn widest(&self) -> usize {
        (CANDIDATES * ViewStack::FEATURES).max(CONTEXT + 2 * self.width)
    }

    pub fn forward(&self, level: &Level, state: State) -> Pass {
        let (evidence, mut inputs) = Evidence::gather(level, &state);
        let [estimate, ..] = state.maps();
        inputs.push(state.memory);
        // In two parts, since joining them would be the peak of the whole estimate's memory.
        let context = self.stem[1].part(0, Tensor::cat(inputs, 1));
        let stem = activation::relu(
            context + self.stem[1].part(CONTEXT, self.stem[0].forward(evidence.fits.clone())),
        );
        let bottom = |features| {
            self.bottom.iter().fold(features, |sum: Tensor<4>, layer| {
                layer.forward(sum.clone()) + sum
            })
        };
        let features = UnetLevel::descend(&self.levels, stem.clone(), &bottom) + stem;

        // The network says which features of a fit matter here, and all candidates are judged by those.
        let choice = self.choice.forward(features.clone());
        let logits = choice.clone().narrow(1, 0, CANDIDATES)
            + mix(
                choice.clone().narrow(1, CANDIDATES, ViewStack::FEATURES),
                evidence.fits.clone(),
            )
            + mix(
                choice.narrow(1, CANDIDATES + ViewStack::FEATURES, 1),
                evidence.blurred_costs,
            );
        let shares = activation::softmax(logits, 1);
        let own_step = mix(shares.clone(), feature(&evidence.fits, ViewStack::STEP));
        drop(evidence.fits);

        let update = self.update.forward(features.clone());
        let [own_weight, own_gain, step_gain, nudge, certainty, log_error] =
            std::array::from_fn(|index| update.clone().narrow(1, Alignment::KINDS + index, 1));
        let picked = mix(shares.clone(), evidence.candidates.clone())
            + own_step * own_gain / ViewStack::STEP_GAIN;
        let moved = (picked.clone().without_autodiff() - estimate.clone()) / STEP_VALIDITY;
        let log_weights = evidence.log_weights - moved.square().log1p() * 2.0;
        let weights = (update.narrow(1, 0, Alignment::KINDS) + log_weights)
            .clamp(-12.0, 10.0)
            .exp();
        let (step, weight) = (mix(weights.clone(), evidence.steps), weights.sum_dim(1));
        let own_weight = own_weight.clamp(-10.0, 10.0).exp();

        // The surface is smoothed evenly, which keeps its slant. Only its distance from the matches
        // is averaged by their weights, which are uneven.
        let smoothing = Smoothing {
            logits: self.smoothing.forward(features.clone()),
            guide: picked.clone(),
        };
        let surface = smoothing.apply(picked.clone());
        let distance = step * step_gain / ViewStack::STEP_GAIN
            + (estimate - surface.clone()) * weight.clone()
            + (picked - surface.clone()) * own_weight.clone();
        let sums = smoothing.apply(Tensor::cat(vec![distance, weight + own_weight], 1));
        let disparity = surface
            + sums.clone().narrow(1, 0, 1) / (sums.narrow(1, 1, 1) + 0.05)
            + nudge * (evidence.error * 0.2 + 0.003);
        Pass {
            state: State {
                disparity,
                certainty,
                log_error: log_error.clamp(LOG_ERRORS[0], LOG_ERRORS[1]),
                memory: self.memory.forward(features).clamp(-4.0, 4.0),
                window: state.window,
                refined: true,
            },
            candidates: evidence.candidates,
            shares,
        }
    }
}
