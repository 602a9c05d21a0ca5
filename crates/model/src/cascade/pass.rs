//! One pass: choose among candidates, step towards the best match, and average within surfaces.

use burn::tensor::Tensor;
use parallux_kernels::{Alignment, Expr, Smoothing, ViewStack, is_gpu, pointwise, slopes};

use super::network::{CANDIDATES, CHOICE, NEIGHBOURHOODS, Passes, UPDATE};
use super::state::{Belief, MEMORY};
use super::{Level, State};

/// A step counts for a pixel whose new disparity is within about this of the one that it was measured at.
const STEP_VALIDITY: f32 = 0.3;
/// The bounds of the expected error.
const LOG_ERRORS: [f32; 2] = [-6.5, 2.0];
const KINDS: usize = Alignment::KINDS;
/// Where the census features start among the blurred ones, and their queries among the heads.
const BLURRED_CENSUS: usize = CANDIDATES + 2 * KINDS;
const CENSUS_QUERY: usize = CHOICE + UPDATE + MEMORY;
/// Disparities agree if they differ by about a pixel in the farthest view, or less.
const AGREEMENT: f32 = 0.3;

/// The result of a pass, and what the loss needs to see of how it came about.
pub struct Pass {
    pub state: State,
    pub(super) heads: Tensor<4>,
    pub(super) evidence: Evidence,
}

/// What the views say about a state. None of it is learned.
pub(super) struct Evidence {
    pub candidates: Tensor<4>,
    /// From [`ViewStack::compare`].
    pub fits: Tensor<4>,
    /// Over each pixel's neighbourhood: the candidates' costs, the estimate's weighted steps, their weights,
    /// and any census features.
    pub blurred: Tensor<4>,
    alignment: Tensor<4>,
}

/// One feature of every candidate.
fn feature<'a, 'g>(fits: &'a [Expr<'g>], index: usize) -> &'a [Expr<'g>] {
    &fits[index * CANDIDATES..][..CANDIDATES]
}

/// Each step of the estimate, and the logarithm of a first guess at its weight.
fn steps<'g>(alignment: &[Expr<'g>]) -> [(Expr<'g>, Expr<'g>); KINDS] {
    Alignment::steps(alignment).map(|(step, log_stiffness)| (step, log_stiffness * 0.7 + 4.0))
}

pub(super) fn dot<'g>(
    weights: &[Expr<'g>],
    values: impl IntoIterator<Item = Expr<'g>>,
) -> Expr<'g> {
    weights
        .iter()
        .zip(values)
        .map(|(weight, value)| *weight * value)
        .sum()
}

/// The share of each candidate. The network says which features of a fit matter here, and all candidates are judged by those.
pub(super) fn shares<'g>(
    heads: &[Expr<'g>],
    fits: &[Expr<'g>],
    blurred: &[Expr<'g>],
) -> Vec<Expr<'g>> {
    let (biases, query) = heads[..CHOICE].split_at(CANDIDATES);
    let logit = |candidate: usize| {
        let features = (0..ViewStack::FEATURES).map(|index| feature(fits, index)[candidate]);
        let logit = biases[candidate] + dot(query, features.chain([blurred[candidate]]));
        let census = blurred[BLURRED_CENSUS..].chunks(CANDIDATES);
        census
            .zip(&heads[CENSUS_QUERY..])
            .fold(logit, |logit, (feature, query)| {
                logit + feature[candidate] * *query
            })
    };
    let logits: Vec<_> = (0..CANDIDATES).map(logit).collect();
    let highest = logits
        .iter()
        .copied()
        .reduce(Expr::max)
        .expect("there are candidates")
        .detach();
    // The bound keeps the losers clear of subnormal numbers, which are slow.
    let weights: Vec<_> = logits
        .into_iter()
        .map(|logit| (logit - highest).max(-40.0).exp())
        .collect();
    let scale = 1.0 / weights.iter().copied().sum::<Expr>();
    weights.into_iter().map(|weight| weight * scale).collect()
}

/// What the network decides about the new disparity.
struct Update<'g> {
    step_weights: [Expr<'g>; KINDS],
    own_weight: Expr<'g>,
    own_gain: Expr<'g>,
    step_gain: Expr<'g>,
    nudge: Expr<'g>,
    certainty: Expr<'g>,
    log_error: Expr<'g>,
}

impl<'g> Update<'g> {
    fn read(heads: &[Expr<'g>]) -> Self {
        let [own_weight, own_gain, step_gain, nudge, certainty, log_error] =
            std::array::from_fn(|index| heads[CHOICE + KINDS + index]);
        Self {
            step_weights: std::array::from_fn(|kind| heads[CHOICE + kind]),
            own_weight,
            own_gain,
            step_gain,
            nudge,
            certainty,
            log_error,
        }
    }
}

/// The features that are averaged over neighbourhoods, before any of the census.
fn to_blur<'g>(fits: &[Expr<'g>], alignment: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let steps = steps(alignment).map(|(step, log_weight)| (step, log_weight.exp()));
    [
        feature(fits, ViewStack::VISIBLE_COST),
        &steps.map(|(step, weight)| step * weight),
        &steps.map(|step| step.1),
    ]
    .concat()
}

