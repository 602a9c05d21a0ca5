//! How views are arranged: their grid, their layout in a file, and the grid's orientation.

use std::fmt;
use std::str::FromStr;

use ndarray::Slice;
use serde::Serialize;

use crate::{Error, Result};

/// A number of views, written `ROWSxCOLS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Grid {
    /// Views down.
    pub rows: usize,
    /// Views across.
    pub cols: usize,
}

impl Grid {
    pub(crate) const SINGLE: Self = Self { rows: 1, cols: 1 };

    pub(crate) fn square(side: usize) -> Self {
        Self {
            rows: side,
            cols: side,
        }
    }

    pub(crate) fn len(self) -> usize {
        self.rows.saturating_mul(self.cols)
    }

    pub(crate) fn centre(self) -> (usize, usize) {
        (self.rows / 2, self.cols / 2)
    }

    pub(crate) fn index(self, (row, col): (usize, usize)) -> usize {
        row * self.cols + col
    }

    /// Every (row, column), in row-major order.
    pub(crate) fn places(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.len()).map(move |index| (index / self.cols, index % self.cols))
    }
}

impl FromStr for Grid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let count = |text: &str| text.trim().parse().ok().filter(|&count| count > 0);
        text.split_once(['x', 'X', '×'])
            .and_then(|(rows, cols)| {
                Some(Self {
                    rows: count(rows)?,
                    cols: count(cols)?,
                })
            })
            .ok_or_else(|| {
                Error::Invalid(format!(
                    "{text:?} is not a grid: write ROWSxCOLS, such as 9x9"
                ))
            })
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.rows, self.cols)
    }
}

/// How the views of a light field are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// A folder with one file a view.
    Views,
    /// A folder of views numbered by one counter, with every second row running backwards.
    Snake,
    /// One image of whole views side by side.
    Mosaic,
    /// One image whose pixel (rows·y + row, cols·x + column) is that view's pixel (y, x).
    Interleaved,
    /// An array of (row, column, y, x, channel) in a NumPy, MATLAB or HDF5 file.
    Array,
    /// One ordinary image: a light field of a single view.
    Photo,
    /// A Looking Glass quilt: one row of views, folded into tiles from the bottom left upwards.
    Quilt,
    /// The sensor image of a plenoptic camera or microscope, whose lattice of lenslets is found in it.
    Lenslet,
    /// A clip of a sideways sweep, whose best frames make a row.
    Video,
    /// A stereo photo: two files, the pictures of an MPO or HEIC file, or a few views side by side.
    Stereo,
}

const LAYOUTS: [(&str, Layout); 10] = [
    ("views", Layout::Views),
    ("snake", Layout::Snake),
    ("mosaic", Layout::Mosaic),
    ("interleaved", Layout::Interleaved),
    ("array", Layout::Array),
    ("photo", Layout::Photo),
    ("quilt", Layout::Quilt),
    ("lenslet", Layout::Lenslet),
    ("video", Layout::Video),
    ("stereo", Layout::Stereo),
];

impl FromStr for Layout {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "eslf" => Ok(Self::Interleaved),
            _ => look_up(&LAYOUTS, text, "a layout"),
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(name_in(&LAYOUTS, self))
    }
}

/// The rows and columns that the view at `place` takes in a mosaic or an interleaved image.
pub(crate) fn slices(
    layout: Layout,
    grid: Grid,
    place: (usize, usize),
    (height, width): (usize, usize),
) -> (Slice, Slice) {
    let along = |index: usize, count: usize, len: usize| match layout {
        Layout::Interleaved => Slice::from(index..).step_by(count as isize),
        _ => Slice::from(index * len..(index + 1) * len),
    };
    (
        along(place.0, grid.rows, height),
        along(place.1, grid.cols, width),
    )
}

/// How a stored grid is turned into ours: it is transposed first, and then flipped.
/// Only the order of the views changes, never their pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(into = "String")]
pub struct Orientation {
    /// Rows and columns change places.
    pub transpose: bool,
    /// The last row becomes the first.
    pub flip_rows: bool,
    /// The last column becomes the first.
    pub flip_cols: bool,
}

const ORIENTATIONS: [(&str, Orientation); 8] = [
    ("as-stored", Orientation::new(false, false, false)),
    ("flip-rows", Orientation::new(false, true, false)),
    ("flip-cols", Orientation::new(false, false, true)),
    ("flip-both", Orientation::new(false, true, true)),
    ("transpose", Orientation::new(true, false, false)),
    ("transpose-flip-rows", Orientation::new(true, true, false)),
    ("transpose-flip-cols", Orientation::new(true, false, true)),
    ("transpose-flip-both", Orientation::new(true, true, true)),
];

impl Orientation {
    /// The views are taken in the order they are stored in.
    pub const AS_STORED: Self = Self::new(false, false, false);

    pub(crate) const fn new(transpose: bool, flip_rows: bool, flip_cols: bool) -> Self {
        Self {
            transpose,
            flip_rows,
            flip_cols,
        }
    }

    /// The orientation that matches the views equally well, with the disparity negated.
    pub(crate) fn negated(self) -> Self {
        Self::new(self.transpose, !self.flip_rows, !self.flip_cols)
    }

    /// All eight, starting with [`AS_STORED`](Self::AS_STORED).
    pub fn all() -> [Self; 8] {
        ORIENTATIONS.map(|(_, orientation)| orientation)
    }

    /// The grid that a `stored` one becomes.
    pub fn grid(self, stored: Grid) -> Grid {
        if self.transpose {
            Grid {
                rows: stored.cols,
                cols: stored.rows,
            }
        } else {
            stored
        }
    }

    /// Where in the `stored` grid our view at (`row`, `col`) is kept.
    pub fn stored_place(self, stored: Grid, (row, col): (usize, usize)) -> (usize, usize) {
        let grid = self.grid(stored);
        let row = if self.flip_rows {
            grid.rows - 1 - row
        } else {
            row
        };
        let col = if self.flip_cols {
            grid.cols - 1 - col
        } else {
            col
        };
        if self.transpose {
            (col, row)
        } else {
            (row, col)
        }
    }
}

impl FromStr for Orientation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        look_up(&ORIENTATIONS, text, "an orientation")
    }
}

impl fmt::Display for Orientation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(name_in(&ORIENTATIONS, self))
    }
}

impl From<Orientation> for String {
    fn from(orientation: Orientation) -> Self {
        orientation.to_string()
    }
}

fn look_up<T: Copy>(table: &[(&str, T)], text: &str, what: &str) -> Result<T> {
    let found = table
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = table.iter().map(|&(name, _)| name).collect();
        Error::Invalid(format!(
            "{text:?} is not {what}: choose from {}",
            names.join(", ")
        ))
    })
}

fn name_in<T: PartialEq>(table: &[(&'static str, T)], value: &T) -> &'static str {
    table
        .iter()
        .find(|(_, other)| other == value)
        .expect("the table lists every value")
        .0
}
