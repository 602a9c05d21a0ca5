//! Low-rank matrices from some of their entries.

use super::linear::mean_loss;
use crate::convex::{Fit, Loss, Penalty, Problem, Selection};
use crate::spectral::{RESOLUTION, Singular};
use crate::{Mat, MatRef, Result, check, dense};

/// One observed entry of a matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Entry<T> {
    /// Its row, from 0.
    pub row: usize,
    /// Its column, from 0.
    pub column: usize,
    /// What was observed.
    pub value: T,
}

/// The mean of `|X[row, column] − value|` over the entries, plus `λ‖X‖*`.
pub fn matrix_completion(
    shape: (usize, usize),
    entries: &[Entry<f64>],
    lambda: f64,
) -> Result<Problem> {
    let unknowns = area(shape, entries.len())?;
    let picks = entries
        .iter()
        .map(|entry| Ok((index(shape, entry)?, 1.0)))
        .collect::<Result<_>>()?;
    let loss = mean_loss(
        Fit::Absolute,
        entries.iter().map(|entry| entry.value).collect(),
    );
    let penalty = Penalty::Nuclear {
        rows: shape.0,
        weight: lambda,
    };
    Problem::new(Selection { picks, unknowns }, loss, penalty)
}

/// Max-margin matrix factorisation of ordinal ratings.
///
/// A rating counts how many of the rising `thresholds` its entry of `X` should exceed, and pays a
/// hinge loss for each threshold that it does not clear by 1 on the proper side. The objective is
/// the mean of that over the ratings, plus `λ‖X‖*`.
pub fn max_margin_factorisation(
    shape: (usize, usize),
    ratings: &[Entry<usize>],
    thresholds: &[f64],
    lambda: f64,
) -> Result<Problem> {
    let unknowns = area(shape, ratings.len())?;
    check::some("the number of thresholds", thresholds.len())?;
    check::vector("the thresholds", thresholds)?;
    let listed = format_args!("{thresholds:?}");
    check::that(
        thresholds.is_sorted(),
        "the list of thresholds",
        "in rising order",
        listed,
    )?;
    let mut picks = Vec::new();
    let mut targets = Vec::new();
    for rating in ratings {
        check::within("a rating", rating.value, 0, thresholds.len())?;
        for (level, threshold) in thresholds.iter().enumerate() {
            let side = if level < rating.value { 1.0 } else { -1.0 };
            picks.push((index(shape, rating)?, side));
            targets.push(1.0 + side * threshold);
        }
    }
    let loss = Loss {
        fit: Fit::Hinge,
        targets,
        weight: 1.0 / ratings.len() as f64,
    };
    let penalty = Penalty::Nuclear {
        rows: shape.0,
        weight: lambda,
    };
    Problem::new(Selection { picks, unknowns }, loss, penalty)
}

/// The factors of `matrix = UVᵀ` with the least `‖U‖² + ‖V‖²`, one column for each rank.
pub fn factors(matrix: MatRef<f64>) -> Result<(Mat<f64>, Mat<f64>)> {
    check::matrix("the matrix", matrix)?;
    let Singular {
        values,
        long,
        short,
        wide,
    } = Singular::new(matrix)?;
    let rank = values
        .iter()
        .take_while(|&&value| value > RESOLUTION * values[0])
        .count();
    let long = dense::matrix((long.nrows(), rank), |i, k| long[(i, k)] / values[k].sqrt());
    let short = dense::matrix((short.nrows(), rank), |i, k| {
        short[(i, k)] * values[k].sqrt()
    });
    Ok(if wide { (short, long) } else { (long, short) })
}

fn area((rows, columns): (usize, usize), observed: usize) -> Result<usize> {
    check::some("the number of observed entries", observed)?;
    let area = rows.saturating_mul(columns);
    check::within(
        "the number of entries of the matrix",
        area,
        1,
        u32::MAX as usize,
    )?;
    Ok(area)
}

fn index<T>((rows, columns): (usize, usize), entry: &Entry<T>) -> Result<usize> {
    check::within("the row of an entry", entry.row, 0, rows - 1)?;
    check::within("the column of an entry", entry.column, 0, columns - 1)?;
    Ok(entry.column * rows + entry.row)
}
