//! Views from cameras that are out of line: noticing them, and rectifying them.

use std::path::Path;
use std::sync::Arc;

use parallux_capture::rectify::{self, Matches, Rectification};
use rayon::prelude::*;

use super::corrections::Corrections;
use super::opened::{Opened, Rectified};
use crate::detect::orientation::Prior;
use crate::store::Store;
use crate::{Error, Grid, Image, Layout, Orientation, Result};

/// Neighbours that are this many pixels out of line get a warning.
const MISALIGNED: f64 = 1.2;
/// A stereo photo is rectified if its rows are this many pixels out of line.
const STEREO_MISALIGNED: f64 = 0.5;

const LEFT_OUT: &str =
    "of its views share too few features with the reference view, and are left out";

/// The present views of a store and their fit. Each has its index in the grid.
struct Fitted {
    indices: Vec<usize>,
    views: Vec<Image>,
    fit: Rectification,
    reference: (usize, usize),
}

fn fit(path: &Path, store: &Store, centre: (usize, usize)) -> Result<Fitted> {
    let grid = store.grid;
    let all: Vec<_> = grid.places().collect();
    let (places, views): (Vec<_>, Vec<_>) = all
        .iter()
        .zip(store.sample(&all)?)
        .filter_map(|(place, view)| Some((*place, view?)))
        .unzip();
    if places.len() < 2 || !places.contains(&centre) {
        return Err(Error::unusable(
            path,
            "--rectify needs a reference view and at least one other",
            "Leave it out, or correct --grid and --layout",
        ));
    }
    let distance =
        |a: (usize, usize), b: (usize, usize)| a.0.abs_diff(b.0).pow(2) + a.1.abs_diff(b.1).pow(2);
    let parent = |(own, place): (usize, &(usize, usize))| {
        let inner = (0..places.len())
            .filter(|other| distance(places[*other], centre) < distance(*place, centre));
        inner
            .min_by_key(|other| {
                (
                    distance(places[*other], *place),
                    distance(places[*other], centre),
                )
            })
            .unwrap_or(own)
    };
    let parents: Vec<_> = places.iter().enumerate().map(parent).collect();
    let fit = rectify::fit(&parents, |view| views[view].planes())
        .map_err(|error| Error::capture(path, error))?;
    Ok(Fitted {
        indices: places.into_iter().map(|place| grid.index(place)).collect(),
        views,
        fit,
        reference: centre,
    })
}

pub fn rectify(path: &Path, opened: Opened) -> Result<Opened> {
    let fitted = fit(path, &opened.store, opened.store.grid.centre())?;
    if opened.layout == Layout::Video && !fitted.fit.has_parallax {
        let remedy = "Move the camera sideways rather than turning it, and film near and far things together";
        return Err(Error::unusable(path, "its frames show no parallax", remedy));
    }
    let kept = fitted.fit.views.iter().flatten().count();
    if opened.layout == Layout::Video && 3 * kept < 2 * fitted.views.len() {
        let cause = "its frames do not fit a camera that moves sideways. It may circle its subject or move towards it, or the scene may move";
        return Err(Error::unusable(
            path,
            cause,
            "Film a straight sideways sweep past a still scene, or cut out a short part",
        ));
    }
    Ok(corrected(opened, fitted))
}

/// Rectifies a stereo photo whose rows are out of line. If that fails it stays as it is, with a warning.
pub fn rectify_if_needed(path: &Path, mut opened: Opened) -> Result<Opened> {
    let (row, col) = opened.store.grid.centre();
    let [Some(left), Some(right)] = &opened.store.sample(&[(row, col - 1), (row, col)])?[..] else {
        return Ok(opened);
    };
    let offset =
        Matches::between(left.luma(), right.luma()).map_or(0.0, |found| found.vertical_offset());
    if offset <= STEREO_MISALIGNED {
        return Ok(opened);
    }
    match fit(path, &opened.store, (row, col)) {
        Ok(fitted) => return Ok(corrected(opened, fitted)),
        Err(_) => opened.warnings.push(format!(
            "its views are {offset:.1} px out of line, and no rectification was found. Give a calibration with --camera"
        )),
    }
    Ok(opened)
}

/// Whether views that may be out of line show one scene with depth.
pub fn shows_parallax(path: &Path, store: &Store) -> bool {
    fit(path, store, store.grid.centre()).is_ok_and(|fitted| fitted.fit.has_parallax)
}

/// Rectifies anew if the view at this stored `place` is not the one that was left as it is.
pub fn keeping(path: &Path, mut opened: Opened, place: (usize, usize)) -> Result<Opened> {
    let needs_refit =
        |rectified: &mut Rectified| rectified.reference != place && rectified.photos.has(place);
    let Some(Rectified { photos, .. }) = opened.rectified.take_if(needs_refit) else {
        return Ok(opened);
    };
    opened
        .warnings
        .retain(|warning| !warning.ends_with(LEFT_OUT));
    let fitted = fit(path, &photos, place)?;
    Ok(corrected(
        Opened {
            store: photos,
            ..opened
        },
        fitted,
    ))
}

