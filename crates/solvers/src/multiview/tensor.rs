//! The transformed Schatten-p norm of a stack of graphs.

use crate::dense::{combine, matrix, product};
use crate::{Mat, Result, linalg, prox};

/// The sum of the weighted Schatten-p norms of the slices `[G₁ᵀφ … Gₘᵀφ]`, over the leading
/// principal directions `φ` of the graphs' columns. A slice has rank 1 when the graphs agree.
pub struct Norm {
    pub weights: Vec<f64>,
    pub p: f64,
    pub slices: usize,
}

impl Norm {
    /// Applies the proximal operator of `t` times the norm to `tensor`, with the directions taken
    /// from `graphs`. Returns the norm of the result.
    pub fn shrink(&self, tensor: &mut [Mat<f64>], graphs: &[Mat<f64>], t: f64) -> Result<f64> {
        let n = graphs[0].nrows();
        let mut scatter = linalg::zeros(n, n);
        for graph in graphs {
            linalg::add_lower_gram(scatter.as_mut(), graph.transpose());
        }
        let rising = linalg::eigen(scatter.as_ref())?.vectors;
        let directions = rising.subcols(n - self.slices, self.slices);

        let mut changes: Vec<Mat<f64>> = tensor
            .iter()
            .map(|layer| product(layer.transpose(), directions))
            .collect();
        let mut norm = 0.0;
        for k in 0..self.slices {
            let mut slice = matrix((n, changes.len()), |j, v| changes[v][(j, k)]);
            norm += prox::weighted_schatten(slice.as_mut(), t, &self.weights, self.p)?;
            for (v, change) in changes.iter_mut().enumerate() {
                for (entry, shrunk) in change
                    .col_as_slice_mut(k)
                    .iter_mut()
                    .zip(slice.col_as_slice(v))
                {
                    *entry = shrunk - *entry;
                }
            }
        }
        // Adding only the change leaves the other directions as they were.
        for (layer, change) in tensor.iter_mut().zip(&changes) {
            *layer = combine(&[
                (1.0, layer),
                (1.0, &product(directions, change.transpose())),
            ]);
        }
        Ok(norm)
    }
}
