//! Finding damage before there is any disparity to align the views by.

use ndarray::{Array3, Axis};
use parallux_data::{Image, LightField};
use parallux_model::photometry::quantile;
use rayon::prelude::*;

type Place = (usize, usize);

/// The views that resemble their neighbours, and how far each is from them on average.
pub fn live_views(field: &LightField) -> Vec<(Place, f32)> {
    let views: Vec<_> = field.views().collect();
    let sample = |view: &Image| {
        view.planes()
            .iter()
            .step_by(1 + view.width() * view.height() / 4099)
            .copied()
            .collect::<Vec<f32>>()
    };
    let samples: Vec<Vec<f32>> = views.par_iter().map(|(_, view)| sample(view)).collect();
    // The median difference tells a dead view, and the mean one a damaged view.
    let unlikeness = |index: usize| {
        let beside = |other: &usize| {
            views[*other]
                .0
                .0
                .abs_diff(views[index].0.0)
                .max(views[*other].0.1.abs_diff(views[index].0.1))
                == 1
        };
        let differences = |other: usize| {
            samples[index]
                .iter()
                .zip(&samples[other])
                .map(|(a, b)| (a - b).abs())
                .collect::<Vec<f32>>()
        };
        let others: Vec<Vec<f32>> = (0..views.len()).filter(beside).map(differences).collect();
        let medians = others
            .iter()
            .filter_map(|differences| quantile(differences.clone(), 0.5))
            .collect();
        let means = others
            .iter()
            .map(|differences| differences.iter().sum::<f32>() / differences.len() as f32)
            .collect();
        [medians, means].map(|values| quantile(values, 0.3).unwrap_or(0.0))
    };
    let scores: Vec<[f32; 2]> = (0..views.len()).map(unlikeness).collect();
    let usual = quantile(scores.iter().map(|score| score[0]).collect(), 0.5).unwrap_or(0.0);
    let is_flat = |index: usize| {
        samples[index]
            .iter()
            .all(|value| *value == samples[index][0])
    };
    let all_flat = (0..views.len()).all(is_flat);
    let is_live =
        |index: &usize| scores[*index][0] <= 3.0 * usual + 0.03 && (all_flat || !is_flat(*index));
    (0..views.len())
        .filter(is_live)
        .map(|index| (views[index].0, scores[index][1]))
        .collect()
}

/// The view with its lone bright and dark pixels replaced, so that they do not mislead the disparity.
pub fn despeckled(view: &Image) -> Image {
    const JUMP: f32 = 0.12;
    let planes = view.planes();
    let (_, height, width) = planes.dim();
    let mut clean: Array3<f32> = planes.clone();
    for (mut clean, plane) in clean.axis_iter_mut(Axis(0)).zip(planes.outer_iter()) {
        for ((y, x), value) in clean.indexed_iter_mut() {
            let around = [
                (y.saturating_sub(1), x),
                ((y + 1).min(height - 1), x),
                (y, x.saturating_sub(1)),
                (y, (x + 1).min(width - 1)),
            ]
            .map(|place| plane[place]);
            if around
                .iter()
                .filter(|other| (*other - *value).abs() > JUMP)
                .count()
                >= 3
            {
                *value = quantile(around.to_vec(), 0.5).unwrap_or(*value);
            }
        }
    }
    Image::from_planes(clean.view(), view.bit_depth())
}
