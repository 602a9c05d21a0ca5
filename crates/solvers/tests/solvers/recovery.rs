use parallux_solvers::graph::{Graph, MatrixRecovery, Prior};
use parallux_solvers::{Mat, Stopping};

use crate::fixture::{self, assert_close, assert_optimal};
use crate::planted::{Noise, entries, matrix, score};

#[test]
fn on_fixed_graphs_it_matches_cvxpy() {
    let (data, mask) = fixture::incomplete();
    let down = Some(Prior::fixed(Graph::grid(3, 3).unwrap(), 0.3));
    let along = Some(Prior::fixed(Graph::grid(1, 6).unwrap(), 0.5));
    for (rows, columns, name) in [
        (down.clone(), along.clone(), "recovery.both"),
        (down, None, "recovery.rows"),
        (None, along, "recovery.columns"),
    ] {
        let solver = MatrixRecovery {
            rows,
            columns,
            stopping: Stopping::converge(1e-8, 5000),
        };
        let report = solver
            .solve(data.as_ref(), Some(mask.as_ref()))
            .unwrap()
            .report;
        assert_optimal(report.energy, name);
        assert_optimal(*report.history.last().unwrap(), name);
    }
}

#[test]
fn on_one_planted_matrix_it_learns_the_graphs_and_beats_fixed_complete_ones() {
    let mut noise = Noise::new(1);
    let truth = noise.blocks(60, 32, 4);
    let data = noise.corrupt(truth.clone(), 0.05, 2.0);
    let mask = noise.mask(60, 32, 0.2);
    let solve = |prior: fn(Graph, f64) -> Prior| {
        let side = |vertices| Some(prior(Graph::complete(vertices).unwrap(), 1.0));
        MatrixRecovery::new(side(60), side(32))
            .solve(data.as_ref(), Some(mask.as_ref()))
            .unwrap()
    };
    let learned = solve(Prior::learned);
    let fixed = solve(Prior::fixed);
    let ours = score::error(&learned.matrix, &truth);
    let baseline = score::error(&fixed.matrix, &truth);
    assert!(
        ours < 0.1 && ours < 0.2 * baseline,
        "{ours} against {baseline}"
    );
    for graph in [learned.rows.unwrap(), learned.columns.unwrap()] {
        assert!(score::graph_purity(&graph, 4) > 0.99);
        assert_close(
            &[graph.degrees().iter().sum()],
            &[graph.vertices() as f64],
            1e-9,
        );
    }
}

#[test]
fn it_fills_a_dead_column_and_leaves_sound_entries_alone() {
    // The columns are a 5×5 grid, along whose rows and columns the values slope gently.
    let mut noise = Noise::new(2);
    let terms = noise.matrix(3, 700);
    let truth = matrix(700, 25, &mut |i, j| {
        terms[(0, i)] + 0.004 * (terms[(1, i)] * (j / 5) as f64 + terms[(2, i)] * (j % 5) as f64)
    });
    let mut data = truth.clone();
    data.col_as_slice_mut(7).fill(f64::NAN);
    (0..700).step_by(10).for_each(|i| data[(i, 18)] += 1.0);
    let mask = Mat::from_fn(700, 25, |_, j| j != 7);
    let prior = Prior {
        spread: Some(1.0),
        ..Prior::learned(Graph::grid(5, 5).unwrap(), 10.0)
    };
    let recovery = MatrixRecovery::new(None, Some(prior)).solve(data.as_ref(), Some(mask.as_ref()));
    let found = recovery.unwrap().matrix;
    assert_close(found.col_as_slice(7), truth.col_as_slice(7), 0.01);
    assert_close(found.col_as_slice(18), truth.col_as_slice(18), 0.15);
    for j in (0..25).filter(|&j| j != 7) {
        for i in 0..700 {
            assert_eq!(
                found[(i, j)] != data[(i, j)],
                j == 18 && i % 10 == 0,
                "at {i}, {j}"
            );
        }
    }
}

#[test]
fn a_constant_matrix_comes_back_unchanged() {
    for value in [0.0, 0.7] {
        let data = matrix(6, 4, &mut |_, _| value);
        let side = |vertices| Some(Prior::learned(Graph::complete(vertices).unwrap(), 1.0));
        let recovery = MatrixRecovery::new(side(6), side(4))
            .solve(data.as_ref(), None)
            .unwrap();
        assert_eq!(entries(&recovery.matrix), entries(&data));
    }
}

#[test]
fn a_column_of_noise_is_restored_unless_the_smoothness_is_weak() {
    let mut noise = Noise::new(3);
    let picture = noise.matrix(200, 1);
    let data = matrix(200, 25, &mut |i, j| match j {
        12 => noise.normal(),
        _ => picture[(i, 0)] + 0.01 * noise.normal(),
    });
    let solve = |smoothness| {
        let prior = Prior::learned(Graph::complete(25).unwrap(), smoothness);
        MatrixRecovery::new(None, Some(prior))
            .solve(data.as_ref(), None)
            .unwrap()
    };
    assert_close(
        solve(10.0).matrix.col_as_slice(12),
        picture.col_as_slice(0),
        0.07,
    );
    let degrees = solve(0.1).columns.unwrap().degrees();
    assert_eq!(
        (0..25).filter(|&j| degrees[j] < 0.01).collect::<Vec<_>>(),
        [12],
        "{degrees:?}"
    );
}
