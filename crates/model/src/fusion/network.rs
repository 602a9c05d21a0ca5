//! One stage: a step towards the views, the network, sharpening, and another step.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use parallux_kernels::{Expr, pointwise};
use serde::{Deserialize, Serialize};

use super::basis::{OWN_MISFIT, POOL_COUNT, SAME, TAPS};
use super::control::Control;
use super::corrections::Corrections;
use super::data_term::{Statistics, Sums, pulls};
use super::samples::{Appearance, shuffle, unshuffle};
use super::sharpener::{MOST_FILTERS, Sharpener};
use super::{SCALES, Samples};
use crate::common::bounds::within;
use crate::common::layer::{Init, Layer};
use crate::common::unet::UnetLevel;

/// Channels that one stage may fill as it likes for the next.
const MEMORY: usize = 16;
/// Channels that [`describe`] gives.
const EVIDENCE: usize = 2 * POOL_COUNT + 14;
/// The units of the learned part of a step, and of the detail that the network adds, which slow
/// them to the pace of the other weights.
const STEP_UNIT: f32 = 0.4;
const DETAIL_UNIT: f32 = 0.2;
/// The most detail that the network sees, in local contrasts, and the most that a stage multiplies
/// it by. Unbounded, the two feed each other and can overflow within four stages.
const LARGEST_SEEN_DETAIL: f32 = 6.0;
const LARGEST_KEPT: f32 = 1.5;
/// The bound of the share of the sharpening that a stage takes, for the same reason.
const LARGEST_SHARPNESS: f32 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FusionConfig {
    /// Channels at the small picture's size.
    pub width: usize,
    /// Filters in each step of sharpening at the large size. With none there are no such steps.
    pub filters: usize,
    /// The one factor that it is trained for, if not for all.
    pub scale: Option<usize>,
}

impl Default for FusionConfig {
    fn default() -> Self {
        Self {
            width: 48,
            filters: 0,
            scale: None,
        }
    }
}

impl FusionConfig {
    pub(crate) fn validate(self) -> Result<(), String> {
        within("width", self.width, 3..=256)?;
        within("filters", self.filters, 0..=MOST_FILTERS)?;
        self.scale.map_or(Ok(()), |scale| {
            within("scale", scale, SCALES[0]..=SCALES[SCALES.len() - 1])
        })
    }

    pub(crate) fn init(self, init: &mut Init) -> FusionNet {
        let width = self.width;
        let widths = [3, 4, 5].map(|thirds| thirds * self.width / 3);
        let ends = |scale: usize| {
            let phases = scale * scale;
            let stem = init.normal(width * phases, 0.3 / scale as f32);
            let step = [phases, POOL_COUNT + 1, TAPS, TAPS];
            Ends {
                stem: init.param(stem, [width, phases, 1, 1]),
                head: init.head(width, vec![0.0; phases], [3, 3]),
                first_step_weight: init.param(vec![0.0; step.iter().product()], step),
                last_step_weight: init.param(vec![0.0; step.iter().product()], step),
                sharpeners: Sharpener::steps(self.filters, init),
            }
        };
        FusionNet {
            scales: SCALES.map(ends).into(),
            stem: vec![init.level(EVIDENCE + MEMORY, width, [1, 1])],
            levels: UnetLevel::stack(&widths, init),
            bottom: (0..3).map(|_| init.residual(widths[2])).collect(),
            top: vec![init.residual(width)],
            control: init.head(width, vec![0.0; Control::OUTPUTS + 1 + MEMORY], [1, 1]),
            sharpness: (self.filters > 0).then(|| init.head(width, vec![1.0], [1, 1])),
            width,
            filters: self.filters,
            corrections: Corrections::NEW,
        }
    }
}

/// The layers that touch the phases of one scale.
#[derive(Module, Debug)]
struct Ends {
    /// The stem's weights on the detail.
    stem: Param<Tensor<4>>,
    head: Layer,
    /// What training adds to the kernel that spreads the pulls, before and after the network.
    first_step_weight: Param<Tensor<4>>,
    last_step_weight: Param<Tensor<4>>,
    sharpeners: Vec<Sharpener>,
}

impl Ends {
    /// The `detail` with this `share` of the sharpening.
    fn sharpen(&self, samples: &Samples, detail: &Tensor<4>, share: &Tensor<4>) -> Tensor<4> {
        let soft = detail.clone() + samples.bicubic.clone();
        let sharp = self
            .sharpeners
            .iter()
            .fold(shuffle(soft.clone()), |picture, step| {
                step.forward(picture, &samples.pad)
            });
        let change = unshuffle(sharp, samples.scale) - soft;
        pointwise([detail, &change, share], |[detail, change, share]| {
            let share = share[0].clamp(-LARGEST_SHARPNESS, LARGEST_SHARPNESS);
            detail
                .iter()
                .zip(change)
                .map(|(detail, change)| *detail + *change * share)
                .collect()
        })
    }
}

