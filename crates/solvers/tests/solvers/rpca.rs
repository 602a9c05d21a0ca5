use parallux_solvers::rpca::RobustPca;
use parallux_solvers::{Stop, Stopping};

use crate::fixture::{self, assert_close, assert_optimal};
use crate::planted::{Noise, entries, matrix, score, transposed};

#[test]
fn it_matches_cvxpy_with_and_without_a_mask() {
    let stopping = Stopping::converge(1e-7, 5000);
    let solver = RobustPca {
        sparsity: Some(0.4),
        growth: 1.02,
        stopping,
    };
    let full = solver
        .solve(fixture::matrix("matrix.data").as_ref(), None)
        .unwrap();
    assert_optimal(full.report.energy, "rpca.full");
    let (data, mask) = fixture::incomplete();
    let masked = solver.solve(data.as_ref(), Some(mask.as_ref())).unwrap();
    assert_optimal(masked.report.energy, "rpca.masked");
}

#[test]
fn it_recovers_a_planted_split() {
    // The rows do not fill their last block.
    let mut noise = Noise::new(1);
    let truth = noise.low_rank(1003, 81, 3);
    let data = noise.corrupt(truth.clone(), 0.05, 5.0);
    let parts = RobustPca::default().solve(data.as_ref(), None).unwrap();
    assert_eq!((parts.rank, parts.report.stop), (3, Stop::Converged));
    let error = score::error(&parts.low_rank, &truth);
    assert!(error < 1e-4, "{error}");
    let outliers = matrix(1003, 81, &mut |i, j| data[(i, j)] - truth[(i, j)]);
    assert!(score::error(&parts.sparse(data.as_ref(), None).unwrap(), &outliers) < 1e-4);
}

#[test]
fn it_fills_missing_entries_of_a_wide_matrix() {
    let mut noise = Noise::new(2);
    let truth = noise.low_rank(81, 500, 2);
    let corrupted = noise.corrupt(truth.clone(), 0.03, 5.0);
    let mask = noise.mask(81, 500, 0.15);
    let data = matrix(81, 500, &mut |i, j| {
        if mask[(i, j)] {
            corrupted[(i, j)]
        } else {
            f64::NAN
        }
    });
    let parts = RobustPca::default()
        .solve(data.as_ref(), Some(mask.as_ref()))
        .unwrap();
    let error = score::error(&parts.low_rank, &truth);
    assert!(error < 1e-4, "{error}");
    let outliers = matrix(81, 500, &mut |i, j| {
        f64::from(mask[(i, j)]) * (corrupted[(i, j)] - truth[(i, j)])
    });
    let sparse = parts.sparse(data.as_ref(), Some(mask.as_ref())).unwrap();
    assert!(score::error(&sparse, &outliers) < 1e-4);
}

#[test]
fn the_result_depends_on_neither_threads_nor_layout() {
    // Enough rows for stripes of several blocks.
    let mut noise = Noise::new(3);
    let truth = noise.low_rank(16_001, 7, 1);
    let data = noise.corrupt(truth, 0.02, 5.0);
    let row_major = transposed(&data);
    let solve = |threads, data| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        entries(
            &pool
                .install(|| RobustPca::default().solve(data, None))
                .unwrap()
                .low_rank,
        )
    };
    assert!(solve(1, data.as_ref()) == solve(3, row_major.transpose()));
}

#[test]
fn the_result_scales_with_the_data() {
    let data = fixture::matrix("matrix.data");
    let solve = |scale: f64| {
        let scaled = matrix(9, 6, &mut |i, j| scale * data[(i, j)]);
        let parts = RobustPca::default().solve(scaled.as_ref(), None).unwrap();
        entries(&parts.low_rank)
            .iter()
            .map(|entry| entry / scale)
            .collect::<Vec<_>>()
    };
    assert_close(&solve(1e-80), &solve(1.0), 1e-6);
    assert_close(&solve(1e80), &solve(1.0), 1e-6);
}

#[test]
fn zeros_and_single_entries_are_split() {
    let parts = RobustPca::default()
        .solve(matrix(5, 3, &mut |_, _| 0.0).as_ref(), None)
        .unwrap();
    assert_eq!(
        (parts.rank, parts.report.energy, entries(&parts.low_rank)),
        (0, 0.0, vec![0.0; 15])
    );
    let parts = RobustPca::default()
        .solve(matrix(1, 1, &mut |_, _| 2.0).as_ref(), None)
        .unwrap();
    assert_close(&[parts.report.energy], &[2.0], 1e-6);
}
