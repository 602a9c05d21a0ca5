//! When a solver stops, and what it says about its run.

use crate::{Error, Result, check};

/// When to stop iterating.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stopping {
    /// The relative residual at which the solver has converged. Each solver defines its residual.
    pub tolerance: f64,
    /// The most iterations to make.
    pub max_iterations: usize,
    /// Whether reaching `max_iterations` is [`Error::NotConverged`] or [`Stop::IterationLimit`].
    pub must_converge: bool,
}

impl Stopping {
    /// Reach `tolerance` within `max_iterations`, or fail.
    pub const fn converge(tolerance: f64, max_iterations: usize) -> Self {
        Self {
            tolerance,
            max_iterations,
            must_converge: true,
        }
    }

    /// Stop at `tolerance`, or accept what `max_iterations` have reached.
    pub const fn best_effort(tolerance: f64, max_iterations: usize) -> Self {
        Self {
            tolerance,
            max_iterations,
            must_converge: false,
        }
    }
}

/// Why a solver stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// The residual fell to the tolerance.
    Converged,
    /// The iterations ran out, and the [`Stopping`] rule allowed that.
    IterationLimit,
}

/// How a run went.
#[derive(Debug, Clone, PartialEq)]
pub struct Report {
    /// The objective at the result.
    pub energy: f64,
    /// Why the solver stopped.
    pub stop: Stop,
    /// The last residual.
    pub residual: f64,
    /// The objective at each iteration.
    pub history: Vec<f64>,
}

impl Report {
    /// The number of iterations made.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }
}

/// Applies a [`Stopping`] rule to a run, and writes its [`Report`].
pub(crate) struct Monitor {
    solver: &'static str,
    stopping: Stopping,
    history: Vec<f64>,
    residual: f64,
}

impl Monitor {
    pub fn new(solver: &'static str, stopping: Stopping) -> Result<Self> {
        check::non_negative("the tolerance", stopping.tolerance)?;
        check::some("the iteration limit", stopping.max_iterations)?;
        Ok(Self {
            solver,
            stopping,
            history: Vec::new(),
            residual: f64::INFINITY,
        })
    }

    pub fn history(&self) -> &[f64] {
        &self.history
    }

    /// The number of the iteration under way, from 1.
    pub fn iteration(&self) -> usize {
        self.history.len() + 1
    }

    /// Ends an iteration, and says whether to stop.
    pub fn record(&mut self, energy: f64, residual: f64) -> Result<Option<Stop>> {
        if !energy.is_finite() || residual.is_nan() {
            return Err(Error::OutOfRange(self.solver));
        }
        self.history.push(energy);
        self.residual = residual;
        let Stopping {
            tolerance,
            max_iterations: iterations,
            must_converge,
        } = self.stopping;
        if residual <= tolerance {
            Ok(Some(Stop::Converged))
        } else if self.history.len() < iterations {
            Ok(None)
        } else if must_converge {
            Err(Error::NotConverged {
                solver: self.solver,
                iterations,
                residual,
                tolerance,
            })
        } else {
            Ok(Some(Stop::IterationLimit))
        }
    }

    pub fn finish(self, stop: Stop, energy: f64) -> Report {
        Report {
            energy,
            stop,
            residual: self.residual,
            history: self.history,
        }
    }
}

/// `size / scale`, where nothing out of nothing is 0.
pub(crate) fn relative(size: f64, scale: f64) -> f64 {
    if size == 0.0 { 0.0 } else { size / scale }
}
