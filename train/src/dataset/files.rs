//! Reading the user's scenes, images and photos.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use ndarray::Array3;
use parallux::{Image, Input, OpenOptions, Source};
use parallux_data::discover_with;
use parallux_model::Task;

use super::item::Item;
use super::wanted::Wanted;
use crate::recipe::USUALLY_FLAWED;

/// Every image in a folder, in colour, in the order of their names.
pub fn read_photos(dir: &Path) -> Result<Vec<Array3<f32>>> {
    let listing = std::fs::read_dir(dir).and_then(|entries| {
        entries
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()
    });
    let mut paths = listing.with_context(|| {
        format!(
            "{}: cannot list this folder of photos; name another with --photos",
            dir.display()
        )
    })?;
    paths.retain(|path| {
        image::ImageFormat::from_path(path).is_ok_and(|format| format.reading_enabled())
    });
    paths.sort();
    ensure!(
        !paths.is_empty(),
        "{}: it holds no PNG, JPEG, WebP, BMP, TIFF or PPM photo. Name another folder with --photos",
        dir.display()
    );
    let read = |path: &PathBuf| {
        let photo = Image::open(path)?;
        Ok(photo
            .planes()
            .broadcast((3, photo.height(), photo.width()))
            .expect("an image has 1 or 3 channels")
            .to_owned())
    };
    paths.iter().map(read).collect()
}

/// Whether the first input has several views. Errors wait until all inputs are read.
pub fn has_light_field(data: &[PathBuf], options: &OpenOptions) -> bool {
    let first = discover_with(&data[0], &options.read)
        .ok()
        .and_then(|inputs| Source::open_with(inputs.first()?, options).ok());
    first.is_none_or(|source| source.info().rows * source.info().cols > 1)
}

/// The item at `path`, and its reader's warnings.
pub fn read_item(
    path: &Path,
    options: &OpenOptions,
    wanted: Wanted,
) -> Result<(Item, Vec<String>)> {
    let (source, name) = (Source::open_with(path, options)?, path.display());
    let centre = (source.info().rows / 2, source.info().cols / 2);
    let architecture = wanted.architecture;
    let (places, with_truth) = wanted.places([source.info().rows, source.info().cols]);
    let is_wanted = |down: isize, right: isize| {
        places.contains(&(
            centre.0.wrapping_add_signed(down),
            centre.1.wrapping_add_signed(right),
        ))
    };
    let Input {
        source,
        field,
        warnings,
        ..
    } = Input::load(source, is_wanted)?;
    let mut item = Item {
        field,
        truths: BTreeMap::new(),
        flawed: USUALLY_FLAWED,
    };
    let has_neighbour = [[0, 1], [0, -1], [1, 0], [-1, 0]]
        .into_iter()
        .any(|offset| item.view(offset).is_some());
    let advice = if architecture.task() == Task::Upscale {
        "Leave it out, or train --model rdm2d"
    } else {
        "Leave it out"
    };
    ensure!(
        has_neighbour || !architecture.uses_view(0, 1),
        "{name}: {} trains on light fields, and this has no view beside its reference view. {advice}",
        architecture.name()
    );
    ensure!(
        item.size().iter().all(|len| *len >= 24),
        "{name}: training needs pictures of 24×24 pixels or more. Leave it out"
    );
    for (place, _) in item
        .field
        .views()
        .filter(|(place, _)| with_truth.contains(place))
    {
        let truth = if place == centre {
            source.truth()?
        } else {
            source.view_truth(place.0, place.1)?
        };
        ensure!(
            truth.is_some() || place != centre,
            "{name}: it has no true disparity. Put gt_disp_lowres.pfm beside its views"
        );
        if let Some(truth) = truth.map(|truth| truth.into_values()) {
            ensure!(
                truth.shape() == item.size(),
                "{name}: its true disparity and its views differ in size. Export both at one size"
            );
            ensure!(
                truth.iter().all(|value| value.abs() <= 1024.0),
                "{name}: its true disparity has holes or values beyond ±1024. Fill them"
            );
            item.truths.insert(place, truth);
        }
    }
    Ok((
        item,
        warnings
            .iter()
            .map(|warning| format!("{name}: {warning}"))
            .collect(),
    ))
}
