use parallux_solvers::Stopping;
use parallux_solvers::graph::{ErrorNorm, Graph, Hypergraph, Ridge, StructuredGraph};

use crate::fixture::{self, assert_close, assert_optimal};
use crate::planted::{Noise, entries, matrix, score};

const NORMS: [(ErrorNorm, &str); 3] = [
    (ErrorNorm::Squared, "squared"),
    (ErrorNorm::L1, "l1"),
    (ErrorNorm::L21, "l21"),
];
const TIGHT: Stopping = Stopping::converge(1e-8, 20_000);

#[test]
fn structured_graphs_match_cvxpy() {
    let samples = fixture::matrix("graph.samples");
    for (norm, name) in NORMS {
        let learner = StructuredGraph {
            ridge: Ridge::Fixed(4.0),
            norm,
            beta: 0.8,
            stopping: TIGHT,
        };
        let structure = learner.learn(samples.as_ref()).unwrap();
        assert_optimal(structure.report.energy, &format!("structured.{name}"));
        for i in 0..12 {
            let column = structure.weights.col_as_slice(i);
            assert_close(&[column.iter().sum()], &[1.0], 1e-12);
            assert!(column.iter().all(|&weight| weight >= 0.0));
            assert!(column[i] > 0.0, "every vertex has a loop");
        }
    }
}

#[test]
fn distance_alone_gives_the_neighbours_asked_for() {
    let learner = StructuredGraph {
        stopping: TIGHT,
        ..StructuredGraph::new(4, ErrorNorm::L1, 0.0)
    };
    let weights = learner
        .learn(fixture::matrix("graph.samples").as_ref())
        .unwrap()
        .weights;
    for i in 0..12 {
        assert_eq!(
            weights
                .col_as_slice(i)
                .iter()
                .filter(|&&weight| weight > 1e-6)
                .count(),
            4
        );
    }
}

#[test]
fn equal_samples_give_a_valid_graph() {
    let samples = matrix(2, 5, &mut |_, _| 3.0);
    let structure = StructuredGraph::new(2, ErrorNorm::L21, 1.0)
        .learn(samples.as_ref())
        .unwrap();
    assert_eq!(structure.report.energy, 0.0);
    assert_close(&[entries(&structure.weights).iter().sum()], &[5.0], 1e-12);
}

#[test]
fn hypergraph_regression_matches_cvxpy() {
    let incidence = fixture::matrix("hyper.incidence");
    let weights = fixture::vector("hyper.weights");
    let hypergraph = Hypergraph::new(incidence.as_ref(), &weights).unwrap();
    for (norm, name) in NORMS {
        let fit = hypergraph.regress(fixture::matrix("graph.samples").as_ref(), norm, 0.8, TIGHT);
        assert_optimal(fit.unwrap().report.energy, &format!("hyper.{name}"));
    }
}

#[test]
fn regression_on_a_learned_structure_finds_the_changed_samples() {
    let mut noise = Noise::new(1);
    let before = noise.clusters(5, 60, 3, 3.0);
    let truth = noise.clusters(4, 60, 3, 8.0);
    let after = matrix(4, 60, &mut |i, j| {
        truth[(i, j + usize::from(j == 10 || j == 41))]
    });
    let structure = StructuredGraph::new(10, ErrorNorm::L21, 1.0)
        .learn(before.as_ref())
        .unwrap();
    assert!(score::purity(&structure.weights, 3, &|_| true) > 0.99);
    let hypergraph = Hypergraph::new(structure.weights.as_ref(), &[1.0; 60]).unwrap();
    let fit = hypergraph
        .regress(after.as_ref(), ErrorNorm::L21, 6.0, TIGHT)
        .unwrap();
    let changed = |&j: &usize| {
        fit.change
            .col_as_slice(j)
            .iter()
            .map(|d| d * d)
            .sum::<f64>()
            > 9.0
    };
    assert_eq!((0..60).filter(changed).collect::<Vec<_>>(), [10, 41]);
    assert!(score::error(&fit.fitted, &truth) < 0.5 * score::error(&after, &truth));
}

#[test]
fn a_learned_laplacian_matches_cvxpy() {
    let mut graph = Graph::complete(12).unwrap();
    let report = graph
        .learn(fixture::matrix("graph.samples").as_ref(), 2.0, TIGHT)
        .unwrap();
    assert_optimal(report.energy, "laplacian.optimum");
    assert_close(&[graph.degrees().iter().sum()], &[12.0], 1e-10);
}
