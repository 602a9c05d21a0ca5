//! How far a view's picture lies from where the grid would have it, and whether it matches there.

use ndarray::{Array2, ArrayView2, Axis};

use crate::parallax::bilinear;
use crate::photometry::quantile;

/// About this many pixels are matched.
const LANDMARKS: usize = 900;
/// Whole pixels that are searched each way, before the fit.
const SEARCH: isize = 2;
/// Aliasing alone makes shifts of up to about this many pixels appear.
const APPARENT_SHIFT: f32 = 0.05;
/// Below this correlation at the landmarks, a view shows something else.
const LEAST_CORRELATION: f32 = 0.5;

struct Landmark {
    place: [f32; 2],
    disparity: f32,
    value: f32,
    gradient: [f32; 2],
}

/// Pixels of a view that have a clear slope and a sure disparity, spread over all of it.
pub(super) struct Landmarks(Vec<Landmark>);

/// Keeps what lies between the aliasing, which does not move with the scene, and the shading, which differs by view.
fn band_pass(luma: ArrayView2<f32>) -> Array2<f32> {
    let blur = |plane: ArrayView2<f32>, step: usize| {
        [Axis(0), Axis(1)]
            .into_iter()
            .fold(plane.to_owned(), |plane, axis| {
                let mut blurred = plane.clone();
                let len = plane.len_of(axis);
                if len > 2 * step {
                    let part = |first: usize| {
                        plane.slice_axis(axis, (first..first + len - 2 * step).into())
                    };
                    ndarray::Zip::from(blurred.slice_axis_mut(axis, (step..len - step).into()))
                        .and(part(0))
                        .and(part(2 * step))
                        .for_each(|own, before, after| *own = 0.5 * *own + 0.25 * (before + after));
                }
                blurred
            })
    };
    let smooth = blur(luma, 1);
    &smooth - &blur(blur(smooth.view(), 2).view(), 3)
}

impl Landmarks {
    pub(super) fn find(
        luma: ArrayView2<f32>,
        disparity: ArrayView2<f32>,
        confidence: ArrayView2<f32>,
    ) -> Self {
        const RIM: usize = 4;
        let (height, width) = luma.dim();
        let band = band_pass(luma);
        let landmark = |(y, x): (usize, usize)| Landmark {
            place: [y as f32, x as f32],
            disparity: disparity[(y, x)],
            value: band[(y, x)],
            gradient: [
                band[(y + 1, x)] - band[(y - 1, x)],
                band[(y, x + 1)] - band[(y, x - 1)],
            ]
            .map(|change| 0.5 * change),
        };
        let merit = |at @ (y, x): (usize, usize)| {
            let around = [(y - 3, x), (y + 3, x), (y, x - 3), (y, x + 3)];
            let outline: f32 = around
                .map(|other| (disparity[other] - disparity[at]).abs())
                .iter()
                .sum();
            let [down, right] = landmark(at).gradient;
            (down.abs() + right.abs()) * (confidence[at] + 0.2) / (0.3 + outline)
        };
        let cell = (height * width / LANDMARKS).isqrt().max(1);
        let cells = |len: usize| {
            let end = len.saturating_sub(RIM);
            (RIM..end)
                .step_by(cell)
                .map(move |start| (start..end.min(start + cell)).step_by(cell.div_ceil(8)))
        };
        let best = cells(height)
            .flat_map(|ys| cells(width).map(move |xs| (ys.clone(), xs)))
            .filter_map(|(ys, xs)| {
                let places = ys.flat_map(|y| xs.clone().map(move |x| (y, x)));
                places
                    .map(|at| (merit(at), at))
                    .max_by(|a, b| a.0.total_cmp(&b.0))
            });
        Self(best.map(|(_, at)| landmark(at)).collect())
    }

