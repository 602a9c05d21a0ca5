use parallux_solvers::{Mat, MatMut, Result, prox};

use crate::fixture::{self, assert_close};
use crate::planted::{Noise, cross, entries, matrix, transposed};

type OnMatrix = fn(MatMut<f64>, f64) -> Result<f64>;

#[test]
fn norms_match_cvxpy() {
    let operators: [(&str, OnMatrix); 3] = [
        ("prox.l21", prox::l21),
        ("prox.l1_inf", prox::l1_inf),
        ("prox.nuclear", prox::nuclear),
    ];
    for (name, operator) in operators {
        let mut point = fixture::matrix("prox.point");
        let norm = operator(point.as_mut(), 0.6).unwrap();
        assert_close(&entries(&point), &fixture::vector(name), 1e-4);
        assert_close(&[norm], &fixture::vector(&format!("{name}.norm")), 1e-4);

        let mut point = fixture::matrix("prox.point");
        operator(point.as_mut(), 0.0).unwrap();
        assert_close(&entries(&point), &fixture::vector("prox.point"), 1e-12);
        assert_eq!(operator(point.as_mut(), 100.0), Ok(0.0));
        assert_eq!(entries(&point), [0.0; 24]);
    }
    let mut point = fixture::vector("prox.point");
    assert_close(
        &[prox::l1(&mut point, 0.6).unwrap()],
        &fixture::vector("prox.l1.norm"),
        1e-4,
    );
    assert_close(&point, &fixture::vector("prox.l1"), 1e-4);
}

#[test]
fn projections_match_cvxpy() {
    let mut point = fixture::vector("prox.point");
    prox::onto_box(&mut point, -0.5, 0.25).unwrap();
    assert_close(&point, &fixture::vector("prox.box"), 1e-4);
    let mut point = fixture::vector("prox.point");
    prox::onto_simplex(&mut point, 2.0).unwrap();
    assert_close(&point, &fixture::vector("prox.simplex"), 1e-4);
}

#[test]
fn the_simplex_survives_huge_and_equal_entries() {
    let mut point = [1e20, -1e20, 1e20, 3.0];
    prox::onto_simplex(&mut point, 1.0).unwrap();
    assert_eq!(point, [0.5, 0.0, 0.5, 0.0]);
}

#[test]
fn a_wide_matrix_shrinks_as_its_transpose() {
    let mut wide = transposed(&fixture::matrix("prox.point"));
    prox::nuclear(wide.as_mut(), 0.6).unwrap();
    assert_close(
        &entries(&transposed(&wide)),
        &fixture::vector("prox.nuclear"),
        1e-4,
    );
}

/// A Householder reflection, which is orthogonal and symmetric.
fn reflection(noise: &mut Noise, n: usize) -> Mat<f64> {
    let v = noise.matrix(n, 1);
    let square = cross(&v, &v)[(0, 0)];
    matrix(n, n, &mut |i, j| {
        f64::from(i == j) - 2.0 * v[(i, 0)] * v[(j, 0)] / square
    })
}

#[test]
fn schatten_matches_a_search_over_each_singular_value() {
    let mut noise = Noise::new(1);
    let (left, right) = (reflection(&mut noise, 6), reflection(&mut noise, 4));
    let with_values =
        |values: &[f64]| cross(&matrix(4, 6, &mut |k, i| values[k] * left[(k, i)]), &right);
    let values = [4.0, 2.5, 1.3, 0.6];
    let weights = [0.0, 0.5, 1.0, 2.0];
    for p in [0.1, 0.5, 0.9, 1.0] {
        let best = [0, 1, 2, 3].map(|k| {
            let cost = |x: f64| 0.8 * weights[k] * x.powf(p) + 0.5 * (x - values[k]).powi(2);
            let grid = (0..=40_000).map(|step| f64::from(step) * 1e-4);
            grid.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap()
        });
        let mut point = with_values(&values);
        let norm = prox::weighted_schatten(point.as_mut(), 0.8, &weights, p).unwrap();
        assert_close(&entries(&point), &entries(&with_values(&best)), 1e-4);
        assert_close(
            &[norm],
            &[(0..4).map(|k| weights[k] * best[k].powf(p)).sum()],
            1e-3,
        );
    }
}
