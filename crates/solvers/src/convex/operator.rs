//! Linear maps.

use crate::dense::{view, view_mut};
use crate::{Mat, Result, check, linalg};

/// A linear map `K`, known by its products with vectors.
pub trait Operator: Send + Sync {
    /// The lengths of `Kx` and of `x`.
    fn dimensions(&self) -> (usize, usize);

    /// Overwrites `result` with `Kx`.
    fn forward(&self, x: &[f64], result: &mut [f64]);

    /// Overwrites `result` with `Kᵀy`.
    fn adjoint(&self, y: &[f64], result: &mut [f64]);

    /// Refuses a map that cannot be used. [`Problem::new`](super::Problem::new) calls this.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

impl Operator for Mat<f64> {
    fn dimensions(&self) -> (usize, usize) {
        self.shape()
    }

    fn forward(&self, x: &[f64], result: &mut [f64]) {
        linalg::multiply(
            view_mut(result, self.nrows()),
            self.as_ref(),
            view(x, self.ncols()),
        );
    }

    fn adjoint(&self, y: &[f64], result: &mut [f64]) {
        linalg::multiply(
            view_mut(result, self.ncols()),
            self.transpose(),
            view(y, self.nrows()),
        );
    }

    fn validate(&self) -> Result<()> {
        check::matrix("the operator", self.as_ref())
    }
}

/// Matrices along a diagonal.
pub(crate) struct BlockDiagonal(pub Vec<Mat<f64>>);

impl Operator for BlockDiagonal {
    fn dimensions(&self) -> (usize, usize) {
        self.0.iter().fold((0, 0), |(m, n), block| {
            (m + block.nrows(), n + block.ncols())
        })
    }

    fn forward(&self, x: &[f64], result: &mut [f64]) {
        let (mut row, mut column) = (0, 0);
        for block in &self.0 {
            let (m, n) = block.shape();
            block.forward(&x[column..][..n], &mut result[row..][..m]);
            (row, column) = (row + m, column + n);
        }
    }

    fn adjoint(&self, y: &[f64], result: &mut [f64]) {
        let (mut row, mut column) = (0, 0);
        for block in &self.0 {
            let (m, n) = block.shape();
            Operator::adjoint(block, &y[row..][..m], &mut result[column..][..n]);
            (row, column) = (row + m, column + n);
        }
    }
}

/// Each output is one entry of `x` times a factor.
pub(crate) struct Selection {
    pub picks: Vec<(usize, f64)>,
    pub unknowns: usize,
}

impl Operator for Selection {
    fn dimensions(&self) -> (usize, usize) {
        (self.picks.len(), self.unknowns)
    }

    fn forward(&self, x: &[f64], result: &mut [f64]) {
        for (result, &(index, factor)) in result.iter_mut().zip(&self.picks) {
            *result = factor * x[index];
        }
    }

    fn adjoint(&self, y: &[f64], result: &mut [f64]) {
        result.fill(0.0);
        for (y, &(index, factor)) in y.iter().zip(&self.picks) {
            result[index] += factor * y;
        }
    }
}
