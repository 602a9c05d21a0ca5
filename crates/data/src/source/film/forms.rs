//! Telling how a film is stored, from the names of its files and folders.

use std::path::{Path, PathBuf};

use super::streams::{Camera, Stream};
use crate::formats::{self, files, printable};
use crate::source::listing::Listing;
use crate::source::numbering::Numbering;
use crate::source::{array, file, input_name, names, pair_name, pairs, video};
use crate::{Error, Result};

/// Sorts `frame9` before `frame10`.
fn in_order(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    paths.sort_by_cached_key(|path| padded(path));
    paths
}

fn padded(path: &Path) -> String {
    let name = printable(path.as_os_str());
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let pad = |run: &[u8]| {
        let width = if run[0].is_ascii_digit() { 24 } else { 0 };
        format!("{:0>width$}", String::from_utf8_lossy(run))
    };
    runs.map(pad).collect()
}

/// The frames in a camera's folder. KITTI and EuRoC keep them one level down.
fn frames_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = Listing::of(folder)?;
    match (
        pairs::photos(&listing),
        listing.folders.iter().find(|inner| inner.ends_with("data")),
    ) {
        (photos, Some(inner)) if photos.is_empty() => frames_in(inner),
        (photos, _) => Ok(in_order(photos)),
    }
}

fn names_a_camera(path: &Path) -> bool {
    let name = input_name(path).to_lowercase();
    name.contains("cam") || name.contains("view") || pairs::side(path).is_some()
}

/// Whether each of the `folders` holds the views of one moment, and not the frames of one camera.
fn are_moments(folders: &[PathBuf]) -> Result<bool> {
    let listing = Listing::of(&folders[0])?;
    let photos = pairs::photos(&listing);
    let is_grid = listing
        .families()
        .first()
        .is_some_and(|family| matches!(Numbering::find(family), Some(Numbering::Places(..))));
    let says_frame = |path: &Path| input_name(path).to_lowercase().contains("frame");
    Ok(match photos.first() {
        _ if names_a_camera(&folders[0]) => false,
        Some(photo) if says_frame(photo) && !says_frame(&folders[0]) => false,
        Some(photo) => {
            names_a_camera(photo)
                || is_grid
                || says_frame(&folders[0])
                || photos.len() < folders.len()
        }
        None => true,
    })
}

/// The stereo pairs among `photos`, of one pair of cameras. KITTI has a grey one, and then a colour one.
fn pairs_among(photos: &[PathBuf]) -> Option<Stream> {
    let mut found = pairs::among(photos);
    found.sort_by_cached_key(|[left, _]| padded(left));
    let [last_left, last_right] = found.last()?.clone();
    found.retain(|[left, _]| {
        last_left.parent() == last_right.parent() || left.parent() == last_left.parent()
    });
    Some(Stream::of_inputs(
        found
            .into_iter()
            .map(|[left, right]| (pair_name(&left), left, Some(right))),
    ))
}

fn of_cameras(paths: &[PathBuf]) -> Result<Stream> {
    let camera = |path: &PathBuf| match files::is_folder(path)? {
        true => Ok(Camera::of_files(path, frames_in(path)?)),
        false if video::is_video(path) => Camera::of_video(path),
        false => Err(Error::unusable(
            path,
            "it is neither a folder of frames nor a video",
            "Give one of those for each camera",
        )),
    };
    let mut paths = in_order(paths.to_vec());
    paths.sort_by_key(|path| pairs::side(path));
    Ok(Stream::Cameras(
        paths.iter().map(camera).collect::<Result<_>>()?,
    ))
}

fn of_moments(inputs: Vec<PathBuf>) -> Stream {
    Stream::of_inputs(
        in_order(inputs)
            .into_iter()
            .map(|input| (input_name(&input), input, None)),
    )
}

pub fn stream(paths: &[PathBuf]) -> Result<Stream> {
    let [path] = paths else {
        return of_cameras(paths);
    };
    if !files::is_folder(path)? {
        return match formats::extension(path).as_str() {
            "npy" => Stream::of_array(path),
            _ if video::is_video(path) => of_cameras(paths),
            _ => Err(Error::unusable(
                path,
                "it is neither a video nor a .npy array",
                "Leave out --sequence, or save the film as one of those",
            )),
        };
    }
    let listing = Listing::of(path)?;
    let videos: Vec<_> = listing
        .files
        .iter()
        .filter(|file| video::is_video(file))
        .cloned()
        .collect();
    if !videos.is_empty() {
        return of_cameras(&videos);
    }
    let mut folders = in_order(listing.folders.clone());
    folders.retain(|folder| !names::is_auxiliary(folder) && !names::is_stereo_annotation(folder));
    let contents = folders
        .iter()
        .map(|folder| frames_in(folder))
        .collect::<Result<Vec<_>>>()?;
    let folders: Vec<_> = folders
        .into_iter()
        .zip(&contents)
        .filter(|(_, photos)| !photos.is_empty())
        .map(|(folder, _)| folder)
        .collect();
    if folders.len() < 2 {
        let mut inputs = pairs::photos(&listing);
        let others = listing
            .files
            .iter()
            .filter(|file| array::has_extension(file) || file::is_capture(file));
        inputs.extend(others.cloned());
        return Ok(pairs_among(&inputs).unwrap_or_else(|| of_moments(inputs)));
    }
    let is_kitti = |folder: &PathBuf| input_name(folder).starts_with("image_");
    if let Some(stream) = folders
        .iter()
        .any(is_kitti)
        .then(|| pairs_among(&contents.concat()))
        .flatten()
    {
        return Ok(stream);
    }
    if are_moments(&folders)? {
        Ok(of_moments(folders))
    } else {
        of_cameras(&folders)
    }
}
