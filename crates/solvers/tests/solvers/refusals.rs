//! Wrong shapes, NaN, bad settings and failure to converge are errors that say what is wrong.

use parallux_solvers::convex::{Fit, Loss, Pdcp, Penalty, Problem, Solver};
use parallux_solvers::graph::{
    Edge, ErrorNorm, Graph, Hypergraph, MatrixRecovery, Prior, StructuredGraph,
};
use parallux_solvers::hashing::Hashing;
use parallux_solvers::learning::{self, Entry, KernelSvm, Task};
use parallux_solvers::multiview::{MultiView, View};
use parallux_solvers::rpca::RobustPca;
use parallux_solvers::{Error, Mat, MatRef, Result, Stopping, prox};

use crate::planted::{Noise, matrix};

const LABELS: [f64; 6] = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0];
const CLASSES: [usize; 6] = [0, 1, 0, 1, 0, 1];

fn good() -> Mat<f64> {
    Noise::new(1).matrix(4, 6)
}

#[track_caller]
fn refused<T>(result: Result<T>, words: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(words), "{message}");
}

fn recovery(vertices: usize) -> MatrixRecovery {
    MatrixRecovery::new(
        None,
        Some(Prior::learned(Graph::complete(vertices).unwrap(), 5.0)),
    )
}

/// Gives 4×6 data to every iterative solver.
fn solve_all(data: MatRef<f64>, stopping: Stopping) -> Vec<Result<()>> {
    let pdcp = |problem: Result<Problem>| Pdcp::default().solve(&problem?, stopping).map(drop);
    let hypergraph =
        Hypergraph::new(matrix(6, 3, &mut |i, j| (i + j) as f64).as_ref(), &[1.0; 3]).unwrap();
    let structured = StructuredGraph {
        stopping,
        ..StructuredGraph::new(3, ErrorNorm::L1, 1.0)
    };
    let multiview = MultiView {
        stopping,
        neighbours: 2,
        ..MultiView::new(2)
    };
    vec![
        pdcp(learning::group_sparse_coding(data, &[1.0; 4], &[3, 3], 0.1)),
        pdcp(learning::linear_svm(data, &LABELS, 1.0)),
        pdcp(KernelSvm::new(data, &LABELS, 1.0, 1.0).and_then(|svm| svm.dual())),
        pdcp(learning::feature_selection(
            data,
            &LABELS,
            &[2, 2],
            Fit::Hinge,
            0.1,
        )),
        pdcp(learning::multi_task(
            &[Task {
                samples: data,
                targets: &LABELS,
            }],
            Fit::Absolute,
            0.1,
        )),
        RobustPca {
            stopping,
            ..RobustPca::default()
        }
        .solve(data, None)
        .map(drop),
        Hashing {
            stopping,
            ..Hashing::new(2)
        }
        .fit(data, &CLASSES)
        .map(drop),
        structured.learn(data).map(drop),
        hypergraph
            .regress(data, ErrorNorm::L1, 1.0, stopping)
            .map(drop),
        Graph::complete(6)
            .unwrap()
            .learn(data, 1.0, stopping)
            .map(drop),
        MatrixRecovery {
            stopping,
            ..recovery(6)
        }
        .solve(data, None)
        .map(drop),
        multiview
            .fit(&[View {
                features: data,
                present: &[true; 6],
            }])
            .map(drop),
    ]
}

#[test]
fn every_solver_locates_nan_and_infinity() {
    for bad in [f64::NAN, f64::INFINITY] {
        let mut data = good();
        data[(2, 5)] = bad;
        for result in solve_all(data.as_ref(), Stopping::converge(1e-3, 100)) {
            refused(result, "row 2, column 5");
        }
        for operator in [prox::l21, prox::l1_inf, prox::nuclear] {
            refused(operator(data.as_mut(), 1.0), "row 2, column 5");
        }
        refused(prox::l1(&mut [0.0, bad], 1.0), "row 1");
        refused(prox::onto_box(&mut [0.0, bad], 0.0, 1.0), "row 1");
        refused(prox::onto_simplex(&mut [0.0, bad], 1.0), "row 1");
    }
}

#[test]
fn every_solver_refuses_an_empty_matrix() {
    for (rows, columns) in [(0, 6), (4, 0), (0, 0)] {
        for result in solve_all(
            matrix(rows, columns, &mut |_, _| 0.0).as_ref(),
            Stopping::converge(1e-3, 9),
        ) {
            assert!(
                matches!(result, Err(Error::Invalid { .. } | Error::Shape { .. })),
                "{result:?}"
            );
        }
    }
}

#[test]
fn every_solver_refuses_values_whose_squares_overflow() {
    let data = good();
    let huge = matrix(4, 6, &mut |i, j| 1e200 * data[(i, j)]);
    for (index, result) in solve_all(huge.as_ref(), Stopping::converge(1e-3, 100))
        .iter()
        .enumerate()
    {
        assert!(result.is_err(), "solver {index}");
    }
}

#[test]
fn every_solver_reports_failure_to_converge() {
    for result in solve_all(good().as_ref(), Stopping::converge(1e-14, 2)) {
        refused(result, "did not converge in 2 iterations");
    }
    for result in solve_all(good().as_ref(), Stopping::best_effort(1e-14, 2)) {
        assert_eq!(result, Ok(()));
    }
    for result in solve_all(good().as_ref(), Stopping::converge(f64::NAN, 2)) {
        refused(result, "the tolerance");
    }
}

