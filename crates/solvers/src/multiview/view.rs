//! What one view contributes to multi-view learning.

use super::{CompletedView, View};
use crate::dense::{self, matrix, product};
use crate::graph::neighbours;
use crate::{Mat, Result, check, linalg, prox, spectral};

/// The parts of a view that no iteration changes.
pub struct Known<'a> {
    present: &'a [bool],
    mean: Vec<f64>,
    /// `(XPXᵀ)⁻¹XP`, which turns an embedding into the view's projection.
    inverse: Mat<f64>,
    /// `P − PXᵀ(XPXᵀ)⁻¹XP`: the quadratic form of what that projection misses.
    unexplained: Mat<f64>,
    /// The neighbour graph of the present samples, and 0 elsewhere.
    observed: Mat<f64>,
}

impl<'a> Known<'a> {
    pub fn new(view: &View<'a>, k: usize) -> Result<Self> {
        let View { features, present } = *view;
        let (rows, n) = features.shape();
        let members: Vec<usize> = (0..n).filter(|&j| present[j]).collect();
        check::within("the number of neighbours", k, 1, n)?;
        let enough = format_args!("at least {}, two more than the neighbours", k + 2);
        check::that(
            members.len() >= k + 2,
            "the number of samples in a view",
            enough,
            members.len(),
        )?;

        let packed = matrix((rows, members.len()), |i, j| features[(i, members[j])]);
        let mean = dense::centre(packed.as_ref()).0;
        let x = matrix((rows, n), |i, j| {
            if present[j] {
                features[(i, j)] - mean[i]
            } else {
                0.0
            }
        });
        let picks = matrix((n, n), |i, j| f64::from(i == j && present[j]));
        let inverse = spectral::least_squares(x.as_ref(), picks.as_ref(), 0.0)?;
        let explained = product(x.transpose(), inverse.as_ref());
        let unexplained = dense::combine(&[(1.0, &picks), (-1.0, &explained)]);

        let distances = dense::squared_distances(packed.as_ref());
        let mut observed = linalg::zeros(n, n);
        for (place, &j) in members.iter().enumerate() {
            let mut to_others = distances.col_as_slice(place).to_vec();
            to_others.remove(place);
            let others = members.iter().filter(|&&i| i != j);
            for (&i, weight) in others.zip(neighbours::weights(&to_others, k)) {
                observed[(i, j)] = weight;
            }
        }
        Ok(Self {
            present,
            mean,
            inverse,
            unexplained,
            observed,
        })
    }

    pub fn count(&self) -> usize {
        self.present.iter().filter(|&&present| present).count()
    }

    fn sees(&self, i: usize, j: usize) -> bool {
        self.present[i] && self.present[j]
    }

    /// The `Q` for which `tr(AQAᵀ)` is the view's misfit, under its best projection.
    pub fn cost(&self, graph: &Mat<f64>, smoothness: f64) -> Mat<f64> {
        let mut laplacian = matrix(graph.shape(), |i, j| -0.5 * (graph[(i, j)] + graph[(j, i)]));
        for j in 0..graph.ncols() {
            laplacian[(j, j)] -= laplacian.col_as_slice(j).iter().sum::<f64>();
        }
        dense::combine(&[(1.0, &self.unexplained), (smoothness, &laplacian)])
    }

    /// Minimises `‖G − target‖² + fidelity · departure(G)` over the graphs without loops whose
    /// columns lie on the simplex.
    pub fn nearest_graph(&self, target: Mat<f64>, fidelity: f64) -> Mat<f64> {
        let mut graph = dense::combine(&[(1.0, &target), (fidelity, &self.observed)]);
        for j in 0..graph.ncols() {
            let scale = |i| match (i == j, self.sees(i, j)) {
                (true, _) => 0.0,
                (false, true) => 1.0 / (1.0 + fidelity),
                (false, false) => 1.0,
            };
            prox::onto_scaled_simplex(graph.col_as_slice_mut(j), scale, 1.0);
        }
        graph
    }

    /// The squared distance from the observed graph, over the pairs of present samples.
    pub fn departure(&self, graph: &Mat<f64>) -> f64 {
        dense::sum(graph.shape(), |i, j| {
            f64::from(self.sees(i, j)) * (graph[(i, j)] - self.observed[(i, j)]).powi(2)
        })
    }

    pub fn finish(self, samples: &Mat<f64>, graph: Mat<f64>, weight: f64) -> CompletedView {
        let projection = product(self.inverse.as_ref(), samples.transpose());
        CompletedView {
            graph,
            projection,
            mean: self.mean,
            weight,
        }
    }
}

/// The observed graphs, with each absent sample given its mean neighbours in the other views.
pub fn borrow_neighbours(views: &[Known], n: usize) -> Vec<Mat<f64>> {
    let total = dense::combine(
        &views
            .iter()
            .map(|view| (1.0, &view.observed))
            .collect::<Vec<_>>(),
    );
    let counts: Vec<f64> = (0..n)
        .map(|j| views.iter().filter(|view| view.present[j]).count() as f64)
        .collect();
    let complete = |view: &Known| {
        matrix((n, n), |i, j| match view.present[j] {
            true => view.observed[(i, j)],
            false => total[(i, j)] / counts[j],
        })
    };
    views.iter().map(complete).collect()
}
