//! Updating all of a network's weights, held as one flat vector.

mod muon;

use std::sync::OnceLock;

use anyhow::{Result, ensure};
use burn::module::{Module, Param};
use burn::optim::{
    AdamConfig, AdamState, AdaptiveMomentumState, GradientsParams, LBFGSConfig, LineSearchFn,
    Optimizer,
};
use burn::tensor::Tensor;
use parallux_kernels::Precision;
use parallux_model::{Network, Parameter};
use rayon::prelude::*;

use crate::recipe::{Method, PhaseStep};
use crate::sampler::{Output, Shard};
use muon::Muon;

/// A gradient is shortened to this many times the recent mean length.
const CLIP: f32 = 2.0;
/// The share of the loss by which it falls over one unit of L-BFGS's first step.
const FIRST_SLOPE: f32 = 0.3;
const MOMENTUM: f32 = 0.9;

/// What Adam and Muon carry from one update to the next. L-BFGS starts afresh on each batch.
#[derive(Clone)]
pub struct Moments {
    pub updates: usize,
    pub mean: Tensor<1>,
    pub square: Tensor<1>,
    pub typical_norm: f32,
}

/// Converts between a network and its flat weights.
pub struct Learner {
    template: Network,
    parameters: Vec<Parameter>,
    muon: OnceLock<Muon>,
    precision: Precision,
}

/// Gives a network's output on the shard of this number, on whose device the network is.
pub trait Forward: Fn(&Network, usize) -> Output + Sync {}
impl<F: Fn(&Network, usize) -> Output + Sync> Forward for F {}

pub fn flatten(network: &Network) -> Tensor<1> {
    Tensor::cat(
        network
            .parameters()
            .into_iter()
            .map(|parameter| parameter.values)
            .collect(),
        0,
    )
}

fn add([loss, grad]: [Tensor<1>; 2], [more_loss, more_grad]: [Tensor<1>; 2]) -> [Tensor<1>; 2] {
    [loss + more_loss, grad + more_grad]
}

impl Learner {
    pub fn new(template: Network) -> Self {
        Self {
            parameters: template.parameters(),
            template,
            muon: OnceLock::new(),
            precision: Precision::F32,
        }
    }

    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    fn split(&self, flat: &Tensor<1>) -> Vec<Tensor<1>> {
        flat.clone()
            .split_with_sizes(self.parameters.iter().map(Parameter::len).collect(), 0)
    }

    pub fn network(&self, weights: &Tensor<1>) -> Network {
        self.template.with_values(self.split(weights))
    }

    /// Each shard's output, and the loss and its gradient over them all, on the device of the weights.
    /// The devices work at once, and each takes its shards in turn.
    fn differentiate_all(
        &self,
        weights: &Tensor<1>,
        stage: Option<usize>,
        shards: &[Shard],
        forward: &impl Forward,
    ) -> (Vec<Output>, Tensor<1>, Tensor<1>) {
        let home = weights.device();
        let mut devices = Vec::new();
        for shard in shards {
            if !devices.contains(&&shard.device) {
                devices.push(&shard.device);
            }
        }
        let on_device = |device: &&burn::tensor::Device| {
            let weights = weights.clone().to_device(device);
            let mut outputs = Vec::new();
            let own = shards
                .iter()
                .enumerate()
                .filter(|(_, shard)| shard.device == **device);
            let terms = own.map(|(number, shard)| {
                let (output, grad) =
                    self.differentiate(&weights, stage, &|network| forward(network, number));
                let terms =
                    [output.loss.clone().without_autodiff(), grad].map(|term| term * shard.share());
                outputs.push((number, output.untracked()));
                terms
            });
            let sums = terms
                .reduce(add)
                .expect("the device has a shard")
                .map(|sum| sum.to_device(&home));
            (outputs, sums)
        };
        let (outputs, sums): (Vec<_>, Vec<_>) = devices.par_iter().map(on_device).unzip();
        let mut outputs: Vec<_> = outputs.into_iter().flatten().collect();
        outputs.sort_by_key(|(number, _)| *number);
        let [loss, grad] = sums.into_iter().reduce(add).expect("there is a shard");
        (
            outputs.into_iter().map(|(_, output)| output).collect(),
            loss,
            grad,
        )
    }

