//! Opening whatever the user has as a light field.

mod names;
mod numbering;
mod options;

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Serialize;

pub use options::{Grid, Layout, Orientation, ReadOptions};

use crate::formats::picture;
use crate::{BitDepth, Camera, Disparity, Error, Image, LightField, Result, benchmark};

/// What was found out about an input.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Views down the grid.
    pub rows: usize,
    /// Views across the grid.
    pub cols: usize,
    /// Pixels across a view.
    pub width: usize,
    /// Pixels down a view.
    pub height: usize,
    /// 1 or 3.
    pub channels: usize,
    /// How the samples are stored.
    pub bit_depth: BitDepth,
    /// How the views are stored.
    pub layout: Layout,
    /// What is done to the stored grid.
    pub orientation: Orientation,
    /// Why that orientation was chosen, in a sentence.
    pub orientation_evidence: String,
    /// The (row, column) of each view that is absent or dead.
    pub missing_views: Vec<(usize, usize)>,
    /// Doubts that the user should hear of.
    pub warnings: Vec<String>,
}

/// An input whose form is known, and whose views are decoded on demand.
pub struct Source {
    path: PathBuf,
    name: String,
    info: Info,
    views: Vec<Option<PathBuf>>,
    files: Vec<PathBuf>,
}

fn entries(path: &Path) -> Result<Vec<PathBuf>> {
    let mut all: Vec<_> = path
        .read_dir()
        .map_err(|e| Error::read(path, e))?
        .flatten()
        .map(|e| e.path())
        .collect();
    all.sort();
    Ok(all)
}

/// Expands a path into inputs.
pub fn discover(path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let path = path.as_ref();
    if !path.is_dir() || Source::open(path, &ReadOptions::default()).is_ok() {
        return Ok(vec![path.into()]);
    }
    Ok(entries(path)?
        .into_iter()
        .filter(|p| p.is_dir() || picture::has_extension(p))
        .collect())
}

impl Source {
    /// Opens a folder of views or an image.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let (grid, views, layout) = if path.is_dir() {
            let images: Vec<_> = entries(path)?
                .into_iter()
                .filter(|p| picture::has_extension(p))
                .collect();
            let none =
                || Error::unusable(path, "it holds no numbered views", "Give a folder of views");
            let family = names::Family::group(&images)
                .into_iter()
                .next()
                .ok_or_else(none)?;
            let (grid, indices) = match numbering::Numbering::find(&family).ok_or_else(none)? {
                numbering::Numbering::Places(grid, places) => {
                    (grid, places.into_iter().map(|p| grid.index(p)).collect())
                }
                numbering::Numbering::Counter(numbers) => options
                    .grid
                    .and_then(|grid| {
                        Some((
                            grid,
                            numbering::indices_in(grid, &numbers, family.is_benchmark())?,
                        ))
                    })
                    .or_else(|| numbering::square_with_gaps(&numbers, family.is_benchmark()))
                    .ok_or_else(|| numbering::undecided(path, &numbers))?,
            };
            let mut views = vec![None; grid.len()];
            indices
                .into_iter()
                .zip(family.files)
                .for_each(|(index, file)| views[index] = Some(file));
            (grid, views, Layout::Views)
        } else {
            (Grid::SINGLE, vec![Some(path.to_owned())], Layout::Photo)
        };
        let orientation = options.orientation.unwrap_or_default();
        let (stored, grid) = (grid, orientation.grid(grid));
        let views: Vec<_> = grid
            .places()
            .map(|p| views[stored.index(orientation.stored_place(stored, p))].clone())
            .collect();
        let files: Vec<_> = views.iter().flatten().cloned().collect();
        let kind = picture::probe(&files[0])?;
        let info = Info {
            rows: grid.rows,
            cols: grid.cols,
            width: kind.width,
            height: kind.height,
            channels: kind.channels,
            bit_depth: kind.depth,
            layout,
            orientation,
            orientation_evidence: "not measured".into(),
            missing_views: grid
                .places()
                .filter(|&p| views[grid.index(p)].is_none())
                .collect(),
            warnings: Vec::new(),
        };
        let name = path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        Ok(Self {
            path: path.into(),
            name,
            info,
            views,
            files,
        })
    }

    /// What was found out.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The name for outputs.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every file that is read.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Whether there is such a view.
    pub fn has_view(&self, row: usize, col: usize) -> bool {
        row < self.info.rows
            && col < self.info.cols
            && self.views[row * self.info.cols + col].is_some()
    }

    /// Decodes the wanted views and the reference.
    pub fn load(&self, wanted: impl Fn(usize, usize) -> bool) -> Result<LightField> {
        let grid = Grid {
            rows: self.info.rows,
            cols: self.info.cols,
        };
        let files: Vec<_> = grid
            .places()
            .map(|p| {
                self.views[grid.index(p)]
                    .as_ref()
                    .filter(|_| wanted(p.0, p.1) || p == grid.centre())
            })
            .collect();
        let views = files
            .par_iter()
            .map(|file| file.map(Image::open).transpose())
            .collect::<Result<_>>()?;
        LightField::new(grid.rows, grid.cols, views)
    }

    /// The true disparity of the reference view.
    pub fn truth(&self) -> Result<Option<Disparity>> {
        self.beside(benchmark::TRUTH)
            .map(Disparity::open)
            .transpose()
    }

    /// The true disparity of a view.
    pub fn view_truth(&self, row: usize, col: usize) -> Result<Option<Disparity>> {
        self.beside(&benchmark::view_truth_name(row * self.info.cols + col))
            .map(Disparity::open)
            .transpose()
    }

    /// The camera.
    pub fn camera(&self) -> Result<Option<Camera>> {
        self.beside(benchmark::PARAMETERS)
            .map(Camera::open)
            .transpose()
    }

    fn beside(&self, name: &str) -> Option<PathBuf> {
        Some(self.path.join(name)).filter(|path| path.is_file())
    }
}
