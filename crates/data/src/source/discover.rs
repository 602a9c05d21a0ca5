//! Telling one light field from a batch of inputs.

use std::path::{Path, PathBuf};

use super::listing::Listing;
use super::names::{self, Family};
use super::numbering::Numbering;
use super::opened::Opened;
use super::{OpenOptions, array, calibrated, calibration, file, folder, pairs, stereo_file};
use crate::detect::likeness;
use crate::formats::container::Container;
use crate::formats::{self, files, guarded, parameters, picture};
use crate::{Error, Image, Layout, ReadOptions, Result};

/// A scene of the old HCI benchmark is a folder that holds this file, and labels beside it.
pub const OLD_HCI_FILE: &str = "lf.h5";

/// Expands `path` into inputs for [`Source::open`](super::Source::open), in sorted order.
///
/// A file or a folder of views is one input. Any other folder or archive is a batch of its images, arrays
/// and subfolders, to any depth. A subfolder with nothing usable is listed too, so that opening
/// it reports why.
pub fn discover(path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    discover_with(path, &ReadOptions::default())
}

/// As [`discover`], where the user's overrides settle whether numbered images are one light field.
pub fn discover_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<PathBuf>> {
    inputs_under(path.as_ref(), &(*options).into())
}

fn inputs_under(path: &Path, options: &OpenOptions) -> Result<Vec<PathBuf>> {
    if let Err(error @ Error::Read { .. }) = files::is_folder(path) {
        return Err(error);
    }
    let mut inputs = Vec::new();
    walk(path, options, &mut Vec::new(), &mut inputs);
    Ok(inputs)
}

/// Every input under `paths`, each with the right photo if it is the left one of a stereo pair, for
/// [`Source::open_pair`](super::Source::open_pair). A path that cannot be listed stays, so that opening it says why.
pub fn discover_inputs(
    paths: &[PathBuf],
    options: &OpenOptions,
) -> Vec<(PathBuf, Option<PathBuf>)> {
    let is_stereo = options.read.layout == Some(Layout::Stereo);
    let has_poses = |path: &PathBuf| {
        let listing = Listing::of(path).ok().filter(|_| {
            options
                .camera
                .iter()
                .any(|file| !calibration::is_parameters(file))
        });
        listing.is_some_and(|listing| {
            listing.images().len() > 2 && pairs::among(&listing.images()).is_empty()
        })
    };
    let mut inputs = Vec::new();
    for path in paths {
        let found = inputs_under(path, options)
            .ok()
            .filter(|_| !has_poses(path));
        inputs.extend(found.unwrap_or_else(|| vec![path.clone()]));
    }
    if !options.reads_stereo() {
        inputs.retain(|input| paths.contains(input) || !stereo_file::has_extension(input));
    }
    match is_stereo
        || options.reads_stereo() && options.read.grid.is_none_or(|grid| grid.len() == 2)
    {
        true => pairs::joined(inputs, paths),
        false => inputs.into_iter().map(|input| (input, None)).collect(),
    }
}

/// What opening `path` means: the one light field that it only wraps, or else itself.
pub fn sole_input(path: &Path, options: &OpenOptions) -> Result<PathBuf> {
    if !files::is_folder(path)? {
        return Ok(path.into());
    }
    let listing = Listing::of(path)?;
    let wraps = |input: &Path| array::has_extension(input) || !input.exists();
    if let Some(file) = listing.find(OLD_HCI_FILE) {
        return Ok(file.clone());
    }
    if listing.families().is_empty() && !calibrated::is_project(path, &listing) || path.is_file() {
        let mut inputs = Vec::new();
        expand(path, listing, options, &mut Vec::new(), &mut inputs);
        if let [only] = &inputs[..]
            && wraps(only)
        {
            return Ok(only.clone());
        }
    }
    Ok(path.into())
}

