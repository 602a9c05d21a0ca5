//! Disparity from a light field.

use std::ops::RangeInclusive;
use std::path::Path;

use ndarray::Array2;
use parallux_model::parallax::reproject;
use parallux_model::{Effort, Search, Task};

use crate::error::finite;
use crate::loaded::LoadedModel;
use crate::{
    Device, DeviceChoice, Disparity, Error, Input, Layout, LightField, ReadOptions, Result, Source,
};
use crate::{lenslets, memory, mismatch};

/// The depth of the reference view of whatever light field is at `path`, by the default models on
/// the best device. Its warnings include the reader's.
pub fn estimate_depth(path: impl AsRef<Path>) -> Result<Depth> {
    let model = DepthModel::load_default(&Device::open(DeviceChoice::Auto)?)?;
    let input = Input::load(
        Source::open(path, &ReadOptions::default())?,
        |down, right| model.uses_view(down, right),
    )?;
    let depth = model.estimate_input(&input)?;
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
    /// The pixels that have at least this confidence and lie on a surface. The others are doubtful,
    /// are spikes, or fly between the two sides of an outline. It is a mask for [`Geometry::write_points`](crate::Geometry::write_points).
    pub fn solid_pixels(&self, least_confidence: f32) -> Array2<bool> {
        let mut solid = parallux_render::flying_pixels(&self.disparity).mapv_into(|flying| !flying);
        solid.zip_mut_with(&self.confidence, |solid, confidence| {
            *solid &= *confidence >= least_confidence
        });
        solid
    }

    /// The range of the pixels that lie on a surface, if spikes make the whole map's over one and a half times that.
    #[doc(hidden)]
    pub fn range_within_spikes(&self) -> Option<(f32, f32)> {
        let range = |kept: &Array2<bool>| {
            let values = self
                .disparity
                .values()
                .iter()
                .zip(kept)
                .filter(|(_, kept)| **kept);
            values.fold((f32::MAX, f32::MIN), |(far, near), (value, _)| {
                (far.min(*value), near.max(*value))
            })
        };
        let solid = self.solid_pixels(0.0);
        let [(far, near), (least, most)] = [range(&solid), range(&solid.mapv(|_| true))];
        (near > far && most - least > 1.5 * (near - far)).then_some((far, near))
    }

    pub(crate) fn over_photo(self, source: &Source) -> Self {
        Self {
            disparity: Disparity::new(source.over_photo(self.disparity.into_values())),
            confidence: source.over_photo(self.confidence),
            ..self
        }
    }

    pub(crate) fn check_fits(&self, field: &LightField) -> Result<()> {
        let values = self.disparity.values();
        let size = (field.height(), field.width());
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
    model: LoadedModel,
    /// What takes its place for pairs, rows and rigs.
    for_rows: Option<LoadedModel>,
    /// What takes its place for the views of a lenslet camera.
    for_lenslets: Option<LoadedModel>,
    range: Option<(f32, f32)>,
    effort: Effort,
}

impl DepthModel {
    /// The name of the most accurate shipped model for grids.
    pub const DEFAULT: &str = "cascade";
    /// The name of the most accurate shipped model for pairs, rows and rigs of separate cameras.
    pub const STEREO: &str = "stereo";
    /// The name of the most accurate shipped model for a lenslet camera, such as a Lytro.
    pub const LENSLET: &str = "lenslet";

    /// Loads all three of those, and gives each light field to the one that suits it.
    pub fn load_default(device: &Device) -> Result<Self> {
        Ok(Self {
            for_rows: Some(device.load(Path::new(Self::STEREO), Task::Depth, 1)?),
            for_lenslets: Some(device.load(Path::new(Self::LENSLET), Task::Depth, 1)?),
            ..Self::load(Self::DEFAULT, device)?
        })
    }

    /// Loads `cascade`, `lenslet`, `stereo`, `sweep`, `epi-unet`, or a file that `parallux-train depth` wrote.
    pub fn load(model: impl AsRef<Path>, device: &Device) -> Result<Self> {
        Ok(Self {
            model: device.load(model.as_ref(), Task::Depth, 1)?,
            for_rows: None,
            for_lenslets: None,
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
        let uses = |model: &LoadedModel| {
            model.architecture.uses_view(down, right)
                && !model.network().depth().skips_view(self.effort, down, right)
        };
        uses(&self.model) || self.for_rows.as_ref().is_some_and(uses)
    }

    /// The name of the model that is chosen for this light field, or of the architecture if only one was loaded.
    pub fn name_for(&self, field: &LightField) -> &'static str {
        self.model_for(field).0
    }

    fn model_for(&self, field: &LightField) -> (&'static str, &LoadedModel) {
        match (&self.for_rows, &self.for_lenslets) {
            (Some(model), _) if field.rows().min(field.cols()) == 1 => (Self::STEREO, model),
            (_, Some(model)) if lenslets::took(field) => (Self::LENSLET, model),
            _ => (self.model.architecture.name(), &self.model),
        }
    }

    /// The disparity of the reference view.
    pub fn estimate(&self, field: &LightField) -> Result<Depth> {
        self.estimate_at(field, field.reference(), None)
    }

    /// As [`estimate`](Self::estimate), and with all that a calibration adds: it allows for cameras that stand
    /// ahead of the others, and the result lies over the user's own [photo](Source::photo).
    pub fn estimate_input(&self, input: &Input) -> Result<Depth> {
        Ok(self.estimate_rectified(input)?.over_photo(&input.source))
    }

    /// The model for a source. Views that had to be rectified are far apart and differ in light, as a pair's do.
    /// After a calibration, infinity has the disparity 0 in them.
    pub(crate) fn suited_to(&self, source: &Source) -> Self {
        /// The largest disparity of a pair, as a share of the longer side.
        const NEAREST: f32 = 0.35;
        let info = source.info();
        let is_calibrated = source.photo().is_some();
        if !is_calibrated && info.rectification_error.is_none() {
            return self.clone();
        }
        let in_front = (0.0, NEAREST * info.width.max(info.height) as f32);
        Self {
            model: self.for_rows.as_ref().unwrap_or(&self.model).clone(),
            for_lenslets: None,
            range: self
                .range
                .or((is_calibrated && info.rows * info.cols == 2).then_some(in_front)),
            ..self.clone()
        }
    }

    /// As [`estimate_input`](Self::estimate_input), for the rectified reference view.
    pub(crate) fn estimate_rectified(&self, Input { source, field, .. }: &Input) -> Result<Depth> {
        let model = self.suited_to(source);
        let depth = model.estimate(field)?;
        let seen_from = |offset| reproject(depth.disparity.values().view(), offset);
        let mut depth = match source.realigned(field, &depth.disparity, seen_from)? {
            Some(realigned) => model.estimate(&realigned)?,
            None => depth,
        };
        let is_hopeless = !depth.warnings.is_empty()
            && mismatch::is_hopeless(field.reference_view(), &depth.confidence);
        if is_hopeless && source.info().layout == Layout::Video {
            return Err(Error::unsuitable(
                "its frames do not match as those of a sideways sweep do. The camera may circle its subject, or the scene may move. Cut out a short, straight part",
            ));
        }
        // Confidence asks for a quarter of a pixel in the farthest view, which few calibrations give.
        if !is_hopeless && source.photo().is_some() {
            depth.warnings.clear();
        }
        Ok(depth)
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
        let view = crate::input::present(field, place.0, place.1)?;
        // The map's own planes, and the pyramids of the views that are matched.
        memory::check(view, 12 + 2 * field.views().count().min(33))?;
        let (name, model) = self.model_for(field);
        tracing::debug!("the disparity is estimated by {name}");
        let estimate = model.run(view.width() * view.height(), |attempt| {
            let search = Search {
                range: self.range,
                effort: self.effort,
                device: attempt.device,
                budget: attempt.budget,
            };
            let guess = guess.as_ref().map(|guess| guess.view());
            attempt
                .network
                .depth()
                .disparity(field, place, guess, search)
        })?;
        let (low, high) = self.range.unwrap_or((f32::MIN, f32::MAX));
        let disparity = finite(estimate.disparity)?.mapv_into(|value| value.clamp(low, high));
        let confidence = finite(estimate.confidence)?;
        let calibrated = model.network().depth().is_calibrated();
        let warnings =
            calibrated.then(|| mismatch::warning(view, &confidence, self.range.is_some()));
        Ok(Depth {
            disparity: Disparity::new(disparity),
            confidence,
            warnings: warnings.into_iter().flatten().collect(),
        })
    }
}
