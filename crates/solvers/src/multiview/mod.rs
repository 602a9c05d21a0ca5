//! Incomplete multi-view learning by tensor graph completion.

mod tensor;
mod view;

use crate::dense::{self, combine, distance, inner, matrix};
use crate::report::Monitor;
use crate::{Mat, MatRef, Report, Result, Stopping, check, linalg};
use view::Known;

/// One set of features, which some samples lack.
#[derive(Debug, Clone, Copy)]
pub struct View<'a> {
    /// One column a sample, in the same order in every view. An absent sample's may hold anything.
    pub features: MatRef<'a, f64>,
    /// Which samples the view has.
    pub present: &'a [bool],
}

/// Embeds samples that each lack some views, and completes the neighbour graph of every view:
///
/// `Σ 2nᵥ √(‖(A − WᵥᵀXᵥ)Pᵥ‖² + λ·tr(A·Lᵥ·Aᵀ)) + μ‖𝒢‖ + (γ/2)‖𝒢 − ℳ‖²`, with `AAᵀ = I`.
///
/// `Pᵥ` picks the `nᵥ` samples of a view, `Lᵥ` is the Laplacian of its graph, `𝒢` stacks the
/// graphs, and `ℳ` is their observed part. `‖𝒢‖` is a weighted Schatten-p norm that is small when
/// the graphs agree. The residual is the larger of the relative change of `𝒢` and its relative
/// distance from its low-rank copy.
#[derive(Debug, Clone, PartialEq)]
pub struct MultiView {
    /// The rows of the embedding `A`.
    pub dimensions: usize,
    /// The neighbours of a sample in an observed graph.
    pub neighbours: usize,
    /// `λ`.
    pub smoothness: f64,
    /// `μ`.
    pub agreement: f64,
    /// `γ`.
    pub fidelity: f64,
    /// The Schatten exponent, above 0 and at most 1.
    pub p: f64,
    /// The Schatten weights, as many as views, in rising order. `None` is 1 for each.
    pub weights: Option<Vec<f64>>,
    /// How many slices of the transformed tensor the norm covers. `None` is all of them.
    pub slices: Option<usize>,
    /// The factor by which the penalty rises each iteration.
    pub growth: f64,
    /// When to stop.
    pub stopping: Stopping,
}

/// What [`MultiView`] learned.
#[derive(Debug, Clone)]
pub struct Embedding {
    /// `A`: one column a sample.
    pub samples: Mat<f64>,
    /// What was learned about each view.
    pub views: Vec<CompletedView>,
    /// How the run went.
    pub report: Report,
}

/// What [`MultiView`] learned about one view.
#[derive(Debug, Clone)]
pub struct CompletedView {
    /// Column `j` holds the weights of the neighbours of sample `j`, which add up to 1.
    pub graph: Mat<f64>,
    /// `W`: a new sample `x` of this view embeds as `Wᵀ(x − mean)`.
    pub projection: Mat<f64>,
    /// The mean of the present samples.
    pub mean: Vec<f64>,
    /// The weight `δ` that the view earned by fitting the embedding.
    pub weight: f64,
}

impl MultiView {
    /// The default settings for an embedding of this many dimensions.
    pub fn new(dimensions: usize) -> Self {
        Self {
            dimensions,
            neighbours: 8,
            smoothness: 1.0,
            agreement: 1.0,
            fidelity: 10.0,
            p: 1.0,
            weights: None,
            slices: None,
            growth: 1.1,
            stopping: Stopping::converge(1e-4, 500),
        }
    }

