//! Photos from calibrated cameras: their grid, their rectified views, and the way back to the reference photo.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::{Array2, Zip};
use parallux_capture::calibration::{Rectifier, Rig};
use parallux_capture::rectify::Matches;

use super::calibration::Found;
use super::{OpenOptions, Source};
use crate::{
    Disparity, Geometry, Grid, Image, LightField, Result, convert, resample, write_atomic,
};

/// Views are corrected for cameras that stand ahead or behind, if that moves them by this many pixels.
const HARMFUL_MOVE: f64 = 0.25;

/// The photos behind a light field's views, and their cameras.
#[derive(Clone)]
pub struct Posed {
    rectifier: Arc<Rectifier>,
    /// In the rectifier's order, each with its place in the grid.
    photos: Vec<((usize, usize), Image)>,
    reference: usize,
    /// The disparity at which the views were rectified.
    plane: f64,
    is_metric: bool,
    pub files: Vec<PathBuf>,
}

/// How well the rectified reference view and its nearest neighbour agree with the calibration.
pub struct Fit {
    pub error: f64,
    pub disparity: f64,
}

impl Posed {
    pub fn new(
        path: &Path,
        found: &Found,
        rig: &Rig,
        photos: &[Image],
        options: &OpenOptions,
    ) -> Result<Self> {
        let grid = Grid {
            rows: rig.grid[0],
            cols: rig.grid[1],
        };
        let wanted = options.reference.place(grid);
        let distance = |view: &usize| {
            rig.places[*view].1.0.abs_diff(wanted.0) + rig.places[*view].1.1.abs_diff(wanted.1)
        };
        // The last row may be short, and so lack the centre.
        let reference = (0..photos.len())
            .min_by_key(distance)
            .filter(|view| distance(view) == 0 || options.reference == Default::default())
            .ok_or_else(|| super::no_such_view(path, grid, wanted))?;
        let rectifier = rig.rectifier(reference);
        Ok(Self {
            plane: rectifier.horizon(),
            rectifier: rectifier.into(),
            photos: rig
                .places
                .iter()
                .zip(photos)
                .map(|((_, place), photo)| (*place, photo.clone()))
                .collect(),
            reference,
            is_metric: found.calibration.is_metric,
            files: found.files.clone(),
        })
    }

    pub fn reference(&self) -> (usize, usize) {
        self.photos[self.reference].0
    }

    /// The rectified view, for a scene that has this `disparity` at each of its pixels.
    fn view(&self, view: usize, disparity: impl Fn([usize; 2]) -> f64) -> Image {
        let photo = &self.photos[view].1;
        if self.rectifier.is_identity {
            return photo.clone();
        }
        let source = |pixel: [usize; 2]| {
            self.rectifier
                .source(view, pixel.map(|at| at as f64), disparity(pixel))
        };
        let (planes, valid) = resample::warp(photo.planes().view(), self.rectifier.size, source);
        photo.like(planes.view()).with_valid_pixels(valid)
    }

    /// The view for a scene that lies in the plane of rectification.
    pub fn rectified(&self, view: usize) -> Image {
        self.view(view, |_| self.plane)
    }

    /// The disparity of what is infinitely far.
    pub fn horizon(&self) -> f64 {
        self.rectifier.horizon()
    }

    /// Moves the plane of rectification into the scene, if the views show where that is.
    pub fn focus_on_scene(&mut self) -> Option<Fit> {
        let fit = self.fit()?;
        self.plane = fit.disparity.max(self.horizon());
        Some(fit)
    }

    fn fit(&self) -> Option<Fit> {
        let distance = |view: &usize| {
            self.rectifier
                .offset(*view)
                .iter()
                .map(|step| step * step)
                .sum::<f64>()
        };
        let others = (0..self.photos.len()).filter(|view| distance(view) > 0.25);
        let nearest = others.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let luma = |view: usize| self.rectified(view).luma();
        let (own, other) = rayon::join(|| luma(self.reference), || luma(nearest));
        let matches = Matches::between(own, other)?;
        let offset = self.rectifier.offset(nearest);
        Some(Fit {
            error: matches.epipolar_error(offset),
            disparity: matches.disparity(offset),
        })
    }