fn walk(
    path: &Path,
    options: &OpenOptions,
    ancestors: &mut Vec<PathBuf>,
    inputs: &mut Vec<PathBuf>,
) {
    // Held here, an archive is listed once for all that follows.
    let container = Container::around(path);
    let listing = files::is_folder(path)
        .ok()
        .filter(|is_folder| *is_folder)
        .and_then(|_| Listing::of(path).ok());
    let (Some(listing), real) = (listing, path.canonicalize().unwrap_or_else(|_| path.into()))
    else {
        return inputs.push(path.into());
    };
    if ancestors.contains(&real) {
        return tracing::warn!(
            "{}: this link leads back to a folder above it",
            path.display()
        );
    }
    let count = inputs.len();
    ancestors.push(real);
    expand(path, listing, options, ancestors, inputs);
    ancestors.pop();
    // An archive of one input stands for that, under its own name.
    let is_archive =
        container.is_ok_and(|found| found.is_some_and(|(container, _)| container.path() == path));
    if inputs.len() == count || is_archive && inputs.len() == count + 1 {
        inputs.truncate(count);
        inputs.push(path.into());
    }
}

fn expand(
    path: &Path,
    listing: Listing,
    options: &OpenOptions,
    ancestors: &mut Vec<PathBuf>,
    inputs: &mut Vec<PathBuf>,
) {
    if options.read.layout.is_none()
        && !options.prefer_photos
        && calibrated::is_project(path, &listing)
    {
        return inputs.push(path.into());
    }
    if guarded(path, |path| Ok(holds_views(path, &listing, options))).unwrap_or(true) {
        for inner in listing.folders.iter().filter(|inner| inner.is_dir()) {
            tracing::warn!(
                "{}: not read, since it lies inside a light field",
                inner.display()
            );
        }
        return inputs.push(path.into());
    }
    let light_fields: Vec<_> = listing
        .files
        .iter()
        .filter(|file| array::has_extension(file) || names::is_light_field(file))
        .collect();
    let has_array = light_fields.iter().any(|file| array::has_extension(file));
    let scene = listing.find(OLD_HCI_FILE);
    for file in &listing.files {
        // A PFM file beside an array is its truth or its result.
        let is_image =
            picture::has_extension(file) || formats::extension(file) == "pfm" && !has_array;
        let is_extra = || {
            scene.is_some_and(|scene| scene != file)
                || names::is_auxiliary(file)
                    && light_fields
                        .iter()
                        .any(|other| names::is_made_from(file, other))
        };
        if !(is_image || array::has_extension(file) || file::is_capture(file)) {
            tracing::debug!("{}: not an image or an array", file.display());
        } else if is_extra() {
            tracing::debug!("{}: it belongs to a light field beside it", file.display());
        } else {
            inputs.push(file.clone());
        }
    }
    listing
        .folders
        .iter()
        .for_each(|inner| walk(inner, options, ancestors, inputs));
}

/// Whether numbered files are each a light field, as several takes of one subject are.
fn are_light_fields(family: &Family) -> bool {
    let file = &family.files[family.files.len() / 2];
    let is_plain = |opened: Opened| {
        opened.layout == Layout::Quilt || opened.store.grid.rows.min(opened.store.grid.cols) > 1
    };
    names::is_light_field(file) || file::open(file, &Default::default()).is_ok_and(is_plain)
}

/// Whether the images are meant as one light field, even a faulty one.
fn holds_views(path: &Path, listing: &Listing, options: &OpenOptions) -> bool {
    let images = listing.images();
    let families = listing.families();
    let Some(family) = families.first() else {
        return false;
    };
    if family.is_auxiliary() && listing.files.iter().any(|file| array::has_extension(file)) {
        return false;
    }
    let count = family.files.len();
    // `left01`, `right01`, `left02` and so on are stereo pairs, each of another moment.
    if families.len() > 1 && pairs::among(&images).len() >= count {
        return false;
    }
    match options.read.layout {
        Some(Layout::Views | Layout::Snake) => return true,
        Some(_) => return false,
        None => {}
    }
    let has_grid = options.read.grid.is_some_and(|grid| grid.len() == count);
    if has_grid || family.is_benchmark() || listing.find(parameters::FILE_NAME).is_some() {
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
    if !is_one_scene && alike == count && !pairs::has_side(&family.files[0]) {
        tracing::info!(
            "{}: its numbered images show different scenes, so each is an input. Give --grid if they are one light field",
            path.display()
        );
    }
    is_one_scene && !are_light_fields(family)
}
