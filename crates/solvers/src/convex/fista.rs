//! The fast iterative shrinkage-thresholding algorithm.

use super::{Problem, Solution, Solver};
use crate::dense::norm;
use crate::report::{Monitor, relative};
use crate::{Error, Result, Stopping, check};

/// FISTA (Beck and Teboulle), finding its step by backtracking.
///
/// The residual is the gradient mapping. The reported energy is that of the loss as given, not
/// of its smoothed form.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fista {
    /// The width θ over which a loss's corners are rounded. It may leave the energy above the
    /// optimum by θ/2 for each prediction, times the weight of the loss.
    pub smoothing: f64,
    /// Whether to drop the momentum when it points uphill, which ends FISTA's ripples.
    pub restart: bool,
}

impl Default for Fista {
    fn default() -> Self {
        Self {
            smoothing: 1e-4,
            restart: true,
        }
    }
}

impl Solver for Fista {
    fn name(&self) -> &'static str {
        "FISTA"
    }

    fn solve(&self, problem: &Problem, stopping: Stopping) -> Result<Solution> {
        let mut monitor = Monitor::new(self.name(), stopping)?;
        check::positive("the smoothing", self.smoothing)?;
        let loss = &problem.loss;
        let scale = problem.gradient_scale();
        // Backtracking only shortens the step, so it starts too long.
        let stretch = problem.estimate_norm(2)?;
        let mut step = 1.0 / (loss.weight * stretch * stretch);
        if !loss.is_smooth() && scale > 0.0 {
            step = step.max(problem.reach(stretch) / scale);
        }
        // Each point travels with its image under the operator, which saves a product.
        let mut x = problem.start.clone();
        let mut z = problem.forward(&x);
        let mut ahead = x.clone();
        let mut ahead_z = z.clone();
        let mut pace = 1.0_f64;
        loop {
            let slopes = loss.gradient(&ahead_z, self.smoothing);
            let gradient = problem.adjoint(&slopes);
            let base = loss.value(&ahead_z, self.smoothing);
            let (next, next_z, penalty, moved) = loop {
                let (next, penalty) = problem.descend(&ahead, &gradient, step)?;
                let next_z = problem.forward(&next);
                let mut linear = 0.0;
                let mut moved = 0.0;
                for ((next, ahead), gradient) in next.iter().zip(&ahead).zip(&gradient) {
                    linear += gradient * (next - ahead);
                    moved += (next - ahead).powi(2);
                }
                // Without the slack, rounding near the minimum would shrink the step for ever.
                let slack = 1e-13 * (base + norm(&slopes) * norm(&ahead_z));
                let model = base + linear + 0.5 * moved / step + slack;
                if moved == 0.0 || loss.value(&next_z, self.smoothing) <= model {
                    break (next, next_z, penalty, moved.sqrt());
                }
                step /= 2.0;
                if step == 0.0 {
                    return Err(Error::OutOfRange(self.name()));
                }
            };

            let uphill: f64 = (0..x.len())
                .map(|i| (ahead[i] - next[i]) * (next[i] - x[i]))
                .sum();
            if self.restart && uphill > 0.0 {
                pace = 1.0;
            }
            let next_pace = 0.5 + (0.25 + pace * pace).sqrt();
            let momentum = (pace - 1.0) / next_pace;
            ahead = extrapolate(&next, &x, momentum);
            ahead_z = extrapolate(&next_z, &z, momentum);
            (x, z, pace) = (next, next_z, next_pace);

            let energy = loss.value(&z, 0.0) + penalty;
            let residual = relative(moved / step, scale.max(norm(&gradient)));
            if let Some(stop) = monitor.record(energy, residual)? {
                return Ok(Solution {
                    x,
                    report: monitor.finish(stop, energy),
                });
            }
        }
    }
}

fn extrapolate(now: &[f64], before: &[f64], momentum: f64) -> Vec<f64> {
    now.iter()
        .zip(before)
        .map(|(now, before)| now + momentum * (now - before))
        .collect()
}
