//! A batch of examples on its device, and what a network makes of it.

use burn::tensor::Tensor;
use parallux_model::{Network, Task, loss, tensors};

use super::shard::Shard;
use crate::recipe::Loss;

/// What an output is judged on.
#[derive(Clone, Copy)]
pub struct Objective {
    /// How many of a diffusion model's stages run.
    pub stages: usize,
    pub loss: Loss,
}

/// A disparity and its certainty, for a network that is updated after each of its passes.
pub type Carried = [Tensor<4>; 2];

pub struct Output {
    pub loss: Tensor<1>,
    /// `[batch, 1, height, width]`
    pub prediction: Tensor<4>,
    /// What the next pass starts from.
    pub carried: Option<Carried>,
}

impl Output {
    /// Without the graph that made it, which would hold a shard's memory.
    pub fn untracked(self) -> Self {
        Self {
            loss: self.loss.without_autodiff(),
            prediction: self.prediction.without_autodiff(),
            ..self
        }
    }
}

type Forward = dyn Fn(&Network, Objective, Option<Carried>) -> Output + Send + Sync;

/// The examples of one step in main memory. It puts any shard of them on that shard's device.
pub type Examples = Box<dyn Fn(&Shard) -> Batch + Send + Sync>;

/// A batch, or a shard of one, on its device.
pub struct Batch {
    /// A grey picture of what the network is given, and what it should make of it.
    pub given: Tensor<4>,
    pub truth: Tensor<4>,
    pub passes: usize,
    pub forward: Box<Forward>,
}

impl Batch {
    /// The last of all passes.
    pub fn solve(&self, network: &Network, objective: Objective) -> Output {
        (1..self.passes).fold((self.forward)(network, objective, None), |last, _| {
            (self.forward)(network, objective, last.carried)
        })
    }

    /// BadPix(0.07) for depth, and otherwise the mean PSNR.
    pub fn score(&self, task: Task, prediction: &Tensor<4>) -> f32 {
        let score = match task {
            Task::Depth => {
                (prediction.clone() - self.truth.clone())
                    .abs()
                    .greater_elem(0.07)
                    .float()
                    .mean()
                    * 100.0
            }
            _ => {
                (loss::squared(prediction.clone(), self.truth.clone()) + 1e-10)
                    .log()
                    .mean()
                    * (-10.0 / std::f32::consts::LN_10)
            }
        };
        tensors::to_vec(score)[0]
    }
}