#[test]
fn wrong_shapes_name_both_sizes() {
    let data = good();
    let data = data.as_ref();
    refused(
        learning::linear_svm(data, &LABELS[..5], 1.0),
        "expected 6, found 5",
    );
    refused(
        learning::group_sparse_coding(data, &[1.0; 3], &[6], 1.0),
        "expected 4, found 3",
    );
    refused(
        learning::group_sparse_coding(data, &[1.0; 4], &[3, 4], 1.0),
        "expected 6, found 7",
    );
    let tasks = [data, data.subrows(0, 3)].map(|samples| Task {
        samples,
        targets: &LABELS,
    });
    refused(
        learning::multi_task(&tasks, Fit::Square, 1.0),
        "expected 4, found 3",
    );
    let mask = Mat::from_fn(4, 5, |_, _| true);
    refused(
        RobustPca::default().solve(data, Some(mask.as_ref())),
        "expected 6, found 5",
    );
    refused(recovery(5).solve(data, None), "expected 6, found 5");
    refused(
        Hashing::new(2).fit(data, &CLASSES[..5]),
        "expected 6, found 5",
    );
    let encoder = Hashing::new(2).fit(data, &CLASSES).unwrap().encoder;
    refused(encoder.encode(data.transpose()), "expected 4, found 6");
    refused(Hypergraph::new(data, &[1.0; 5]), "expected 6, found 5");
    refused(
        MultiView::new(2).fit(&[View {
            features: data,
            present: &[true; 5],
        }]),
        "expected 6, found 5",
    );
    refused(
        prox::weighted_schatten(good().as_mut(), 1.0, &[1.0; 6], 1.0),
        "expected 4, found 6",
    );
}

#[test]
fn bad_settings_are_named() {
    let data = good();
    let data = data.as_ref();
    refused(prox::l1(&mut [1.0], -1.0), "the threshold");
    refused(prox::onto_box(&mut [1.0], 1.0, f64::NAN), "a box");
    refused(
        prox::weighted_schatten(good().as_mut(), 1.0, &[4.0, 3.0, 2.0, 1.0], 0.5),
        "rising",
    );
    refused(
        prox::weighted_schatten(good().as_mut(), 1.0, &[1.0; 4], 1.5),
        "exponent",
    );
    for rows in [0, 4] {
        let loss = Loss {
            fit: Fit::Square,
            targets: vec![0.0; 4],
            weight: 1.0,
        };
        refused(
            Problem::new(good(), loss, Penalty::Nuclear { rows, weight: 1.0 }),
            "a divisor of the 6",
        );
    }
    refused(learning::linear_svm(data, &[0.0; 6], 1.0), "1 or -1");
    refused(
        learning::matrix_completion(
            (2, 2),
            &[Entry {
                row: 2,
                column: 0,
                value: 1.0,
            }],
            1.0,
        ),
        "the row",
    );
    let rating = [Entry {
        row: 0,
        column: 0,
        value: 2,
    }];
    refused(
        learning::max_margin_factorisation((2, 2), &rating, &[0.0], 1.0),
        "a rating",
    );
    refused(learning::bandwidth(data.subcols(0, 1)), "distance");

    refused(
        RobustPca {
            growth: 0.5,
            ..RobustPca::default()
        }
        .solve(data, None),
        "the growth",
    );
    let nothing = Mat::from_fn(4, 6, |_, _| false);
    refused(
        RobustPca::default().solve(data, Some(nothing.as_ref())),
        "observed entries",
    );
    refused(
        Hashing::new(6).fit(data, &CLASSES),
        "bits must be from 1 to 5",
    );
    refused(
        StructuredGraph::new(6, ErrorNorm::L1, 1.0).learn(data),
        "neighbours must be from 1 to 5",
    );
    refused(Hypergraph::new(data, &[1.0; 6]), "an incidence");
    refused(MatrixRecovery::new(None, None).solve(data, None), "priors");
    let present = [true, true, false, true, true, true];
    refused(
        MultiView::new(2).fit(&[View {
            features: data,
            present: &present,
        }]),
        "sample 2",
    );
    refused(MultiView::new(2).fit(&[]), "views");
}

#[test]
fn bad_graphs_are_refused() {
    let edge = |a, b, weight| Edge { a, b, weight };
    refused(Graph::new(3, vec![edge(0, 3, 1.0)]), "from 0 to 2");
    refused(Graph::new(3, vec![edge(1, 1, 1.0)]), "a loop at 1");
    refused(Graph::new(3, vec![edge(0, 1, -1.0)]), "not negative");
    refused(
        Graph::new(3, vec![edge(0, 1, 1.0), edge(1, 0, 1.0)]),
        "twice for (0, 1)",
    );
    refused(Graph::complete(786_432), "from 2 to 8192");
    refused(Graph::grid(0, 5), "a grid");
    assert_eq!(
        Graph::new(3, vec![edge(2, 1, 0.5)]).unwrap().degrees(),
        [0.0, 0.5, 0.5]
    );
}
