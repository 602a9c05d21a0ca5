//! Small conveniences for vectors and matrices.

use crate::{Mat, MatMut, MatRef, linalg};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// Adds `factor · source` to `target`.
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// A column-major slice as a matrix.
pub fn view(values: &[f64], rows: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, rows, values.len() / rows)
}

pub fn view_mut(values: &mut [f64], rows: usize) -> MatMut<'_, f64> {
    let columns = values.len() / rows;
    MatMut::from_column_major_slice_mut(values, rows, columns)
}

pub fn flatten(a: MatRef<f64>) -> Vec<f64> {
    let mut values = vec![0.0; a.nrows() * a.ncols()];
    linalg::copy(view_mut(&mut values, a.nrows()), a);
    values
}

/// `Mat::from_fn`, with far less code for each caller to instantiate.
pub fn matrix((rows, columns): (usize, usize), mut f: impl FnMut(usize, usize) -> f64) -> Mat<f64> {
    let mut result = linalg::zeros(rows, columns);
    for j in 0..columns {
        for (i, entry) in result.col_as_slice_mut(j).iter_mut().enumerate() {
            *entry = f(i, j);
        }
    }
    result
}

pub fn sum((rows, columns): (usize, usize), f: impl Fn(usize, usize) -> f64) -> f64 {
    (0..columns)
        .map(|j| (0..rows).map(|i| f(i, j)).sum::<f64>())
        .sum()
}

pub fn owned(a: MatRef<f64>) -> Mat<f64> {
    let mut result = linalg::zeros(a.nrows(), a.ncols());
    linalg::copy(result.as_mut(), a);
    result
}

/// The sum of one or more matrices of one shape, each times its factor.
pub fn combine(terms: &[(f64, &Mat<f64>)]) -> Mat<f64> {
    let (rows, columns) = terms[0].1.shape();
    let mut result = linalg::zeros(rows, columns);
    for j in 0..columns {
        for (factor, term) in terms {
            add_scaled(result.col_as_slice_mut(j), *factor, term.col_as_slice(j));
        }
    }
    result
}

/// The sum of the entrywise product.
pub fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols())
        .map(|j| dot(a.col_as_slice(j), b.col_as_slice(j)))
        .sum()
}

pub fn frobenius(a: &Mat<f64>) -> f64 {
    inner(a, a).sqrt()
}

/// The Frobenius norm of `a − b`.
pub fn distance(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    let columns = (0..a.ncols()).map(|j| squared_distance(a.col_as_slice(j), b.col_as_slice(j)));
    columns.sum::<f64>().sqrt()
}

pub fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut result = linalg::zeros(left.nrows(), right.ncols());
    linalg::multiply(result.as_mut(), left, right);
    result
}

/// `aᵀa`.
pub fn gram(a: MatRef<f64>) -> Mat<f64> {
    let mut result = linalg::zeros(a.ncols(), a.ncols());
    linalg::add_lower_gram(result.as_mut(), a);
    mirror_lower(&mut result);
    result
}

pub fn mirror_lower(a: &mut Mat<f64>) {
    for j in 0..a.ncols() {
        for i in 0..j {
            a[(i, j)] = a[(j, i)];
        }
    }
}

/// The mean column, and the matrix less that column.
pub fn centre(samples: MatRef<f64>) -> (Vec<f64>, Mat<f64>) {
    let (rows, n) = samples.shape();
    let mean: Vec<f64> = (0..rows)
        .map(|i| (0..n).map(|j| samples[(i, j)]).sum::<f64>() / n as f64)
        .collect();
    let centred = matrix((rows, n), |i, j| samples[(i, j)] - mean[i]);
    (mean, centred)
}

/// The squared distance between each two columns.
pub fn squared_distances(samples: MatRef<f64>) -> Mat<f64> {
    // Centring keeps a large mean from cancelling the differences.
    let gram = gram(centre(samples).1.as_ref());
    matrix(gram.shape(), |i, j| gram_distance(&gram, i, j))
}

/// The squared distance between two columns, from their Gram matrix.
pub fn gram_distance(gram: &Mat<f64>, i: usize, j: usize) -> f64 {
    let distance = gram[(i, i)] + gram[(j, j)] - 2.0 * gram[(i, j)];
    // Unlike `max`, this lets the NaN of an overflow through to be reported.
    if distance < 0.0 { 0.0 } else { distance }
}
