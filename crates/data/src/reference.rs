//! Which view a result is for.

use std::str::FromStr;

use crate::{Error, Grid, Result};

/// The view that results are for, in the grid as it is once it is oriented.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reference {
    /// The view at (rows / 2, cols / 2), which of a pair is the right one.
    #[default]
    Centre,
    /// The first of the middle row.
    Left,
    /// The last of the middle row.
    Right,
    /// The one at this row and column, from 0.
    At(usize, usize),
}

impl Reference {
    /// Its (row, column), which may lie outside the `grid`.
    pub(crate) fn place(self, grid: Grid) -> (usize, usize) {
        match self {
            Self::Centre => grid.centre(),
            Self::Left => (grid.rows / 2, 0),
            Self::Right => (grid.rows / 2, grid.cols - 1),
            Self::At(row, col) => (row, col),
        }
    }
}

impl FromStr for Reference {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let place = || {
            let (row, col) = text.split_once(',')?;
            Some(Self::At(row.trim().parse().ok()?, col.trim().parse().ok()?))
        };
        match text.trim().to_lowercase().as_str() {
            "centre" | "center" => Ok(Self::Centre),
            "left" => Ok(Self::Left),
            "right" => Ok(Self::Right),
            _ => place().ok_or_else(|| {
                Error::Invalid(format!(
                    "{text:?} is not a view: give left, right, center or ROW,COL from 0"
                ))
            }),
        }
    }
}
