//! Checks on input, each of which names what it refuses.

use std::fmt::Display;

use crate::{Error, MatRef, Result};

pub fn that(
    holds: bool,
    what: &'static str,
    expected: impl Display,
    found: impl Display,
) -> Result<()> {
    if holds {
        return Ok(());
    }
    Err(Error::Invalid {
        what,
        expected: expected.to_string(),
        found: found.to_string(),
    })
}

pub fn positive(what: &'static str, value: f64) -> Result<()> {
    that(
        value > 0.0 && value.is_finite(),
        what,
        "positive and finite",
        value,
    )
}

pub fn non_negative(what: &'static str, value: f64) -> Result<()> {
    that(
        value >= 0.0 && value.is_finite(),
        what,
        "finite and not negative",
        value,
    )
}

/// The factor by which an augmented Lagrangian's penalty rises each iteration.
pub fn growth(value: f64) -> Result<()> {
    that(
        value >= 1.0 && value.is_finite(),
        "the growth",
        "finite and at least 1",
        value,
    )
}

pub fn some(what: &'static str, count: usize) -> Result<()> {
    that(count > 0, what, "at least 1", count)
}

pub fn within(what: &'static str, value: usize, low: usize, high: usize) -> Result<()> {
    that(
        (low..=high).contains(&value),
        what,
        format_args!("from {low} to {high}"),
        value,
    )
}

pub fn count(what: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found {
        Ok(())
    } else {
        Err(Error::Shape {
            what,
            expected,
            found,
        })
    }
}

pub fn vector(what: &'static str, values: &[f64]) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(row) => Err(Error::NotFinite {
            what,
            row,
            column: 0,
        }),
        None => Ok(()),
    }
}

pub fn not_empty(what: &'static str, matrix: MatRef<f64>) -> Result<()> {
    let (rows, columns) = matrix.shape();
    that(
        rows > 0 && columns > 0,
        what,
        "at least 1×1",
        format_args!("{rows}×{columns}"),
    )
}

/// Refuses an empty matrix, and one with NaN or infinity.
pub fn matrix(what: &'static str, matrix: MatRef<f64>) -> Result<()> {
    masked(what, matrix, &|_, _| true)
}

/// As [`matrix`], but looks only at the entries that `counts`.
pub fn masked(
    what: &'static str,
    matrix: MatRef<f64>,
    counts: &dyn Fn(usize, usize) -> bool,
) -> Result<()> {
    not_empty(what, matrix)?;
    for column in 0..matrix.ncols() {
        for row in 0..matrix.nrows() {
            if !matrix[(row, column)].is_finite() && counts(row, column) {
                return Err(Error::NotFinite { what, row, column });
            }
        }
    }
    Ok(())
}
