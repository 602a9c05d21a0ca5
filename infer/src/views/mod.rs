//! New views between the given ones, and beyond them.

mod aperture;
mod viewpoints;
mod widening;

use std::path::Path;

use parallux_model::Task;

pub use aperture::Aperture;
pub(crate) use viewpoints::Method;
pub use viewpoints::Viewpoints;
pub use widening::Widening;
pub(crate) use widening::layers;

use crate::loaded::LoadedModel;
use crate::{DepthModel, Device, Effort, Grid, LightField, Result};

/// A view-synthesis model, loaded on a device.
#[derive(Clone, Debug)]
pub struct ViewModel {
    model: LoadedModel,
    depth: DepthModel,
    /// For the renderer, which is tied to no depth model and so takes the best.
    default_depth: DepthModel,
    effort: Effort,
    widening: Option<Widening>,
}

impl ViewModel {
    /// The name of the shipped model.
    pub const DEFAULT: &str = "blend";

    /// Loads `blend`, or a file that `parallux-train views` wrote.
    pub fn load(model: impl AsRef<Path>, device: &Device) -> Result<Self> {
        let model = device.load(model.as_ref(), Task::Views, 1)?;
        let aligner = model.architecture.aligner().unwrap_or(DepthModel::DEFAULT);
        Ok(Self {
            model,
            depth: DepthModel::load(aligner, device)?,
            default_depth: DepthModel::load_default(device)?,
            effort: Effort::default(),
            widening: None,
        })
    }

    /// Trades time for accuracy in the disparity that the views are warped by.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self {
            depth: self.depth.with_effort(effort),
            default_depth: self.default_depth.with_effort(effort),
            effort,
            ..self
        }
    }

    /// Spreads grids and animations over a wider aperture than was captured, and refocuses through a lens
    /// of that size. Views are then rendered from the reference view and the background behind its outlines.
    #[must_use]
    pub fn with_widening(self, widening: Widening) -> Self {
        Self {
            depth: self.default_depth.clone(),
            widening: Some(widening),
            ..self
        }
    }

    /// Estimates the disparity of a grid, a row or a pair, after which any viewpoint can be made.
    pub fn viewpoints(&self, field: &LightField) -> Result<Viewpoints> {
        Viewpoints::new(self, field)
    }

    /// The [grid](Viewpoints::grid) of [`viewpoints`](Self::viewpoints), which also has the warnings.
    pub fn views(&self, field: &LightField, to: Grid) -> Result<LightField> {
        self.viewpoints(field)?.grid(to)
    }

    /// Prepares for refocusing through a round opening whose `radius` is in view steps, and may be infinite.
    pub fn aperture(&self, field: &LightField, radius: f32) -> Aperture {
        Aperture::new(self, field, radius)
    }
}
