//! Reading a light field, with what its reader doubts.

use std::path::Path;

use crate::{Error, Image, LightField, OpenOptions, Result, Source};

/// A light field that has been read.
#[derive(Debug)]
#[non_exhaustive]
pub struct Input {
    /// Where it came from, with its truth and its camera.
    pub source: Source,
    /// The views that were decoded.
    pub field: LightField,
    /// Doubts about how it was read, each with what to try. They do not name the input.
    pub warnings: Vec<String>,
}

impl Input {
    /// Reads every view of whatever light field or image is at `path`.
    pub fn open(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        Self::load(Source::open_with(path, options)?, |_, _| true)
    }

    /// Decodes the reference view and those that are `wanted`, by their rows and columns from it.
    /// A model's `uses_view` says which it needs. Where all of those are missing, it gets the others.
    pub fn load(source: Source, wanted: impl Fn(isize, isize) -> bool) -> Result<Self> {
        let (rows, cols) = (source.info().rows, source.info().cols);
        let reference = source.info().reference;
        let wanted = |row: usize, col: usize| {
            wanted(
                row as isize - reference.0 as isize,
                col as isize - reference.1 as isize,
            )
        };
        let places = (0..rows * cols).map(|index| (index / cols, index % cols));
        let others_present: Vec<_> = places
            .clone()
            .filter(|&(row, col)| (row, col) != reference && wanted(row, col))
            .map(|(row, col)| source.has_view(row, col))
            .collect();
        let all_missing = !others_present.is_empty() && !others_present.contains(&true);
        let wanted = |row: usize, col: usize| all_missing || wanted(row, col);
        let field = source.load(wanted)?;
        let black = places.filter(|&(row, col)| {
            wanted(row, col) && source.has_view(row, col) && field.view(row, col).is_none()
        });
        let black = black.map(|(row, col)| {
            format!("the view at row {row} column {col} is black, and is left out")
        });
        let strays = field.views().any(|(_, view)| view.has_strays()).then(|| {
            "a few of its samples lie far outside all others, and are clipped for computing. Replace them if they stand for no value".to_owned()
        });
        Ok(Self {
            warnings: source
                .info()
                .warnings
                .iter()
                .cloned()
                .chain(black)
                .chain(strays)
                .collect(),
            source,
            field,
        })
    }
}

/// The view at this place, which the caller named.
pub(crate) fn present(field: &LightField, row: usize, col: usize) -> Result<&Image> {
    field
        .view(row, col)
        .ok_or_else(|| Error::invalid(format!("there is no view at row {row} column {col}")))
}
