//! Opening whatever the user has as a light field.

mod array;
mod calibrated;
mod calibration;
mod camera;
mod corrections;
mod counter;
mod discover;
mod file;
mod film;
mod folder;
mod info;
mod lenslet;
mod listing;
mod lytro;
mod names;
mod numbering;
mod opened;
mod options;
mod pairs;
mod posed;
mod rig;
mod single;
mod stereo;
mod stereo_file;
mod truth;
mod video;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use self::camera::CameraOptions;
pub use self::discover::{discover, discover_inputs, discover_with};
pub use self::film::{Film, Moment};
pub use self::info::Info;
use self::listing::Listing;
use self::opened::Opened;
pub use self::options::{OpenOptions, ReadOptions};
pub use self::pairs::pair_name;
use self::posed::Posed;
use crate::detect::orientation::{self, Finding};
use crate::formats::container::{self, Container};
use crate::formats::{files, guarded, printable};
use crate::store::Store;
use crate::{Error, Grid, Layout, LightField, Result, limits};
pub(crate) use names::quilt_tiles;

/// An input whose form is known, and whose views are decoded on demand.
#[derive(Clone)]
pub struct Source {
    path: PathBuf,
    name: String,
    info: Info,
    store: Store,
    /// By frame number. Empty for a single file.
    view_files: Vec<PathBuf>,
    companions: Vec<PathBuf>,
    files: Vec<PathBuf>,
    embedded_truth: Option<PathBuf>,
    needs_reference: bool,
    /// How far each camera is off its place on the grid, if that was measured.
    strays: Option<Arc<[[f32; 2]]>>,
    posed: Option<Posed>,
    corrections: Option<corrections::Corrections>,
    /// A `parameters.cfg` that the user gave.
    parameters: Option<PathBuf>,
    /// Keeps the archive open that the files are in.
    _container: Option<Arc<Container>>,
}

