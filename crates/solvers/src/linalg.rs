//! Every call into faer's products and decompositions.
//!
//! They are generic and slow to compile, so each is instantiated here, once. All run on the
//! calling thread: the solvers that need more divide their rows among threads themselves.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Par};

use crate::{Error, Mat, MatMut, MatRef, Result};

#[inline(never)]
pub fn zeros(rows: usize, columns: usize) -> Mat<f64> {
    Mat::zeros(rows, columns)
}

#[inline(never)]
pub fn copy(mut target: MatMut<f64>, source: MatRef<f64>) {
    match (
        target.as_mut().try_as_col_major_mut(),
        source.try_as_col_major(),
    ) {
        // The system's memcpy has wider vectors than the loop that faer compiles to.
        (Some(target), Some(source)) => {
            for (target, source) in target.col_iter_mut().zip(source.col_iter()) {
                target.as_slice_mut().copy_from_slice(source.as_slice());
            }
        }
        _ => target.copy_from(source),
    }
}

/// Writes `left · right` to `target`.
#[inline(never)]
pub fn multiply(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    faer::linalg::matmul::matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
}

/// Adds `aᵀa` to the lower triangle of `target`.
#[inline(never)]
pub fn add_lower_gram(target: MatMut<f64>, a: MatRef<f64>) {
    let lower = BlockStructure::TriangularLower;
    let full = BlockStructure::Rectangular;
    triangular::matmul(
        target,
        lower,
        Accum::Add,
        a.transpose(),
        full,
        a,
        full,
        1.0,
        Par::Seq,
    );
}

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors as columns.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Mat<f64>,
}

/// Decomposes a symmetric matrix, of which it reads the lower triangle.
#[inline(never)]
pub fn eigen(symmetric: MatRef<f64>) -> Result<Eigen> {
    let failure = Error::OutOfRange("an eigendecomposition");
    let n = symmetric.nrows();
    let mut scale = f64::MIN_POSITIVE;
    for j in 0..n {
        for i in j..n {
            if !symmetric[(i, j)].is_finite() {
                return Err(failure);
            }
            scale = scale.max(symmetric[(i, j)].abs());
        }
    }
    // At unit scale no square inside the decomposition overflows or vanishes.
    let mut scaled = zeros(n, n);
    for j in 0..n {
        for i in j..n {
            scaled[(i, j)] = symmetric[(i, j)] / scale;
        }
    }
    let mut values = Diag::<f64>::zeros(n);
    let mut vectors = zeros(n, n);
    let params = Default::default();
    let needs = self_adjoint_evd_scratch::<f64>(n, ComputeEigenvectors::Yes, Par::Seq, params);
    self_adjoint_evd(
        scaled.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(needs)),
        params,
    )
    .map_err(|_| failure)?;
    Ok(Eigen {
        values: (0..n).map(|k| values[k] * scale).collect(),
        vectors,
    })
}
