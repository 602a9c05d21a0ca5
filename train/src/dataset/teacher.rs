//! Labels for captures that have no ground truth.
//!
//! The teacher is the model that a run starts from, at its best effort, on whole and undisturbed views. The
//! student then has to find the same on crops, from fewer views and through a worse camera.

use anyhow::Result;
use ndarray::{Array2, Zip};
use parallux::{DepthModel, Device, DeviceChoice, Effort, LightField};
use parallux_model::parallax::bilinear;

/// The two views of the check agree if they place a point within this many pixels of each other.
const AGREEMENT: f32 = 0.7;
const LEAST_CONFIDENCE: f32 = 0.2;
/// The weight of a label that is not trusted. Zero would teach that the views do not match there.
const UNTRUSTED: f32 = 1e-6;

pub struct Teacher(DepthModel);

impl Teacher {
    pub fn new(model: &str, device: DeviceChoice) -> Result<Self> {
        Ok(Self(DepthModel::load(model, &Device::open(device)?)?))
    }

    /// The reference view's disparity, and the weight of each pixel: 1 if the teacher is confident of it,
    /// and finds the same from the farthest view on its row or column. Occluded pixels fail that check.
    pub fn label(&self, field: &LightField) -> Result<[Array2<f32>; 2]> {
        let depth = self.0.clone().with_effort(Effort::Best).estimate(field)?;
        let reference = field.reference();
        let places = field.views().map(|(place, _)| place);
        let farthest = places
            .filter(|place| place.0 == reference.0 || place.1 == reference.1)
            .max_by_key(|place| place.0.abs_diff(reference.0) + place.1.abs_diff(reference.1))
            .unwrap_or(reference);
        let other = self.0.estimate_alone(field, farthest)?.disparity;
        let [down, right] = field.offset(reference, farthest);
        let weights = Zip::indexed(depth.disparity.values())
            .and(&depth.confidence)
            .map_collect(|(y, x), own, confidence| {
                let seen = bilinear(
                    other.values().view(),
                    y as f32 - own * down,
                    x as f32 - own * right,
                );
                let agrees =
                    seen.is_some_and(|seen| (seen - own).abs() * down.hypot(right) <= AGREEMENT);
                if agrees && *confidence >= LEAST_CONFIDENCE {
                    1.0
                } else {
                    UNTRUSTED
                }
            });
        Ok([depth.disparity.into_values(), weights])
    }
}