    /// The output and its gradient, which is zero outside `stage` if one is given.
    fn differentiate(
        &self,
        weights: &Tensor<1>,
        stage: Option<usize>,
        forward: &impl Fn(&Network) -> Output,
    ) -> (Output, Tensor<1>) {
        let prefix = stage.map_or(String::new(), |stage| format!("stages.{stage}."));
        let track = |(values, parameter): (Tensor<1>, &Parameter)| {
            if parameter.name.starts_with(&prefix) {
                values.autodiff().require_grad()
            } else {
                values
            }
        };
        let leaves: Vec<_> = self
            .split(weights)
            .into_iter()
            .zip(&self.parameters)
            .map(track)
            .collect();
        let network = self.template.with_values(leaves.clone());
        let output = self.precision.scope(|| forward(&network));
        let grads = output.loss.backward();
        let grad = |leaf: Tensor<1>| {
            leaf.is_autodiff()
                .then(|| leaf.grad(&grads))
                .flatten()
                .unwrap_or_else(|| leaf.without_autodiff().zeros_like())
        };
        (
            output,
            Tensor::cat(leaves.into_iter().map(grad).collect(), 0),
        )
    }

    /// One update. It returns the outputs that the weights made before it, and their loss.
    pub fn update(
        &self,
        weights: &mut Tensor<1>,
        moments: &mut Option<Moments>,
        phase_step: PhaseStep,
        shards: &[Shard],
        forward: impl Forward,
    ) -> Result<(Vec<Output>, f32)> {
        let (result, loss, grad) =
            self.differentiate_all(weights, phase_step.stage, shards, &forward);
        // One read, as each makes a GPU wait.
        let numbers = parallux_model::tensors::to_vec(Tensor::cat(
            vec![loss, grad.clone().square().sum().sqrt()],
            0,
        ));
        let loss = numbers[0];
        let norm = numbers[1];
        ensure!(
            loss.is_finite() && norm.is_finite(),
            "the loss or its gradient turned NaN or infinite"
        );
        if phase_step.phase.optimiser == Method::Lbfgs {
            *weights = self.lbfgs(weights, phase_step, [loss.abs(), norm], shards, &forward);
            return Ok((result, loss));
        }

        let typical = moments
            .as_ref()
            .map_or(norm, |moments| moments.typical_norm);
        let kept = if typical > 0.0 {
            norm.min(CLIP * typical)
        } else {
            norm
        };
        let grad = grad * (kept / norm.max(f32::MIN_POSITIVE));
        let before = moments.take().map(|moments| {
            AdamState::new(AdaptiveMomentumState::new(
                moments.updates,
                moments.mean,
                moments.square,
            ))
        });
        let adam = AdamConfig::new()
            .with_beta_1(MOMENTUM)
            .with_beta_2(0.99)
            .with_epsilon(1e-12)
            .build();
        let (mut step, after) = adam.step(1.0, weights.zeros_like(), grad.clone(), before);
        let after = after.expect("Adam has a state").momentum;
        if phase_step.phase.optimiser == Method::Muon {
            let momentum = after.moment_1.clone() * MOMENTUM + grad * (1.0 - MOMENTUM);
            let muon = self
                .muon
                .get_or_init(|| Muon::new(&self.parameters, &weights.device()));
            step = muon.step(weights, step, momentum, phase_step.stage.is_none());
        }
        *weights = weights.clone() + step * phase_step.learning_rate();
        *moments = Some(Moments {
            updates: after.time,
            mean: after.moment_1,
            square: after.moment_2,
            typical_norm: 0.95 * typical + 0.05 * kept,
        });
        Ok((result, loss))
    }

    /// The loss is divided by `scale`, as burn's L-BFGS has absolute thresholds.
    fn lbfgs(
        &self,
        weights: &Tensor<1>,
        phase_step: PhaseStep,
        [loss, gradient_norm]: [f32; 2],
        shards: &[Shard],
        forward: &impl Forward,
    ) -> Tensor<1> {
        let config = LBFGSConfig::new()
            .with_max_iter(phase_step.phase.iterations)
            .with_max_eval(Some(2 * phase_step.phase.iterations + 5));
        let scale = loss.max(1e-12);
        // Steps are counted in a length that changes the loss clearly. After a far shorter first
        // step, the line search would choose its branch by the rounding of the loss.
        let unit = FIRST_SLOPE * scale / gradient_norm.max(1e-6 * scale);
        let moved = |flat: &Flat| weights.clone() + flat.offsets.val().without_autodiff() * unit;
        let start = Flat {
            offsets: Param::from_tensor(weights.zeros_like().autodiff()),
        };
        let (end, _) = config
            .with_history_size(20)
            .with_line_search_fn(LineSearchFn::StrongWolfe)
            .init()
            .step(1.0, start, |flat| {
                let (_, loss, grad) =
                    self.differentiate_all(&moved(&flat), phase_step.stage, shards, forward);
                let mut grads = GradientsParams::new();
                grads.register(flat.offsets.id, grad * (unit / scale));
                (
                    f64::from(parallux_model::tensors::to_vec(loss)[0]) / f64::from(scale),
                    grads,
                )
            });
        moved(&end)
    }
}

#[derive(Module, Debug)]
struct Flat {
    offsets: Param<Tensor<1>>,
}