/// Frames that have only a counter, whose grid is told by their cameras' places.
pub fn rectify_numbered(path: &Path, frames: &Store, numbers: &[i64]) -> Result<Opened> {
    let count = numbers.len();
    let ranks: Vec<_> = numbers
        .iter()
        .map(|own| numbers.iter().filter(|other| *other < own).count())
        .collect();
    let row = frames.arranged(
        Grid {
            rows: 1,
            cols: count,
        },
        &ranks,
    );
    let fitted = fit(path, &row, row.grid.centre())?;
    let mut places = vec![None; count];
    for (index, view) in fitted.indices.iter().zip(&fitted.fit.views) {
        places[*index] = view.as_ref().map(|view| view.place);
    }
    let rectify::Arrangement { rows, snakes } = match fitted.fit.has_parallax {
        true => rectify::arrange(&places),
        false => rectify::Arrangement {
            rows: if count.isqrt().pow(2) == count {
                count.isqrt()
            } else {
                1
            },
            snakes: false,
        },
    };
    let grid = frames.arranged(
        Grid {
            rows,
            cols: count / rows,
        },
        &ranks,
    );
    match (rows, snakes) {
        (1, _) => Ok(corrected(Opened::new(row, Layout::Views), fitted)),
        (_, true) => rectify(path, Opened::new(grid.snaked(), Layout::Snake)),
        (_, false) => rectify(path, Opened::new(grid, Layout::Views)),
    }
}

fn corrected(
    mut opened: Opened,
    Fitted {
        indices,
        views,
        fit,
        reference,
    }: Fitted,
) -> Opened {
    let grid = opened.store.grid;
    let corrections = Corrections {
        reference: grid.index(reference),
        views: indices
            .iter()
            .zip(&fit.views)
            .filter_map(|(index, view)| Some((*index, view.clone()?)))
            .collect(),
    };
    let placed = corrections.apply(
        grid,
        indices.iter().copied().zip(views.iter().cloned()).collect(),
    );
    let kept = || {
        indices.iter().zip(&fit.views).filter_map(|(index, view)| {
            Some((*index, view.as_ref()?.place.map(|part| part as f32)))
        })
    };
    if kept().count() < views.len() {
        opened
            .warnings
            .push(format!("{} {LEFT_OUT}", views.len() - kept().count()));
    }
    if fit.is_signed && opened.known_order.is_none() {
        let forwards = kept().map(|(index, [down, right])| {
            let [row, col] = steps_from_centre(grid, index);
            (row + col) * (down + right)
        });
        let is_reversed = forwards.sum::<f32>() < 0.0;
        (opened.convention, opened.prior) = (
            Orientation::new(false, is_reversed, is_reversed),
            Prior::Motion,
        );
    }
    Opened {
        store: Opened::of_views(grid, placed, opened.layout).store,
        parallax: None,
        rectified: Some(Rectified {
            places: fit
                .has_parallax
                .then(|| kept().map(|(_, place)| place).collect()),
            error: fit.error as f32,
            photos: opened.store,
            corrections,
            reference,
        }),
        ..opened
    }
}

fn steps_from_centre(grid: Grid, index: usize) -> [f32; 2] {
    [
        (index / grid.cols) as f32 - (grid.rows / 2) as f32,
        (index % grid.cols) as f32 - (grid.cols / 2) as f32,
    ]
}

/// How far each camera is from its place on the oriented grid, in view steps, if rectification has measured that.
pub fn strays(
    Opened {
        store, rectified, ..
    }: &Opened,
    orientation: Orientation,
) -> Option<Arc<[[f32; 2]]>> {
    let places = rectified.as_ref()?.places.as_ref()?;
    let grid = orientation.grid(store.grid);
    let measured = |place| Some(places[store.frame(orientation.stored_place(store.grid, place))?]);
    let origin = measured(grid.centre())?;
    let pairs: Vec<_> = grid
        .places()
        .map(|place| {
            Some((
                steps_from_centre(grid, grid.index(place)),
                measured(place).map(|own| [own[0] - origin[0], own[1] - origin[1]])?,
            ))
        })
        .collect();
    let dot = |a: [f32; 2], b: [f32; 2]| a[0] * b[0] + a[1] * b[1];
    let (agreement, length) = pairs
        .iter()
        .flatten()
        .fold((0.0, 0.0), |sums, (steps, place)| {
            (sums.0 + dot(*steps, *place), sums.1 + dot(*steps, *steps))
        });
    let factor = length / agreement;
    let stray = |pair: &Option<([f32; 2], [f32; 2])>| {
        pair.map_or([0.0; 2], |(steps, place)| {
            [0, 1].map(|axis| factor * place[axis] - steps[axis])
        })
    };
    let strays: Arc<[_]> = pairs.iter().map(stray).collect();
    // With a wrong orientation given, the places say nothing about this grid.
    (strays.iter().map(|stray| dot(*stray, *stray)).sum::<f32>() < length).then_some(strays)
}

/// The warning for a folder whose central view is out of line with its neighbours.
pub fn misalignment_warning(opened: &Opened) -> Result<Option<String>> {
    if opened.rectified.is_some()
        || opened.posed.is_some()
        || !matches!(opened.layout, Layout::Views | Layout::Snake)
    {
        return Ok(None);
    }
    let (row, col) = opened.store.grid.centre();
    let (Some(centre), others) = (
        opened.store.centre()?,
        opened.store.sample(&[
            (row, col.wrapping_sub(1)),
            (row.wrapping_sub(1), col),
            (row, col + 1),
        ])?,
    ) else {
        return Ok(None);
    };
    let lumas: Vec<_> = others.par_iter().flatten().map(Image::luma).collect();
    let worst = rectify::misalignment(centre.luma(), lumas).filter(|pixels| *pixels > MISALIGNED);
    Ok(worst.map(|pixels| {
        format!(
            "its views are not rectified: neighbours are {pixels:.0} px out of line. Give --rectify"
        )
    }))
}
