//! The optimal subgradient algorithm.

use super::{Problem, Solution, Solver};
use crate::dense::{add_scaled, dot, squared_distance};
use crate::report::{Monitor, relative};
use crate::{Error, Result, Stopping, check};

const MAX_STEP: f64 = 0.7;
/// Below this the step would move nothing, and could never grow again.
const MIN_STEP: f64 = 1e-10;
/// The share of the expected progress that lets the step grow.
const ENOUGH_PROGRESS: f64 = 0.9;
/// The logarithm of the factor by which the step changes.
const STEP_CHANGE: f64 = 0.5;

/// OSGA (Neumaier), which needs only values and subgradients of the whole objective.
///
/// It keeps a linear lower bound on the objective. The residual is the error that this bound
/// allows, relative to the energy, with the best point standing in for the unknown minimiser. On
/// problems with corners it falls slowly.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Osga {
    /// A guess at the distance from the start to the minimiser. `None` derives it from the data.
    pub radius: Option<f64>,
}

impl Solver for Osga {
    fn name(&self) -> &'static str {
        "OSGA"
    }

    fn solve(&self, problem: &Problem, stopping: Stopping) -> Result<Solution> {
        let mut monitor = Monitor::new(self.name(), stopping)?;
        let radius = match self.radius {
            Some(radius) => check::positive("the radius", radius).map(|()| radius)?,
            None => problem.reach(problem.estimate_norm(10)?),
        };
        let bowl = Bowl {
            problem,
            floor: 0.5 * radius * radius,
        };
        let mut best = problem.start.clone();
        let (mut least, slope) = problem.linearise(&best)?;
        let mut bound = Plane {
            offset: least - dot(&slope, &best),
            slope,
        };
        let (mut error, mut aim) = bowl.error_factor(&bound, least)?;
        let mut step = MAX_STEP;
        loop {
            let origin = best.clone();
            let first = between(&origin, &aim, step);
            let (energy, slope) = problem.linearise(&first)?;
            let tangent_offset = energy - dot(&slope, &first);
            let blend = Plane {
                offset: bound.offset + step * (tangent_offset - bound.offset),
                slope: between(&bound.slope, &slope, step),
            };
            if energy < least {
                (best, least) = (first, energy);
            }
            let second = between(&origin, &bowl.error_factor(&blend, least)?.1, step);
            let energy = problem.feasible_energy(&second)?;
            if energy < least {
                (best, least) = (second, energy);
            }

            let (new_error, new_aim) = bowl.error_factor(&blend, least)?;
            let progress = relative(error - new_error, ENOUGH_PROGRESS * step * error);
            let change = if progress < 1.0 { -1.0 } else { progress - 1.0 };
            step = (step * (STEP_CHANGE * change).exp()).clamp(MIN_STEP, MAX_STEP);
            if new_error < error {
                (bound, error, aim) = (blend, new_error, new_aim);
            }
            let residual = relative(error * bowl.at(&best), least.abs());
            if let Some(stop) = monitor.record(least, residual)? {
                return Ok(Solution {
                    x: best,
                    report: monitor.finish(stop, least),
                });
            }
        }
    }
}

/// `offset + ⟨slope, x⟩`.
struct Plane {
    offset: f64,
    slope: Vec<f64>,
}

/// The prox-function `Q(x) = floor + ½‖x − start‖²`.
struct Bowl<'a> {
    problem: &'a Problem,
    floor: f64,
}

impl Bowl<'_> {
    fn at(&self, x: &[f64]) -> f64 {
        self.floor + 0.5 * squared_distance(x, &self.problem.start)
    }

    /// The maximum of `(energy − bound(x)) / Q(x)` over the feasible points, and where it lies.
    fn error_factor(&self, bound: &Plane, energy: f64) -> Result<(f64, Vec<f64>)> {
        let start = &self.problem.start;
        let gap = |x: &[f64]| energy - bound.offset - dot(&bound.slope, x);
        // Without constraints it is the positive root of a quadratic, in the form that does not
        // cancel. With them, that root is where Dinkelbach's iteration starts.
        let at_start = gap(start);
        let steepness = dot(&bound.slope, &bound.slope);
        let root = (at_start * at_start + 2.0 * self.floor * steepness).sqrt();
        let mut factor = match at_start < 0.0 {
            true => steepness / (root - at_start),
            false => (root + at_start) / (2.0 * self.floor),
        };
        if !factor.is_finite() {
            return Err(Error::OutOfRange("OSGA"));
        }
        let mut reached = 0.0;
        let mut point = start.clone();
        for _ in 0..if factor > 0.0 { 60 } else { 0 } {
            point.clone_from(start);
            add_scaled(&mut point, -1.0 / factor, &bound.slope);
            self.problem.penalty.project(&mut point)?;
            reached = gap(&point) / self.at(&point);
            if (reached - factor).abs() <= 1e-9 * factor {
                break;
            }
            factor = if reached > 0.0 { reached } else { factor / 2.0 };
        }
        Ok((reached.max(0.0), point))
    }
}

fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter()
        .zip(to)
        .map(|(from, to)| from + share * (to - from))
        .collect()
}
