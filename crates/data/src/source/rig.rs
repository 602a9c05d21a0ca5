//! Views from cameras that are out of line: noticing them, and rectifying them.

use std::path::Path;
use std::sync::Arc;

use parallux_capture::rectify::{self, Correction, Rectification};
use rayon::prelude::*;

use super::opened::{Opened, Rectified};
use crate::detect::orientation::Prior;
use crate::store::Store;
use crate::{Error, Grid, Image, Layout, Orientation, Result, resample};

/// Neighbours that are this many pixels out of line get a warning.
const MISALIGNED: f64 = 1.2;
/// A view that would move by less than this many pixels is not resampled, which would blur it.
const NEGLIGIBLE_MOVE: f64 = 0.1;

/// The present views of a store and their fit. Each has its index in the grid.
struct Fitted {
    indices: Vec<usize>,
    views: Vec<Image>,
    fit: Rectification,
}

fn fit(path: &Path, store: &Store) -> Result<Fitted> {
    let (grid, centre) = (store.grid, store.grid.centre());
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
    })
}

pub fn rectify(path: &Path, opened: Opened) -> Result<Opened> {
    let fitted = fit(path, &opened.store)?;
    if opened.layout == Layout::Video && !fitted.fit.has_parallax {
        let remedy = "Move the camera sideways rather than turning it, and film near and far things together";
        return Err(Error::unusable(path, "its frames show no parallax", remedy));
    }
    Ok(corrected(opened, fitted))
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
    let fitted = fit(path, &row)?;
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
    }: Fitted,
) -> Opened {
    let grid = opened.store.grid;
    let correct = |((index, view), correction): ((&usize, &Image), &Option<Correction>)| {
        Some(if *index == grid.index(grid.centre()) {
            view.clone()
        } else {
            warped(view, correction.as_ref()?)
        })
    };
    let mut placed = vec![None; grid.len()];
    for (index, view) in indices.iter().zip(
        indices
            .par_iter()
            .zip(&views)
            .zip(&fit.views)
            .map(correct)
            .collect::<Vec<_>>(),
    ) {
        placed[*index] = view;
    }
    let kept = || {
        indices.iter().zip(&fit.views).filter_map(|(index, view)| {
            Some((*index, view.as_ref()?.place.map(|part| part as f32)))
        })
    };
    if kept().count() < views.len() {
        opened.warnings.push(format!(
            "{} of its views share too few features with the reference view, and are left out",
            views.len() - kept().count()
        ));
    }
    if fit.is_signed {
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

fn warped(view: &Image, correction: &Correction) -> Image {
    let (bottom, right) = (view.height() - 1, view.width() - 1);
    let stays = [[0, 0], [0, right], [bottom, 0], [bottom, right]]
        .into_iter()
        .all(|corner| {
            let [y, x] = correction.source(corner);
            (y - corner[0] as f64).hypot(x - corner[1] as f64) < NEGLIGIBLE_MOVE
        });
    let moved = |image: &Image| {
        if stays {
            image.planes()
        } else {
            resample::warp(image.planes().view(), |pixel| correction.source(pixel))
        }
    };
    let mut planes = moved(view);
    correction.exposure.apply(&mut planes);
    view.like(planes.view())
        .with_alpha(view.alpha().map(|alpha| alpha.like(moved(alpha).view())))
}

/// How far each camera is from its place on the oriented grid, in view steps, if rectification has measured that.
pub fn strays(
    Opened {
        store, rectified, ..
    }: &Opened,
    orientation: Orientation,
) -> Option<Arc<[[f32; 2]]>> {
    let (places, grid) = (
        rectified.as_ref()?.places.as_ref()?,
        orientation.grid(store.grid),
    );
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
    if opened.rectified.is_some() || !matches!(opened.layout, Layout::Views | Layout::Snake) {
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
