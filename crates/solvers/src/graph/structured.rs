//! Structured graph learning: a graph that joins near samples and also reconstructs them.

use super::{ErrorNorm, MAX_DENSE_VERTICES, neighbours};
use crate::dense::{self, combine, distance, frobenius, matrix, product};
use crate::report::{Monitor, relative};
use crate::spectral::Shifted;
use crate::{Mat, MatRef, Report, Result, Stopping, check, linalg, prox};

/// How the ridges `αᵢ` are chosen. A larger ridge gives a sample more neighbours.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ridge {
    /// For each sample, the ridge at which distance alone would give it this many neighbours,
    /// itself among them.
    Neighbours(usize),
    /// The same ridge for all samples.
    Fixed(f64),
}

/// Minimises `Σ wⱼᵢ‖xᵢ − xⱼ‖² + Σ αᵢ‖wᵢ‖² + β·g(X − XW)` with each column `wᵢ` of `W` on the
/// simplex, by ADMM.
///
/// The residual is the largest of ADMM's relative primal and dual residuals.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StructuredGraph {
    /// The ridges `αᵢ`.
    pub ridge: Ridge,
    /// The norm `g` of the reconstruction error.
    pub norm: ErrorNorm,
    /// Its weight `β`.
    pub beta: f64,
    /// When to stop.
    pub stopping: Stopping,
}

/// What [`StructuredGraph`] learned.
#[derive(Debug, Clone)]
pub struct Structure {
    /// `W`. Column `i` holds the weights of the neighbours of sample `i`, which add up to 1.
    pub weights: Mat<f64>,
    /// The ridges `αᵢ`.
    pub ridges: Vec<f64>,
    /// How the run went.
    pub report: Report,
}

impl StructuredGraph {
    /// Aims at this many neighbours, with the default stopping rule.
    pub fn new(neighbours: usize, norm: ErrorNorm, beta: f64) -> Self {
        let stopping = Stopping::converge(1e-6, 20_000);
        Self {
            ridge: Ridge::Neighbours(neighbours),
            norm,
            beta,
            stopping,
        }
    }

    /// Learns the graph of the columns of `samples`.
    pub fn learn(&self, samples: MatRef<f64>) -> Result<Structure> {
        let mut monitor = Monitor::new("structured graph learning", self.stopping)?;
        check::matrix("the samples", samples)?;
        let (features, n) = samples.shape();
        check::within("the number of samples", n, 2, MAX_DENSE_VERTICES)?;
        check::non_negative("β", self.beta)?;
        // Weights that add up to 1 ignore the mean, and ADMM is faster without it.
        let x = dense::centre(samples).1;
        let system = Shifted::new(x.transpose())?;
        let distances = dense::squared_distances(samples);
        let ridges = self.ridges(&distances)?;
        let penalty = self.norm.penalty(self.beta, (features, n));
        let left_over =
            |w: &Mat<f64>| combine(&[(1.0, &x), (-1.0, &product(x.as_ref(), w.as_ref()))]);

        // S is a free copy of W, and E of X − XS; R₁ and R₂ are their multipliers.
        let mut w = matrix((n, n), |i, j| f64::from(i == j));
        let mut r1 = linalg::zeros(n, n);
        let mut e = linalg::zeros(features, n);
        let mut r2 = linalg::zeros(features, n);
        let size = frobenius(&x);
        let variance = if size > 0.0 {
            size * size / n as f64
        } else {
            1.0
        };
        let mut mu1 = (2.0 * ridges.iter().sum::<f64>() / n as f64).max(0.01 * variance);
        let mut mu2 = mu1 / variance;
        loop {
            let target = combine(&[(mu2, &x), (-mu2, &e), (1.0, &r2)]);
            let pull = product(x.transpose(), target.as_ref());
            let s = system.solve(
                mu2 / mu1,
                &combine(&[(1.0, &w), (1.0 / mu1, &r1), (1.0 / mu1, &pull)]),
            );

            let mut next_w = combine(&[(mu1, &s), (-1.0, &distances), (-1.0, &r1)]);
            for (i, ridge) in ridges.iter().enumerate() {
                let column = next_w.col_as_slice_mut(i);
                column
                    .iter_mut()
                    .for_each(|entry| *entry /= mu1 + 2.0 * ridge);
                prox::onto_simplex(column, 1.0)?;
            }
            let unexplained = left_over(&s);
            let mut next_e =
                dense::flatten(combine(&[(1.0, &unexplained), (1.0 / mu2, &r2)]).as_ref());
            penalty.prox(&mut next_e, 1.0 / mu2)?;
            let next_e = dense::owned(dense::view(&next_e, features));
            r1 = combine(&[(1.0, &r1), (mu1, &next_w), (-mu1, &s)]);
            r2 = combine(&[(1.0, &r2), (mu2, &unexplained), (-mu2, &next_e)]);

            let ridged = matrix((n, n), |j, i| ridges[i] * next_w[(j, i)]);
            let slope = frobenius(&r1) + 2.0 * frobenius(&ridged) + 0.01 * variance;
            let primal1 = distance(&next_w, &s) / frobenius(&next_w);
            let primal2 = relative(distance(&unexplained, &next_e), size);
            let dual1 = mu1 * distance(&next_w, &w) / slope;
            let dual2 = mu2 * system.spectral_norm() * distance(&next_e, &e) / slope;
            (w, e) = (next_w, next_e);
            // The penalties must come to rest for ADMM to converge.
            if monitor.iteration().is_multiple_of(10) && monitor.iteration() <= 500 {
                mu1 *= rebalance(primal1, dual1);
                mu2 *= rebalance(primal2, dual2);
            }

            let misfit = penalty
                .linearise(&dense::flatten(left_over(&w).as_ref()))?
                .0;
            let energy = dense::inner(&w, &distances) + dense::inner(&w, &ridged) + misfit;
            if let Some(stop) =
                monitor.record(energy, primal1.max(primal2).max(dual1).max(dual2))?
            {
                return Ok(Structure {
                    weights: w,
                    ridges,
                    report: monitor.finish(stop, energy),
                });
            }
        }
    }

    fn ridges(&self, distances: &Mat<f64>) -> Result<Vec<f64>> {
        let n = distances.ncols();
        match self.ridge {
            Ridge::Fixed(ridge) => check::non_negative("the ridge", ridge).map(|()| vec![ridge; n]),
            Ridge::Neighbours(k) => {
                check::within("the number of neighbours", k, 1, n - 1)?;
                Ok((0..n)
                    .map(|i| neighbours::ridge_for(distances.col_as_slice(i), k))
                    .collect())
            }
        }
    }
}

/// The factor on a penalty that draws its primal and dual residual together.
fn rebalance(primal: f64, dual: f64) -> f64 {
    if primal > 5.0 * dual {
        2.0
    } else if dual > 5.0 * primal {
        0.5
    } else {
        1.0
    }
}
