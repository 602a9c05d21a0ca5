//! Synthetic-aperture refocusing by shifting and adding views.

use std::ops::Range;

use ndarray::{Array2, Array3, Axis, s};
use rayon::prelude::*;

use crate::resample::taps;
use crate::{Error, Image, LightField, Result};

/// Rows that one thread sums at a time.
const BAND: usize = 32;

/// The reference view, focused on the plane at `disparity`.
///
/// `aperture` is the radius of a round opening, in view steps: 0 gives the reference view, and
/// infinity uses every view. A view fades in over the last step, so the blur grows smoothly with
/// it. Near the border, only the views that see a point are averaged.
pub fn refocus(field: &LightField, disparity: f32, aperture: f32) -> Result<Image> {
    let mut plane = FocalPlane::new(field.reference_view(), disparity, aperture)?;
    for (place, view) in field.views() {
        plane.add(view, field.offset(field.reference(), place));
    }
    Ok(plane.picture())
}

/// The sum that [`refocus`] makes, for views that come one at a time.
#[doc(hidden)]
pub struct FocalPlane {
    reference: Image,
    disparity: f32,
    aperture: f32,
    sum: Array3<f32>,
    weights: Array2<f32>,
}

impl FocalPlane {
    pub fn new(reference: &Image, disparity: f32, aperture: f32) -> Result<Self> {
        if !disparity.is_finite() || aperture.is_nan() || aperture < 0.0 {
            return Err(Error::Invalid(format!(
                "cannot refocus at disparity {disparity} with aperture {aperture}: give a finite disparity and an aperture of 0 or more"
            )));
        }
        Ok(Self {
            reference: reference.clone(),
            disparity,
            aperture,
            sum: Array3::zeros(reference.dim()),
            weights: Array2::zeros((reference.height(), reference.width())),
        })
    }

    /// Adds a view of the reference view's kind, whose camera is at `[down, across]` from that.
    pub fn add(&mut self, view: &Image, [down, across]: [f32; 2]) {
        let weight = (self.aperture + 1.0 - down.hypot(across)).min(1.0);
        let xs = Shift::new(-self.disparity * across, 0..view.width(), view.width());
        if weight <= 0.0 || xs.seen.is_empty() {
            return;
        }
        let sums = self.sum.axis_chunks_iter_mut(Axis(1), BAND).into_par_iter();
        let weights = self
            .weights
            .axis_chunks_iter_mut(Axis(0), BAND)
            .into_par_iter();
        sums.zip(weights)
            .enumerate()
            .for_each(|(band, (mut sum, mut weights))| {
                let top = band * BAND;
                let ys = Shift::new(
                    -self.disparity * down,
                    top..top + weights.nrows(),
                    view.height(),
                );
                if ys.seen.is_empty() {
                    return;
                }
                let window = view.window(ys.source.clone(), xs.source.clone());
                let shifted = xs.apply(&ys.apply(&window, Axis(1)), Axis(2));
                let rows = ys.seen.start - top..ys.seen.end - top;
                sum.slice_mut(s![.., rows.clone(), xs.seen.clone()])
                    .scaled_add(weight, &shifted);
                weights
                    .slice_mut(s![rows, xs.seen.clone()])
                    .map_inplace(|total| *total += weight);
            });
    }

    /// The reference view must be among those that were added.
    pub fn picture(self) -> Image {
        let mean = self.sum / &self.weights;
        self.reference
            .like(mean.view())
            .with_alpha(self.reference.alpha().cloned())
    }
}

/// Bicubic sampling along one axis at a constant offset.
struct Shift {
    offset: f32,
    /// The output positions whose sample lies inside the view.
    seen: Range<usize>,
    /// The input positions that they need.
    source: Range<usize>,
}

impl Shift {
    fn new(offset: f32, wanted: Range<usize>, len: usize) -> Self {
        let start = wanted.start.max((-offset).ceil() as usize);
        let end = wanted.end.min((len as f32 - offset.ceil()) as usize);
        let source = (start as f32 + offset.floor() - 1.0) as usize
            ..len.min((end as f32 + offset.floor() + 2.0) as usize);
        Self {
            offset,
            seen: start..end,
            source,
        }
    }

    fn apply(&self, window: &Array3<f32>, axis: Axis) -> Array3<f32> {
        let mut shape = window.raw_dim();
        shape[axis.index()] = self.seen.len();
        let mut result = Array3::zeros(shape);
        let count = self.seen.len() as isize;
        let last = self.source.len() as isize - 1;
        for (tap, weight) in taps(f64::from(self.offset), 1.0).filter(|(_, weight)| *weight != 0.0)
        {
            let first = self.seen.start as isize - self.source.start as isize + tap;
            let inner = (-first).clamp(0, count)..(last + 1 - first).clamp(0, count);
            if !inner.is_empty() {
                let from = window.slice_axis(axis, (first + inner.start..first + inner.end).into());
                result
                    .slice_axis_mut(axis, inner.clone().into())
                    .scaled_add(weight, &from);
            }
            // A tap just past the border repeats the edge.
            for at in (0..inner.start).chain(inner.end..count) {
                let edge = window.index_axis(axis, (first + at).clamp(0, last) as usize);
                result
                    .index_axis_mut(axis, at as usize)
                    .scaled_add(weight, &edge);
            }
        }
        result
    }
}
