//! Graphs learned from data, and data restored along graphs.

mod hypergraph;
mod laplacian;
pub(crate) mod neighbours;
mod recovery;
mod smoothing;
mod structured;
mod weighted;

pub use hypergraph::{Hypergraph, Regression};
pub use recovery::{MatrixRecovery, Prior, Recovery};
pub use structured::{Ridge, Structure, StructuredGraph};
pub use weighted::{Edge, Graph};

use crate::convex::Penalty;

/// The most vertices of a graph that is held as a dense matrix or a list of all pairs.
const MAX_DENSE_VERTICES: usize = 8192;

/// How a matrix of errors is charged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorNorm {
    /// The sum of squares, for dense noise.
    Squared,
    /// The ℓ1 norm, for single bad entries.
    L1,
    /// The ℓ2,1 norm, for whole bad samples.
    L21,
}

impl ErrorNorm {
    fn penalty(self, weight: f64, (rows, columns): (usize, usize)) -> Penalty {
        match self {
            Self::Squared => Penalty::Ridge {
                weight: 2.0 * weight,
                free: 0,
            },
            Self::L1 => Penalty::L1 { weight },
            Self::L21 => Penalty::Groups(vec![(rows, weight); columns]),
        }
    }
}
