//! Simultaneous graph learning and matrix recovery.

use super::smoothing::solve_sylvester;
use super::{Graph, MAX_DENSE_VERTICES};
use crate::dense::{self, dot, product};
use crate::linalg::{self, Eigen};
use crate::report::{Monitor, relative};
use crate::splitting::{Estimate, Observed, Pass};
use crate::{Mat, MatRef, Report, Result, Stopping, check};

/// The iterations on the matrix between two updates of the graphs.
const LEARNING_PERIOD: usize = 5;

/// The belief that a matrix is smooth along a graph of its rows, or of its columns.
#[derive(Debug, Clone, PartialEq)]
pub struct Prior {
    /// The graph. If it is learned, the edges to choose among, with the weights to start from.
    pub graph: Graph,
    /// `α`. At a vertex of degree 1, an entry is left alone unless it lies more than `1/2α` from
    /// the weighted mean of its neighbours; a larger error is cut back to that.
    pub smoothness: f64,
    /// `None` keeps the graph as given. Otherwise its weights are learned, and this is `β` as a
    /// share of the mean squared distance along an edge in the data. More gives a denser graph.
    pub spread: Option<f64>,
}

impl Prior {
    /// Keeps the graph as given.
    pub fn fixed(graph: Graph, smoothness: f64) -> Self {
        Self {
            graph,
            smoothness,
            spread: None,
        }
    }

    /// Learns weights for the edges of `candidates`, with a spread of 0.1.
    pub fn learned(candidates: Graph, smoothness: f64) -> Self {
        Self {
            graph: candidates,
            smoothness,
            spread: Some(0.1),
        }
    }
}

/// Restores the missing and corrupted entries of `Y`, and learns the graphs it is smooth on:
///
/// `‖Y − L‖₁ + α₁(tr(LᵀΦ₁L) + β₁‖Φ₁‖²) + α₂(tr(LΦ₂Lᵀ) + β₂‖Φ₂‖²)`.
///
/// The first term counts observed entries only. The residual is the larger of `‖Y − L − S‖ / ‖Y‖`
/// and the squared relative change of the weights. Without a row prior the only large allocation
/// is the result; with one there are two more of its size.
#[derive(Debug, Clone, PartialEq)]
pub struct MatrixRecovery {
    /// The prior whose vertices are the rows. Its cost grows with the number of edges.
    pub rows: Option<Prior>,
    /// The prior whose vertices are the columns. They should be the shorter side.
    pub columns: Option<Prior>,
    /// When to stop.
    pub stopping: Stopping,
}

/// What [`MatrixRecovery`] found.
#[derive(Debug, Clone)]
pub struct Recovery {
    /// `L`. An entry that was not found corrupted equals the data exactly.
    pub matrix: Mat<f64>,
    /// The final graph of the rows, if they had a prior.
    pub rows: Option<Graph>,
    /// The final graph of the columns, if they had a prior.
    pub columns: Option<Graph>,
    /// How the run went.
    pub report: Report,
}

impl MatrixRecovery {
    /// Uses one or both priors, with the default stopping rule.
    pub fn new(rows: Option<Prior>, columns: Option<Prior>) -> Self {
        Self {
            rows,
            columns,
            stopping: Stopping::converge(1e-4, 2000),
        }
    }

