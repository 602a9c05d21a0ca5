//! Disparity from a light field.

use std::ops::RangeInclusive;
use std::path::Path;

use ndarray::Array2;
use parallux_model::cascade::{Effort, Search};
use parallux_model::parallax::reproject;
use parallux_model::{Architecture, Network, Task};

use crate::error::finite;
use crate::mismatch;
use crate::placed::{Placed, Site};
use crate::{
    Device, DeviceChoice, Disparity, Error, Input, LightField, ReadOptions, Result, Source,
};

/// The depth of the reference view of whatever light field is at `path`, by the default model on
/// the best device. Its warnings include the reader's.
pub fn estimate_depth(path: impl AsRef<Path>) -> Result<Depth> {
    let model = DepthModel::load(DepthModel::DEFAULT, &Device::open(DeviceChoice::Auto)?)?;
    let input = Input::load(
        Source::open(path, &ReadOptions::default())?,
        |down, right| model.uses_view(down, right),
    )?;
    let depth = model.estimate(&input.field)?;
    Ok(Depth {
        warnings: [input.warnings, depth.warnings].concat(),
        ..depth
    })
}

/// The disparity alone of [`estimate_depth`]. The warnings go to `tracing`.
pub fn depth(path: impl AsRef<Path>) -> Result<Disparity> {
    let depth = estimate_depth(&path)?;
    depth
        .warnings
        .iter()
        .for_each(|warning| tracing::warn!("{}: {warning}", path.as_ref().display()));
    Ok(depth.disparity)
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

impl From<Disparity> for Depth {
    /// A map from elsewhere, with full confidence.
    fn from(disparity: Disparity) -> Self {
        Self {
            confidence: Array2::ones(disparity.values().dim()),
            disparity,
            warnings: Vec::new(),
        }
    }
}

impl Depth {
    pub(crate) fn check_fits(&self, field: &LightField) -> Result<()> {
        let (values, size) = (self.disparity.values(), (field.height(), field.width()));
        if values.dim() != size || self.confidence.dim() != size {
            return Err(Error::invalid(format!(
                "the reference view's disparity is of another light field: it is {}x{}, and the views are {}x{}",
                values.ncols(),
                values.nrows(),
                size.1,
                size.0
            )));
        }
        if !values
            .iter()
            .chain(&self.confidence)
            .all(|value| value.abs() <= 1e4)
        {
            return Err(Error::invalid(
                "the reference view's disparity has holes or values beyond ±10000. Fill them",
            ));
        }
        Ok(())
    }
}

/// A disparity model, loaded on a device.
#[derive(Clone, Debug)]
pub struct DepthModel {
    model: Placed,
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
            range: None,
            effort: Effort::default(),
        })
    }

    /// Keeps to these disparities, rather than finding the range.
    pub fn with_range(self, range: RangeInclusive<f32>) -> Result<Self> {
        let (low, high) = range.into_inner();
        if !(-1024.0 <= low && low < high && high <= 1024.0) {
            return Err(Error::invalid(format!(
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
        match self.model.architecture {
            Architecture::Cascade(_) => self.effort.uses_view(down, right),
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
        reference.check_fits(field)?;
        if (row, col) == field.reference() {
            return Ok(reference.clone());
        }
        let offset = field.offset(field.reference(), (row, col));
        self.estimate_at(
            field,
            (row, col),
            Some(reproject(reference.disparity.values().view(), offset)),
        )
    }

    /// The disparity of the view at (row, column), with no guess to start from.
    #[doc(hidden)]
    pub fn estimate_alone(&self, field: &LightField, place: (usize, usize)) -> Result<Depth> {
        self.estimate_at(field, place, None)
    }

    fn estimate_at(
        &self,
        field: &LightField,
        place: (usize, usize),
        guess: Option<Array2<f32>>,
    ) -> Result<Depth> {
        let view = crate::upscale::present(field, place.0, place.1)?;
        let estimate = self.model.run(
            |Site {
                 network,
                 device,
                 budget,
             }| {
                let search = Search {
                    range: self.range,
                    effort: self.effort,
                    device,
                    budget,
                };
                match (network, &guess) {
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
                    (Network::EpiUnet(network), _) => {
                        network.estimate(field, place, device, budget)
                    }
                    (Network::Diffusion(_) | Network::Fusion(_) | Network::Blend(_), _) => {
                        unreachable!("`load` checked the task")
                    }
                }
            },
        )?;
        let (low, high) = self.range.unwrap_or((f32::MIN, f32::MAX));
        let disparity = finite(estimate.disparity)?.mapv_into(|value| value.clamp(low, high));
        let confidence = finite(estimate.confidence)?;
        // `epi-unet`'s confidence is an agreement rather than a chance, and is low on good views too.
        let calibrated = !matches!(self.model.architecture, Architecture::EpiUnet(_));
        let warnings =
            calibrated.then(|| mismatch::warning(view, &confidence, self.range.is_some()));
        Ok(Depth {
            disparity: Disparity::new(disparity),
            confidence,
            warnings: warnings.into_iter().flatten().collect(),
        })
    }
}
