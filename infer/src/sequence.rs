//! Depth for the frames of a film, each of which starts from the last.
//!
//! Where the picture has not changed, the disparity is kept. Only the part that has is estimated
//! anew, and every few frames all of it, which is averaged into what was kept.

use std::ops::Range;

use ndarray::{Array2, Axis, Zip, s};
use parallux_data::resample::gaussian_blur;
use parallux_model::parallax::reproject;
use parallux_model::photometry::quantile;

use crate::{Depth, DepthModel, Disparity, Input, LightField, Result};

/// Pictures are compared through a Gaussian of this many pixels, which leaves little of their noise.
const SMOOTHING: f32 = 1.5;
/// A pixel has changed if it differs by this many times the lowest quartile of all differences, which is about
/// five deviations of the noise. The bounds keep a pan from passing for noise, and rounding from passing for a change.
const CHANGE_FACTOR: f32 = 16.0;
const CHANGE_BOUNDS: (f32, f32) = (0.006, 0.04);
/// A change counts this many pixels around it.
const CHANGE_REACH: usize = 6;
/// Pixels around the changed part that are estimated with it, beside those that its parallax spans.
const CONTEXT: usize = 32;
/// From this share of the picture on, all of it is estimated.
const LARGEST_PART: f32 = 0.5;
/// All of it is estimated after this many frames too, and has this share in what is still.
const REFRESH_FRAMES: usize = 4;
const REFRESH_SHARE: f32 = 0.35;
/// Estimates that differ by more, in pixels of the farthest view, are of different surfaces and are not averaged.
const SAME_SURFACE: f32 = 1.0;

/// A depth model that remembers the frames that it has seen. They must be of one rig.
#[derive(Clone, Debug)]
pub struct DepthSequence {
    model: DepthModel,
    last: Option<Kept>,
}

#[derive(Clone, Debug)]
struct Kept {
    depth: Depth,
    /// The smoothed luma of the reference view and of its farthest neighbour, as each pixel was when it last changed.
    lumas: [Array2<f32>; 2],
    /// Frames since all of it was estimated.
    age: usize,
}

impl DepthModel {
    /// Prepares for the frames of a [`Film`](crate::Film), whose maps then flicker less and take less time.
    pub fn sequence(&self) -> DepthSequence {
        DepthSequence {
            model: self.clone(),
            last: None,
        }
    }
}

impl DepthSequence {
    /// The next frame's result, as [`DepthModel::estimate_input`] gives it.
    pub fn estimate(&mut self, input: &Input) -> Result<Depth> {
        let Input { source, field, .. } = input;
        let (reach, lumas) = smoothed(field);
        let kept = match self
            .last
            .take()
            .filter(|last| last.lumas[0].dim() == lumas[0].dim())
        {
            Some(last) => self.follow(input, last, reach, lumas)?,
            None => Kept {
                depth: self.model.estimate_rectified(input)?,
                lumas,
                age: 0,
            },
        };
        Ok(self.last.insert(kept).depth.clone().over_photo(source))
    }