    /// Restores `data`. Entries where `mask` is false are missing, and may hold anything.
    pub fn solve(&self, data: MatRef<f64>, mask: Option<MatRef<bool>>) -> Result<Recovery> {
        let mut monitor = Monitor::new("matrix recovery", self.stopping)?;
        let observed = Observed::new(data, mask)?;
        let (m, n) = data.shape();
        check::within("the number of columns", n, 1, MAX_DENSE_VERTICES)?;
        let mut rows = self
            .rows
            .as_ref()
            .map(|prior| Side::new(prior, m))
            .transpose()?;
        let mut columns = self
            .columns
            .as_ref()
            .map(|prior| Side::new(prior, n))
            .transpose()?;
        // A penalty near the mean curvature converges equally fast at sound and at bad entries.
        let mu: f64 = rows.iter().chain(&columns).map(Side::curvature).sum();
        check::that(
            mu > 0.0,
            "the number of priors with a weighted edge",
            "at least 1",
            0,
        )?;
        let bound = 1.0 / mu;
        let accuracy = (0.01 * self.stopping.tolerance).clamp(1e-12, 1e-5);

        let mut state = linalg::zeros(m, n);
        let start = observed.start(state.as_mut(), Pass::StartFilled)?;
        if let Some(side) = &mut rows {
            side.set_beta(&side.graph.row_distances(state.as_ref()));
        }
        if let Some(side) = &mut columns {
            side.set_beta(&side.column_distances(&start.gram));
        }
        let learns = rows.iter().chain(&columns).any(|side| side.beta > 0.0);
        let mut change = if learns { 1.0 } else { 0.0 };
        let mut across = column_curvature(columns.as_ref(), n, mu)?;
        let smooth = |state: &Mat<f64>, rows: Option<&Side>, across: &Eigen| -> Result<Estimate> {
            let Some(side) = rows else {
                return Ok(Estimate::Product(across.map(&|value| 1.0 / (1.0 + value))));
            };
            let strength = 2.0 * side.smoothness / mu;
            solve_sylvester(state.as_ref(), &side.graph, strength, across, accuracy)
                .map(Estimate::Given)
        };

        let stop = loop {
            let relearn = learns && monitor.iteration().is_multiple_of(LEARNING_PERIOD);
            let estimate = smooth(&state, rows.as_ref(), &across)?;
            let pass = Pass::Iterate { carry: 1.0, bound };
            let sums = observed.sweep(state.as_mut(), &estimate, pass, relearn && rows.is_none());
            // T − L is the gradient of the two quadratic terms, over μ.
            let sizes: f64 = rows.iter().chain(&columns).map(Side::size_term).sum();
            let energy = sums.deviation + 0.5 * mu * sums.coupling + sizes;
            if relearn {
                change = 0.0;
                let gram = match (estimate, &mut rows) {
                    (Estimate::Given(l), Some(side)) => {
                        change = side.learn(side.graph.row_distances(l.as_ref()), accuracy)?;
                        dense::gram(l.as_ref())
                    }
                    _ => {
                        let filter = across.map(&|value| 1.0 / (1.0 + value));
                        let half = product(sums.gram.as_ref(), filter.as_ref());
                        product(filter.as_ref(), half.as_ref())
                    }
                };
                if let Some(side) = &mut columns {
                    change = side
                        .learn(side.column_distances(&gram), accuracy)?
                        .max(change);
                }
                across = column_curvature(columns.as_ref(), n, mu)?;
            }
            let residual = relative(sums.squares.sqrt(), start.squares.sqrt()).max(change);
            if let Some(stop) = monitor.record(energy, residual)? {
                break stop;
            }
        };

        let estimate = smooth(&state, rows.as_ref(), &across)?;
        let sums = observed.sweep(state.as_mut(), &estimate, Pass::Clean { bound }, true);
        let down = rows
            .iter()
            .map(|side| side.energy(&side.graph.row_distances(state.as_ref())));
        let along = columns
            .iter()
            .map(|side| side.energy(&side.column_distances(&sums.gram)));
        let report = monitor.finish(stop, sums.deviation + down.chain(along).sum::<f64>());
        let (rows, columns) = (rows.map(|side| side.graph), columns.map(|side| side.graph));
        Ok(Recovery {
            matrix: state,
            rows,
            columns,
            report,
        })
    }
}

/// A [`Prior`] during a run.
struct Side {
    graph: Graph,
    smoothness: f64,
    spread: f64,
    /// 0 for a graph that stays as it is.
    beta: f64,
}

impl Side {
    fn new(prior: &Prior, vertices: usize) -> Result<Self> {
        check::count(
            "vertices of a prior's graph",
            vertices,
            prior.graph.vertices(),
        )?;
        check::positive("the smoothness", prior.smoothness)?;
        let mut graph = prior.graph.clone();
        if let Some(spread) = prior.spread {
            check::positive("the spread", spread)?;
            let degree = mean(&graph.degrees());
            check::positive("the mean degree of the graph to start from", degree)?;
            graph
                .edges
                .iter_mut()
                .for_each(|edge| edge.weight /= degree);
        }
        Ok(Self {
            graph,
            smoothness: prior.smoothness,
            spread: prior.spread.unwrap_or(0.0),
            beta: 0.0,
        })
    }

    fn curvature(&self) -> f64 {
        2.0 * self.smoothness * mean(&self.graph.degrees())
    }

    fn set_beta(&mut self, distances: &[f64]) {
        self.beta = self.spread * mean(distances);
    }

    fn column_distances(&self, gram: &Mat<f64>) -> Vec<f64> {
        // Below this a distance is the rounding of the Gram matrix, and no basis for a graph.
        let noise = |vertex: usize| 1e-13 * gram[(vertex, vertex)];
        let distance = |a, b| Some(dense::gram_distance(gram, a, b)).filter(|&d| d > noise(a));
        self.graph
            .edges()
            .iter()
            .map(|edge| distance(edge.a, edge.b).unwrap_or(0.0))
            .collect()
    }

    /// Returns the squared relative change of the weights, with which the energy falls.
    fn learn(&mut self, distances: Vec<f64>, accuracy: f64) -> Result<f64> {
        if self.beta == 0.0 {
            return Ok(0.0);
        }
        let before = self.graph.weights();
        // The next update goes on from this one, so this one need not finish.
        self.graph.fit_weights(
            distances,
            self.beta,
            Stopping::best_effort(0.1 * accuracy, 500),
        )?;
        Ok(dense::squared_distance(&self.graph.weights(), &before) / dot(&before, &before))
    }

    fn size_term(&self) -> f64 {
        self.smoothness * self.beta * self.graph.squared_norm()
    }

    fn energy(&self, distances: &[f64]) -> f64 {
        self.smoothness * dot(&self.graph.weights(), distances) + self.size_term()
    }
}

/// The eigendecomposition of `2α₂Φ₂/μ`.
fn column_curvature(columns: Option<&Side>, n: usize, mu: f64) -> Result<Eigen> {
    let curvature = match columns {
        Some(side) => dense::combine(&[(2.0 * side.smoothness / mu, &side.graph.laplacian())]),
        None => linalg::zeros(n, n),
    };
    linalg::eigen(curvature.as_ref())
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
