//! Functions of singular values and eigenvalues.
//!
//! Singular vectors come from the Gram matrix of the shorter side. That costs two products and a
//! small eigenproblem, and cannot tell apart singular values below about 1e-7 of the largest.

use crate::dense::{self, matrix, product};
use crate::linalg::{self, Eigen};
use crate::{Mat, MatMut, MatRef, Result};

/// The share of the largest singular value below which one counts as zero.
pub const RESOLUTION: f64 = 1e-7;

impl Eigen {
    /// The eigenvectors, each times `f` of its eigenvalue.
    pub fn scaled_vectors(&self, f: &dyn Fn(f64) -> f64) -> Mat<f64> {
        let factors: Vec<f64> = self.values.iter().map(|&value| f(value)).collect();
        matrix(self.vectors.shape(), |i, k| {
            self.vectors[(i, k)] * factors[k]
        })
    }

    /// The matrix with `f` applied to its eigenvalues.
    pub fn map(&self, f: &dyn Fn(f64) -> f64) -> Mat<f64> {
        product(self.scaled_vectors(f).as_ref(), self.vectors.transpose())
    }

    pub fn largest(&self) -> f64 {
        self.values.last().copied().unwrap_or(0.0)
    }
}

/// The shortest `W` that minimises `‖Wᵀ inputs − targets‖² + ridge ‖W‖²`.
pub fn least_squares(inputs: MatRef<f64>, targets: MatRef<f64>, ridge: f64) -> Result<Mat<f64>> {
    let eigen = linalg::eigen(dense::gram(inputs.transpose()).as_ref())?;
    let noise = 1e-12 * eigen.largest();
    let inverse = eigen.map(&|value| {
        if value > noise {
            1.0 / (value + ridge)
        } else {
            0.0
        }
    });
    Ok(product(
        inverse.as_ref(),
        product(inputs, targets.transpose()).as_ref(),
    ))
}

/// A singular value decomposition, of the transpose if the matrix is wide.
pub struct Singular {
    /// The singular values, falling.
    pub values: Vec<f64>,
    /// The singular vectors of the longer side, each times its singular value.
    pub long: Mat<f64>,
    /// The singular vectors of the shorter side.
    pub short: Mat<f64>,
    pub wide: bool,
}

impl Singular {
    pub fn new(a: MatRef<f64>) -> Result<Self> {
        let wide = a.nrows() < a.ncols();
        let tall = if wide { a.transpose() } else { a };
        let rising = linalg::eigen(dense::gram(tall).as_ref())?.vectors;
        let short = dense::owned(rising.reverse_cols());
        let long = product(tall, short.as_ref());
        // These norms are near 1e-16 where the roots of the eigenvalues would be near 1e-8.
        let values = (0..long.ncols())
            .map(|k| dense::norm(long.col_as_slice(k)))
            .collect();
        Ok(Self {
            values,
            long,
            short,
            wide,
        })
    }

    /// Writes the matrix that has the same singular vectors and these `values`.
    pub fn rebuild(&self, values: &[f64], target: MatMut<f64>) {
        let kept = values
            .iter()
            .rposition(|&value| value != 0.0)
            .map_or(0, |last| last + 1);
        let gain = |k: usize| {
            if values[k] == 0.0 {
                0.0
            } else {
                values[k] / self.values[k]
            }
        };
        let short = matrix((self.short.nrows(), kept), |i, k| {
            self.short[(i, k)] * gain(k)
        });
        let target = if self.wide {
            target.transpose_mut()
        } else {
            target
        };
        linalg::multiply(target, self.long.subcols(0, kept), short.transpose());
    }
}

/// Solves `(I + r·AAᵀ) X = B` for any `r` and `B`, at the cost of the shorter side of `A`.
pub struct Shifted {
    /// The left singular vectors of `A`, each times its singular value.
    directions: Mat<f64>,
    values: Vec<f64>,
}

impl Shifted {
    pub fn new(a: MatRef<f64>) -> Result<Self> {
        let Singular {
            values,
            long,
            short,
            wide,
        } = Singular::new(a)?;
        let directions = if wide {
            matrix(short.shape(), |i, k| short[(i, k)] * values[k])
        } else {
            long
        };
        Ok(Self { directions, values })
    }

    pub fn spectral_norm(&self) -> f64 {
        self.values[0]
    }

    pub fn solve(&self, r: f64, b: &Mat<f64>) -> Mat<f64> {
        let along = product(self.directions.transpose(), b.as_ref());
        let damped = matrix(along.shape(), |k, j| {
            along[(k, j)] * r / (1.0 + r * self.values[k].powi(2))
        });
        dense::combine(&[
            (1.0, b),
            (-1.0, &product(self.directions.as_ref(), damped.as_ref())),
        ])
    }
}
