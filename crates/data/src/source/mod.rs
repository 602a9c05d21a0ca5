//! Opening whatever the user has as a light field.

mod array;
mod counter;
mod discover;
mod folder;
mod info;
mod names;
mod numbering;
mod options;
mod single;
pub(crate) mod store;
mod truth;

use std::path::{Path, PathBuf};

pub use self::discover::{discover, discover_with};
use self::folder::Listing;
pub use self::info::Info;
pub use self::options::{Grid, Layout, Orientation, ReadOptions};
use self::store::Store;
use crate::detect::likeness;
use crate::detect::orientation::{self, Finding};
use crate::detect::parallax::Parallax;
use crate::{Error, Image, LightField, Result, formats};

/// An input whose form is known, and whose views are decoded on demand.
pub struct Source {
    path: PathBuf,
    name: String,
    info: Info,
    store: Store,
    /// By frame number. Empty for a single file.
    view_files: Vec<PathBuf>,
    companions: Vec<PathBuf>,
    files: Vec<PathBuf>,
    has_embedded_truth: bool,
    needs_reference: bool,
}

impl Source {
    /// Opens a folder of views, an image or an array, and detects whatever `options` leave open.
    ///
    /// Of a folder, only the headers and a few views near the centre row and column are read.
    /// A plain photo is a light field of one view.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let mut source = Self::open_incomplete(path, options)?;
        source.needs_reference = true;
        if !source.has_view(source.info.rows / 2, source.info.cols / 2) {
            return Err(source.no_reference());
        }
        Ok(source)
    }

    /// As [`open`](Self::open), but a missing reference view is no error: it loads as a black one.
    pub fn open_incomplete(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        if options.grid.is_some_and(|grid| grid.len() == 0) {
            return Err(Error::unusable(
                path,
                "a grid cannot be empty",
                "Correct --grid",
            ));
        }
        let is_folder = path
            .metadata()
            .map_err(|cause| Error::read(path, cause))?
            .is_dir();
        let mut companions = Vec::new();
        let mut opened = if is_folder {
            let listing = Listing::of(path)?;
            companions.extend(
                listing
                    .files
                    .iter()
                    .filter(|file| truth::is_companion(file))
                    .cloned(),
            );
            folder::open(path, &listing, options)?
        } else if is_raw_lytro(path) {
            let remedy = "Decode it with LFToolbox or PlenoptiCam, and give their result";
            return Err(Error::unusable(
                path,
                "a raw Lytro file needs a calibrated decoder",
                remedy,
            ));
        } else if array::has_extension(path) {
            array::open(path, options)?
        } else {
            single::from_image(path, Image::open(path)?, options)?
        };

        if !is_folder && options.orientation.is_none() {
            opened.unwind_snake()?;
        }
        let finding = match options.orientation {
            Some(orientation) => Finding::given(orientation),
            None => orientation::find(&opened.store, opened.parallax.take(), opened.convention)?,
        };
        let info = Info::new(&opened, finding);
        let own_files = if is_folder {
            opened.view_files.clone()
        } else {
            vec![path.into()]
        };
        Ok(Self {
            path: path.into(),
            name: input_name(path),
            info,
            store: opened.store,
            view_files: opened.view_files,
            files: [own_files, companions.clone()].concat(),
            companions,
            has_embedded_truth: opened.has_embedded_truth,
            needs_reference: false,
        })
    }

    /// What was found out about the input.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The path that was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A name for outputs: the folder's, or the file's without its extension. A name that every
    /// scene shares, such as `lf.h5` or `viewpoints_9px`, gives way to the folder above.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every file that is or may be read, the truth and the camera included.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Whether there is such a view, as far as is known without decoding it.
    pub fn has_view(&self, row: usize, col: usize) -> bool {
        self.stored_place(row, col)
            .is_some_and(|place| self.store.has(place))
    }

    /// Decodes the reference view and each `wanted` (row, column), in parallel.
    ///
    /// A view that turns out to be black is left absent, like one that is missing.
    pub fn load(&self, wanted: impl Fn(usize, usize) -> bool) -> Result<LightField> {
        let grid = Grid {
            rows: self.info.rows,
            cols: self.info.cols,
        };
        let is_wanted =
            |&(row, col): &(usize, usize)| (row, col) == grid.centre() || wanted(row, col);
        let places: Vec<_> = grid.places().filter(is_wanted).collect();
        let stored: Vec<_> = places
            .iter()
            .filter_map(|&(row, col)| self.stored_place(row, col))
            .collect();
        let mut views = vec![None; grid.len()];
        for ((row, col), view) in places.into_iter().zip(self.store.load(&stored)?) {
            if view.is_none() && self.has_view(row, col) {
                tracing::warn!(
                    "{}: the view at row {row} column {col} is black, and is left out",
                    self.path.display()
                );
            }
            views[grid.index((row, col))] = view;
        }
        if views[grid.index(grid.centre())].is_none() {
            let other = views
                .iter()
                .flatten()
                .next()
                .filter(|_| !self.needs_reference)
                .ok_or_else(|| self.no_reference())?;
            views[grid.index(grid.centre())] = Some(Image::from_planes(
                (other.planes() * 0.0).view(),
                other.depth(),
            ));
        }
        LightField::new(grid.rows, grid.cols, views)
    }

    fn stored_place(&self, row: usize, col: usize) -> Option<(usize, usize)> {
        let is_inside = row < self.info.rows && col < self.info.cols;
        is_inside.then(|| {
            self.info
                .orientation
                .stored_place(self.store.grid, (row, col))
        })
    }

    fn no_reference(&self) -> Error {
        let grid = Grid {
            rows: self.info.rows,
            cols: self.info.cols,
        };
        let (row, col) = self
            .info
            .orientation
            .stored_place(self.store.grid, grid.centre());
        let cause = format!(
            "its reference view is missing or black: row {row} column {col} of {}, from 0",
            self.store.grid
        );
        Error::unusable(
            &self.path,
            cause,
            "Restore that view, or correct the grid with --grid",
        )
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source")
            .field("path", &self.path)
            .field("info", &self.info)
            .finish_non_exhaustive()
    }
}

