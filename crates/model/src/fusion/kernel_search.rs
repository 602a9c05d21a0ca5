//! Telling from the views how they were sampled.
//!
//! The data term predicts each sample through a kernel, and a wrong one turns aliasing into false
//! detail. So small parts of the picture are fused with each kernel, and the best fit is taken.

use ndarray::{Array2, ArrayView2, s};

use super::{FusionNet, Registered, Samples, Sampling, Settings, State, Window};
use crate::tensors;

/// The side of each part that is tried, in small pixels, and the rim of it that is not judged.
const SIDE: usize = 48;
const RIM: usize = 6;
/// One part alone can mislead, so the lead is the mean of up to this many.
const PARTS: usize = 4;
/// With fewer other views, any kernel explains them.
const FEWEST_VIEWS: usize = 3;
/// The trial's factor, whatever the result's, and its stages.
const TRIAL_SCALE: usize = 3;
const TRIAL_STAGES: usize = 3;
/// A sharper kernel always gives a smoother picture, so it must lead by this. It was chosen on generated scenes.
const LEAST_LEAD: f32 = 0.14;

impl Registered {
    /// The squares with the most fine detail whose disparity is sure. They overlap by half at most.
    fn sharpest_windows(&self) -> Vec<Window> {
        let [height, width] = self.size();
        let size = [height.min(SIDE), width.min(SIDE)];
        let starts = |len: usize, side: usize| (0..=len - side).step_by(SIDE / 4);
        let steps = (&self.luma.slice(s![1.., 1..]) - &self.luma.slice(s![..-1, ..-1])).abs();
        let detail = steps.sqrt() * self.confidence.slice(s![1.., 1..]);
        let corners =
            starts(height, size[0]).flat_map(|y| starts(width, size[1]).map(move |x| [y, x]));
        let mut rated: Vec<_> = corners
            .map(|[y, x]| {
                (
                    detail
                        .slice(s![y..y + size[0] - 1, x..x + size[1] - 1])
                        .sum(),
                    [y, x],
                )
            })
            .collect();
        rated.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen: Vec<[usize; 2]> = Vec::new();
        for (_, [y, x]) in rated {
            let is_apart =
                |other: &[usize; 2]| y.abs_diff(other[0]).max(x.abs_diff(other[1])) >= SIDE / 2;
            if chosen.len() < PARTS && chosen.iter().all(is_apart) {
                chosen.push([y, x]);
            }
        }
        let window = |corner: [usize; 2]| Window {
            corner: corner.map(|at| at as isize),
            size,
        };
        chosen.into_iter().map(window).collect()
    }
}

impl FusionNet {
    /// The kernel with which the views agree best on a picture that has the least false detail.
    pub fn find_sampling(&self, view: &Registered, settings: Settings) -> Sampling {
        let is_enough =
            view.others.len() >= FEWEST_VIEWS && view.size().iter().all(|len| *len >= 4 * RIM);
        if !self.corrections.finds_sampling || !is_enough {
            return Sampling::Bicubic;
        }
        let cost = |sampling: Sampling, window: Window| {
            let samples =
                Samples::through(sampling, &[(view, window)], TRIAL_SCALE, settings.device);
            let state = (0..TRIAL_STAGES).fold(State::cold(&samples), |state, _| {
                self.forward(&samples, state)
            });
            let misfits = inner(tensors::to_plane(state.misfit(&samples)), RIM);
            let picture = inner(
                tensors::to_plane(state.picture(&samples)),
                RIM * TRIAL_SCALE,
            );
            misfits.mapv(|misfit| (misfit + 1e-4).ln()).sum() / misfits.len() as f32
                + total_variation(&picture).ln()
        };
        let leads: Vec<f32> = view
            .sharpest_windows()
            .into_iter()
            .map(|window| cost(Sampling::Bicubic, window) - cost(Sampling::Square, window))
            .collect();
        let lead = leads.iter().sum::<f32>() / leads.len() as f32;
        if lead > LEAST_LEAD {
            Sampling::Square
        } else {
            Sampling::Bicubic
        }
    }
}

fn inner(plane: Array2<f32>, rim: usize) -> Array2<f32> {
    let (height, width) = plane.dim();
    plane.slice_move(s![rim..height - rim, rim..width - rim])
}

fn total_variation(picture: &Array2<f32>) -> f32 {
    let step = |pixels: ArrayView2<f32>| {
        (pixels[(1, 0)] - pixels[(0, 0)]).hypot(pixels[(0, 1)] - pixels[(0, 0)])
    };
    picture.windows((2, 2)).into_iter().map(step).sum::<f32>() + f32::MIN_POSITIVE
}
