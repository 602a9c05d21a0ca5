//! Smooths a matrix along a graph of its rows and a graph of its columns at once.

use rayon::prelude::*;

use super::{Edge, Graph};
use crate::dense::{self, add_scaled, dot, view, view_mut};
use crate::linalg::{self, Eigen};
use crate::{Error, Mat, MatRef, Result};

const MAX_STEPS: usize = 10_000;

/// Solves `L + strength·Φ·L + L·C = T`, for the Laplacian `Φ` of `rows` and a symmetric `C`.
///
/// In the eigenvectors of `C` that is one sparse system for each column.
pub fn solve_sylvester(
    t: MatRef<f64>,
    rows: &Graph,
    strength: f64,
    c: &Eigen,
    tolerance: f64,
) -> Result<Mat<f64>> {
    let edges: Vec<Edge> = (rows.edges().iter().filter(|edge| edge.weight > 0.0))
        .map(|&edge| Edge {
            weight: strength * edge.weight,
            ..edge
        })
        .collect();
    let mut rotated = vec![0.0; t.nrows() * t.ncols()];
    linalg::multiply(view_mut(&mut rotated, t.nrows()), t, c.vectors.as_ref());
    let solve = |(k, column)| conjugate_gradients(column, 1.0 + c.values[k], &edges, tolerance);
    rotated
        .par_chunks_mut(t.nrows())
        .enumerate()
        .try_for_each(solve)?;
    Ok(dense::product(
        view(&rotated, t.nrows()),
        c.vectors.transpose(),
    ))
}

/// Replaces `x` by the solution of `(shift·I + Laplacian) solution = x`.
fn conjugate_gradients(x: &mut [f64], shift: f64, edges: &[Edge], tolerance: f64) -> Result<()> {
    let mut residual = x.to_vec();
    let mut direction = x.to_vec();
    let mut image = x.to_vec();
    let size = dot(x, x);
    let mut squares = size;
    x.fill(0.0);
    for _ in 0..MAX_STEPS {
        if squares <= tolerance * tolerance * size {
            return Ok(());
        }
        image
            .iter_mut()
            .zip(&direction)
            .for_each(|(image, d)| *image = shift * d);
        for &Edge { a, b, weight } in edges {
            let flow = weight * (direction[a] - direction[b]);
            image[a] += flow;
            image[b] -= flow;
        }
        let step = squares / dot(&direction, &image);
        add_scaled(x, step, &direction);
        add_scaled(&mut residual, -step, &image);
        let previous = std::mem::replace(&mut squares, dot(&residual, &residual));
        let kept = squares / previous;
        direction
            .iter_mut()
            .zip(&residual)
            .for_each(|(d, r)| *d = r + kept * *d);
    }
    let solver = "smoothing along the row graph";
    let residual = (squares / size).sqrt();
    Err(Error::NotConverged {
        solver,
        iterations: MAX_STEPS,
        residual,
        tolerance,
    })
}
