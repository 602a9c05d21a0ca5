//! Structured graphs, hypergraph regression, matrix recovery and multi-view learning on planted
//! data.
//!
//! `cargo run --release -p parallux-solvers --example graphs`

mod planted;

use parallux_solvers::graph::{
    ErrorNorm, Graph, Hypergraph, MatrixRecovery, Prior, StructuredGraph,
};
use parallux_solvers::multiview::{MultiView, View};
use parallux_solvers::{Result, Stopping};
use planted::{Noise, matrix, score};

fn main() -> Result<()> {
    find_changes()?;
    recover()?;
    embed()
}

/// Learns the structure of one sensor's samples, and finds those that break it in another's.
fn find_changes() -> Result<()> {
    let mut noise = Noise::new(1);
    let (before, mut after) = (noise.clusters(5, 60, 3, 3.0), noise.clusters(4, 60, 3, 8.0));
    for changed in [10, 41] {
        (0..4).for_each(|i| after[(i, changed)] = after[(i, changed + 1)]);
    }
    println!("Structured graphs of 60 samples in 3 classes, of which 10 and 41 then change class");
    for norm in [ErrorNorm::Squared, ErrorNorm::L1, ErrorNorm::L21] {
        let structure = StructuredGraph::new(10, norm, 1.0).learn(before.as_ref())?;
        let hypergraph = Hypergraph::new(structure.weights.as_ref(), &[1.0; 60])?;
        let fit = hypergraph.regress(after.as_ref(), norm, 4.0, Stopping::converge(1e-6, 5000))?;
        let size = |j: usize| {
            fit.change
                .col_as_slice(j)
                .iter()
                .map(|d| d * d)
                .sum::<f64>()
        };
        let mut order: Vec<usize> = (0..60).collect();
        order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        println!(
            "  {norm:?}: {} iterations, {:.0}% of the weight within classes; most changed: {:?}",
            structure.report.iterations(),
            100.0 * score::purity(&structure.weights, 3, &|_| true),
            &order[..2],
        );
    }
    Ok(())
}

fn recover() -> Result<()> {
    let mut noise = Noise::new(2);
    let truth = noise.blocks(60, 32, 4);
    let corrupted = noise.corrupt(truth.clone(), 0.05, 2.0);
    let mask = noise.mask(60, 32, 0.2);
    let data = matrix(60, 32, &mut |i, j| {
        if mask[(i, j)] { corrupted[(i, j)] } else { 0.0 }
    });
    let prior = |vertices| Graph::complete(vertices).map(|all| Some(Prior::learned(all, 1.0)));
    let recovery =
        MatrixRecovery::new(prior(60)?, prior(32)?).solve(data.as_ref(), Some(mask.as_ref()))?;
    println!("Recovery of 60×32 with 4 kinds of rows and columns, 5% corrupted, 20% missing");
    println!(
        "  error {:.2} after {} iterations, down from {:.2}",
        score::error(&recovery.matrix, &truth),
        recovery.report.iterations(),
        score::error(&data, &truth),
    );
    for graph in recovery.rows.iter().chain(&recovery.columns) {
        let purity = 100.0 * score::graph_purity(graph, 4);
        println!(
            "  graph of {} vertices: {purity:.0}% of the weight within kinds",
            graph.vertices()
        );
    }
    Ok(())
}

fn embed() -> Result<()> {
    let data = Noise::new(3).incomplete_views(60);
    let views: Vec<View> = data
        .iter()
        .map(|(features, present)| View {
            features: features.as_ref(),
            present,
        })
        .collect();
    let embedding = MultiView::new(2).fit(&views)?;
    let filled = score::mean_filled(&data);
    println!("Three views of 60 samples in 3 classes, most of which lack one view");
    println!(
        "  mean average precision {:.2} after {} iterations; by PCA of mean-filled views {:.2}",
        score::mean_precision(&embedding.samples, &embedding.samples, 3),
        embedding.report.iterations(),
        score::mean_precision(&filled, &filled, 3),
    );
    for (view, completed) in views.iter().zip(&embedding.views) {
        let purity = 100.0 * score::purity(&completed.graph, 3, &|j| !view.present[j]);
        println!("  neighbours of a view's absent samples: {purity:.0}% of their class");
    }
    Ok(())
}
