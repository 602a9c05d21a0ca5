//! Robust principal component analysis.

use crate::report::{Monitor, relative};
use crate::spectral::RESOLUTION;
use crate::splitting::{Estimate, Observed, Pass};
use crate::{Mat, MatRef, Report, Result, Stopping, check, dense, linalg};

/// Splits a matrix into a low-rank and a sparse part: `min ‖L‖* + λ‖F − L‖₁`, by the inexact
/// augmented Lagrangian method.
///
/// The residual is `‖F − L − S‖ / ‖F‖`. The only large allocation is the result.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RobustPca {
    /// `λ`; a larger one makes the sparse part sparser. `None` is 1/√(the longer side).
    pub sparsity: Option<f64>,
    /// The factor by which the penalty `μ` rises each iteration. The default, 1.5, is quick and
    /// finds a clear split exactly; on noisy data, 1.1 comes nearer the minimum.
    pub growth: f64,
    /// When to stop.
    pub stopping: Stopping,
}

impl Default for RobustPca {
    fn default() -> Self {
        Self {
            sparsity: None,
            growth: 1.5,
            stopping: Stopping::converge(1e-6, 1000),
        }
    }
}

/// What [`RobustPca`] found.
#[derive(Debug, Clone)]
pub struct Decomposition {
    /// `L`, at the missing entries too.
    pub low_rank: Mat<f64>,
    /// The rank of `L`.
    pub rank: usize,
    /// How the run went.
    pub report: Report,
}

impl Decomposition {
    /// The sparse part: `data − L` where the data is observed, and 0 elsewhere.
    ///
    /// It is as large as the data, so it is made only on request.
    pub fn sparse(&self, data: MatRef<f64>, mask: Option<MatRef<bool>>) -> Result<Mat<f64>> {
        check::count("rows of the data", self.low_rank.nrows(), data.nrows())?;
        check::count("columns of the data", self.low_rank.ncols(), data.ncols())?;
        let observed = Observed::new(data, mask)?;
        Ok(dense::matrix(data.shape(), |i, j| {
            if observed.has(i, j) {
                data[(i, j)] - self.low_rank[(i, j)]
            } else {
                0.0
            }
        }))
    }
}

impl RobustPca {
    /// Splits `data`. Entries where `mask` is false are missing, and may hold anything.
    ///
    /// A row or column that is missing as a whole comes back as zeros: rank says nothing about
    /// it. [`MatrixRecovery`](crate::graph::MatrixRecovery) fills it from its neighbours.
    pub fn solve(&self, data: MatRef<f64>, mask: Option<MatRef<bool>>) -> Result<Decomposition> {
        let mut monitor = Monitor::new("robust PCA", self.stopping)?;
        let observed = Observed::new(data, mask)?;
        let (rows, columns) = data.shape();
        let lambda = self
            .sparsity
            .unwrap_or(1.0 / (rows.max(columns) as f64).sqrt());
        check::positive("the sparsity", lambda)?;
        check::growth(self.growth)?;

        let mut low_rank = linalg::zeros(rows, columns);
        let (observed, mut state) = match rows < columns {
            true => (observed.transpose(), low_rank.as_mut().transpose_mut()),
            false => (observed, low_rank.as_mut()),
        };
        let start = observed.start(state.as_mut(), Pass::Start)?;
        let size = start.squares.sqrt();
        // Any scale will do for a matrix of zeros.
        let spectral_norm = if size > 0.0 {
            linalg::eigen(start.gram.as_ref())?.largest().sqrt()
        } else {
            1.0
        };

        // `threshold` is 1/μ. The first multiplier is the data, scaled to be dual feasible.
        let mut threshold = spectral_norm / 1.25;
        let mut carry = threshold / spectral_norm.max(start.peak / lambda);
        let mut shrunk = Shrunk {
            estimate: Estimate::Zero,
            rank: 0,
            nuclear_norm: 0.0,
        };
        let stop = loop {
            let pass = Pass::Iterate {
                carry,
                bound: lambda * threshold,
            };
            let sums = observed.sweep(state.as_mut(), &shrunk.estimate, pass, true);
            let energy = shrunk.nuclear_norm + lambda * sums.deviation;
            shrunk = Shrunk::new(&sums.gram, state.nrows(), threshold)?;
            if let Some(stop) = monitor.record(energy, relative(sums.squares.sqrt(), size))? {
                break stop;
            }
            let next = (threshold / self.growth).max(RESOLUTION * spectral_norm);
            (carry, threshold) = (next / threshold, next);
        };
        let sums = observed.sweep(state, &shrunk.estimate, Pass::Estimate, false);
        let report = monitor.finish(stop, shrunk.nuclear_norm + lambda * sums.deviation);
        Ok(Decomposition {
            low_rank,
            rank: shrunk.rank,
            report,
        })
    }
}

/// The singular value shrinkage of a matrix that is known by its Gram matrix.
struct Shrunk {
    estimate: Estimate,
    rank: usize,
    nuclear_norm: f64,
}

impl Shrunk {
    fn new(gram: &Mat<f64>, rows: usize, threshold: f64) -> Result<Self> {
        let eigen = linalg::eigen(gram.as_ref())?;
        let shrunk = |square: f64| crate::prox::soft(square.max(0.0).sqrt(), threshold);
        let gain = |square| shrunk(square) / (shrunk(square) + threshold);
        Ok(Self {
            estimate: Estimate::filter(&eigen, rows, &gain),
            rank: eigen
                .values
                .iter()
                .filter(|&&square| shrunk(square) > 0.0)
                .count(),
            nuclear_norm: eigen.values.iter().map(|&square| shrunk(square)).sum(),
        })
    }
}
