//! Views in the order their files keep them, decoded on demand.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use crate::grid::slices;
use crate::image::Kind;
use crate::levels::Levels;
use crate::view_array::ViewArray;
use crate::{Error, Grid, Image, Layout, Result};

/// A view darker than this share of the central one holds only noise.
const DEAD_BRIGHTNESS: f32 = 0.1;

/// Where the pictures come from. Each has a number.
pub enum Frames {
    /// Numbered by position in the list.
    Files(Vec<PathBuf>),
    /// Cut from one image, and numbered in row-major order.
    Tiles(Image, Layout, Grid),
    /// Cut from one image at these corners.
    Quilt(Image, Vec<[usize; 2]>),
    Array(ViewArray),
    /// Given by a program, with their levels known.
    Views(Vec<Image>),
}

/// Frames, and their places in a grid. Other arrangements of the same frames are cheap.
#[derive(Clone)]
pub struct Store {
    pub grid: Grid,
    pub kind: Kind,
    /// The frame at each place, in row-major order.
    slots: Vec<Option<usize>>,
    frames: Arc<Frames>,
    count: usize,
    /// Found from a few frames when the first is decoded.
    levels: Arc<OnceLock<Levels>>,
    /// The frames that detection has decoded, which loading need not decode again.
    kept: Arc<Mutex<HashMap<usize, Image>>>,
}

impl Store {
    /// Frames 0, 1, 2… in row-major order.
    pub fn new(frames: Frames, kind: Kind, grid: Grid) -> Self {
        let slots = (0..grid.len()).map(Some).collect();
        Self {
            grid,
            kind,
            slots,
            frames: Arc::new(frames),
            count: grid.len(),
            levels: Arc::default(),
            kept: Arc::default(),
        }
    }

    /// The same frames, with frame `i` at the row-major index `indices[i]` of `grid`.
    pub fn arranged(&self, grid: Grid, indices: &[usize]) -> Self {
        let mut slots = vec![None; grid.len()];
        indices
            .iter()
            .enumerate()
            .for_each(|(frame, &index)| slots[index] = Some(frame));
        Self {
            grid,
            slots,
            ..self.clone()
        }
    }

    /// As many other frames of the same kind, in the same places.
    pub fn with_frames(&self, frames: Frames) -> Self {
        Self {
            frames: Arc::new(frames),
            kept: Arc::default(),
            ..self.clone()
        }
    }

    /// The same frames, with every second row reversed.
    pub fn snaked(mut self) -> Self {
        self.slots
            .chunks_mut(self.grid.cols)
            .skip(1)
            .step_by(2)
            .for_each(<[_]>::reverse);
        self
    }

    /// The same frames, with rows and columns exchanged.
    pub fn transposed(self) -> Self {
        let grid = Grid {
            rows: self.grid.cols,
            cols: self.grid.rows,
        };
        let slots = grid
            .places()
            .map(|(row, col)| self.frame((col, row)))
            .collect();
        Self {
            grid,
            slots,
            ..self
        }
    }

    /// A single row or column, if that is all there is of the grid.
    pub fn trimmed(self) -> Self {
        let Grid { rows, cols } = self.grid;
        let (row, col) = self.grid.centre();
        let present = || self.grid.places().filter(|&place| self.has(place));
        if present().all(|place| place.0 == row) {
            Self {
                grid: Grid { rows: 1, cols },
                slots: self.slots[row * cols..][..cols].to_vec(),
                ..self
            }
        } else if present().all(|place| place.1 == col) {
            let slots = self.slots.iter().skip(col).step_by(cols).copied().collect();
            Self {
                grid: Grid { rows, cols: 1 },
                slots,
                ..self
            }
        } else {
            self
        }
    }

    pub fn remove(&mut self, place: (usize, usize)) {
        self.slots[self.grid.index(place)] = None;
    }

    pub fn frame(&self, (row, col): (usize, usize)) -> Option<usize> {
        if row < self.grid.rows && col < self.grid.cols {
            self.slots[self.grid.index((row, col))]
        } else {
            None
        }
    }

    pub fn has(&self, place: (usize, usize)) -> bool {
        self.frame(place).is_some()
    }

    /// The live views at `places`, decoded in parallel and kept for later.
    pub fn sample(&self, places: &[(usize, usize)]) -> Result<Vec<Option<Image>>> {
        self.fetch(places, true)
    }

