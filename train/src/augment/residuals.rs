//! The flaws of the user's camera, measured on its captures and laid over generated scenes.
//!
//! A teacher's labels hold the errors that a flaw causes. Generated scenes have exact labels under the same flaw.

use ndarray::{Array3, Axis, s};
use parallux_data::resample::mirror;
use parallux_model::parallax::reproject;
use parallux_render::aligned_mean;
use rand::RngExt;

use super::Rng;
use crate::dataset::Item;

const VIEWS: usize = 6;
/// A larger picture gives only its middle.
const LONGEST_SIDE: usize = 320;
/// What an example's residuals are multiplied by.
const STRENGTHS: std::ops::Range<f32> = 0.6..1.5;

/// What some views of one capture show beyond the aligned mean of all: noise, banding, dust and other light.
pub struct Residuals(Vec<Array3<f32>>);

impl Residuals {
    /// The item must have its reference view's disparity.
    pub fn of(item: &Item) -> Self {
        let field = item.field.with_matched_brightness();
        let disparity = &item.truths[&field.reference()];
        let count = field.views().count();
        // A view is part of the mean, which so takes up some of its flaws.
        let correction = (count as f32 / (count as f32 - 1.0)).sqrt();
        let [rows, columns] = item.size().map(|len| {
            let kept = len.min(LONGEST_SIDE);
            (len - kept) / 2..(len + kept) / 2
        });
        let chosen = field.views().step_by(count.div_ceil(VIEWS));
        let residuals = chosen.map(|(place, view)| {
            let own = reproject(disparity.view(), field.offset(field.reference(), place));
            let residual = view.planes() - aligned_mean(&field, place, own.view()).0;
            &residual.slice(s![.., rows.clone(), columns.clone()]) * correction
        });
        Self(residuals.collect())
    }

    /// What adds a residual to each view of one example in turn.
    pub fn overlay(&self, rng: &mut Rng) -> impl FnMut(&mut Array3<f32>, &mut Rng) + use<'_> {
        let strength = rng.random_range(STRENGTHS);
        let (channels, height, width) = self.0[0].dim();
        let mut turn = 0;
        let mut origin = [0; 2];
        move |planes, rng| {
            // The views that were measured keep their common place, and so what they share. Further ones get a new one.
            if turn % self.0.len() == 0 {
                origin = [height, width].map(|len| rng.random_range(0..2 * len));
            }
            let residual = &self.0[turn % self.0.len()];
            turn += 1;
            let [rows, columns] = [(0, height), (1, width)].map(|(axis, len)| -> Vec<usize> {
                let places = origin[axis]..origin[axis] + planes.len_of(Axis(axis + 1));
                places.map(|at| mirror(at as isize, len)).collect()
            });
            for ((channel, y, x), value) in planes.indexed_iter_mut() {
                *value += strength * residual[(channel % channels, rows[y], columns[x])];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use ndarray::Array2;
    use parallux_data::{BitDepth, Image, LightField};
    use rand::SeedableRng;

    use super::*;
    use crate::augment::camera::normals;

    #[test]
    fn a_cameras_banding_is_carried_over_and_its_scene_is_not() {
        let rng = &mut Rng::seed_from_u64(1);
        let views = (0..9).map(|_| {
            let bands: Vec<f32> = normals(rng).take(48).collect();
            let planes = Array3::from_shape_fn((1, 48, 48), |(_, y, x)| {
                0.5 + 0.3 * (x as f32).sin() + 0.02 * bands[y]
            });
            Some(Image::from_planes(planes.view(), BitDepth::Float))
        });
        let field = LightField::new(3, 3, views.collect()).unwrap();
        let item = Item::new(field, BTreeMap::from([((1, 1), Array2::zeros((48, 48)))]));
        let mut blank = Array3::zeros((3, 200, 60));
        Residuals::of(&item).overlay(rng)(&mut blank, rng);
        let [down, across] = [1, 2].map(|axis| blank.std_axis(Axis(axis), 0.0).mean().unwrap());
        assert!(
            (0.006..0.035).contains(&down) && across < down / 3.0,
            "{down} and {across}"
        );
    }
}
