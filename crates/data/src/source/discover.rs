//! Telling one light field from a batch of inputs.

use std::path::{Path, PathBuf};

use super::folder::{self, Listing};
use super::names::{self, Family};
use super::numbering::Numbering;

use super::{array, is_raw_lytro};
use crate::detect::likeness;
use crate::formats::{self, picture};
use crate::{Error, Image, Layout, ReadOptions, Result, benchmark};

/// Expands `path` into inputs for [`Source::open`](super::Source::open), in sorted order.
///
/// A file or a folder of views is one input. Any other folder is a batch of its images, arrays
/// and subfolders, to any depth. A subfolder with nothing usable is listed too, so that opening
/// it reports why.
pub fn discover(path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    discover_with(path, &ReadOptions::default())
}

/// As [`discover`], where the user's overrides settle whether numbered images are one light field.
pub fn discover_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<PathBuf>> {
    let path = path.as_ref();
    path.metadata().map_err(|cause| Error::read(path, cause))?;
    let mut inputs = Vec::new();
    walk(path, options, &mut Vec::new(), &mut inputs);
    Ok(inputs)
}

fn walk(
    path: &Path,
    options: &ReadOptions,
    ancestors: &mut Vec<PathBuf>,
    inputs: &mut Vec<PathBuf>,
) {
    let (Ok(listing), Ok(real)) = (Listing::of(path), path.canonicalize()) else {
        return inputs.push(path.into());
    };
    if ancestors.contains(&real) {
        return tracing::warn!(
            "{}: this link leads back to a folder above it",
            path.display()
        );
    }
    if holds_views(path, &listing, options) {
        for inner in &listing.folders {
            tracing::warn!(
                "{}: not read, since it lies inside a light field",
                inner.display()
            );
        }
        return inputs.push(path.into());
    }
    let count = inputs.len();
    let has_array = listing.files.iter().any(|file| array::has_extension(file));
    for file in listing.files {
        // A PFM file beside an array is its truth or its result.
        let is_image =
            picture::has_extension(&file) || formats::extension(&file) == "pfm" && !has_array;
        if is_image || array::has_extension(&file) || is_raw_lytro(&file) {
            inputs.push(file);
        } else {
            tracing::debug!("{}: not an image or an array", file.display());
        }
    }
    ancestors.push(real);
    listing
        .folders
        .iter()
        .for_each(|inner| walk(inner, options, ancestors, inputs));
    ancestors.pop();
    if inputs.len() == count {
        inputs.push(path.into());
    }
}

/// Whether the images are meant as one light field, even a faulty one.
fn holds_views(path: &Path, listing: &Listing, options: &ReadOptions) -> bool {
    let images = listing.images();
    let families = Family::group(&images);
    let Some(family) = families.first() else {
        return false;
    };
    let count = family.files.len();
    match options.layout {
        Some(Layout::Views | Layout::Snake) => return true,
        Some(_) => return false,
        None => {}
    }
    let has_grid = options.grid.is_some_and(|grid| grid.len() == count);
    if has_grid || family.is_benchmark() || listing.find(benchmark::PARAMETERS).is_some() {
        return true;
    }

    let kinds: Vec<_> = family
        .files
        .iter()
        .filter_map(|file| picture::probe(file).ok())
        .collect();
    if kinds.is_empty() {
        return true;
    }
    let (kind, alike) = folder::commonest(&kinds);
    if matches!(Numbering::find(family), Some(Numbering::Places(grid, _)) if 2 * count > grid.len() || count > 4)
        && 2 * alike > count
    {
        return true;
    }
    let numbered: usize = families.iter().map(|family| family.files.len()).sum();
    let pictures = images
        .iter()
        .filter(|image| !names::is_auxiliary(image))
        .count();
    if 2 * alike <= kinds.len() || 2 * numbered < pictures {
        return false;
    }
    let frame = |index: usize| {
        Image::open(&family.files[index])
            .ok()
            .filter(|image| image.kind() == kind)
    };
    let is_one_scene = likeness::show_one_scene(count, frame);
    if !is_one_scene && alike == count {
        tracing::info!(
            "{}: its numbered images show different scenes, so each is an input. Give --grid if they are one light field",
            path.display()
        );
    }
    is_one_scene
}
