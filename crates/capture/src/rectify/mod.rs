//! Bringing the views of a home-made rig or of a hand-held sweep into line.
//!
//! A point at `x` in the reference view with the disparity `d` is at `H(x − d·t)` in another, where
//! `H` is that view's homography and `t` its place. Both are fitted to tracked corners. The
//! reference view has neither, so its pixels stay as they are.

mod arrangement;
mod camera;
pub(crate) mod corners;
mod exposure;
mod fit;
mod matches;
#[doc(hidden)]
pub mod normal;
mod patch;
mod tracks;

use glam::{DMat3, DVec2};
use ndarray::{Array2, Array3};
use rayon::prelude::*;

pub use arrangement::{Arrangement, arrange};
pub use exposure::Exposure;
pub use matches::Matches;

use crate::plane::{grey, halved, quantile};
use crate::{Error, Result};
use corners::Corners;
use exposure::Spot;

/// Pictures are halved until they have fewer pixels than this.
const WORKING_PIXELS: usize = 1_500_000;
const CORNERS: usize = 1500;
/// The same for a quick look at whether views are rectified.
const QUICK_PIXELS: usize = 250_000;
const QUICK_CORNERS: usize = 200;
/// Views are in line if this share of their matches is. In a repeating pattern most matches are wrong.
const IN_LINE_SHARE: f64 = 0.25;
/// Brightness is also compared at this many spots along each side, since corners leave the walls out.
const PLAIN_SPOTS: usize = 28;
/// Fewer matches than this say nothing.
const FEWEST_MATCHES: usize = 16;

/// What brings one view into line.
#[derive(Clone, Debug)]
pub struct Correction {
    /// From the rectified view's pixels to the given one's.
    homography: DMat3,
    /// Where its camera is from the reference view's, as `[down, right]`. All views share one unknown factor.
    pub place: [f64; 2],
    /// What makes it as bright as the reference view.
    pub exposure: Exposure,
}

impl Correction {
    /// Where the rectified view's pixel `[y, x]` lies in the given one.
    pub fn source(&self, [y, x]: [usize; 2]) -> [f64; 2] {
        let at = camera::project(&self.homography, DVec2::new(x as f64, y as f64));
        [at.y, at.x]
    }
}

/// The fit of all views.
#[derive(Clone, Debug)]
pub struct Rectification {
    /// `None` for a view that shares too little with the reference view.
    pub views: Vec<Option<Correction>>,
    /// Whether the scene has enough depth to show the cameras' places.
    pub has_parallax: bool,
    /// Whether the whole scene moves one way, as it does for parallel cameras. Then the places have the right sign.
    pub is_signed: bool,
    /// The median distance of the corners from where the fit has them, in pixels.
    pub error: f64,
}

/// The picture at a size that is quick to work on, and the factor by which it was shrunk.
fn shrunk(mut plane: Array2<f32>, pixels: usize) -> (Array2<f32>, f64) {
    let mut factor = 1.0;
    while plane.len() > pixels {
        (plane, factor) = (halved(plane.view()), 2.0 * factor);
    }
    (plane, factor)
}

/// Fits the views, which have one size. Each is tracked from its parent, a neighbour that is nearer to
/// the reference view. That one is its own parent. `planes` gives a view as `[channel, y, x]`.
pub fn fit(
    parents: &[usize],
    planes: impl Fn(usize) -> Array3<f32> + Sync,
) -> Result<Rectification> {
    let reference = (0..parents.len())
        .find(|view| parents[*view] == *view)
        .expect("one view is the reference");
    let prepare = |view: usize| {
        let (plane, factor) = shrunk(grey(planes(view).view()), WORKING_PIXELS);
        (Corners::find(plane.view(), CORNERS), factor)
    };
    let (pictures, factors): (Vec<_>, Vec<_>) =
        (0..parents.len()).into_par_iter().map(prepare).unzip();
    let mut seen = tracks::follow(&pictures, parents, reference);
    // The fit counts from the middle, in halves of the longer side.
    let factor = factors[0];
    let (height, width) = pictures[0].plane.dim();
    let size = DVec2::new(width as f64, height as f64);
    let middle = 0.5 * (size - 1.0);
    let unit = 0.5 * size.max_element();
    seen.iter_mut()
        .flatten()
        .flatten()
        .for_each(|point| *point = (*point - middle) / unit);
    let rig = fit::Rig::fit(&seen, reference, 1.0 / unit).ok_or_else(|| {
        let cause = "no rectification was found, since too few features of its views match";
        Error::Unusable(
            cause.into(),
            "The views must show one still scene with some texture, from nearby places",
        )
    })?;

    let to_pixels = DMat3::from_scale_angle_translation(
        DVec2::splat(unit * factor),
        0.0,
        (middle + 0.5) * factor - 0.5,
    );
    let own = planes(reference);
    let backdrop = rig.backdrop();
    let correction = |view: usize| {
        let camera = rig.cameras[view]?;
        let spot = |point: DVec2, disparity: f64, is_matched: bool| {
            let rectified = point - disparity * camera.place;
            let places = [
                point,
                rectified,
                camera::project(&camera.homography, rectified),
            ];
            Spot {
                places: places.map(|at| to_pixels.transform_point2(at)),
                is_matched,
            }
        };
        let matched = rig
            .inliers(view)
            .map(|(point, disparity)| spot(point, disparity, true));
        let guessed = (0..PLAIN_SPOTS * PLAIN_SPOTS).map(|index| {
            let share = (DVec2::new((index % PLAIN_SPOTS) as f64, (index / PLAIN_SPOTS) as f64)
                + 0.5)
                / PLAIN_SPOTS as f64;
            spot((share - 0.5) * size / unit, backdrop, false)
        });
        Some(Correction {
            homography: to_pixels * camera.homography * to_pixels.inverse(),
            place: [camera.place.y, camera.place.x],
            exposure: Exposure::matching(
                &own,
                &planes(view),
                &matched.chain(guessed).collect::<Vec<_>>(),
            ),
        })
    };
    Ok(Rectification {
        views: (0..parents.len()).into_par_iter().map(correction).collect(),
        has_parallax: rig.has_parallax(),
        is_signed: rig.is_signed,
        error: rig.error() * unit * factor,
    })
}

/// By how many pixels the worst of a view's `neighbours` is out of line with it, if enough features match.
pub fn misalignment(view: Array2<f32>, neighbours: Vec<Array2<f32>>) -> Option<f64> {
    let prepare = |plane| {
        let (plane, factor) = shrunk(plane, QUICK_PIXELS);
        (Corners::find(plane.view(), QUICK_CORNERS), factor)
    };
    let pictures: Vec<_> = rayon::iter::once(view)
        .chain(neighbours)
        .map(prepare)
        .collect();
    let out_of_line = |(other, factor): &(Corners, f64)| {
        let matches = pictures[0].0.matches(other);
        let along = |axis: usize| {
            quantile(
                matches
                    .iter()
                    .map(|[from, to]| (to[axis] - from[axis]).abs()),
                IN_LINE_SHARE,
            )
        };
        (matches.len() >= FEWEST_MATCHES).then(|| along(0).min(along(1)) * factor)
    };
    pictures[1..]
        .iter()
        .filter_map(out_of_line)
        .max_by(f64::total_cmp)
}
