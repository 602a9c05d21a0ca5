//! The report on an opened input.

use serde::Serialize;

use super::opened::Opened;
use crate::detect::orientation::Finding;
use crate::{BitDepth, Grid, Lattice, Layout, Orientation};

/// What was found out about an input. Rows and columns are ours, after the orientation.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Views down the grid.
    pub rows: usize,
    /// Views across the grid.
    pub cols: usize,
    /// The (row, column) of the view that results are for.
    pub reference: (usize, usize),
    /// Pixels across a view.
    pub width: usize,
    /// Pixels down a view.
    pub height: usize,
    /// 1 or 3.
    pub channels: usize,
    /// How the samples are stored.
    pub bit_depth: BitDepth,
    /// The stored value that is taken for white, such as 4095 for 12 bits in 16.
    pub white: f32,
    /// How the views are stored.
    pub layout: Layout,
    /// Where the lenslets of a lenslet image lie.
    pub lattice: Option<Lattice>,
    /// If the views were rectified: the median distance of their features from the fit, in pixels.
    pub rectification_error: Option<f32>,
    /// The file of the calibration that the views were placed by.
    pub calibration: Option<String>,
    /// The numbers of the frames that were taken from a video, from 0.
    pub frames: Vec<usize>,
    /// What is done to the stored grid.
    pub orientation: Orientation,
    /// Why that orientation was chosen, in a sentence.
    pub orientation_evidence: String,
    /// The (row, column) of each view that is absent or dead.
    pub missing_views: Vec<(usize, usize)>,
    /// The names of the images in the folder that are not views.
    pub ignored_files: Vec<String>,
    /// Doubts that the user should hear of. They do not name the input.
    pub warnings: Vec<String>,
}

impl Info {
    pub(super) fn new(opened: &Opened, finding: Finding, reference: (usize, usize)) -> Self {
        let store = &opened.store;
        let orientation = finding.orientation;
        let grid = orientation.grid(store.grid);
        let is_missing =
            |&place: &(usize, usize)| !store.has(orientation.stored_place(store.grid, place));
        let missing_views: Vec<_> = grid.places().filter(is_missing).collect();
        let mut warnings = opened.warnings.clone();
        if opened.posed.is_none() && !is_deliberate(grid, &missing_views) {
            let (row, col) = missing_views[0];
            warnings.push(format!(
                "{} of its {grid} views are missing or black, the first at row {row} column {col}",
                missing_views.len()
            ));
        }
        warnings.extend(finding.warning);
        let names = opened.ignored.iter().filter_map(|file| file.file_name());
        Self {
            rows: grid.rows,
            cols: grid.cols,
            reference,
            width: store.kind.width,
            height: store.kind.height,
            channels: store.kind.channels,
            bit_depth: store.kind.depth,
            white: store.levels().white_value(store.kind.depth),
            layout: opened.layout,
            lattice: opened.lattice,
            rectification_error: opened.rectified.as_ref().map(|rectified| rectified.error),
            calibration: opened
                .posed
                .as_ref()
                .map(|posed| posed.files[0].display().to_string()),
            frames: opened.frames.clone(),
            orientation,
            orientation_evidence: finding.evidence,
            missing_views,
            ignored_files: names
                .map(|name| name.to_string_lossy().into_owned())
                .collect(),
            warnings,
        }
    }
}

/// A cross, a star and a round aperture are symmetric about the centre. An accident rarely is.
fn is_deliberate(grid: Grid, missing: &[(usize, usize)]) -> bool {
    let opposite = |&(row, col): &(usize, usize)| (grid.rows - 1 - row, grid.cols - 1 - col);
    missing
        .iter()
        .rev()
        .map(opposite)
        .eq(missing.iter().copied())
}