#[derive(Module, Debug)]
pub struct FusionNet {
    scales: Vec<Ends>,
    stem: Vec<Layer>,
    levels: Vec<UnetLevel>,
    bottom: Vec<Layer>,
    top: Vec<Layer>,
    /// Gives the [`Control`], the share of the detail to keep, and the memory.
    control: Layer,
    /// Gives the share of the sharpening to take.
    sharpness: Option<Layer>,
    width: usize,
    filters: usize,
    #[module(skip)]
    pub(super) corrections: Corrections,
}

/// What one stage hands to the next.
#[derive(Clone)]
pub struct State {
    /// The phases of what the picture has over bicubic.
    detail: Tensor<4>,
    control: Tensor<4>,
    memory: Tensor<4>,
}

impl State {
    /// The start from bicubic.
    pub fn cold(samples: &Samples) -> Self {
        let constants = |count: usize| {
            pointwise([&samples.appearance], |[any]| {
                vec![any[0].constant(0.0); count]
            })
        };
        let control = pointwise([&samples.appearance], |[appearance]| {
            let zero = appearance[0].constant(0.0);
            Control::decide(
                &[zero; Control::OUTPUTS],
                Appearance::read(appearance).contrast,
                zero,
                zero,
            )
            .channels()
        });
        Self {
            detail: constants(samples.scale.pow(2)),
            control,
            memory: constants(MEMORY),
        }
    }

    /// The start from a `guess` `[batch, 1, height, width]` at the large size, wherever that agrees with the reference view.
    pub fn warm(samples: &Samples, guess: Tensor<4>) -> Self {
        let detail = unshuffle(guess, samples.scale) - samples.bicubic.clone();
        let misfit = samples.predict(&detail).narrow(1, OWN_MISFIT, 1);
        let repair = SAME.apply(misfit.clone(), samples.kernels.enlarge.clone(), None);
        let power = samples
            .blur
            .apply((misfit.clone() - samples.blur.apply(misfit)).square());
        fn trust<'g>(power: Expr<'g>, appearance: &[Expr<'g>]) -> Expr<'g> {
            1.0 / ((power / Appearance::read(appearance).contrast.square() * 6.0).square() + 1.0)
        }
        Self {
            detail: pointwise(
                [&detail, &repair, &power, &samples.appearance],
                |[detail, repair, power, appearance]| {
                    detail
                        .iter()
                        .zip(repair)
                        .map(|(detail, repair)| (*detail + *repair) * trust(power[0], appearance))
                        .collect()
                },
            ),
            memory: pointwise([&power, &samples.appearance], |[power, appearance]| {
                let mut memory = vec![power[0].constant(0.0); MEMORY];
                (memory[0], memory[1]) = (
                    power[0].constant(2.0),
                    trust(power[0], appearance) * 4.0 - 2.0,
                );
                memory
            }),
            ..Self::cold(samples)
        }
    }

    /// The mean squared misfit of the other views at each small pixel, in local contrasts.
    pub(super) fn misfit(&self, samples: &Samples) -> Tensor<4> {
        let prediction = samples.predict(&self.detail);
        let flaws = samples.flaws(&prediction, &self.control);
        // The network's own weights would differ from one try to the next.
        let cautious = Control::with_correction_of(&Self::cold(samples).control, &self.control);
        let sums = samples.sums(&prediction, &flaws, &cautious, true);
        pointwise([&sums.0, &samples.appearance], |[sums, appearance]| {
            let statistics = Statistics::read(sums);
            let total = statistics.weights.iter().copied().sum::<Expr>() + 0.01;
            vec![statistics.power / total / Appearance::read(appearance).contrast.square()]
        })
    }

    /// The large picture, `[batch, 1, height, width]`.
    pub fn picture(&self, samples: &Samples) -> Tensor<4> {
        shuffle(self.detail.clone() + samples.bicubic.clone())
    }
}

/// The Gauss-Newton step of the disparity, from its pull and stiffness.
fn disparity_step<'g>(moments: &[Expr<'g>], contrast: Expr<'g>) -> Expr<'g> {
    (moments[0] / (moments[1] + contrast.square())).clamp(-0.1, 0.1)
}

