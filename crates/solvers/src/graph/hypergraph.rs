//! The hypergraph Laplacian, and regression with it.

use super::{ErrorNorm, MAX_DENSE_VERTICES};
use crate::convex::{Fista, Fit, Loss, Operator, Problem, Solver};
use crate::dense::{self, matrix, view, view_mut};
use crate::{Mat, MatRef, Report, Result, Stopping, check, linalg};

/// A hypergraph, whose edges each join any number of vertices, to varying degrees.
#[derive(Debug, Clone)]
pub struct Hypergraph {
    laplacian: Mat<f64>,
}

/// What [`Hypergraph::regress`] found.
#[derive(Debug, Clone)]
pub struct Regression {
    /// `Z`: the targets, made to agree with the hypergraph.
    pub fitted: Mat<f64>,
    /// `Z − Y`: what the hypergraph cannot explain.
    pub change: Mat<f64>,
    /// How the run went.
    pub report: Report,
}

impl Hypergraph {
    /// `incidence` has a row for each vertex and a column for each edge, and says how much the
    /// one belongs to the other. The weights of a [`Structure`](super::Structure) are one.
    pub fn new(incidence: MatRef<f64>, edge_weights: &[f64]) -> Result<Self> {
        check::matrix("the incidence matrix", incidence)?;
        let (n, edges) = incidence.shape();
        check::within("the number of vertices", n, 1, MAX_DENSE_VERTICES)?;
        check::count("weights, one an edge", edges, edge_weights.len())?;
        let mut scaled = dense::owned(incidence);
        let mut degrees = vec![0.0; n];
        for (edge, &weight) in edge_weights.iter().enumerate() {
            check::non_negative("the weight of an edge", weight)?;
            let members = scaled.col_as_slice_mut(edge);
            members
                .iter()
                .try_for_each(|&share| check::non_negative("an incidence", share))?;
            dense::add_scaled(&mut degrees, weight, members);
            let size: f64 = members.iter().sum();
            let factor = if size > 0.0 {
                (weight / size).sqrt()
            } else {
                0.0
            };
            members.iter_mut().for_each(|share| *share *= factor);
        }
        let shared = dense::gram(scaled.transpose());
        let laplacian = matrix((n, n), |i, j| {
            f64::from(i == j) * degrees[i] - shared[(i, j)]
        });
        Ok(Self { laplacian })
    }

    /// `Lʰ = Dᵥ − H·W·Dₑ⁻¹·Hᵀ`.
    pub fn laplacian(&self) -> MatRef<'_, f64> {
        self.laplacian.as_ref()
    }

    /// Minimises `tr(Z·Lʰ·Zᵀ) + λ·g(Z − Y)` by FISTA. `Y`, the `targets`, has a column a vertex.
    pub fn regress(
        &self,
        targets: MatRef<f64>,
        norm: ErrorNorm,
        lambda: f64,
        stopping: Stopping,
    ) -> Result<Regression> {
        check::matrix("the targets", targets)?;
        let (rows, n) = targets.shape();
        check::count("targets, one a vertex", self.laplacian.ncols(), n)?;
        check::positive("λ", lambda)?;
        // With RRᵀ = Lʰ, the first term is the square loss of the change times R against −YR.
        let root = linalg::eigen(self.laplacian())?.scaled_vectors(&|value| value.max(0.0).sqrt());
        let mut rough = dense::flatten(dense::product(targets, root.as_ref()).as_ref());
        rough.iter_mut().for_each(|entry| *entry = -*entry);
        let loss = Loss {
            fit: Fit::Square,
            targets: rough,
            weight: 2.0,
        };
        let problem = Problem::new(
            RightFactor { root, rows },
            loss,
            norm.penalty(lambda, (rows, n)),
        )?;
        let solution = Fista::default().solve(&problem, stopping)?;
        let change = dense::owned(view(&solution.x, rows));
        let fitted = matrix((rows, n), |i, j| targets[(i, j)] + change[(i, j)]);
        Ok(Regression {
            fitted,
            change,
            report: solution.report,
        })
    }
}

/// Multiplies a matrix of `rows` rows by a square matrix from the right.
struct RightFactor {
    root: Mat<f64>,
    rows: usize,
}

impl Operator for RightFactor {
    fn dimensions(&self) -> (usize, usize) {
        let entries = self.rows * self.root.ncols();
        (entries, entries)
    }

    fn forward(&self, x: &[f64], result: &mut [f64]) {
        linalg::multiply(
            view_mut(result, self.rows),
            view(x, self.rows),
            self.root.as_ref(),
        );
    }

    fn adjoint(&self, y: &[f64], result: &mut [f64]) {
        linalg::multiply(
            view_mut(result, self.rows),
            view(y, self.rows),
            self.root.transpose(),
        );
    }
}
