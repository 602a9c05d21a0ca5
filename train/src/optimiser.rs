//! Updating all of a network's weights, held as one flat vector.

use anyhow::{Result, ensure};
use burn::module::{Module, Param};
use burn::optim::{
    AdamConfig, AdamState, AdaptiveMomentumState, GradientsParams, LBFGSConfig, LineSearchFn,
    Optimizer,
};
use burn::tensor::Tensor;
use parallux_model::{Network, Parameter};

use crate::course::Attempt;
use crate::recipe::{Leg, Method};

/// A gradient is shortened to this many times the recent mean length.
const CLIP: f32 = 2.0;
const MOMENTUM: f32 = 0.9;
/// Muon's matrices shrink by this times the learning rate in each update.
const WEIGHT_DECAY: f64 = 0.03;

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
}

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

impl Learner {
    pub fn new(template: Network) -> Self {
        Self {
            parameters: template.parameters(),
            template,
        }
    }

    fn split(&self, flat: &Tensor<1>) -> Vec<Tensor<1>> {
        flat.clone()
            .split_with_sizes(self.parameters.iter().map(Parameter::len).collect(), 0)
    }

    pub fn network(&self, weights: &Tensor<1>) -> Network {
        self.template.with_values(self.split(weights))
    }

    /// The attempt and its gradient, which is zero outside `stage` if one is given.
    fn differentiate(
        &self,
        weights: &Tensor<1>,
        stage: Option<usize>,
        attempt: &impl Fn(&Network) -> Attempt,
    ) -> (Attempt, Tensor<1>) {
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
        let attempt = attempt(&self.template.with_values(leaves.clone()));
        let grads = attempt.loss.backward();
        let grad = |leaf: Tensor<1>| {
            leaf.is_autodiff()
                .then(|| leaf.grad(&grads))
                .flatten()
                .unwrap_or_else(|| leaf.without_autodiff().zeros_like())
        };
        (
            attempt,
            Tensor::cat(leaves.into_iter().map(grad).collect(), 0),
        )
    }

    /// One update. It returns the attempt that the weights made before it, and that attempt's loss.
    pub fn update(
        &self,
        weights: &mut Tensor<1>,
        moments: &mut Option<Moments>,
        leg: Leg,
        attempt: impl Fn(&Network) -> Attempt,
    ) -> Result<(Attempt, f32)> {
        let (result, grad) = self.differentiate(weights, leg.stage, &attempt);
        // One read, as each makes a GPU wait.
        let numbers = parallux_model::tensors::to_vec(Tensor::cat(
            vec![
                result.loss.clone().without_autodiff(),
                grad.clone().square().sum().sqrt(),
            ],
            0,
        ));
        let (loss, norm) = (numbers[0], numbers[1]);
        ensure!(
            loss.is_finite() && norm.is_finite(),
            "the loss or its gradient turned NaN or infinite"
        );
        if leg.phase.optimiser == Method::Lbfgs {
            *weights = self.lbfgs(weights, leg, loss.abs().max(1e-12), &attempt);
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
        if leg.phase.optimiser == Method::Muon {
            step = self.muon(
                weights,
                &step,
                &(after.moment_1.clone() * MOMENTUM + grad * (1.0 - MOMENTUM)),
                leg.stage.is_none(),
            );
        }
        *weights = weights.clone() + step * leg.learning_rate();
        *moments = Some(Moments {
            updates: after.time,
            mean: after.moment_1,
            square: after.moment_2,
            typical_norm: 0.95 * typical + 0.05 * kept,
        });
        Ok((result, loss))
    }

    /// Jordan's Muon: a matrix of filters moves along the orthogonal part of its momentum, at the
    /// size of a usual Adam step. Everything else keeps its Adam step. burn's own takes 2D parameters only.
    fn muon(
        &self,
        weights: &Tensor<1>,
        adam: &Tensor<1>,
        momentum: &Tensor<1>,
        decay: bool,
    ) -> Tensor<1> {
        let parts = self
            .split(adam)
            .into_iter()
            .zip(self.split(momentum))
            .zip(self.split(weights))
            .zip(&self.parameters);
        let steps = parts.map(|(((adam, momentum), weights), parameter)| {
            let (rows, columns) = (parameter.shape[0], parameter.len() / parameter.shape[0]);
            let is_filters =
                parameter.name.ends_with("weight") || parameter.name.ends_with("coefficients");
            let is_head = parameter.name.matches('.').count() == 1;
            if !is_filters || is_head || rows.min(columns) < 4 {
                return adam;
            }
            let step = orthogonalise(momentum.reshape([rows, columns])).reshape([-1])
                * (-0.2 * (rows.max(columns) as f32).sqrt());
            if decay {
                step - weights * WEIGHT_DECAY
            } else {
                step
            }
        });
        Tensor::cat(steps.collect(), 0)
    }

    /// The loss is divided by `scale`, as burn's L-BFGS has absolute thresholds.
    fn lbfgs(
        &self,
        weights: &Tensor<1>,
        leg: Leg,
        scale: f32,
        attempt: &impl Fn(&Network) -> Attempt,
    ) -> Tensor<1> {
        let config = LBFGSConfig::new()
            .with_max_iter(leg.phase.iterations)
            .with_max_eval(Some(2 * leg.phase.iterations + 5));
        let start = Flat {
            weights: Param::from_tensor(weights.clone().autodiff()),
        };
        let (end, _) = config
            .with_history_size(20)
            .with_line_search_fn(LineSearchFn::StrongWolfe)
            .init()
            .step(1.0, start, |flat| {
                let (result, grad) =
                    self.differentiate(&flat.weights.val().without_autodiff(), leg.stage, attempt);
                let mut grads = GradientsParams::new();
                grads.register(flat.weights.id, grad / scale);
                (result.loss.into_scalar::<f64>() / f64::from(scale), grads)
            });
        end.weights.val().without_autodiff()
    }
}

#[derive(Module, Debug)]
struct Flat {
    weights: Param<Tensor<1>>,
}

/// Brings all singular values near 1, by five Newton-Schulz iterations.
fn orthogonalise(matrix: Tensor<2>) -> Tensor<2> {
    let [rows, columns] = matrix.dims();
    if rows > columns {
        return orthogonalise(matrix.transpose()).transpose();
    }
    let unit = matrix.clone() / (matrix.square().sum().sqrt().unsqueeze::<2>() + 1e-20);
    (0..5).fold(unit, |x, _| {
        let gram = x.clone().matmul(x.clone().transpose());
        x.clone() * 3.4445 + (gram.clone().matmul(gram.clone()) * 2.0315 - gram * 4.775).matmul(x)
    })
}