    /// Learns from the views. Every sample must be present in at least one.
    pub fn fit(&self, views: &[View]) -> Result<Embedding> {
        let mut monitor = Monitor::new("multi-view learning", self.stopping)?;
        let n = self.validate(views)?;
        let known: Vec<Known> = views
            .iter()
            .map(|view| Known::new(view, self.neighbours))
            .collect::<Result<_>>()?;
        let norm = tensor::Norm {
            weights: self
                .weights
                .clone()
                .unwrap_or_else(|| vec![1.0; views.len().min(n)]),
            p: self.p,
            slices: self.slices.unwrap_or(n),
        };

        let mut graphs = view::borrow_neighbours(&known, n);
        let mut copies = graphs.clone();
        let mut multipliers = vec![linalg::zeros(n, n); views.len()];
        let mut trust = vec![1.0; views.len()];
        let mut rho = 0.01 * self.fidelity;
        loop {
            let costs: Vec<Mat<f64>> = known
                .iter()
                .zip(&graphs)
                .map(|(view, graph)| view.cost(graph, self.smoothness))
                .collect();
            let total = combine(&trust.iter().copied().zip(&costs).collect::<Vec<_>>());
            let lowest = linalg::eigen(total.as_ref())?.vectors;
            let samples = matrix((self.dimensions, n), |k, j| lowest[(j, k)]);
            let overlap = dense::gram(samples.as_ref());
            let distances = matrix((n, n), |i, j| dense::gram_distance(&overlap, i, j));

            let mut energy = 0.0;
            let mut change = 0.0_f64;
            for (v, view) in known.iter().enumerate() {
                let count = view.count() as f64;
                // The floor keeps a view that fits perfectly from an infinite weight.
                trust[v] = count / inner(&costs[v], &overlap).max(1e-12).sqrt();
                let pull = 0.5 * self.smoothness * trust[v] / rho;
                let target = combine(&[
                    (1.0, &copies[v]),
                    (-1.0 / rho, &multipliers[v]),
                    (-pull, &distances),
                ]);
                let graph = view.nearest_graph(target, self.fidelity / rho);
                change = change.max(distance(&graph, &graphs[v]) / dense::frobenius(&graph));
                let misfit = inner(&view.cost(&graph, self.smoothness), &overlap).max(0.0);
                energy +=
                    2.0 * count * misfit.sqrt() + 0.5 * self.fidelity * view.departure(&graph);
                copies[v] = combine(&[(1.0, &graph), (1.0 / rho, &multipliers[v])]);
                graphs[v] = graph;
            }
            energy += self.agreement * norm.shrink(&mut copies, &graphs, self.agreement / rho)?;
            for ((graph, copy), multiplier) in graphs.iter().zip(&copies).zip(&mut multipliers) {
                change = change.max(distance(graph, copy) / dense::frobenius(graph));
                *multiplier = combine(&[(1.0, multiplier), (rho, graph), (-rho, copy)]);
            }
            rho = (rho * self.growth).min(1e12 * self.fidelity);

            if let Some(stop) = monitor.record(energy, change)? {
                let learned = known.into_iter().zip(graphs).zip(trust);
                let views =
                    learned.map(|((view, graph), weight)| view.finish(&samples, graph, weight));
                let views = views.collect();
                return Ok(Embedding {
                    samples,
                    views,
                    report: monitor.finish(stop, energy),
                });
            }
        }
    }

    /// Returns the number of samples.
    fn validate(&self, views: &[View]) -> Result<usize> {
        check::some("the number of views", views.len())?;
        let n = views[0].features.ncols();
        for view in views {
            check::count("samples of a view", n, view.features.ncols())?;
            check::count("presence flags, one a sample", n, view.present.len())?;
            check::masked("the features of a view", view.features, &|_, j| {
                view.present[j]
            })?;
        }
        for j in 0..n {
            let seen = views.iter().any(|view| view.present[j]);
            check::that(
                seen,
                "every sample",
                "in some view",
                format_args!("not, for sample {j}"),
            )?;
        }
        check::within("the number of dimensions", self.dimensions, 1, n)?;
        check::within("the number of slices", self.slices.unwrap_or(n), 1, n)?;
        check::non_negative("the smoothness", self.smoothness)?;
        check::non_negative("the agreement", self.agreement)?;
        check::positive("the fidelity", self.fidelity)?;
        check::growth(self.growth)?;
        Ok(n)
    }
}
