//! Quick questions about how alike whole frames are.

use ndarray::{Array2, Axis, Slice, Zip, s};
use parallux_capture::plane::quantile;

use super::matching::smoothed;
use super::{factor_for, grey};
use crate::store::Store;
use crate::{Disparity, Image, LightField, Result};

/// A mean difference that says nothing, on the scale where the mean is 1.
const NEGLIGIBLE: f32 = 1e-3;
/// Frames are shrunk to about this many pixels for their differences, and this many for their edges.
const THUMBNAIL_PIXELS: usize = 10_000;
const EDGE_PIXELS: usize = 5_000;
/// Rows snake if crosswise neighbours differ by less than this share of what straight ones do.
const CROSSED_SHARE: f32 = 0.9;
/// The usual step between frames is the one at this rank. Even steps are at most `LONGER_STEP` times
/// that, and no step of a row is over `LONGEST_STEP` times.
const USUAL_STEP_RANK: f64 = 0.4;
const LONGER_STEP: f32 = 1.6;
const LONGEST_STEP: f32 = 3.0;
/// Two pictures of one scene have edges that correlate by more than this. Unrelated ones stay near 0.
const SAME_SCENE: f32 = 0.25;
/// Frames that are asked whether they show one scene, and the lead at which the answer is settled.
const JUDGED_FRAMES: usize = 8;
const SETTLING_LEAD: i32 = 2;
/// The largest shift between two frames is one part in this many of their side.
const SHIFT_PARTS: isize = 5;
/// A truth counts the other way if its negative leaves less than this share of its error.
const NEGATED_SHARE: f64 = 0.95;

/// Blurred, so that the difference between two keeps growing with their parallax.
fn thumbnails(store: &Store, places: &[(usize, usize)]) -> Result<Vec<Option<Array2<f32>>>> {
    let thumbnail =
        |view: Image| smoothed(smoothed(grey(&view, factor_for(&view, THUMBNAIL_PIXELS))));
    Ok(store
        .sample(places)?
        .into_iter()
        .map(|view| view.map(thumbnail))
        .collect())
}

fn distance(a: &Option<Array2<f32>>, b: &Option<Array2<f32>>) -> Option<f32> {
    (a.as_ref()? - b.as_ref()?).mapv(f32::abs).mean()
}

/// Whether neighbouring rows run in opposite directions.
pub fn is_snake(store: &Store) -> Result<bool> {
    let row = store.grid.rows / 2;
    let cols = store.grid.cols;
    if row == 0 || cols == 1 {
        return Ok(false);
    }
    let (left, right) = (cols / 4, cols - 1 - cols / 4);
    let corners = thumbnails(
        store,
        &[(row, left), (row, right), (row - 1, left), (row - 1, right)],
    )?;
    let crosses = |own: usize| {
        let straight = distance(&corners[own], &corners[2 + own]);
        let crossed = distance(&corners[own], &corners[3 - own]);
        straight
            .zip(crossed)
            .is_some_and(|(straight, crossed)| crossed + NEGLIGIBLE < CROSSED_SHARE * straight)
    };
    Ok(crosses(0) && crosses(1))
}

/// Whether a step down the grid changes the picture much more than a step across.
pub fn drifts(store: &Store) -> Result<bool> {
    let (row, col) = store.grid.centre();
    let views = thumbnails(
        store,
        &[
            (row, col),
            (row, col.wrapping_sub(1)),
            (row.wrapping_sub(1), col),
        ],
    )?;
    let steps = distance(&views[0], &views[1]).zip(distance(&views[0], &views[2]));
    Ok(steps.is_some_and(|(across, down)| down > LONGER_STEP * across + NEGLIGIBLE))
}

/// How a line of frames moves.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    Even,
    /// One way, in steps of several sizes.
    Uneven,
    /// With a jump back, as to the start of a row.
    Turning,
}

