//! The primal-dual algorithm of Chambolle and Pock, and its online variant.

use super::{Problem, Solution, Solver};
use crate::dense::{add_scaled, norm, squared_distance};
use crate::report::{Monitor, relative};
use crate::{Result, Stopping, check};

/// The primal-dual algorithm of Chambolle and Pock, with steps `τ = a/‖K‖` and `σ = 1/(a‖K‖)`.
///
/// The residual is the larger relative violation of the primal and the dual optimality condition.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Pdcp {
    /// The ratio `a`. `None` lets it follow the ratio of the distances that the primal and the
    /// dual variable have come, which is what minimises the bound on the gap.
    pub ratio: Option<f64>,
}

/// [`Pdcp`] without `‖K‖`: it starts with long steps, and shortens them as the iterates show how
/// far the operator stretches. Its convergence is observed, not proven.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OnlinePdcp {
    /// As [`Pdcp::ratio`].
    pub ratio: Option<f64>,
    /// The weight κ of a newly seen stretch against the estimate so far.
    pub kappa: f64,
}

impl Default for OnlinePdcp {
    fn default() -> Self {
        Self {
            ratio: None,
            kappa: 0.618,
        }
    }
}

impl Solver for Pdcp {
    fn name(&self) -> &'static str {
        "PDCP"
    }

    fn solve(&self, problem: &Problem, stopping: Stopping) -> Result<Solution> {
        let monitor = Monitor::new(self.name(), stopping)?;
        iterate(problem, monitor, problem.operator_norm()?, self.ratio, 0.0)
    }
}

impl Solver for OnlinePdcp {
    fn name(&self) -> &'static str {
        "Online PDCP"
    }

    fn solve(&self, problem: &Problem, stopping: Stopping) -> Result<Solution> {
        let monitor = Monitor::new(self.name(), stopping)?;
        check::positive("κ", self.kappa)?;
        iterate(
            problem,
            monitor,
            problem.estimate_norm(1)?,
            self.ratio,
            self.kappa,
        )
    }
}

/// `stretch` stands for `‖K‖`, and stays as it is if `kappa` is 0.
fn iterate(
    problem: &Problem,
    mut monitor: Monitor,
    mut stretch: f64,
    fixed_ratio: Option<f64>,
    kappa: f64,
) -> Result<Solution> {
    let loss = &problem.loss;
    let mut ratio = match fixed_ratio {
        Some(ratio) => check::positive("the step ratio", ratio).map(|()| ratio)?,
        None => usable(problem.reach(stretch) / norm(&problem.slope_at_zero())).unwrap_or(1.0),
    };
    let primal_scale = problem.gradient_scale();
    let dual_scale = norm(&loss.targets);
    let mut x = problem.start.clone();
    let mut z = problem.forward(&x);
    let mut y = vec![0.0; z.len()];
    // The length of the last primal step, and its image under the operator.
    let mut moved = 0.0;
    let mut moved_z = vec![0.0; z.len()];
    loop {
        let sigma = 1.0 / (ratio * stretch);
        let mut next_y = y.clone();
        add_scaled(&mut next_y, sigma, &z);
        add_scaled(&mut next_y, sigma, &moved_z);
        loss.conjugate_prox(&mut next_y, sigma);

        if kappa > 0.0 {
            let coupling: f64 = (0..y.len()).map(|i| moved_z[i] * (next_y[i] - y[i])).sum();
            let seen = coupling.abs() / (moved * squared_distance(&next_y, &y).sqrt());
            // A step as short as rounding shows nothing about the operator.
            if let Some(seen) = usable(seen).filter(|_| moved > 1e-10 * norm(&x)) {
                stretch = (stretch + kappa * stretch.max(seen)) / (1.0 + kappa);
            }
        }

        let tau = ratio / stretch;
        let gradient = problem.adjoint(&next_y);
        let (next_x, penalty) = problem.descend(&x, &gradient, tau)?;
        let next_z = problem.forward(&next_x);
        moved = squared_distance(&next_x, &x).sqrt();
        let mut dual_violation = 0.0;
        for i in 0..y.len() {
            let change = next_z[i] - z[i];
            dual_violation += ((y[i] - next_y[i]) / sigma + moved_z[i] - change).powi(2);
            moved_z[i] = change;
        }
        (x, y, z) = (next_x, next_y, next_z);

        // Changing ever more rarely leaves long stretches with the constant steps of the proof.
        if fixed_ratio.is_none()
            && monitor.iteration() >= 8
            && monitor.iteration().is_power_of_two()
        {
            let travelled = squared_distance(&x, &problem.start).sqrt() / norm(&y);
            ratio = usable(travelled).map_or(ratio, |travelled| (ratio * travelled).sqrt());
        }

        let energy = loss.value(&z, 0.0) + penalty;
        let primal = relative(moved / tau, primal_scale.max(norm(&gradient)));
        let dual = relative(f64::sqrt(dual_violation), dual_scale.max(norm(&z)));
        if let Some(stop) = monitor.record(energy, primal.max(dual))? {
            return Ok(Solution {
                x,
                report: monitor.finish(stop, energy),
            });
        }
    }
}

fn usable(ratio: f64) -> Option<f64> {
    ratio.is_normal().then_some(ratio)
}
