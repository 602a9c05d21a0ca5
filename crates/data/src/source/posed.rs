//! Photos from calibrated cameras: their grid, their rectified views, and the way back to the reference photo.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::{Array2, Zip};
use parallux_capture::calibration::{Camera, Rectifier, Rig};
use parallux_capture::rectify::Matches;
use rayon::prelude::*;

use super::calibration::{self, Found, Wanted};
use super::listing::Listing;
use super::opened::Opened;
use super::{OpenOptions, Source, names};
use crate::levels::Levels;
use crate::{
    Disparity, Error, Geometry, Grid, Image, Layout, LightField, Result, convert, resample,
    write_atomic,
};

/// A calibration fits if corners lie within this many pixels of their epipolar lines.
const LARGEST_ERROR: f64 = 1.0;
/// A scene is not taken to lie more than this many pixels beyond infinity.
const BEYOND_HORIZON: f64 = 2.0;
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
struct Fit {
    error: f64,
    disparity: f64,
}

impl Posed {
    fn new(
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
        photo.like(resample::warp(photo.planes().view(), self.rectifier.size, source).view())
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
        let luma = |view: usize| self.view(view, |_| self.plane).luma();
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

/// Rectifies the photos of `cameras`. `photo` reads that of the camera with an index, and `files` has any that they are in.
fn open(
    path: &Path,
    found: &Found,
    cameras: &[Camera],
    photo: impl Fn(usize) -> Result<Image> + Sync,
    files: &[PathBuf],
    options: &OpenOptions,
) -> Result<(Opened, f64)> {
    let first = photo(0)?;
    let rig = Rig::new(cameras, [first.height(), first.width()])
        .map_err(|error| Error::capture(&found.files[0], error))?;
    let photos: Vec<_> = rig
        .places
        .par_iter()
        .map(|(index, _)| photo(*index))
        .collect();
    let photos = photos.into_iter().collect::<Result<Vec<_>>>()?;
    if let Some(other) = photos.iter().find(|other| other.kind() != first.kind()) {
        let cause = format!(
            "one of its photos is {}, and another {}",
            first.kind(),
            other.kind()
        );
        return Err(Error::unusable(path, cause, "Export them alike"));
    }
    let levels = Levels::of(&photos);
    let photos: Vec<_> = photos
        .into_iter()
        .map(|photo| photo.with_levels(levels))
        .collect();
    let mut posed = Posed::new(path, found, &rig, &photos, options)?;
    let fit = posed.fit();
    let horizon = posed.rectifier.horizon();
    posed.plane = fit
        .as_ref()
        .map_or(horizon, |fit| fit.disparity.max(horizon));

    let grid = Grid {
        rows: rig.grid[0],
        cols: rig.grid[1],
    };
    // The places fill the grid row by row.
    let mut views: Vec<_> = (0..photos.len())
        .into_par_iter()
        .map(|view| Some(posed.view(view, |_| posed.plane)))
        .collect();
    views.resize(grid.len(), None);
    let name = found.files[0].display();
    let warning = match &fit {
        Some(Fit { error, .. }) if *error > LARGEST_ERROR => Some(format!(
            "the calibration {name} does not fit its pictures: they are still {error:.1} px out of line. Check that it is of these cameras, in this order"
        )),
        Some(Fit { disparity, .. }) if *disparity < horizon - BEYOND_HORIZON => Some(format!(
            "the calibration {name} does not fit its pictures: it puts the scene behind the cameras. Check that left and right are not swapped"
        )),
        _ => None,
    };
    let opened = Opened {
        view_files: rig
            .places
            .iter()
            .filter_map(|(index, _)| files.get(*index).cloned())
            .collect(),
        warnings: Vec::from_iter(warning),
        known_order: Some("the calibration gives the cameras' places"),
        posed: Some(posed),
        ..Opened::of_views(grid, views, Layout::Views)
    };
    Ok((opened, fit.map_or(f64::MAX, |fit| fit.error)))
}

/// The cameras of those `files` that a calibration has, and the files in their order.
fn matched(found: &Found, files: &[PathBuf]) -> Result<(Vec<Camera>, Vec<PathBuf>)> {
    let cameras = &found.calibration.cameras;
    if cameras.iter().all(|camera| camera.name.is_none()) {
        if cameras.len() == files.len() {
            return Ok((cameras.clone(), files.to_vec()));
        }
        let cause = format!(
            "it has {} cameras, and there are {} photos",
            cameras.len(),
            files.len()
        );
        return Err(Error::unusable(
            &found.files[0],
            cause,
            "Give the calibration of these photos",
        ));
    }
    // Reduced copies are often of another format.
    let camera_of = |file: &PathBuf| {
        let stem = file.with_extension("");
        let has_name = |camera: &&Camera| {
            stem.ends_with(Path::new(camera.name.as_deref().unwrap_or_default()).with_extension(""))
        };
        Some((cameras.iter().find(has_name)?.clone(), file.clone()))
    };
    let (cameras, files): (Vec<_>, Vec<_>) = files.iter().filter_map(camera_of).unzip();
    if cameras.len() < 2 {
        let cause = "it names fewer than two of the photos";
        return Err(Error::unusable(
            &found.files[0],
            cause,
            "Give the calibration of these photos, under the names that it has",
        ));
    }
    Ok((cameras, files))
}

/// The photos in a folder, or in the one of its folders of images that has the largest.
fn photos_in(listing: &Listing) -> Vec<PathBuf> {
    let mut photos = listing.images();
    photos.retain(|photo| !names::is_auxiliary(photo));
    let reduction = |folder: &&PathBuf| folder.as_os_str().len();
    match listing
        .folders
        .iter()
        .filter(|folder| calibration::is_image_folder(folder))
        .min_by_key(reduction)
    {
        Some(inner) if photos.len() < 2 => {
            Listing::of(inner).map_or(photos, |listing| listing.images())
        }
        _ => photos,
    }
}

/// Whether a folder holds the photos of one scene with a pose for each.
pub fn is_project(folder: &Path, listing: &Listing) -> bool {
    let project = folder
        .parent()
        .filter(|_| calibration::is_image_folder(folder));
    photos_in(listing).len() > 2
        && [folder]
            .into_iter()
            .chain(project)
            .any(|folder| calibration::poses_in(folder).is_some())
}

/// The photos in a folder, if there are more than two, and a calibration with a pose for each.
pub fn open_folder(
    folder: &Path,
    listing: &Listing,
    options: &OpenOptions,
) -> Result<Option<Opened>> {
    let photos = photos_in(listing);
    let Some(view) = photos.get(2) else {
        return Ok(None);
    };
    let says_layout = options.read.grid.is_some() || options.read.layout.is_some();
    let found = match calibration::may_look_beside(options) && !says_layout {
        true => calibration::beside_photos(folder)?,
        false => calibration::given(
            options,
            Wanted {
                view,
                is_colour: true,
            },
        )?,
    };
    // A stereo calibration is for the pair among the photos.
    let Some(found) = found.filter(|found| found.calibration.cameras.len() > 2) else {
        return Ok(None);
    };
    let (cameras, files) = matched(&found, &photos)?;
    let (mut opened, _) = open(
        folder,
        &found,
        &cameras,
        |index| Image::open(&files[index]),
        &files,
        options,
    )?;
    opened.ignored = photos
        .into_iter()
        .filter(|photo| !opened.view_files.contains(photo))
        .collect();
    Ok(Some(opened))
}

/// A pair as its calibration has it, if one is given or lies beside it. One that was not asked for and cannot be used gives a warning.
pub fn calibrate_pair(path: &Path, mut opened: Opened, options: &OpenOptions) -> Result<Opened> {
    let file = opened.view_files.first().map_or(path, PathBuf::as_path);
    let wanted = Wanted {
        view: file,
        is_colour: opened.store.kind.channels == 3,
    };
    if let Some(found) = calibration::given(options, wanted)? {
        return with_calibration(path, &opened, &found, options);
    }
    if opened.store.grid.len() != 2
        || opened.view_files.len() != 2
        || !calibration::may_look_beside(options)
    {
        return Ok(opened);
    }
    let found = calibration::beside_pair(&opened.view_files, wanted);
    match found.and_then(|found| {
        found
            .map(|found| with_calibration(path, &opened, &found, options))
            .transpose()
    }) {
        Ok(Some(calibrated)) => return Ok(calibrated),
        Ok(None) => {}
        Err(error) => opened
            .warnings
            .push(format!("the calibration beside it is not used: {error}")),
    }
    Ok(opened)
}

fn with_calibration(
    path: &Path,
    opened: &Opened,
    found: &Found,
    options: &OpenOptions,
) -> Result<Opened> {
    let places: Vec<_> = opened
        .store
        .grid
        .places()
        .filter(|place| opened.store.has(*place))
        .collect();
    let file = |(index, place): (usize, &(usize, usize))| {
        let own = opened
            .store
            .frame(*place)
            .and_then(|frame| opened.view_files.get(frame));
        own.cloned().unwrap_or_else(|| index.to_string().into())
    };
    let all: Vec<_> = places.iter().enumerate().map(file).collect();
    let (cameras, files) = matched(found, &all)?;
    let photo = |index: usize| {
        let place = places[all
            .iter()
            .position(|file| *file == files[index])
            .expect("it is one of them")];
        let view = opened.store.sample(&[place])?.pop().flatten();
        view.ok_or_else(|| Error::unusable(path, "one of its views is black", "Replace it"))
    };
    let named = if opened.view_files.is_empty() {
        &[][..]
    } else {
        &files
    };
    let mut best = open(path, found, &cameras, photo, named, options)?;
    if let Some(cameras) = &found.calibration.as_fisheye {
        let fisheye = open(path, found, cameras, photo, named, options);
        best = fisheye
            .ok()
            .filter(|(_, error)| *error < best.1)
            .unwrap_or(best);
    }
    Ok(Opened {
        layout: opened.layout,
        ignored: opened.ignored.clone(),
        ..best.0
    })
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