    fn follow(
        &self,
        input: &Input,
        mut kept: Kept,
        reach: [f32; 2],
        lumas: [Array2<f32>; 2],
    ) -> Result<Kept> {
        let Input { source, field, .. } = input;
        let changed = changes(&kept, &lumas, reach);
        let (far, near) = kept.depth.disparity.robust_range();
        let margins =
            reach.map(|steps| CONTEXT + (steps.abs() * far.abs().max(near.abs())) as usize);
        let whole = [0..field.height(), 0..field.width()];
        let part = bounds(&changed, margins);
        let is_large = |[ys, xs]: &[Range<usize>; 2]| {
            (ys.len() * xs.len()) as f32 > LARGEST_PART * changed.len() as f32
        };
        kept.age += 1;
        let is_refresh = kept.age >= REFRESH_FRAMES || part.as_ref().is_some_and(is_large);
        let ([ys, xs], fresh) = match part {
            _ if is_refresh => (whole, self.model.estimate_rectified(input)?),
            Some([ys, xs]) => {
                let seen_from = |offset| reproject(kept.depth.disparity.values().view(), offset);
                let realigned = source.realigned(field, &kept.depth.disparity, seen_from)?;
                let cut = realigned.as_ref().unwrap_or(field).map_views(|_, view| {
                    Some(view.like(view.window(ys.clone(), xs.clone()).view()))
                })?;
                ([ys, xs], self.model.suited_to(source).estimate(&cut)?)
            }
            None => return Ok(kept),
        };

        let same_surface = SAME_SURFACE / reach[0].hypot(reach[1]);
        let mut disparity = kept.depth.disparity.into_values();
        Zip::from(disparity.slice_mut(s![ys.clone(), xs.clone()]))
            .and(kept.depth.confidence.slice_mut(s![ys.clone(), xs.clone()]))
            .and(changed.slice(s![ys, xs]))
            .and(fresh.disparity.values())
            .and(&fresh.confidence)
            .for_each(|disparity, confidence, changed, new, new_confidence| {
                let share = match (new - *disparity).abs() < same_surface {
                    _ if *changed => 1.0,
                    _ if !is_refresh => 0.0,
                    true => REFRESH_SHARE,
                    false => f32::from(*new_confidence > *confidence),
                };
                *disparity += share * (new - *disparity);
                // A value that is passed over loses trust, so that it cannot hold out for ever.
                let doubt = if is_refresh && share == 0.0 {
                    1.0 - REFRESH_SHARE
                } else {
                    1.0
                };
                *confidence = doubt * (*confidence + share * (new_confidence - *confidence));
            });
        kept.depth.disparity = Disparity::new(disparity);
        if is_refresh {
            kept.depth.warnings = fresh.warnings;
            return Ok(Kept {
                lumas,
                age: 0,
                ..kept
            });
        }
        let [own, other] = lumas;
        Zip::from(&mut kept.lumas[0])
            .and(&own)
            .and(&changed)
            .for_each(|old, new, changed| {
                *old = if *changed { *new } else { *old };
            });
        kept.lumas[1] = other;
        Ok(kept)
    }
}

/// Where the farthest view is from the reference view, and the smoothed luma of both.
fn smoothed(field: &LightField) -> ([f32; 2], [Array2<f32>; 2]) {
    let views = field
        .views()
        .map(|(place, view)| (field.offset(field.reference(), place), view));
    let length = |[down, right]: [f32; 2]| down.hypot(right);
    let (offset, farthest) = views
        .max_by(|a, b| length(a.0).total_cmp(&length(b.0)))
        .expect("there is a reference view");
    (
        offset,
        [field.reference_view(), farthest].map(|view| gaussian_blur(view.luma().view(), SMOOTHING)),
    )
}

/// The pixels of the reference view near which it has changed, or which match something that has changed in the view at `offset`.
fn changes(kept: &Kept, lumas: &[Array2<f32>; 2], [down, right]: [f32; 2]) -> Array2<bool> {
    let [own, other] = [0, 1].map(|view| {
        let differences = (&lumas[view] - &kept.lumas[view]).abs();
        let quartile =
            quantile(differences.iter().step_by(5).copied().collect(), 0.25).unwrap_or(0.0);
        let limit = (CHANGE_FACTOR * quartile).clamp(CHANGE_BOUNDS.0, CHANGE_BOUNDS.1);
        differences.mapv(|difference| difference > limit)
    });
    let mut changed = Zip::indexed(&own)
        .and(kept.depth.disparity.values())
        .map_collect(|(y, x), own, disparity| {
            let seen = [(y, down), (x, right)]
                .map(|(at, steps)| (at as f32 - disparity * steps).round() as usize);
            *own || other.get(seen).is_some_and(|other| *other)
        });
    for axis in [Axis(0), Axis(1)] {
        for mut line in changed.lanes_mut(axis) {
            let before = line.to_vec();
            for (at, changed) in line.iter_mut().enumerate() {
                *changed = before
                    [at.saturating_sub(CHANGE_REACH)..before.len().min(at + CHANGE_REACH + 1)]
                    .contains(&true);
            }
        }
    }
    changed
}

/// The rows and columns that hold every change, with `margins` around them.
fn bounds(changed: &Array2<bool>, margins: [usize; 2]) -> Option<[Range<usize>; 2]> {
    let along = |axis: usize| {
        let lines = || changed.axis_iter(Axis(axis));
        let has_change = |line: ndarray::ArrayView1<bool>| line.iter().any(|changed| *changed);
        let (first, last) = lines()
            .position(has_change)
            .zip(lines().rposition(has_change))?;
        Some(first.saturating_sub(margins[axis])..lines().len().min(last + 1 + margins[axis]))
    };
    Some([along(0)?, along(1)?])
}
