//! The problems and optima that `fixtures/make_optima.py` wrote.

use parallux_solvers::Mat;

use crate::planted;

pub fn matrix(name: &str) -> Mat<f64> {
    let mut lines = include_str!("../fixtures/optima.txt")
        .lines()
        .map(str::split_whitespace);
    let words = lines.find_map(|mut words| (words.next() == Some(name)).then_some(words));
    let numbers: Vec<f64> = words
        .expect(name)
        .map(|word| word.parse().unwrap())
        .collect();
    let (rows, columns) = (numbers[0] as usize, numbers[1] as usize);
    planted::matrix(rows, columns, &mut |i, j| numbers[2 + j * rows + i])
}

pub fn vector(name: &str) -> Vec<f64> {
    planted::entries(&matrix(name))
}

pub fn scalar(name: &str) -> f64 {
    vector(name)[0]
}

/// The data with NaN where it is missing, and its mask.
pub fn incomplete() -> (Mat<f64>, Mat<bool>) {
    let data = matrix("matrix.data");
    let seen = matrix("matrix.mask");
    let mask = Mat::from_fn(9, 6, |i, j| seen[(i, j)] == 1.0);
    (
        planted::matrix(9, 6, &mut |i, j| {
            if mask[(i, j)] { data[(i, j)] } else { f64::NAN }
        }),
        mask,
    )
}

/// Within 1e-4 of the optimum, both absolutely and relatively.
#[track_caller]
pub fn assert_optimal(energy: f64, name: &str) {
    let optimum = scalar(name);
    assert!(
        (energy - optimum).abs() <= 1e-4 * optimum.min(1.0),
        "{name}: {energy}, not {optimum}"
    );
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let close = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "{found:?} is not {expected:?}");
}
