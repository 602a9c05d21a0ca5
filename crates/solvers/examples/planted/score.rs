//! Scores and simple baselines. Sample `j` is always of class `j % classes`.

use parallux_solvers::graph::Graph;
use parallux_solvers::{Mat, learning};

use super::{Noise, cross, entries, matrix};

/// `‖estimate − truth‖ / ‖truth‖`.
pub fn error(estimate: &Mat<f64>, truth: &Mat<f64>) -> f64 {
    assert_eq!(estimate.shape(), truth.shape());
    let estimate = entries(estimate);
    let truth = entries(truth);
    (squared_distance(&estimate, &truth) / truth.iter().map(|t| t * t).sum::<f64>()).sqrt()
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

fn by_distance(query: &[f64], samples: &Mat<f64>) -> Vec<usize> {
    let distance = |j| squared_distance(query, samples.col_as_slice(j));
    let mut order: Vec<_> = (0..samples.ncols()).map(|j| (distance(j), j)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    order.into_iter().map(|(_, j)| j).collect()
}

/// The mean average precision of finding a query's class among `known`, nearest first.
pub fn mean_precision(queries: &Mat<f64>, known: &Mat<f64>, classes: usize) -> f64 {
    let precision = |q: usize| {
        let order = by_distance(queries.col_as_slice(q), known);
        let hits: Vec<usize> = (0..order.len())
            .filter(|&r| order[r] % classes == q % classes)
            .collect();
        let at_hits = hits
            .iter()
            .enumerate()
            .map(|(hit, rank)| (hit + 1) as f64 / (rank + 1) as f64);
        at_hits.sum::<f64>() / hits.len() as f64
    };
    (0..queries.ncols()).map(precision).sum::<f64>() / queries.ncols() as f64
}

/// The share of the weight in the `chosen` columns that goes to the column's own class.
pub fn purity(weights: &Mat<f64>, classes: usize, chosen: &dyn Fn(usize) -> bool) -> f64 {
    let mut own = 0.0;
    let mut all = 0.0;
    for j in (0..weights.ncols()).filter(|&j| chosen(j)) {
        for i in (0..weights.nrows()).filter(|&i| i != j) {
            own += f64::from(i % classes == j % classes) * weights[(i, j)];
            all += weights[(i, j)];
        }
    }
    own / all
}

/// The share of a graph's weight that lies within classes.
pub fn graph_purity(graph: &Graph, classes: usize) -> f64 {
    let own = graph
        .edges()
        .iter()
        .filter(|edge| edge.a % classes == edge.b % classes);
    2.0 * own.map(|edge| edge.weight).sum::<f64>() / graph.degrees().iter().sum::<f64>()
}

/// Hashing without learning: the signs of random projections.
pub fn random_codes(features: &Mat<f64>, bits: usize) -> Mat<f64> {
    let scores = cross(&Noise::new(0).matrix(features.nrows(), bits), features);
    matrix(bits, features.ncols(), &mut |k, j| scores[(k, j)].signum())
}

/// The two principal components of the stacked views, with a view's mean for an absent sample.
pub fn mean_filled(views: &[(Mat<f64>, Vec<bool>)]) -> Mat<f64> {
    let (rows, n) = views[0].0.shape();
    let centred = matrix(rows * views.len(), n, &mut |i, j| {
        let (features, present) = &views[i / rows];
        let known: Vec<f64> = (0..n)
            .filter(|&k| present[k])
            .map(|k| features[(i % rows, k)])
            .collect();
        let mean = known.iter().sum::<f64>() / known.len() as f64;
        if present[j] {
            features[(i % rows, j)] - mean
        } else {
            0.0
        }
    });
    let (_, components) = learning::factors(centred.as_ref()).expect("the filled views are finite");
    matrix(2, n, &mut |k, j| components[(j, k)])
}
