//! A depth network's result.

use burn::tensor::Tensor;
use ndarray::{Array2, ArrayView2};

use crate::photometry::quantile;
use crate::tensors;

/// The share of the pixels, the least certain, that have no say in a range.
pub(crate) const DOUBTFUL: f32 = 0.05;

/// The result of a depth model for one view.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// Pixels per view step.
    pub disparity: Array2<f32>,
    /// From 0 to 1.
    pub confidence: Array2<f32>,
}

impl Estimate {
    /// From a network's disparity, of which `unit` is one pixel per view step, and the logit of its confidence.
    pub(crate) fn from_network(disparity: Tensor<4>, certainty: Tensor<4>, unit: f32) -> Self {
        Self::from_planes(
            tensors::to_plane(disparity),
            tensors::to_plane(certainty),
            unit,
        )
    }

    pub(crate) fn from_planes(disparity: Array2<f32>, certainty: Array2<f32>, unit: f32) -> Self {
        Self {
            disparity: disparity / unit,
            confidence: certainty.mapv_into(|logit| 1.0 / (1.0 + (-logit).exp())),
        }
    }
}

/// The lowest and highest disparity, without the least certain pixels and the `outliers` share at each end.
pub(crate) fn confident_range(
    disparity: ArrayView2<f32>,
    certainty: ArrayView2<f32>,
    outliers: f32,
) -> [f32; 2] {
    let doubtful = quantile(certainty.iter().copied().collect(), DOUBTFUL).unwrap_or(0.0);
    let kept = disparity
        .iter()
        .zip(certainty)
        .filter(|(_, certainty)| **certainty >= doubtful);
    let values: Vec<f32> = kept.map(|(value, _)| *value).collect();
    [outliers, 1.0 - outliers].map(|share| quantile(values.clone(), share).unwrap_or(0.0))
}
