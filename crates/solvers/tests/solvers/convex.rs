use parallux_solvers::convex::{
    Fbs, Fista, Fit, Loss, OnlinePdcp, Osga, Pdcp, Penalty, Problem, Solver,
};
use parallux_solvers::learning::{self, Entry, KernelSvm, Task};
use parallux_solvers::{Error, Stop, Stopping};

use crate::fixture::{self, assert_close, matrix, scalar, vector};
use crate::planted::{self, Noise, cross, entries, transposed};

const TIGHT: Stopping = Stopping::converge(1e-8, 200_000);
const SMOOTH: bool = true;
const CORNERS: bool = false;

fn solvers() -> [Box<dyn Solver>; 5] {
    [
        Box::new(Pdcp::default()),
        Box::new(OnlinePdcp::default()),
        Box::new(Fista {
            smoothing: 1e-5,
            ..Fista::default()
        }),
        Box::new(Fbs::default()),
        Box::new(Osga::default()),
    ]
}

/// A solver must converge to within 1e-4 of the optimum, unless it follows subgradients around
/// corners: then it gets 20,000 iterations to come within 0.3%. FBS meets only those of the loss.
#[track_caller]
fn assert_all_reach(problem: &Problem, optimum: f64, smooth_loss: bool) {
    let mut misses = Vec::new();
    for (index, solver) in solvers().iter().enumerate() {
        let (stopping, allowed) = match index < 3 + usize::from(smooth_loss) {
            true => (TIGHT, 1e-4 * optimum.abs().min(1.0)),
            false => (Stopping::best_effort(1e-8, 20_000), 3e-3 * optimum.abs()),
        };
        let solution = solver.solve(problem, stopping).unwrap();
        let energy = problem.energy(&solution.x).unwrap();
        assert_close(&[solution.report.energy], &[energy], 1e-7);
        if (energy - optimum).abs() > allowed {
            misses.push((solver.name(), energy));
        }
    }
    assert!(misses.is_empty(), "the optimum is {optimum}: {misses:?}");
}

fn least_squares(penalty: Penalty) -> Problem {
    let loss = Loss {
        fit: Fit::Square,
        targets: vector("coding.signal"),
        weight: 1.0,
    };
    Problem::new(matrix("coding.dictionary"), loss, penalty).unwrap()
}

fn svm() -> Problem {
    learning::linear_svm(matrix("svm.samples").as_ref(), &vector("svm.labels"), 2.0).unwrap()
}

fn observed<T>(value: impl Fn(usize, usize) -> T) -> Vec<Entry<T>> {
    let mask = fixture::incomplete().1;
    let places = (0..54).map(|k| (k % 9, k / 9)).filter(|&place| mask[place]);
    places
        .map(|(row, column)| Entry {
            row,
            column,
            value: value(row, column),
        })
        .collect()
}

#[test]
fn lasso_matches_scikit_learn() {
    let problem = least_squares(Penalty::L1 { weight: 1.5 });
    assert_all_reach(&problem, scalar("lasso.optimum"), SMOOTH);
    assert_close(
        &Pdcp::default().solve(&problem, TIGHT).unwrap().x,
        &vector("lasso.x"),
        1e-4,
    );
}

#[test]
fn least_squares_on_the_simplex_matches_cvxpy() {
    let problem = least_squares(Penalty::Simplex { total: 1.0 });
    assert_all_reach(&problem, scalar("coding.simplex"), SMOOTH);
    assert_eq!(problem.energy(&[1.0; 16]), Ok(f64::INFINITY));
}

#[test]
fn group_sparse_coding_matches_cvxpy() {
    let dictionary = matrix("coding.dictionary");
    let signal = vector("coding.signal");
    let problem = learning::group_sparse_coding(dictionary.as_ref(), &signal, &[4, 4, 3, 5], 1.5);
    assert_all_reach(&problem.unwrap(), scalar("coding.optimum"), SMOOTH);
}

#[test]
fn linear_svm_matches_scikit_learn() {
    assert_all_reach(&svm(), scalar("svm.optimum"), CORNERS);
    assert_close(
        &Pdcp::default().solve(&svm(), TIGHT).unwrap().x,
        &vector("svm.x"),
        1e-4,
    );
}

#[test]
fn kernel_svm_matches_cvxpy_in_both_forms() {
    let samples = matrix("svm.samples");
    let svm = KernelSvm::new(samples.as_ref(), &vector("svm.labels"), 1.2, 2.0).unwrap();
    let primal = svm.primal().unwrap();
    let dual = svm.dual().unwrap();
    assert_all_reach(&dual, -scalar("kernel.optimum"), SMOOTH);
    assert_all_reach(&primal, scalar("kernel.optimum"), CORNERS);
    let solve = |problem| Pdcp::default().solve(problem, TIGHT).unwrap().x;
    for classifier in [
        svm.classifier_from_primal(&solve(&primal)),
        svm.classifier_from_dual(&solve(&dual)),
    ] {
        let decisions = classifier.unwrap().decide(samples.as_ref()).unwrap();
        assert_close(&decisions, &vector("kernel.decisions"), 1e-4);
    }
}

#[test]
fn the_bandwidth_matches_a_grid_search() {
    let found = learning::bandwidth(matrix("svm.samples").as_ref()).unwrap();
    assert_close(&[found], &vector("kernel.bandwidth"), 1e-3);
}