    /// The shift `[down, right]` in pixels of the view at `offset`, whose luma `gain` makes as bright as ours.
    /// There is none if the view matches nowhere.
    pub(super) fn shift(
        &self,
        luma: ArrayView2<f32>,
        gain: f32,
        offset: [f32; 2],
    ) -> Option<[f32; 2]> {
        let band = band_pass(luma);
        let misfits = |shift: [f32; 2], step: usize| {
            let band = &band;
            self.0.iter().step_by(step).filter_map(move |landmark| {
                let [y, x] = [0, 1].map(|axis| {
                    landmark.place[axis] - landmark.disparity * offset[axis] + shift[axis]
                });
                Some((
                    landmark,
                    bilinear(band.view(), y, x)? * gain - landmark.value,
                ))
            })
        };
        let typical = |shift: [f32; 2], step: usize| {
            quantile(
                misfits(shift, step)
                    .map(|(_, misfit)| misfit.abs())
                    .collect(),
                0.6,
            )
        };
        let steps = || (-SEARCH..=SEARCH).map(|step| step as f32);
        // Among equal fits, as along stripes, the smallest shift wins.
        let cost = |shift: [f32; 2]| {
            Some((typical(shift, 5)? + 1e-5) * (1.0 + 0.1 * shift[0].hypot(shift[1])))
        };
        let costs = steps()
            .flat_map(|down| steps().map(move |right| [down, right]))
            .filter_map(|shift| Some((cost(shift)?, shift)));
        let (_, mut shift) = costs.min_by(|a, b| a.0.total_cmp(&b.0))?;
        for _ in 0..5 {
            let scale = typical(shift, 3).unwrap_or(0.0) + 1e-5;
            let [mut yy, mut yx, mut xx, mut pull_y, mut pull_x] = [0.0f32; 5];
            for (landmark, misfit) in misfits(shift, 1) {
                let [down, right] = landmark.gradient;
                let weight = 1.0 / (1.0 + (0.5 * misfit / scale).powi(2)).powi(2);
                (yy, yx, xx) = (
                    yy + weight * down * down,
                    yx + weight * down * right,
                    xx + weight * right * right,
                );
                (pull_y, pull_x) = (
                    pull_y + weight * down * misfit,
                    pull_x + weight * right * misfit,
                );
            }
            let ridge = 0.02 * (yy + xx) + 1e-6;
            let yy = yy + ridge;
            let xx = xx + ridge;
            let steps = [xx * pull_y - yx * pull_x, yy * pull_x - yx * pull_y]
                .map(|step| step / (yy * xx - yx * yx));
            shift = [0, 1].map(|axis| shift[axis] - 0.9 * steps[axis].clamp(-0.6, 0.6));
        }
        let kept = (1.0 - (APPARENT_SHIFT / shift[0].hypot(shift[1])).powi(2)).max(0.0);
        let shift = shift.map(|part| if part.is_finite() { part * kept } else { 0.0 });
        let pairs = misfits(shift, 1).map(|(own, misfit)| (own.value, own.value + misfit));
        (correlation(pairs) >= LEAST_CORRELATION).then_some(shift)
    }
}

/// Of values whose mean is zero. Blank pictures have none.
pub(super) fn correlation(pairs: impl Iterator<Item = (f32, f32)>) -> f32 {
    let [product, first, second] = pairs.fold([0.0f32; 3], |[product, first, second], (a, b)| {
        [product + a * b, first + a * a, second + b * b]
    });
    product / (first * second).sqrt().max(f32::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_view_is_found_on_its_grid_or_off_it_and_another_picture_is_not() {
        let view = |[down, right]: [f32; 2]| {
            Array2::from_shape_fn((70, 90), |(y, x)| {
                let (y, x) = (y as f32 - down, x as f32 - right);
                0.5 + 0.1
                    * ((0.7 * x + 0.02 * y * y).sin()
                        + (0.45 * y - 0.004 * x * x).cos()
                        + (0.3 * x + 0.8 * y).sin())
            })
        };
        let disparity = Array2::from_elem((70, 90), 1.5);
        let confidence = Array2::ones((70, 90));
        let landmarks = Landmarks::find(view([0.0; 2]).view(), disparity.view(), confidence.view());
        assert_eq!(
            landmarks.shift(view([-1.5, 3.0]).view(), 1.0, [1.0, -2.0]),
            Some([0.0; 2])
        );
        let moved = view([-1.5 + 1.3, 3.0 - 0.7]);
        let [down, right] = landmarks.shift(moved.view(), 1.0, [1.0, -2.0]).unwrap();
        assert!((down - 1.3).hypot(right + 0.7) < 0.04, "{down}, {right}");
        let upside_down = moved.slice(ndarray::s![..;-1, ..]);
        assert_eq!(landmarks.shift(upside_down, 1.0, [1.0, -2.0]), None);
    }
}
