//! A Lytro camera's files: its pictures, and the white images of its calibration.

use std::path::{Path, PathBuf};

use ndarray::Array3;
use parallux_capture::lytro::{Format, Raw};

use super::listing::Listing;
use crate::formats::{self, files};
use crate::{Error, Result};

/// What the names of a camera's white images have in them.
const WHITE_MARK: &str = "MOD_";

pub fn has_extension(path: &Path) -> bool {
    ["lfp", "lfr", "lfx", "raw"].contains(&formats::extension(path).as_str())
}

fn is_white(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.to_string_lossy().to_uppercase().contains(WHITE_MARK))
}

/// Whether a batch takes it for a picture. Other cameras write `.raw` files too.
pub fn is_picture(path: &Path) -> bool {
    match formats::extension(path).as_str() {
        "raw" => !is_white(path) && matches!(format_beside(path), Some(Ok(_))),
        _ => has_extension(path),
    }
}

/// What the text beside a `.raw` file says, if there is one.
fn format_beside(path: &Path) -> Option<Result<Format>> {
    ["TXT", "txt", "JSON", "json"]
        .into_iter()
        .find_map(|ending| {
            let text = path.with_extension(ending);
            Some(
                Format::from_text(&files::read(&text).ok()?)
                    .map_err(|error| Error::capture(&text, error)),
            )
        })
}

/// A container, or a bare `.raw` file. That has the format that the text beside it says, or else the `usual` one.
pub fn read(path: &Path, usual: Option<&Format>) -> Result<Raw> {
    let bytes = files::read(path)?;
    let raw = if Raw::is_container(&bytes) || formats::extension(path) != "raw" {
        Raw::from_container(&bytes)
    } else {
        let remedy =
            "Put the Lytro camera's .txt file of the same name beside it, or convert it to TIFF";
        let format = format_beside(path).transpose()?.or(usual.cloned());
        Raw::from_packed(
            &bytes,
            format.ok_or_else(|| {
                Error::unusable(path, "nothing says how its pixels are packed", remedy)
            })?,
        )
    };
    raw.map_err(|error| Error::capture(path, error))
}

/// The white image inside the picture's own file, if it has one.
pub fn embedded_white(
    path: &Path,
    picture: &Format,
) -> parallux_capture::Result<Option<Array3<f32>>> {
    let bytes = files::read(path)
        .ok()
        .filter(|bytes| Raw::is_container(bytes));
    let white = bytes
        .map(|bytes| Raw::embedded_white(&bytes, picture))
        .transpose()?;
    Ok(white.flatten().map(|white| white.mosaic))
}

/// The file itself, or of a camera's calibration folder or archive, the white image that suits the `picture` best.
pub fn choose_white(path: PathBuf, picture: &Format) -> Result<PathBuf> {
    const DEEPEST: usize = 4;
    if !files::is_folder(&path)? {
        return Ok(path);
    }
    let mut whites = Vec::new();
    let mut folders = vec![path.clone()];
    for _ in 0..DEEPEST {
        for folder in std::mem::take(&mut folders) {
            let listing = Listing::of(&folder)?;
            let raws = listing
                .files
                .into_iter()
                .filter(|file| formats::extension(file) == "raw" && is_white(file));
            whites.extend(raws.filter_map(|file| Some((format_beside(&file)?.ok()?, file))));
            folders.extend(listing.folders);
        }
    }
    let index = picture
        .nearest(whites.iter().map(|(format, _)| format))
        .ok_or_else(|| {
            let cause = "it holds no white image of this camera's sensor";
            Error::unusable(
                &path,
                cause,
                "Give the folder or archive that has the MOD_*.RAW files, each with its .TXT",
            )
        })?;
    let (_, file) = whites.swap_remove(index);
    tracing::info!(
        "{}: the white image with the nearest zoom and focus",
        file.display()
    );
    Ok(file)
}
