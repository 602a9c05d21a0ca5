//! First-order solvers for `min F(Kx) + G(x) + ⟨c, x⟩`.
//!
//! A [`Problem`] joins a linear [`Operator`] `K`, a [`Loss`] `F` and a [`Penalty`] `G`. Every
//! [`Solver`] takes every problem; [`Pdcp`] is the one to try first.
//!
//! ```
//! use parallux_solvers::convex::{Fit, Loss, Pdcp, Penalty, Problem, Solver};
//! use parallux_solvers::{Mat, Stopping};
//!
//! let loss = Loss { fit: Fit::Square, targets: vec![3.0, 0.5], weight: 1.0 };
//! let lasso = Problem::new(Mat::<f64>::identity(2, 2), loss, Penalty::L1 { weight: 1.0 })?;
//! let solution = Pdcp::default().solve(&lasso, Stopping::converge(1e-8, 1000))?;
//! assert!((solution.x[0] - 2.0).abs() < 1e-6 && solution.x[1] == 0.0);
//! # Ok::<(), parallux_solvers::Error>(())
//! ```

mod fbs;
mod fista;
mod loss;
mod operator;
mod osga;
mod pdcp;
mod penalty;
mod problem;

pub use fbs::Fbs;
pub use fista::Fista;
pub use loss::{Fit, Loss};
pub use operator::Operator;
pub(crate) use operator::{BlockDiagonal, Selection};
pub use osga::Osga;
pub use pdcp::{OnlinePdcp, Pdcp};
pub use penalty::Penalty;
pub use problem::Problem;

use crate::{Report, Result, Stopping};

/// A method that minimises a [`Problem`].
pub trait Solver {
    /// The method's usual abbreviation.
    fn name(&self) -> &'static str;

    /// Iterates from the problem's starting point until `stopping` says to stop.
    fn solve(&self, problem: &Problem, stopping: Stopping) -> Result<Solution>;
}

/// What a [`Solver`] found.
#[derive(Debug, Clone, PartialEq)]
pub struct Solution {
    /// The minimiser. A matrix is stored column by column.
    pub x: Vec<f64>,
    /// Its energy, and how the run went.
    pub report: Report,
}