/// What the views say about the picture, as inputs to the network.
fn describe(
    samples: &Samples,
    sums: &Sums,
    pulls: &Tensor<4>,
    moments: &Tensor<4>,
    control: &Tensor<4>,
) -> Tensor<4> {
    let [sums, control] = [&sums.0, control].map(|tensor| tensor.clone().without_autodiff());
    pointwise(
        [pulls, &sums, moments, &control, &samples.appearance],
        |[pulls, sums, moments, control, appearance]| {
            let statistics = Statistics::read(sums);
            let appearance = Appearance::read(appearance);
            let contrast = appearance.contrast;
            let total = statistics.weights.iter().copied().sum::<Expr>() + 0.01;
            let powers = [
                statistics.power,
                statistics.drift_power,
                statistics.bias_power,
            ];
            let mut inputs: Vec<_> = pulls
                .iter()
                .map(|pull| (*pull / contrast).squash(0.7) * 8.0)
                .collect();
            inputs.extend(
                statistics
                    .weights
                    .iter()
                    .map(|weight| (*weight + 0.1).ln() * 0.6),
            );
            inputs.extend(
                powers.map(|power| (power / total / contrast.square() + 2e-4).ln() * 0.5 + 2.5),
            );
            inputs.extend(appearance.slopes.map(|slope| slope.squash(0.1) * 2.0));
            inputs.extend([
                statistics.hidden / total * 3.0,
                disparity_step(moments, contrast).squash(0.02) * 3.0,
                (moments[1] / contrast.square() + 0.5).ln() * 0.5 - 1.0,
                Control::read(control).correction.squash(0.05) * 2.0,
                appearance.high_pass / contrast,
                contrast.ln() * 0.8 + 3.5,
                appearance.luma.clamp(0.0, 1.0) * 3.0 - 1.5,
                appearance.confidence * 3.0 - 2.0,
            ]);
            inputs
        },
    )
}

impl FusionNet {
    /// Floats held at once for each small pixel, and those of the largest tensor.
    pub(super) fn floats(&self, views: usize, scale: usize) -> [usize; 2] {
        let responses = self.filters * scale * scale;
        [
            26 * views + 5 * self.width + 8 * scale * scale + 2 * responses + 120,
            (7 * views).max(2 * self.width).max(responses),
        ]
    }

    pub fn forward(
        &self,
        samples: &Samples,
        State {
            detail,
            control,
            memory,
        }: State,
    ) -> State {
        let ends = &self.scales[samples.scale - SCALES[0]];
        let spread = |pulls: Tensor<4>, learned: &Param<Tensor<4>>| {
            let step = SAME.apply(
                pulls,
                learned.val() * STEP_UNIT + samples.kernels.spread.clone(),
                None,
            );
            match &samples.kernels.equalise {
                Some(filter) => SAME.apply(step, filter.clone(), None),
                None => step,
            }
        };
        let prediction = samples.predict(&detail);
        let flaws = samples.flaws(&prediction, &control);
        let sums = samples.sums(&prediction, &flaws, &control, true);
        let first_pulls = pulls(&sums, &prediction, &control);
        let detail = detail + spread(first_pulls.clone(), &ends.first_step_weight);

        let moments = samples.blur.apply(sums.disparity_moments());
        let evidence = describe(samples, &sums, &first_pulls, &moments, &control);
        let inputs = pointwise(
            [&evidence, &memory, &detail, &samples.appearance],
            |[evidence, memory, detail, appearance]| {
                let detail = detail.iter().map(|detail| {
                    (*detail / Appearance::read(appearance).contrast)
                        .clamp(-LARGEST_SEEN_DETAIL, LARGEST_SEEN_DETAIL)
                        * 4.0
                });
                evidence
                    .iter()
                    .chain(memory)
                    .copied()
                    .chain(detail)
                    .collect()
            },
        );
        let stem = self.stem[0].with_more_inputs(ends.stem.val(), inputs);
        let features = UnetLevel::descend_adding(&self.levels, stem, &|features| {
            Layer::residuals(&self.bottom, features)
        });
        let features = Layer::residuals(&self.top, features);

        let added = ends.head.forward(features.clone());
        let sharpness = self
            .sharpness
            .as_ref()
            .map(|head| head.forward(features.clone()));
        let outputs = self.control.forward(features);
        let detail = pointwise(
            [&detail, &added, &outputs, &samples.appearance],
            |[detail, added, outputs, appearance]| {
                let kept =
                    (outputs[Control::OUTPUTS] * 0.2 + 1.0).clamp(-LARGEST_KEPT, LARGEST_KEPT);
                let unit = Appearance::read(appearance).contrast * DETAIL_UNIT;
                detail
                    .iter()
                    .zip(added)
                    .map(|(detail, added)| *detail * kept + *added * unit)
                    .collect()
            },
        );
        let detail = match sharpness {
            Some(share) => ends.sharpen(samples, &detail, &share),
            None => detail,
        };
        let control = pointwise(
            [&outputs, &control, &moments, &samples.appearance],
            |[outputs, control, moments, appearance]| {
                let contrast = Appearance::read(appearance).contrast;
                Control::decide(
                    outputs,
                    contrast,
                    Control::read(control).correction,
                    disparity_step(moments, contrast),
                )
                .channels()
            },
        );
        let memory = pointwise([&outputs], |[outputs]| {
            outputs[Control::OUTPUTS + 1..]
                .iter()
                .map(|output| (*output * 3.0).clamp(-4.0, 4.0))
                .collect()
        });

        let prediction = samples.predict(&detail);
        let last_pulls = pulls(
            &samples.sums(&prediction, &flaws, &control, false),
            &prediction,
            &control,
        );
        State {
            detail: detail + spread(last_pulls, &ends.last_step_weight),
            control,
            memory,
        }
    }
}