impl Source {
    /// Opens a folder of views, an archive of one, an image, a stereo photo, an array, a raw Lytro file or a video, and detects whatever
    /// `options` leave open.
    ///
    /// Of a folder, only the headers and a few views near the centre row and column are read.
    /// A plain photo is a light field of one view.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::open_with(path, &(*options).into())
    }

    /// As [`open`](Self::open), but a missing reference view is no error: it loads as a black one.
    pub fn open_incomplete(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::open_with(
            path,
            &OpenOptions {
                incomplete: true,
                ..(*options).into()
            },
        )
    }

    /// As [`open`](Self::open), with every option.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        guarded(path.as_ref(), |path| {
            if options.read.grid.is_some_and(|grid| grid.len() == 0) {
                return Err(Error::unusable(
                    path,
                    "a grid cannot be empty",
                    "Correct --grid",
                ));
            }
            let container = Container::around(path)?.map(|(container, _)| container);
            let (opened, inner, beside) = read(path, options)?;
            let source = Self::oriented(path, opened, options)?;
            Ok(source.on_disk(input_name(path), inner, beside, container, options))
        })
    }

    /// Opens two photos as a stereo pair. They are rectified if they need it, by a calibration if there is one.
    pub fn open_pair(
        left: impl AsRef<Path>,
        right: impl AsRef<Path>,
        options: &OpenOptions,
    ) -> Result<Self> {
        guarded(left.as_ref(), |left| {
            let container = Container::around(left)?.map(|(container, _)| container);
            let opened = stereo::open_pair(&[left.into(), right.as_ref().into()], options)?;
            // Only a folder that is the pair's own holds its truth.
            let beside = left
                .parent()
                .map(|folder| {
                    if folder.as_os_str().is_empty() {
                        Path::new(".")
                    } else {
                        folder
                    }
                })
                .and_then(|folder| Listing::of(folder).ok())
                .filter(|listing| pairs::sole(listing).is_some())
                .map_or(Vec::new(), |listing| listing.files);
            let source = Self::oriented(left, opened, options)?;
            Ok(source.on_disk(pair_name(left), left.into(), beside, container, options))
        })
    }

    /// Notes the files that it is read from. `own` is the one file of an input that has no file for each view.
    fn on_disk(
        self,
        name: String,
        own: PathBuf,
        mut companions: Vec<PathBuf>,
        container: Option<Arc<Container>>,
        options: &OpenOptions,
    ) -> Self {
        companions.retain(|file| truth::is_companion(file));
        companions.extend(
            self.view_files
                .first()
                .and_then(|view| truth::kitti_truth(view)),
        );
        let files = self
            .view_files
            .is_empty()
            .then_some(own)
            .into_iter()
            .chain(self.view_files.clone())
            .chain(companions.clone())
            .chain(
                container
                    .iter()
                    .map(|container| container.path().to_owned()),
            )
            .chain(options.calibration_frames().chain(&options.camera).cloned())
            .chain(self.posed.iter().flat_map(|posed| posed.files.clone()))
            .collect();
        Self {
            name,
            files,
            companions,
            _container: container,
            ..self
        }
    }

    /// Treats views that are in memory as if they came from a file called `name`: black ones are
    /// left out, and the grid's orientation is detected unless `options` give it.
    pub fn from_light_field(name: &str, field: &LightField, options: &OpenOptions) -> Result<Self> {
        let path = Path::new(name);
        let grid = Grid {
            rows: field.rows(),
            cols: field.cols(),
        };
        if grid == Grid::SINGLE {
            return Self::oriented(
                path,
                single::from_image(path, field.reference_view().clone(), options)?,
                options,
            );
        }
        opened::check_layout(path, &options.read, &[Layout::Array], "an array of views")?;
        opened::check_count(path, &options.read, grid)?;
        let views = grid
            .places()
            .map(|(row, col)| field.view(row, col).cloned())
            .collect();
        let mut opened = Opened::of_views(options.read.grid.unwrap_or(grid), views, Layout::Array);
        opened.drop_dead_views(|_| true)?;
        Self::oriented(path, opened, options)
    }

    fn oriented(path: &Path, mut opened: Opened, options: &OpenOptions) -> Result<Self> {
        if opened.lattice.is_none() && options.calibration_frames().next().is_some() {
            return Err(Error::unusable(
                path,
                "--white and --dark are for one lenslet image, which this is not read as",
                "Leave them out, or --layout",
            ));
        }
        if opened.posed.is_none() {
            opened = calibrated::calibrate_pair(path, opened, options)?;
        }
        if opened.posed.is_none() && opened.rectified.is_none() {
            let is_stereo = opened.layout == Layout::Stereo
                || opened.layout == Layout::Mosaic
                    && options.reads_stereo()
                    && stereo::is_short_row(opened.store.grid);
            if options.rectify || opened.layout == Layout::Video {
                opened = rig::rectify(path, opened)?;
            } else if is_stereo {
                opened = rig::rectify_if_needed(path, opened)?;
            }
        }
        let finding = find_orientation(&mut opened, options)?;
        let grid = finding.orientation.grid(opened.store.grid);
        let reference = opened
            .posed
            .as_ref()
            .map_or(options.reference.place(grid), Posed::reference);
        if reference.0 >= grid.rows || reference.1 >= grid.cols {
            return Err(no_such_view(path, grid, reference));
        }
        let place = finding
            .orientation
            .stored_place(opened.store.grid, reference);
        let opened = rig::keeping(path, opened, place)?;
        let source = Self {
            strays: match &opened.posed {
                Some(posed) => posed.strays(grid),
                None => rig::strays(&opened, finding.orientation),
            },
            path: path.into(),
            name: path.display().to_string(),
            info: Info::new(&opened, finding, reference),
            store: opened.store,
            view_files: opened.view_files,
            files: Vec::new(),
            companions: Vec::new(),
            embedded_truth: opened.embedded_truth,
            needs_reference: !options.incomplete,
            parameters: options
                .camera
                .iter()
                .find(|file| calibration::is_parameters(file) || opened.posed.is_none())
                .cloned(),
            posed: opened.posed,
            corrections: opened.rectified.map(|rectified| rectified.corrections),
            _container: None,
        };
        if source.needs_reference && !source.has_view(reference.0, reference.1) {
            return Err(source.no_reference());
        }
        Ok(source)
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
        let reference = self.info.reference;
        let is_wanted = |&(row, col): &(usize, usize)| (row, col) == reference || wanted(row, col);
        let places: Vec<_> = grid.places().filter(is_wanted).collect();
        let stored: Vec<_> = places
            .iter()
            .filter_map(|&(row, col)| self.stored_place(row, col))
            .collect();
        let mut views = vec![None; grid.len()];
        let kind = self.store.kind;
        drop(limits::reserve::<u8>(
            &self.path,
            stored.len() * kind.width * kind.height * kind.channels * kind.depth.bytes(),
        )?);
        for (place, view) in places
            .into_iter()
            .zip(guarded(&self.path, |_| self.store.load(&stored))?)
        {
            views[grid.index(place)] = view;
        }
        if views[grid.index(reference)].is_none() {
            let other = views
                .iter()
                .flatten()
                .next()
                .filter(|_| !self.needs_reference)
                .ok_or_else(|| self.no_reference())?;
            views[grid.index(reference)] = Some(other.like((other.planes() * 0.0).view()));
        }
        Ok(LightField::around(reference, grid.rows, grid.cols, views)?
            .with_strays(self.strays.clone()))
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
        let (row, col) = self
            .info
            .orientation
            .stored_place(self.store.grid, self.info.reference);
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

/// The views at `path` as they are stored, the input that it is or wraps, and the files beside those views.
fn read(path: &Path, options: &OpenOptions) -> Result<(Opened, PathBuf, Vec<PathBuf>)> {
    let inner = discover::sole_input(path, options)?;
    if files::is_folder(&inner)? {
        let listing = Listing::of(&inner)?;
        return Ok((
            open_folder(&inner, &listing, options)?,
            inner,
            listing.files,
        ));
    }
    let mut opened = file::open(&inner, options)?;
    if options.read.orientation.is_none() && opened.lattice.is_none() {
        opened.unwind_snake()?;
    }
    Ok((opened, inner, Vec::new()))
}

fn open_folder(folder: &Path, listing: &Listing, options: &OpenOptions) -> Result<Opened> {
    if let Some(opened) = calibrated::open_folder(folder, listing, options)? {
        return Ok(opened);
    }
    let is_numbered = listing
        .families()
        .first()
        .is_some_and(|family| !family.is_auxiliary());
    match pairs::sole(listing)
        .filter(|_| !is_numbered || options.read.layout == Some(Layout::Stereo))
    {
        Some(pair) => stereo::open_pair(&pair, options),
        None => folder::open(folder, listing, options),
    }
}

fn find_orientation(opened: &mut Opened, options: &OpenOptions) -> Result<Finding> {
    let mut finding = match (options.read.orientation, opened.known_order) {
        (Some(orientation), _) if opened.posed.is_none() => Finding::given(orientation),
        (_, Some(evidence)) => Finding::sure(opened.convention, evidence),
        (_, None) => orientation::find(
            &opened.store,
            opened.parallax.take(),
            opened.convention,
            opened.prior,
        )?,
    };
    // The format fixes a quilt's order, so weak evidence for it is no cause for doubt.
    if opened.layout == Layout::Quilt && finding.orientation == opened.convention {
        finding.warning = None;
    }
    // Views that are out of line cannot show their orientation, and the remedy is this one.
    finding.warning = rig::misalignment_warning(opened)?.or(finding.warning);
    Ok(finding)
}

fn no_such_view(path: &Path, grid: Grid, (row, col): (usize, usize)) -> Error {
    let cause = format!("its {grid} views have none at row {row} column {col}");
    Error::unusable(path, cause, "Correct --reference, which counts from 0")
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source")
            .field("path", &self.path)
            .field("info", &self.info)
            .finish_non_exhaustive()
    }
}

/// The [`Source::name`] of the input at `path`, without opening it.
pub fn input_name(path: &Path) -> String {
    if let Some(stem) = container::stem(path).filter(|stem| !stem.is_empty() && path.is_file()) {
        return stem;
    }
    let is_folder = files::is_folder(path).unwrap_or(false);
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
    let own = own.map_or("light-field".into(), printable);
    let is_shared =
        path.ends_with(discover::OLD_HCI_FILE) || is_folder && own.starts_with("viewpoints_");
    let above = path
        .parent()
        .and_then(Path::file_name)
        .filter(|_| is_shared);
    above.map_or(own, printable)
}