#[test]
fn feature_selection_matches_cvxpy() {
    let samples = matrix("selection.samples");
    let labels = vector("selection.labels");
    for (fit, name) in [
        (Fit::Absolute, "selection.absolute"),
        (Fit::Hinge, "selection.hinge"),
    ] {
        let problem = learning::feature_selection(samples.as_ref(), &labels, &[2, 3, 4], fit, 0.05);
        assert_all_reach(&problem.unwrap(), scalar(name), CORNERS);
    }
}

#[test]
fn multi_task_learning_matches_cvxpy() {
    let data = [0, 1, 2].map(|k| {
        (
            matrix(&format!("task{k}.samples")),
            vector(&format!("task{k}.targets")),
        )
    });
    let tasks = data.each_ref().map(|(samples, targets)| Task {
        samples: samples.as_ref(),
        targets,
    });
    for (fit, name) in [
        (Fit::Absolute, "tasks.absolute"),
        (Fit::Insensitive(0.1), "tasks.insensitive"),
    ] {
        assert_all_reach(
            &learning::multi_task(&tasks, fit, 0.1).unwrap(),
            scalar(name),
            CORNERS,
        );
    }
}

#[test]
fn matrix_completion_matches_cvxpy() {
    let data = matrix("matrix.data");
    let problem = learning::matrix_completion((9, 6), &observed(|i, j| data[(i, j)]), 0.05);
    assert_all_reach(&problem.unwrap(), scalar("completion.optimum"), CORNERS);
}

#[test]
fn max_margin_factorisation_matches_cvxpy() {
    let ratings = matrix("matrix.ratings");
    let ratings = observed(|i, j| ratings[(i, j)] as usize);
    let problem = learning::max_margin_factorisation((9, 6), &ratings, &[-1.5, 0.0, 1.5], 0.05);
    assert_all_reach(&problem.unwrap(), scalar("margin.optimum"), CORNERS);
}

#[test]
fn factors_are_balanced_and_multiply_back() {
    for (rows, columns) in [(7, 5), (5, 7)] {
        let product = Noise::new(1).low_rank(rows, columns, 2);
        let (u, v) = learning::factors(product.as_ref()).unwrap();
        assert_eq!((u.shape(), v.shape()), ((rows, 2), (columns, 2)));
        assert_close(
            &entries(&cross(&transposed(&u), &transposed(&v))),
            &entries(&product),
            1e-10,
        );
        assert_close(&entries(&cross(&u, &u)), &entries(&cross(&v, &v)), 1e-10);
    }
}

#[test]
fn the_iteration_limit_is_an_error_unless_allowed() {
    for solver in solvers() {
        let error = solver
            .solve(&svm(), Stopping::converge(1e-9, 3))
            .unwrap_err();
        assert!(
            matches!(error, Error::NotConverged { iterations: 3, .. }),
            "{error}"
        );
        assert!(error.to_string().starts_with(solver.name()));
        let report = solver
            .solve(&svm(), Stopping::best_effort(1e-9, 3))
            .unwrap()
            .report;
        assert_eq!(
            (report.stop, report.iterations()),
            (Stop::IterationLimit, 3)
        );
    }
}

#[test]
fn the_subgradient_methods_stop_near_the_optimum() {
    for solver in &solvers()[3..] {
        let report = solver
            .solve(&svm(), Stopping::converge(1e-2, 100_000))
            .unwrap()
            .report;
        assert_eq!(report.stop, Stop::Converged);
        assert!(
            report.energy < 1.02 * scalar("svm.optimum"),
            "{}: {}",
            solver.name(),
            report.energy
        );
    }
}

#[test]
fn a_problem_of_zeros_is_solved() {
    for fit in [Fit::Square, Fit::Absolute] {
        let loss = Loss {
            fit,
            targets: vec![0.0; 3],
            weight: 1.0,
        };
        let zeros = planted::matrix(3, 2, &mut |_, _| 0.0);
        let problem = Problem::new(zeros, loss, Penalty::L1 { weight: 1.0 }).unwrap();
        for solver in solvers() {
            assert_eq!(solver.solve(&problem, TIGHT).unwrap().x, [0.0; 2]);
        }
    }
}

#[test]
fn the_default_steps_do_not_depend_on_the_units() {
    let dictionary = matrix("coding.dictionary");
    let signal = vector("coding.signal");
    for (a, b) in [(1e4, 1e-3), (1e-4, 1e3)] {
        let scaled = planted::matrix(10, 16, &mut |i, j| a * dictionary[(i, j)]);
        let loss = Loss {
            fit: Fit::Square,
            targets: signal.iter().map(|s| b * s).collect(),
            weight: 1.0,
        };
        let problem = Problem::new(
            scaled,
            loss,
            Penalty::L1 {
                weight: 1.5 * a * b,
            },
        )
        .unwrap();
        for solver in solvers() {
            let report = solver
                .solve(&problem, Stopping::best_effort(1e-8, 5000))
                .unwrap()
                .report;
            assert_close(&[report.energy / (b * b)], &[scalar("lasso.optimum")], 1e-2);
        }
    }
}

#[test]
fn a_step_that_diverges_is_an_error() {
    let problem = least_squares(Penalty::L1 { weight: 1.5 });
    let error = Fbs { step: Some(10.0) }.solve(&problem, TIGHT).unwrap_err();
    assert!(matches!(error, Error::OutOfRange(_)), "{error}");
}
