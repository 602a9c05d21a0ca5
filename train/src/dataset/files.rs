//! Reading the user's scenes, images and photos.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use ndarray::Array3;
use parallux::{Image, Input, OpenOptions, Source};
use parallux_data::discover_inputs;
use parallux_model::Task;

use super::item::Item;
use super::teacher::Teacher;
use super::wanted::Wanted;

/// The share of a student's examples that get the flaws of another camera too.
const DISTURBED_SHARE: f64 = 0.5;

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

/// A file or a folder, and the right photo if it is the left one of a stereo pair.
pub type InputPaths = (PathBuf, Option<PathBuf>);

fn open((path, right): &InputPaths, options: &OpenOptions) -> Result<Source> {
    Ok(match right {
        Some(right) => Source::open_pair(path, right, options)?,
        None => Source::open_with(path, options)?,
    })
}

/// The rows and columns of the first input's views. Errors wait until all inputs are read.
pub fn first_grid(data: &[PathBuf], options: &OpenOptions) -> Option<[usize; 2]> {
    let source = open(discover_inputs(data, options).first()?, options).ok()?;
    Some([source.info().rows, source.info().cols])
}

/// The item at `paths`, and its reader's warnings. A `teacher` labels it in place of its ground truth.
pub fn read_item(
    paths: &InputPaths,
    options: &OpenOptions,
    wanted: Wanted,
    teacher: Option<&Teacher>,
) -> Result<(Item, Vec<String>)> {
    let source = open(paths, options)?;
    let name = paths.0.display();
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
    let mut item = Item::new(field, BTreeMap::new());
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
    if let Some(teacher) = teacher {
        tracing::info!("labelling {name}");
        let [labels, trust] = teacher
            .label(&item.field)
            .with_context(|| name.to_string())?;
        item.truths.insert(item.field.reference(), labels);
        item.trust = Some(trust);
        item.flawed = DISTURBED_SHARE;
    }
    for (place, _) in item
        .field
        .views()
        .filter(|(place, _)| teacher.is_none() && with_truth.contains(place))
    {
        let truth = if place == centre {
            source.truth()?
        } else {
            source.view_truth(place.0, place.1)?
        };
        ensure!(
            truth.is_some() || place != centre,
            "{name}: it has no true disparity. Put gt_disp_lowres.pfm beside its views, or give --self-supervised"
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