pub fn pace(store: &Store) -> Result<Pace> {
    let views = thumbnails(store, &store.grid.places().collect::<Vec<_>>())?;
    let steps: Vec<f32> = views
        .windows(2)
        .filter_map(|pair| distance(&pair[0], &pair[1]))
        .collect();
    let usual = quantile(steps.iter().copied(), USUAL_STEP_RANK);
    if steps
        .iter()
        .all(|&step| step <= LONGER_STEP * usual + NEGLIGIBLE)
    {
        return Ok(Pace::Even);
    }
    let goes_on = |three: &[Option<Array2<f32>>]| {
        let [first, second, both] =
            [(0, 1), (1, 2), (0, 2)].map(|(a, b)| distance(&three[a], &three[b]).unwrap_or(0.0));
        both + NEGLIGIBLE > first.max(second)
    };
    let is_bounded = steps
        .iter()
        .all(|&step| step <= LONGEST_STEP * usual + NEGLIGIBLE);
    Ok(if is_bounded && views.windows(3).all(goes_on) {
        Pace::Uneven
    } else {
        Pace::Turning
    })
}

/// Whether consecutive frames, of `count`, are the same scene. Unreadable ones have no say.
pub fn show_one_scene(count: usize, frame: impl Fn(usize) -> Option<Image>) -> bool {
    // The middle of a light field is the least likely to be black.
    let mut frames = ((count / 2).saturating_sub(2)..count)
        .take(JUDGED_FRAMES)
        .filter_map(frame);
    let Some(mut last) = frames.next() else {
        return true;
    };
    let mut lead: i32 = 0;
    for next in frames {
        lead += if last.dim() == next.dim() && edge_correlation(&last, &next) > SAME_SCENE {
            1
        } else {
            -1
        };
        if lead.abs() == SETTLING_LEAD {
            break;
        }
        last = next;
    }
    lead >= 0
}

/// The best correlation of two pictures' gradients, over shifts along either direction.
fn edge_correlation(a: &Image, b: &Image) -> f32 {
    let factor = factor_for(a, EDGE_PIXELS);
    let gradients = |image: &Image| {
        let plane = smoothed(grey(image, factor));
        let corner = plane.slice(s![..-1, ..-1]);
        // The root keeps one strong edge, such as a horizon, from deciding alone.
        let soften = |value: f32| value.signum() * value.abs().sqrt();
        [s![1.., ..-1], s![..-1, 1..]].map(|next| (&plane.slice(next) - &corner).mapv_into(soften))
    };
    let a = gradients(a);
    let b = gradients(b);
    let mut best: f32 = 0.0;
    for axis in [Axis(0), Axis(1)] {
        let len = a[0].len_of(axis) as isize;
        for shift in -len / SHIFT_PARTS..=len / SHIFT_PARTS {
            let overlap = |shift: isize| Slice::from(shift.max(0)..len + shift.min(0));
            let (product, first, second) =
                a.iter().zip(&b).fold((0.0, 0.0, 0.0), |sums, (a, b)| {
                    let pairs = Zip::from(a.slice_axis(axis, overlap(shift)))
                        .and(b.slice_axis(axis, overlap(-shift)));
                    pairs.fold(sums, |(ab, aa, bb): (f32, f32, f32), a, b| {
                        (ab + a * b, aa + a * a, bb + b * b)
                    })
                });
            // Two blank pictures are alike.
            best = best.max(if first + second == 0.0 {
                1.0
            } else {
                2.0 * product / (first + second)
            });
        }
    }
    best
}

/// Whether the neighbours of the view at `place` clearly match it better by −`truth`.
pub fn is_negated(field: &LightField, place: (usize, usize), truth: &Disparity) -> bool {
    let Some(own) = field.view(place.0, place.1).map(Image::luma) else {
        return false;
    };
    let (height, width) = own.dim();
    let mut errors = [0.0f64; 2];
    for ((row, col), view) in field.views().filter(|(other, _)| *other != place) {
        let down = row as f32 - place.0 as f32;
        let across = col as f32 - place.1 as f32;
        let other = view.luma();
        for ((y, x), &disparity) in truth.values().indexed_iter() {
            for (error, d) in errors.iter_mut().zip([disparity, -disparity]) {
                let moved = |at: usize, steps: f32, len: usize| {
                    ((at as f32 - d * steps + 0.5) as usize).min(len - 1)
                };
                *error += f64::from(
                    (own[[y, x]] - other[[moved(y, down, height), moved(x, across, width)]]).abs(),
                );
            }
        }
    }
    errors[1] < NEGATED_SHARE * errors[0]
}
