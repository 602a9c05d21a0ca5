//! Matrix recovery on the graph of a view and its aligned neighbours.

use ndarray::{Array2, Array3, s};
use parallux_data::{Image, LightField};
use parallux_model::parallax::reproject;
use parallux_solvers::graph::{Edge, Graph, MatrixRecovery, Prior};
use parallux_solvers::{Mat, Stopping};
use rayon::prelude::*;

use super::screen::{despeckled, live_views};
use super::{Warped, offset, warp};
use crate::{DepthModel, Error, Result};

type Place = (usize, usize);

/// Live views that a view is compared with.
const NEIGHBOURS: usize = 8;
/// Recovery leaves alone an entry that is this near the mean of its neighbours.
const TOLERANCE: f64 = 0.06;
/// A pixel is suspect only if this far outside all that its neighbours show around it.
const MARGIN: f32 = 0.04;

fn places(field: &LightField) -> impl Iterator<Item = Place> + use<> {
    let cols = field.cols();
    (0..field.rows() * cols).map(move |index| (index / cols, index % cols))
}

/// A light field with its damage undone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repaired {
    /// It has every view of the grid.
    pub field: LightField,
    /// The (row, column) of each view that was missing or dead.
    pub dead_views: Vec<(usize, usize)>,
    /// How many pixels of the other views were restored.
    pub corrupted_pixels: usize,
}

/// Finds and restores dead views and corrupted pixels, from their neighbours as `model` aligns them.
/// Sound pixels stay as they are.
pub fn repair(field: &LightField, model: &DepthModel) -> Result<Repaired> {
    let live = live_views(field);
    if live.len() < 3 {
        return Err(Error::unsuitable(format!(
            "repair needs three or more sound views, and this has {}",
            live.len()
        )));
    }
    let is_live = |place: Place| live.iter().any(|(other, _)| *other == place);
    let distance = |a: Place, b: Place| offset(a, b)[0].hypot(offset(a, b)[1]);

    // Disparity comes from the soundest view near the middle.
    let fitness = |(place, unlikeness): &(Place, f32)| {
        (unlikeness + 1e-3) * (1.0 + 0.3 * distance(*place, field.reference()))
    };
    let anchor = live
        .iter()
        .min_by(|a, b| fitness(a).total_cmp(&fitness(b)))
        .expect("there is a live view")
        .0;
    let side = 2 * super::REACH as usize + 1;
    let star = (0..side * side).into_par_iter().map(|index| {
        let down = (index / side) as isize - super::REACH;
        let right = (index % side) as isize - super::REACH;
        let (place, view) = field.neighbour(anchor, [down, right])?;
        Some(view)
            .filter(|_| model.uses_view(down, right) && is_live(place))
            .map(despeckled)
    });
    let disparity = model
        .estimate(&LightField::new(side, side, star.collect())?)?
        .disparity
        .into_values();
    let surface = |place: Place| reproject(disparity.view(), offset(anchor, place));
    let surfaces: Vec<Array2<f32>> = places(field)
        .collect::<Vec<_>>()
        .into_par_iter()
        .map(surface)
        .collect();

    let restore = |place: Place| {
        parallux_kernels::interruption_point();
        let mut others: Vec<Place> = live
            .iter()
            .map(|(other, _)| *other)
            .filter(|other| *other != place)
            .collect();
        others.sort_by(|a, b| distance(*a, place).total_cmp(&distance(*b, place)));
        others.truncate(NEIGHBOURS);
        let surface = |place: Place| &surfaces[place.0 * field.cols() + place.1];
        let view = |other: Place| {
            field
                .view(other.0, other.1)
                .expect("live views are present")
        };
        let warped: Vec<Warped> = others
            .iter()
            .map(|other| {
                warp(
                    view(*other),
                    surface(*other),
                    offset(place, *other),
                    surface(place).view(),
                    0,
                )
            })
            .collect();
        let own = is_live(place).then(|| view(place));
        let (planes, changed) = mend(
            own.map(Image::planes),
            &warped,
            &graph(&[vec![place], others].concat())?,
        )?;
        let image = view(anchor)
            .like(planes.view())
            .with_alpha(own.and_then(Image::alpha).cloned());
        Result::Ok((Some(image), if own.is_some() { changed } else { 0 }))
    };
    let (views, changed): (Vec<_>, Vec<usize>) = places(field)
        .collect::<Vec<_>>()
        .into_par_iter()
        .map(restore)
        .collect::<Result<_>>()?;
    Ok(Repaired {
        field: LightField::new(field.rows(), field.cols(), views)?,
        dead_views: places(field).filter(|place| !is_live(*place)).collect(),
        corrupted_pixels: changed.iter().sum(),
    })
}

