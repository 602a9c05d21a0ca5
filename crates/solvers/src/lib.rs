//! Convex, low-rank and graph solvers on [`faer`] matrices of `f64`.
//!
//! Samples are the columns of a matrix throughout. Every solver takes a [`Stopping`] rule and
//! returns a [`Report`]; wrong shapes, NaN and failure to converge are an [`Error`].
//!
//! ```
//! use parallux_solvers::{Mat, rpca::RobustPca};
//!
//! let mut data = Mat::from_fn(60, 20, |i, j| (2.0 + (i as f64).sin()) * (2.0 + (j as f64).cos()));
//! data[(7, 3)] += 5.0;
//! let parts = RobustPca::default().solve(data.as_ref(), None)?;
//! assert_eq!(parts.rank, 1);
//! assert!((data[(7, 3)] - parts.low_rank[(7, 3)] - 5.0).abs() < 1e-3);
//! # Ok::<(), parallux_solvers::Error>(())
//! ```

#![warn(missing_docs)]

mod check;
pub mod convex;
mod dense;
mod error;
pub mod graph;
pub mod hashing;
pub mod learning;
mod linalg;
pub mod multiview;
pub mod prox;
mod report;
pub mod rpca;
mod spectral;
mod splitting;

pub use error::{Error, Result};
pub use faer::{Mat, MatMut, MatRef};
pub use report::{Report, Stop, Stopping};