impl Evidence {
    fn gather(level: &Level, state: &State) -> Self {
        let estimate = state.channels.clone().without_autodiff();
        let candidates = NEIGHBOURHOODS.candidates(estimate.clone(), level.guide.clone());
        let mut occluders = level.views.occluders(estimate.clone());
        if let Some(invalid) = &level.invalid {
            occluders = occluders.masked(invalid.clone());
        }
        let alignment = level.views.align(estimate, &occluders).0;
        let fits = level.views.compare(candidates.clone(), &occluders);
        let blurred = level.blur.apply(match &level.census {
            None => pointwise([&fits, &alignment], |[fits, alignment]| {
                to_blur(fits, alignment)
            }),
            Some(census) => {
                let costs = census.costs(candidates.clone());
                let operands = [&fits, &alignment, &costs, &candidates, &level.guide];
                pointwise(operands, |[fits, alignment, costs, candidates, guide]| {
                    let mut features = to_blur(fits, alignment);
                    features.extend(costs.iter().map(|bits| *bits * 0.15 - 2.0));
                    features.extend(candidates.iter().map(|candidate| {
                        let distance = (*candidate - guide[Level::LIKELIEST]) / AGREEMENT;
                        2.0 / (distance.square() + 1.0) - 1.0
                    }));
                    features
                })
            }
        });
        Self {
            candidates,
            fits,
            blurred,
            alignment,
        }
    }

    /// The network's inputs beside the fits.
    fn context(&self, level: &Level, state: &State) -> Tensor<4> {
        let operands = [
            &self.blurred,
            &self.alignment,
            &slopes(state.channels.clone(), 1),
            &state.channels,
            &level.guide,
        ];
        pointwise(operands, |[blurred, alignment, slopes, channels, guide]| {
            let belief = Belief::read(channels);
            let (costs, steps) = blurred.split_at(CANDIDATES);
            let mut inputs = [costs, alignment].concat();
            inputs.extend(
                (0..KINDS).map(|kind| (steps[kind] / steps[KINDS + kind]).squash(0.3) * 2.0),
            );
            inputs.extend(slopes.iter().map(|slope| slope.squash(0.04) * 2.0));
            inputs.extend([
                belief.certainty.squash(3.0) * 2.0,
                belief.log_error * 0.6 + 2.0,
                belief
                    .disparity
                    .constant(if state.refined { -1.0 } else { 1.0 }),
            ]);
            inputs.extend(
                guide[Level::PROPOSALS..]
                    .iter()
                    .chain(&channels[Belief::CHANNELS..]),
            );
            inputs.extend(&blurred[BLURRED_CENSUS..]);
            inputs
        })
    }
}

impl Passes<'_> {
    pub fn forward(&self, level: &Level, state: State) -> Pass {
        let evidence = Evidence::gather(level, &state);
        let context = evidence.context(level, &state);
        // The network is the peak of memory. A GPU would spend a launch on making room for it.
        let State {
            channels: before,
            window,
            ..
        } = if is_gpu(&context.device()) {
            state
        } else {
            state.without_memory()
        };
        let before = before.without_autodiff();
        let [heads, logits] = self.decide(evidence.fits.clone(), context);
        let picked = pointwise(
            [
                &heads,
                &evidence.fits,
                &evidence.blurred,
                &evidence.candidates,
            ],
            |[heads, fits, blurred, candidates]| {
                let shares = shares(heads, fits, blurred);
                let step = dot(&shares, feature(fits, ViewStack::STEP).iter().copied());
                vec![
                    dot(&shares, candidates.iter().copied())
                        + step * Update::read(heads).own_gain / ViewStack::STEP_GAIN,
                ]
            },
        );

        // The surface is smoothed evenly, which keeps its slant. Only its distance from the matches
        // is averaged by their weights, which are uneven.
        let smoothing = Smoothing {
            logits,
            guide: picked.clone(),
        };
        let surface = smoothing.apply(picked.clone());
        let sums = smoothing.apply(pointwise(
            [&heads, &picked, &surface, &evidence.alignment, &before],
            |[heads, picked, surface, alignment, before]| {
                let update = Update::read(heads);
                let estimate = Belief::read(before).disparity;
                let staleness =
                    (((picked[0].detach() - estimate) / STEP_VALIDITY).square() + 1.0).ln() * 2.0;
                let steps = steps(alignment);
                let weights: [_; KINDS] = std::array::from_fn(|kind| {
                    (update.step_weights[kind] + steps[kind].1 - staleness)
                        .clamp(-12.0, 10.0)
                        .exp()
                });
                let weight = weights.into_iter().sum::<Expr>();
                let own_weight = update.own_weight.clamp(-10.0, 10.0).exp();
                let step = dot(&weights, steps.map(|step| step.0)) * update.step_gain
                    / ViewStack::STEP_GAIN;
                vec![
                    step + (estimate - surface[0]) * weight + (picked[0] - surface[0]) * own_weight,
                    weight + own_weight,
                ]
            },
        ));
        let channels = pointwise(
            [&heads, &surface, &sums, &before],
            |[heads, surface, sums, before]| {
                let update = Update::read(heads);
                let error = Belief::read(before).log_error.exp();
                let belief = Belief {
                    disparity: surface[0]
                        + sums[0] / (sums[1] + 0.05)
                        + update.nudge * (error * 0.2 + 0.003),
                    log_error: update.log_error.clamp(LOG_ERRORS[0], LOG_ERRORS[1]),
                    certainty: update.certainty,
                };
                belief.with_memory(
                    heads[CHOICE + UPDATE..CENSUS_QUERY]
                        .iter()
                        .map(|value| value.clamp(-4.0, 4.0)),
                )
            },
        );
        Pass {
            state: State {
                channels,
                window,
                refined: true,
            },
            heads,
            evidence,
        }
    }
}