    /// How far each camera is off its place on the `grid`, in view steps.
    pub fn strays(&self, grid: Grid) -> Option<Arc<[[f32; 2]]>> {
        let (row, col) = self.reference();
        let mut strays = vec![[0.0f32; 2]; grid.len()];
        for (view, (place, _)) in self.photos.iter().enumerate() {
            let [down, right] = self.rectifier.offset(view);
            let steps = [place.0 as f64 - row as f64, place.1 as f64 - col as f64];
            strays[grid.index(*place)] = [(down - steps[0]) as f32, (right - steps[1]) as f32];
        }
        strays
            .iter()
            .flatten()
            .any(|stray| stray.abs() > 1e-4)
            .then(|| strays.into())
    }

    pub fn geometry(&self) -> Geometry {
        let photo = &self.photos[self.reference].1;
        Geometry::calibrated(
            self.rectifier.clone(),
            (photo.height(), photo.width()),
            self.is_metric,
        )
    }
}

impl Source {
    fn resampled(&self) -> Option<&Posed> {
        self.posed
            .as_ref()
            .filter(|posed| !posed.rectifier.is_identity)
    }

    /// The user's own reference photo, if a calibration has made another picture of it for the reference view.
    pub fn photo(&self) -> Option<&Image> {
        self.resampled()
            .map(|posed| &posed.photos[posed.reference].1)
    }

    /// A map of the reference view, laid over the [`photo`](Self::photo) if there is one. Steps of over 1 stay sharp.
    pub fn over_photo(&self, map: Array2<f32>) -> Array2<f32> {
        let (Some(posed), Some(photo)) = (self.resampled(), self.photo()) else {
            return map;
        };
        let mut laid = Array2::zeros((photo.height(), photo.width()));
        Zip::indexed(&mut laid).par_for_each(|(y, x), value| {
            let place = posed.rectifier.rectified([y, x]);
            let [y, x] = [0, 1].map(|axis| place[axis].clamp(0.0, (map.shape()[axis] - 1) as f64));
            let [top, bottom] = [y.floor(), y.ceil()]
                .map(|y| [x.floor(), x.ceil()].map(|x| map[(y as usize, x as usize)]));
            let nearest = map[(y.round() as usize, x.round() as usize)];
            let mix = |[from, to]: [f32; 2], share: f64| from + (to - from) * share.fract() as f32;
            let is_smooth = top
                .iter()
                .chain(&bottom)
                .all(|value| (value - nearest).abs() <= 1.0);
            *value = if is_smooth {
                mix([mix(top, x), mix(bottom, x)], y)
            } else {
                nearest
            };
        });
        laid
    }

    /// The views of `field` made again for cameras that stand ahead of or behind the others, if that matters at the
    /// reference view's `disparity`. `seen_from` carries a map over to the camera at `[down, right]`.
    #[doc(hidden)]
    pub fn realigned(
        &self,
        field: &LightField,
        disparity: &Disparity,
        seen_from: impl Fn([f32; 2]) -> Array2<f32> + Sync,
    ) -> Result<Option<LightField>> {
        let (far, near) = disparity.robust_range();
        let matters = |posed: &&Posed| {
            posed.rectifier.depth_error(f64::from(near - far) / 2.0) > HARMFUL_MOVE
        };
        let Some(posed) = self.resampled().filter(matters) else {
            return Ok(None);
        };
        let remade = |place: (usize, usize), view: &Image| {
            if place == field.reference() {
                return Some(view.clone());
            }
            let map = seen_from(field.offset(field.reference(), place));
            let view = posed.photos.iter().position(|(own, _)| *own == place)?;
            Some(posed.view(view, |[y, x]| f64::from(map[(y, x)].clamp(far, near))))
        };
        field.map_views(remade).map(Some)
    }

    /// Writes the cameras of a calibrated input's views as a COLMAP model, into the `folder` that
    /// [`convert::write`] has put those in. For any other input it does nothing.
    pub fn write_calibration(&self, folder: impl AsRef<Path>) -> Result<()> {
        let Some(posed) = &self.posed else {
            return Ok(());
        };
        let names = posed
            .photos
            .iter()
            .map(|(place, _)| convert::view_path("", *place).display().to_string());
        let texts = posed.rectifier.colmap_model(names);
        ["cameras.txt", "images.txt"]
            .into_iter()
            .zip(texts)
            .try_for_each(|(name, text)| {
                write_atomic(folder.as_ref().join(name), |file| {
                    file.write_all(text.as_bytes())
                })
            })
    }
}
