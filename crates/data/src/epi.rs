//! Epipolar plane images: one line of pixels, stacked over a row or column of views.
//!
//! In both directions, a point with disparity d at position p in the reference view lies at
//! p − d·(view − reference).

use std::ops::Range;

use ndarray::{Array3, Array4, s};

use crate::{Error, LightField, Result};

/// Which line of views through the reference view an EPI is cut from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    /// The reference row. A line is a y, and a position is an x.
    Horizontal,
    /// The reference column. A line is an x, and a position is a y.
    Vertical,
}

/// One whole EPI, as `[channel, view, position]`.
pub fn slice(field: &LightField, axis: Axis, line: usize) -> Result<Array3<f32>> {
    let (_, length) = extent(field, axis);
    Ok(volume(field, axis, line..line + 1, 0..length)?.remove_axis(ndarray::Axis(0)))
}

/// How many (lines, positions) the EPIs along `axis` have.
pub fn extent(field: &LightField, axis: Axis) -> (usize, usize) {
    match axis {
        Axis::Horizontal => (field.height(), field.width()),
        Axis::Vertical => (field.width(), field.height()),
    }
}

/// The EPIs at `lines`, cut to the positions in `span`, as `[line, channel, view, position]`.
///
/// Fails if a view along `axis` is absent, or if a range reaches outside the views.
pub fn volume(
    field: &LightField,
    axis: Axis,
    lines: Range<usize>,
    span: Range<usize>,
) -> Result<Array4<f32>> {
    let (line_count, length) = extent(field, axis);
    if lines.end > line_count || span.end > length || span.start > span.end {
        return Err(Error::Invalid(format!(
            "lines {lines:?} and positions {span:?} are outside {line_count} EPIs of length {length}"
        )));
    }
    let (centre_row, centre_col) = field.reference();
    let places: Vec<_> = match axis {
        Axis::Horizontal => (0..field.cols()).map(|col| (centre_row, col)).collect(),
        Axis::Vertical => (0..field.rows()).map(|row| (row, centre_col)).collect(),
    };
    let mut volume = Array4::zeros((lines.len(), field.channels(), places.len(), span.len()));
    for (index, (row, col)) in places.into_iter().enumerate() {
        let view = field.view(row, col).ok_or_else(|| {
            Error::Invalid(format!(
                "an EPI needs the view at row {row} column {col}, which is absent"
            ))
        })?;
        let window = match axis {
            Axis::Horizontal => view
                .window(lines.clone(), span.clone())
                .permuted_axes([1, 0, 2]),
            Axis::Vertical => view
                .window(span.clone(), lines.clone())
                .permuted_axes([2, 0, 1]),
        };
        volume.slice_mut(s![.., .., index, ..]).assign(&window);
    }
    Ok(volume)
}
