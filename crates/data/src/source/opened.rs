//! An input whose views have been found, and the checks that its readers share.

use std::path::{Path, PathBuf};

use super::corrections::Corrections;
use super::posed::Posed;
use crate::detect::likeness;
use crate::detect::orientation::Prior;
use crate::detect::parallax::Parallax;
use crate::store::{Frames, Store};
use crate::{Error, Grid, Image, Lattice, Layout, Orientation, ReadOptions, Result};

/// What a reader makes of an input, before the orientation is known.
pub struct Opened {
    pub store: Store,
    pub layout: Layout,
    /// The orientation that this form is known to have.
    pub convention: Orientation,
    /// Set if finding the grid already took this measurement.
    pub parallax: Option<Parallax>,
    pub view_files: Vec<PathBuf>,
    pub ignored: Vec<PathBuf>,
    /// The file that holds the true depth beside the views.
    pub embedded_truth: Option<PathBuf>,
    pub warnings: Vec<String>,
    /// How much the stored order says about the sign of the disparity.
    pub prior: Prior,
    pub lattice: Option<Lattice>,
    pub rectified: Option<Rectified>,
    /// The numbers of a video's frames.
    pub frames: Vec<usize>,
    /// What vouches for the `convention`, which the pixels then need not.
    pub known_order: Option<&'static str>,
    pub posed: Option<Posed>,
}

/// What rectification has measured.
pub struct Rectified {
    /// Each frame's camera from the reference view's, as `[down, right]` up to a factor, if the scene shows that.
    pub places: Option<Vec<[f32; 2]>>,
    /// The median misfit of the features, in pixels.
    pub error: f32,
    /// The views as they were, and the place of the one that the others were brought into line with.
    pub photos: Store,
    pub reference: (usize, usize),
    pub corrections: Corrections,
}

impl Opened {
    pub fn new(store: Store, layout: Layout) -> Self {
        Self {
            store,
            layout,
            convention: Orientation::AS_STORED,
            parallax: None,
            view_files: Vec::new(),
            ignored: Vec::new(),
            embedded_truth: None,
            warnings: Vec::new(),
            prior: Prior::Order,
            lattice: None,
            rectified: None,
            frames: Vec::new(),
            known_order: None,
            posed: None,
        }
    }

    /// Views that were made in memory, in row-major order. There must be one.
    pub fn of_views(grid: Grid, views: Vec<Option<Image>>, layout: Layout) -> Self {
        let (indices, views): (Vec<_>, Vec<_>) = views
            .into_iter()
            .enumerate()
            .filter_map(|(index, view)| Some((index, view?)))
            .unzip();
        let kind = views[0].kind();
        let line = Grid {
            rows: 1,
            cols: views.len(),
        };
        Self::new(
            Store::new(Frames::Views(views), kind, line).arranged(grid, &indices),
            layout,
        )
    }

    /// A file that was put together from snaking frames has every second row or column reversed.
    pub fn unwind_snake(&mut self) -> Result<()> {
        let store = self.store.clone();
        let turned = self.store.clone().transposed();
        let (store, line) = if likeness::is_snake(&store)? {
            (store.snaked(), "row")
        } else if likeness::is_snake(&turned)? {
            (turned.snaked().transposed(), "column")
        } else {
            return Ok(());
        };
        (self.store, self.parallax) = (store, None);
        self.warnings.push(format!(
            "every second {line} of its views runs backwards, and is put in order. Give --orientation to prevent that"
        ));
        Ok(())
    }

    /// Decodes the suspect frames, and takes the dead ones out of the grid. A bad one is an error.
    pub fn drop_dead_views(&mut self, is_suspect: impl Fn(usize) -> bool) -> Result<()> {
        let grid = self.store.grid;
        let suspects: Vec<_> = grid
            .places()
            .filter(|&place| self.store.frame(place).is_some_and(&is_suspect))
            .collect();
        // A few at a time, so that a large light field is never in memory twice.
        for places in suspects.chunks(16) {
            for (&place, view) in places.iter().zip(self.store.load(places)?) {
                if view.is_none() {
                    self.store.remove(place);
                }
            }
        }
        Ok(())
    }
}

/// Fails if `--layout` is none of the `possible` ones for an input that is `what`.
pub fn check_layout(
    path: &Path,
    options: &ReadOptions,
    possible: &[Layout],
    what: &str,
) -> Result<()> {
    let Some(layout) = options.layout.filter(|layout| !possible.contains(layout)) else {
        return Ok(());
    };
    let names: Vec<String> = possible.iter().map(Layout::to_string).collect();
    let remedy = format!("Leave out --layout, or choose from {}", names.join(", "));
    Err(Error::unusable(
        path,
        format!("{what} cannot have the layout {layout}"),
        remedy,
    ))
}

/// Fails if `--grid` has another number of views than the input's `own` grid.
pub fn check_count(path: &Path, options: &ReadOptions, own: Grid) -> Result<()> {
    let Some(grid) = options.grid.filter(|grid| grid.len() != own.len()) else {
        return Ok(());
    };
    let cause = format!("it holds {own} views, which cannot be read as {grid}");
    Err(Error::unusable(
        path,
        cause,
        "Correct --grid, or leave it out",
    ))
}