/// Joins all the views, the nearer more strongly. The first has a degree of one.
fn graph(places: &[Place]) -> Result<Graph> {
    let weight = |a: usize, b: usize| {
        offset(places[a], places[b])
            .iter()
            .map(|step| f64::from(step * step))
            .sum::<f64>()
            .recip()
    };
    let degree: f64 = (1..places.len()).map(|other| weight(0, other)).sum();
    let edges = (0..places.len()).flat_map(|a| {
        (0..a).map(move |b| Edge {
            a,
            b,
            weight: weight(a, b) / degree,
        })
    });
    Graph::new(places.len(), edges.collect()).map_err(Error::internal)
}

/// The view `[channel, y, x]` with its corrupted pixels restored, and their number. A dead view is `None`.
fn mend(
    own: Option<Array3<f32>>,
    others: &[Warped],
    graph: &Graph,
) -> Result<(Array3<f32>, usize)> {
    let (height, width, channels) = others[0].colours.dim();
    let all = (0..height).flat_map(|y| (0..width).map(move |x| (y, x)));
    let is_dead = own.is_none();
    let mut planes = own.unwrap_or_else(|| Array3::zeros((channels, height, width)));
    let suspects: Vec<Place> = all
        .filter(|pixel| is_dead || is_suspect(&planes, others, *pixel))
        .collect();
    let mut changed = 0;
    for pixels in suspects.chunks(1 << 14) {
        let data = Mat::from_fn(pixels.len() * channels, others.len() + 1, |row, view| {
            let (y, x) = pixels[row / channels];
            let channel = row % channels;
            f64::from(
                view.checked_sub(1)
                    .map_or(planes[(channel, y, x)], |other| {
                        others[other].colours[(y, x, channel)]
                    }),
            )
        });
        let seen = |pixel: Place, other: usize| {
            others[other].seen[pixel] || others.iter().all(|other| !other.seen[pixel])
        };
        let mut known = Mat::from_fn(data.nrows(), data.ncols(), |row, view| {
            view.checked_sub(1)
                .map_or(!is_dead, |other| seen(pixels[row / channels], other))
        });
        let solver = MatrixRecovery {
            stopping: Stopping::best_effort(1e-4, 60),
            ..MatrixRecovery::new(None, Some(Prior::fixed(graph.clone(), 0.5 / TOLERANCE)))
        };
        // The first solution cuts errors back to the tolerance, which finds them. The second leaves them out.
        let first = solver
            .solve(data.as_ref(), Some(known.as_ref()))
            .map_err(Error::internal)?
            .matrix;
        for (pixel, view) in (0..pixels.len())
            .flat_map(|pixel| (0..data.ncols()).map(move |view| (pixel * channels, view)))
        {
            let moved = |view: usize| {
                (pixel..pixel + channels).any(|row| first[(row, view)] != data[(row, view)])
            };
            let has_sound_view =
                || (1..data.ncols()).any(|other| known[(pixel, other)] && !moved(other));
            if moved(view) && (view == 0 || has_sound_view()) {
                (pixel..pixel + channels).for_each(|row| known[(row, view)] = false);
            }
        }
        let second = solver
            .solve(data.as_ref(), Some(known.as_ref()))
            .map_err(Error::internal)?
            .matrix;
        for (index, (y, x)) in pixels
            .iter()
            .enumerate()
            .filter(|(index, _)| !known[(index * channels, 0)])
        {
            (0..channels).for_each(|channel| {
                planes[(channel, *y, *x)] = second[(index * channels + channel, 0)] as f32
            });
            changed += 1;
        }
    }
    Ok((planes, changed))
}

/// Misalignment moves a sound colour by a pixel or so, and gloss changes it from view to view.
/// So a pixel is suspect only when, in some channel, the others' median is nowhere near it
/// anywhere around it, and at most one of them agrees with it.
fn is_suspect(own: &Array3<f32>, others: &[Warped], (y, x): Place) -> bool {
    let (channels, height, width) = own.dim();
    (0..channels).any(|channel| {
        let value = own[(channel, y, x)];
        if others
            .iter()
            .filter(|other| (other.colours[(y, x, channel)] - value).abs() <= MARGIN)
            .nth(1)
            .is_some()
        {
            return false;
        }
        let around = s![
            y.saturating_sub(1)..height.min(y + 2),
            x.saturating_sub(1)..width.min(x + 2),
            channel
        ];
        let windows: Vec<_> = others
            .iter()
            .map(|other| other.colours.slice(around))
            .collect();
        let medians = ndarray::indices(windows[0].dim())
            .into_iter()
            .filter_map(|place| {
                parallux_model::photometry::quantile(
                    windows.iter().map(|window| window[place]).collect(),
                    0.5,
                )
            });
        let (low, high) = medians.fold((f32::MAX, f32::MIN), |(low, high), median| {
            (low.min(median), high.max(median))
        });
        let slack = MARGIN + 0.25 * (high - low);
        others.iter().filter(|other| other.seen[(y, x)]).count() >= 2
            && !(low - slack..=high + slack).contains(&value)
    })
}
