//! Adaptive neighbours: weights on the simplex that minimise `⟨distances, w⟩ + α‖w‖²`.

use crate::prox::onto_scaled_simplex;

/// The largest `α` that gives weight to only `k` neighbours. There must be more than `k`.
pub fn ridge_for(distances: &[f64], k: usize) -> f64 {
    let mut order = distances.to_vec();
    let (nearest, next, _) = order.select_nth_unstable_by(k, f64::total_cmp);
    0.5 * nearest.iter().map(|distance| *next - distance).sum::<f64>()
}

/// The weights at that `α`. Where the `k + 1` nearest tie, all who tie share equally.
pub fn weights(distances: &[f64], k: usize) -> Vec<f64> {
    let ridge = ridge_for(distances, k);
    let nearest = distances.iter().copied().fold(f64::INFINITY, f64::min);
    // From 1 behind the nearest onwards a neighbour gets nothing, however small the ridge is.
    let behind =
        |&distance: &f64| crate::report::relative(distance - nearest, 2.0 * ridge).min(2.0);
    let mut weights: Vec<f64> = distances.iter().map(|distance| -behind(distance)).collect();
    onto_scaled_simplex(&mut weights, |_| 1.0, 1.0);
    weights
}
