//! Opening photos that have a calibration.

use std::path::{Path, PathBuf};

use parallux_capture::calibration::{Camera, Rig};
use rayon::prelude::*;

use super::calibration::{self, Found, Wanted};
use super::listing::Listing;
use super::opened::Opened;
use super::posed::{Fit, Posed};
use super::{OpenOptions, names};
use crate::levels::Levels;
use crate::{Error, Grid, Image, Layout, Result};

/// A calibration fits if corners lie within this many pixels of their epipolar lines.
const LARGEST_ERROR: f64 = 1.0;
/// A scene is not taken to lie more than this many pixels beyond infinity.
const BEYOND_HORIZON: f64 = 2.0;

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
    let levels = Levels::of(photos.iter().map(Image::samples));
    let photos: Vec<_> = photos
        .into_iter()
        .map(|photo| photo.with_levels(levels))
        .collect();
    let mut posed = Posed::new(path, found, &rig, &photos, options)?;
    let fit = posed.focus_on_scene();
    let horizon = posed.horizon();

    let grid = Grid {
        rows: rig.grid[0],
        cols: rig.grid[1],
    };
    // The places fill the grid row by row.
    let mut views: Vec<_> = (0..photos.len())
        .into_par_iter()
        .map(|view| Some(posed.rectified(view)))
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