    /// As [`sample`](Self::sample), but the caller alone holds what is newly decoded.
    pub fn load(&self, places: &[(usize, usize)]) -> Result<Vec<Option<Image>>> {
        self.fetch(places, false)
    }

    /// The stored central view, which is always kept.
    pub fn centre(&self) -> Result<Option<Image>> {
        self.live_view(self.grid.centre(), true, None)
    }

    fn fetch(&self, places: &[(usize, usize)], keep: bool) -> Result<Vec<Option<Image>>> {
        let centre = self.centre()?;
        let fetch = |&place: &(usize, usize)| {
            let view = self.live_view(place, keep, centre.as_ref())?;
            Ok(view.map(|view| {
                if self.alpha_is_weight() {
                    view.with_alpha(None)
                } else {
                    view
                }
            }))
        };
        // Collected in two steps so that the error is always that of the first bad view.
        places
            .par_iter()
            .map(fetch)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }

    /// The view at `place`, unless it is missing, a stub, or black beside `centre`.
    fn live_view(
        &self,
        place: (usize, usize),
        keep: bool,
        centre: Option<&Image>,
    ) -> Result<Option<Image>> {
        let Some(frame) = self.frame(place) else {
            return Ok(None);
        };
        let view = self.decode(frame, keep)?;
        // Some decoders write a stub of a few pixels where the lens gave no view.
        let is_stub = 16 * view.width() * view.height() <= self.kind.width * self.kind.height;
        if is_stub || centre.is_some_and(|centre| is_black(&view, centre)) {
            return Ok(None);
        }
        if let Frames::Files(files) = &*self.frames
            && view.kind() != self.kind
        {
            let cause = format!(
                "it is {}, but the other views are {}",
                view.kind(),
                self.kind
            );
            return Err(Error::unusable(
                &files[frame],
                cause,
                "Replace it, or move it out of the folder",
            ));
        }
        Ok(Some(view))
    }

    /// Lenslet decoders store how far each sample can be trusted where images have opacity.
    fn alpha_is_weight(&self) -> bool {
        matches!(
            *self.frames,
            Frames::Array(_) | Frames::Tiles(_, Layout::Interleaved, _)
        )
    }

    fn stored_frame(&self, frame: usize) -> Result<Image> {
        let size @ (height, width) = (self.kind.height, self.kind.width);
        Ok(match &*self.frames {
            Frames::Files(files) => Image::open(&files[frame])?,
            Frames::Array(array) => array.view(frame),
            Frames::Views(views) => views[frame].clone(),
            Frames::Tiles(whole, _, Grid::SINGLE) => whole.clone(),
            Frames::Tiles(whole, layout, grid) => {
                let (ys, xs) = slices(*layout, *grid, (frame / grid.cols, frame % grid.cols), size);
                whole.cut(ys, xs)
            }
            Frames::Quilt(whole, corners) => {
                let [top, left] = corners[frame];
                whole.cut((top..top + height).into(), (left..left + width).into())
            }
        })
    }

    pub fn levels(&self) -> Levels {
        *self.levels.get_or_init(|| match &*self.frames {
            Frames::Views(views) => views[0].levels(),
            // Weights mark the output of a Lytro decoder, which is dark but has the full range.
            Frames::Tiles(whole, Layout::Interleaved, _) if whole.alpha().is_some() => {
                Levels::NOMINAL
            }
            _ if self.kind.depth == crate::BitDepth::Eight => Levels::NOMINAL,
            _ => {
                // A frame that cannot be read is reported when it is wanted.
                let frames =
                    [1, 2, 3].map(|quarter| self.stored_frame(self.count * quarter / 4).ok());
                Levels::of(
                    frames
                        .iter()
                        .flatten()
                        .filter(|frame| frame.kind() == self.kind)
                        .map(Image::samples),
                )
            }
        })
    }

    fn decode(&self, frame: usize, keep: bool) -> Result<Image> {
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(view) = kept().get(&frame) {
            return Ok(view.clone());
        }
        let view = self.stored_frame(frame)?.with_levels(self.levels());
        if keep {
            kept().insert(frame, view.clone());
        }
        Ok(view)
    }
}

fn is_black(view: &Image, centre: &Image) -> bool {
    let is_darker = |(view, centre): (&Image, &Image)| {
        view.brightness().abs() < DEAD_BRIGHTNESS * centre.brightness()
    };
    is_darker((view, centre)) || view.alpha().zip(centre.alpha()).is_some_and(is_darker)
}