/// What a reader makes of an input, before the orientation is known.
struct Opened {
    store: Store,
    layout: Layout,
    /// The orientation that this form is known to have.
    convention: Orientation,
    /// Set if finding the grid already took this measurement.
    parallax: Option<Parallax>,
    view_files: Vec<PathBuf>,
    ignored: Vec<PathBuf>,
    has_embedded_truth: bool,
    warnings: Vec<String>,
}

impl Opened {
    fn new(store: Store, layout: Layout) -> Self {
        Self {
            store,
            layout,
            convention: Orientation::AS_STORED,
            parallax: None,
            view_files: Vec::new(),
            ignored: Vec::new(),
            has_embedded_truth: false,
            warnings: Vec::new(),
        }
    }

    /// A file that was put together from snaking frames has every second row or column reversed.
    fn unwind_snake(&mut self) -> Result<()> {
        let (store, turned) = (self.store.clone(), self.store.clone().transposed());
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
    fn drop_dead_views(&mut self, is_suspect: impl Fn(usize) -> bool) -> Result<()> {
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

fn is_raw_lytro(path: &Path) -> bool {
    ["lfp", "lfr", "lfx"].contains(&formats::extension(path).as_str())
}

/// Fails if `--layout` is none of the `possible` ones for an input that is `what`.
fn check_layout(path: &Path, options: &ReadOptions, possible: &[Layout], what: &str) -> Result<()> {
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
fn check_count(path: &Path, options: &ReadOptions, own: Grid) -> Result<()> {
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

/// The [`Source::name`] of the input at `path`, without opening it.
pub fn input_name(path: &Path) -> String {
    let is_folder = path.is_dir();
    // Resolving the path names `.` and `..`, but would rename a link.
    let resolved = path
        .file_name()
        .map_or_else(|| path.canonicalize(), |_| std::path::absolute(path));
    let path = resolved.as_deref().unwrap_or(path);
    let own = if is_folder {
        path.file_name()
    } else {
        path.file_stem()
    };
    let own = own.map_or("light-field".into(), |own| own.to_string_lossy());
    let is_shared = path.ends_with("lf.h5") || is_folder && own.starts_with("viewpoints_");
    let above = path
        .parent()
        .and_then(Path::file_name)
        .filter(|_| is_shared);
    above
        .map_or(own, |above| above.to_string_lossy())
        .into_owned()
}
