//! Disparity from a light field.

use std::ops::RangeInclusive;
use std::path::Path;

use ndarray::Array2;
use parallux_model::cascade::{Effort, Search};
use parallux_model::parallax::reproject;
use parallux_model::{Model, Network, Task};

use crate::error::finite;
use crate::mismatch;
use crate::{Device, DeviceChoice, Disparity, Error, LightField, ReadOptions, Result, Source};

/// The disparity of the reference view of whatever light field is at `path`, by the default model
/// on the best device.
pub fn depth(path: impl AsRef<Path>) -> Result<Disparity> {
    let model = DepthModel::load(DepthModel::DEFAULT, &Device::open(DeviceChoice::Auto)?)?;
    let source = Source::open(path, &ReadOptions::default())?;
    let (rows, cols) = (source.info().rows as isize, source.info().cols as isize);
    let field = source
        .load(|row, col| model.uses_view(row as isize - rows / 2, col as isize - cols / 2))?;
    Ok(model.estimate(&field)?.disparity)
}

/// The result for one view.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Depth {
    /// Pixels per view step, for every pixel of the view.
    pub disparity: Disparity,
    /// From 0 to 1, at `[y, x]`. Pixels with more have smaller errors.
    pub confidence: Array2<f32>,
    /// Reasons to distrust the whole map, each with what to try.
    pub warnings: Vec<String>,
}

/// A disparity model, loaded on a device.
#[derive(Clone, Debug)]
pub struct DepthModel {
    model: Model,
    device: Device,
    range: Option<(f32, f32)>,
    effort: Effort,
}

impl DepthModel {
    /// The name of the most accurate shipped model.
    pub const DEFAULT: &str = "cascade";

    /// Loads `cascade`, `sweep`, `epi-unet`, or a file that `parallux-train depth` wrote.
    pub fn load(model: impl AsRef<Path>, device: &Device) -> Result<Self> {
        Ok(Self {
            model: device.load(model.as_ref(), Task::Depth, 1)?,
            device: device.clone(),
            range: None,
            effort: Effort::default(),
        })
    }

    /// Keeps to these disparities, rather than finding the range.
    pub fn with_range(self, range: RangeInclusive<f32>) -> Result<Self> {
        let (low, high) = range.into_inner();
        if !(-1024.0 <= low && low < high && high <= 1024.0) {
            return Err(Error::new(format!(
                "the range {low}:{high} must rise, and lie within ±1024"
            )));
        }
        Ok(Self {
            range: Some((low, high)),
            ..self
        })
    }

    /// Trades time for accuracy. It has no effect on `sweep` and `epi-unet`.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Whether the model reads the view this many rows and columns from the one that it works on.
    /// The others need not be decoded.
    pub fn uses_view(&self, down: isize, right: isize) -> bool {
        match self.model.network {
            Network::Cascade(_) => self.effort.uses_view(down, right),
            _ => self.model.architecture.uses_view(down, right),
        }
    }

    /// The disparity of the reference view.
    pub fn estimate(&self, field: &LightField) -> Result<Depth> {
        self.estimate_at(field, field.reference(), None)
    }

    /// The disparity of any view that is present, given that of the `reference` view. Starting from
    /// it is quicker, and helps at the edge of the grid, where all other views lie to one side.
    pub fn estimate_view(
        &self,
        field: &LightField,
        row: usize,
        col: usize,
        reference: &Depth,
    ) -> Result<Depth> {
        if reference.disparity.values().dim() != (field.height(), field.width()) {
            return Err(Error::new(
                "the reference view's disparity is of another light field",
            ));
        }
        if (row, col) == field.reference() {
            return Ok(reference.clone());
        }
        let offset = [
            row as f32 - field.reference().0 as f32,
            col as f32 - field.reference().1 as f32,
        ];
        self.estimate_at(
            field,
            (row, col),
            Some(reproject(reference.disparity.values().view(), offset)),
        )
    }

    pub(crate) fn estimate_at(
        &self,
        field: &LightField,
        place: (usize, usize),
        guess: Option<Array2<f32>>,
    ) -> Result<Depth> {
        let view = crate::upscale::present(field, place.0, place.1)?;
        let (device, budget) = (self.device.compute.device(), self.device.budget);
        let search = Search {
            range: self.range,
            effort: self.effort,
            device,
            budget,
        };
        let estimate = match (&self.model.network, guess) {
            (Network::Cascade(network), None) => network.estimate(field, place, search),
            (Network::Cascade(network), Some(guess)) => {
                network.improve(field, place, guess.view(), search)
            }
            (Network::Sweep(network), None) => {
                network.estimate(field, place, self.range, device, budget)
            }
            (Network::Sweep(network), Some(guess)) => {
                network.improve(field, place, guess.view(), device, budget)
            }
            (Network::EpiUnet(network), _) => network.estimate(field, place, device, budget),
            (Network::Diffusion(_), _) => unreachable!("`load` checked the task"),
        };
        let estimate = estimate.map_err(Error::new)?;
        let (low, high) = self.range.unwrap_or((f32::MIN, f32::MAX));
        let disparity = finite(estimate.disparity)?.mapv_into(|value| value.clamp(low, high));
        let confidence = finite(estimate.confidence)?;
        // `epi-unet`'s confidence is an agreement rather than a chance, and is low on good views too.
        let calibrated = !matches!(self.model.network, Network::EpiUnet(_));
        let warnings =
            calibrated.then(|| mismatch::warning(view, &confidence, self.range.is_some()));
        Ok(Depth {
            disparity: Disparity::new(disparity),
            confidence,
            warnings: warnings.into_iter().flatten().collect(),
        })
    }
}
