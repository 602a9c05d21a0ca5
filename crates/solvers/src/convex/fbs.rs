//! Forward-backward splitting.

use super::{Problem, Solution, Solver};
use crate::dense::{norm, squared_distance};
use crate::report::{Monitor, relative};
use crate::{Result, Stopping, check};

/// Forward-backward splitting: a subgradient step on the loss, then the penalty's proximal step.
///
/// On the square loss the step is constant, and the residual is the gradient mapping. On the
/// others step `n` is `step / √n`, and the residual is the relative error that the spread of the
/// recent energies suggests; it falls slowly. The result is the best iterate.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Fbs {
    /// The first step. `None` derives it from the norm of the operator.
    pub step: Option<f64>,
}

impl Solver for Fbs {
    fn name(&self) -> &'static str {
        "FBS"
    }

    fn solve(&self, problem: &Problem, stopping: Stopping) -> Result<Solution> {
        let mut monitor = Monitor::new(self.name(), stopping)?;
        let loss = &problem.loss;
        let scale = problem.gradient_scale();
        let first_step = match self.step {
            Some(step) => check::positive("the step", step).map(|()| step)?,
            None => default_step(problem, scale)?,
        };
        let mut x = problem.start.clone();
        let mut z = problem.forward(&x);
        let mut best = x.clone();
        let mut least = problem.feasible_energy(&x)?;
        let mut residual = f64::INFINITY;
        loop {
            let n = monitor.iteration();
            let step = if loss.is_smooth() {
                first_step
            } else {
                first_step / (n as f64).sqrt()
            };
            let gradient = problem.adjoint(&loss.gradient(&z, 0.0));
            let (next, penalty) = problem.descend(&x, &gradient, step)?;
            z = problem.forward(&next);
            let energy = loss.value(&z, 0.0) + penalty;
            if loss.is_smooth() {
                let mapping = squared_distance(&next, &x).sqrt() / step;
                residual = relative(mapping, scale.max(norm(&gradient)));
            } else if n.is_multiple_of(64) && n.is_multiple_of(n.next_power_of_two() / 16) {
                // Eight looks each time the run doubles keep their total cost linear.
                residual = remaining_error(&monitor.history()[n / 2..]);
            }
            x = next;
            if energy <= least {
                best.clone_from(&x);
                least = energy;
            }
            if let Some(stop) = monitor.record(energy, residual)? {
                return Ok(Solution {
                    x: best,
                    report: monitor.finish(stop, least),
                });
            }
        }
    }
}

fn default_step(problem: &Problem, gradient_scale: f64) -> Result<f64> {
    let operator_norm = problem.operator_norm()?;
    Ok(if problem.loss.is_smooth() || gradient_scale == 0.0 {
        1.0 / (problem.loss.weight * operator_norm.powi(2))
    } else {
        problem.reach(operator_norm) / gradient_scale
    })
}

/// An error that falls as 1/√n loses √2 − 1 times its final size in the later half of a run.
fn remaining_error(energies: &[f64]) -> f64 {
    let low = energies.iter().copied().fold(f64::INFINITY, f64::min);
    let high = energies.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    relative(high - low, (std::f64::consts::SQRT_2 - 1.0) * high.abs())
}
