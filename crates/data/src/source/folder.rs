//! A folder with one file a view.

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use super::counter::{self, Hints};
use super::listing::Listing;
use super::names::Family;
use super::numbering::Numbering;
use super::opened::{Opened, check_count, check_layout};
use super::{OpenOptions, rig};
use crate::formats::parameters::{self, Parameters};
use crate::formats::{files, picture};
use crate::image::Kind;
use crate::store::{Frames, Store};
use crate::{Error, Grid, Layout, Result, limits};

pub fn open(path: &Path, listing: &Listing, options: &OpenOptions) -> Result<Opened> {
    let rectify = options.rectify;
    let options = &options.read;
    check_layout(
        path,
        options,
        &[Layout::Views, Layout::Snake],
        "a folder of views",
    )?;
    let images = listing.images();
    let family = choose_family(path, listing)?;
    let files = &family.files;
    limits::check_views(path, 1, files.len())?;
    let numbering = Numbering::find(&family).ok_or_else(|| {
        let cause = "the numbers in its file names do not tell the views apart";
        Error::unusable(
            path,
            cause,
            "Name them by row and column, such as view_00_00.png",
        )
    })?;

    let kinds: Vec<Result<Kind>> = files.par_iter().map(|file| picture::probe(file)).collect();
    let kinds: Vec<Kind> = kinds.into_iter().collect::<Result<_>>()?;
    let (kind, _) = commonest(&kinds);
    limits::check_bytes(
        path,
        [
            files.len(),
            kind.width,
            kind.height,
            kind.channels,
            kind.depth.bytes(),
        ],
    )?;
    let frames = Store::new(
        Frames::Files(files.clone()),
        kind,
        Grid {
            rows: 1,
            cols: files.len(),
        },
    );

    let mut warnings = Vec::new();
    let mut opened = match numbering {
        Numbering::Places(mut grid, mut places) => {
            if family.is_column_first() {
                grid = Grid {
                    rows: grid.cols,
                    cols: grid.rows,
                };
                places
                    .iter_mut()
                    .for_each(|place| *place = (place.1, place.0));
            }
            limits::check_views(path, grid.rows, grid.cols)?;
            check_count(path, options, grid)?;
            let indices: Vec<usize> = places.into_iter().map(|place| grid.index(place)).collect();
            let store = frames.arranged(options.grid.unwrap_or(grid), &indices);
            match options.layout {
                Some(Layout::Snake) => Opened::new(store.snaked(), Layout::Snake),
                _ => Opened::new(store, Layout::Views),
            }
        }
        Numbering::Counter(numbers) => {
            let declared = listing.find(parameters::FILE_NAME).and_then(|file| {
                let grid = Parameters::open(file).and_then(|parameters| parameters.grid());
                grid.unwrap_or_else(|error| {
                    warnings.push(error.to_string());
                    None
                })
            });
            let hints = Hints {
                declared,
                line: family.suggested_line(),
                benchmark: family.is_benchmark(),
            };
            if rectify
                && options.grid.or(hints.declared).or(hints.line).is_none()
                && !hints.benchmark
            {
                rig::rectify_numbered(path, &frames, &numbers)?
            } else {
                counter::arrange(path, &frames, &numbers, options, hints)?
            }
        }
    };
    opened.warnings.append(&mut warnings);

    // Decoding every view here would cost more than many commands do, so only suspects are
    // decoded: black views compress to almost nothing, and cut-off files end wrongly.
    let sizes: Vec<u64> = files.iter().map(|file| files::size(file)).collect();
    let usual = *sizes.clone().select_nth_unstable(sizes.len() / 2).1;
    if opened.rectified.is_none() {
        opened.drop_dead_views(|frame| {
            kinds[frame] != kind
                || 2 * sizes[frame] < usual
                || !picture::looks_whole(&files[frame], usual)
        })?;
    }
    opened.ignored = images
        .into_iter()
        .filter(|image| files.binary_search(image).is_err())
        .collect();
    opened.view_files = family.files;
    Ok(opened)
}

/// The kind that most of `kinds` are, and how many. There must be at least one.
pub fn commonest(kinds: &[Kind]) -> (Kind, usize) {
    let mut counts: BTreeMap<Kind, usize> = BTreeMap::new();
    kinds
        .iter()
        .for_each(|&kind| *counts.entry(kind).or_default() += 1);
    counts
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .expect("a family has files")
}

fn choose_family(path: &Path, listing: &Listing) -> Result<Family> {
    let mut families = listing.families().into_iter();
    let Some(family) = families.next() else {
        let remedy =
            "Give a folder of views named by row and column, such as view_00_00.png, or one file";
        return Err(Error::unusable(path, "it holds no numbered views", remedy));
    };
    let is_rival =
        |other: &Family| !family.is_benchmark() && 3 * other.files.len() > 2 * family.files.len();
    match families.next().filter(is_rival) {
        None => Ok(family),
        Some(rival) => {
            let name = |family: &Family| {
                family.files[0]
                    .file_name()
                    .unwrap_or_default()
                    .display()
                    .to_string()
            };
            let cause = format!(
                "it holds two sets of views, one with {} and one with {}",
                name(&family),
                name(&rival)
            );
            Err(Error::ambiguous(
                path,
                cause,
                "Give each set a folder of its own",
            ))
        }
    }
}
