//! Learns the weights of a graph on which given signals are smooth.

use std::f64::consts::SQRT_2;

use super::Graph;
use crate::convex::{Fista, Fit, Loss, Operator, Penalty, Problem, Solver};
use crate::{MatRef, Report, Result, Stopping, check};

impl Graph {
    /// Sets the weights to minimise `tr(XΦXᵀ) + β‖Φ‖²` over the Laplacians `Φ` on these edges whose
    /// trace is the number of vertices. Each column of `samples` is a vertex.
    ///
    /// A larger `beta` spreads the weight over more edges.
    pub fn learn(&mut self, samples: MatRef<f64>, beta: f64, stopping: Stopping) -> Result<Report> {
        check::matrix("the samples", samples)?;
        check::count("samples, one a vertex", self.vertices(), samples.ncols())?;
        check::positive("β", beta)?;
        self.fit_weights(self.row_distances(samples.transpose()), beta, stopping)
    }

    /// As [`learn`](Self::learn), from the squared distance along each edge.
    pub(super) fn fit_weights(
        &mut self,
        distances: Vec<f64>,
        beta: f64,
        stopping: Stopping,
    ) -> Result<Report> {
        let vertices = self.vertices();
        let entries = Entries {
            vertices,
            ends: self.edges.iter().map(|e| (e.a, e.b)).collect(),
        };
        let targets = vec![0.0; entries.dimensions().0];
        let loss = Loss {
            fit: Fit::Square,
            targets,
            weight: 2.0 * beta,
        };
        let problem = Problem::new(
            entries,
            loss,
            Penalty::Simplex {
                total: 0.5 * vertices as f64,
            },
        )?
        .with_linear_cost(distances)?
        .starting_at(self.weights())?;
        let solution = Fista::default().solve(&problem, stopping)?;
        self.edges
            .iter_mut()
            .zip(solution.x)
            .for_each(|(edge, weight)| edge.weight = weight);
        Ok(solution.report)
    }

    /// `‖Φ‖²`.
    pub(super) fn squared_norm(&self) -> f64 {
        let degrees = self.degrees();
        let weights = self.weights();
        crate::dense::dot(&degrees, &degrees) + 2.0 * crate::dense::dot(&weights, &weights)
    }
}

/// Maps weights to a vector as long as their Laplacian: the degrees, and √2 times each weight.
struct Entries {
    vertices: usize,
    ends: Vec<(usize, usize)>,
}

impl Operator for Entries {
    fn dimensions(&self) -> (usize, usize) {
        (self.vertices + self.ends.len(), self.ends.len())
    }

    fn forward(&self, weights: &[f64], result: &mut [f64]) {
        let (degrees, pairs) = result.split_at_mut(self.vertices);
        degrees.fill(0.0);
        for ((&(a, b), weight), pair) in self.ends.iter().zip(weights).zip(pairs) {
            degrees[a] += weight;
            degrees[b] += weight;
            *pair = SQRT_2 * weight;
        }
    }

    fn adjoint(&self, y: &[f64], result: &mut [f64]) {
        let (degrees, pairs) = y.split_at(self.vertices);
        for ((&(a, b), result), pair) in self.ends.iter().zip(result).zip(pairs) {
            *result = degrees[a] + degrees[b] + SQRT_2 * pair;
        }
    }
}
