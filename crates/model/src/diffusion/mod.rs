//! Trained reaction-diffusion: one kind of stage, and a data term for each task.

mod align;
mod design;
mod evidence;
mod laplace;
mod restore;
mod sampling;
mod stage;

use burn::module::Module;
use burn::tensor::Tensor;
use parallux_kernels::{Basis, Bump};
use serde::{Deserialize, Serialize};

pub use align::{Aligned, AlignedViews};
pub(crate) use design::{DENOISE, INPAINT, RDM2D, RDM3D, RDM4D};
pub use evidence::{Evidence, row_offsets};
pub use laplace::fill_smoothly;
pub use restore::{Guidance, neighbours};
pub use sampling::shrinking;
pub use stage::Stage;

use crate::common::bounds::within;
use crate::common::layer::Init;

/// Views on each side of the reference view that `rdm3d` filters.
pub const ROW_REACH: isize = 3;
/// Views on each side of the reference view that `rdm4d` aligns.
pub const GRID_REACH: isize = 3;
/// The denoiser sees every picture scaled so that its noise has this deviation.
pub const NOISE_LEVEL: f32 = 25.0 / 255.0;

/// What holds a diffusion model's picture to its input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reaction {
    /// One small view, a row of them, or a grid of aligned ones.
    View,
    Row,
    Grid,
    Mask,
    Noise,
}

impl Reaction {
    fn enlarges(self) -> bool {
        matches!(self, Self::View | Self::Row | Self::Grid)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DiffusionConfig {
    /// The factor by which the model enlarges, or 1.
    pub scale: usize,
    pub stages: usize,
    /// Filters in a stage.
    pub filters: usize,
    /// Height and width of a filter.
    pub size: usize,
    /// Basis functions in an influence function.
    pub centres: usize,
    /// The distance between them, on the 0..255 scale.
    pub spacing: f32,
}

impl Default for DiffusionConfig {
    fn default() -> Self {
        Self {
            scale: 1,
            stages: 5,
            filters: 48,
            size: 7,
            centres: 63,
            spacing: 10.0,
        }
    }
}

impl DiffusionConfig {
    pub(crate) fn validate(&self, reaction: Reaction) -> Result<(), String> {
        within(
            "scale",
            self.scale,
            if reaction.enlarges() { 2..=4 } else { 1..=1 },
        )?;
        within("stages", self.stages, 1..=32)?;
        within("filters", self.filters, 1..=256)?;
        within("size", self.size, 3..=15)?;
        within("centres", self.centres, 3..=255)?;
        if !(0.1..=255.0).contains(&self.spacing) {
            return Err(format!(
                "spacing is {}, but must be from 0.1 to 255",
                self.spacing
            ));
        }
        Ok(())
    }
}

#[derive(Module, Debug)]
pub struct DiffusionNet {
    pub stages: Vec<Stage>,
    #[module(skip)]
    config: DiffusionConfig,
}

impl DiffusionNet {
    pub(crate) fn new(reaction: Reaction, config: DiffusionConfig, init: &mut Init) -> Self {
        let bump = if reaction == Reaction::Mask {
            Bump::Triangle
        } else {
            Bump::Gaussian
        };
        let basis = Basis {
            bump,
            spacing: config.spacing / 255.0,
        };
        Self {
            stages: (0..config.stages)
                .map(|_| Stage::new(reaction, config, basis, init))
                .collect(),
            config,
        }
    }

    /// The picture `[batch, 1, height, width]` after the first `stages` stages.
    pub fn forward(&self, evidence: &Evidence, stages: usize) -> Tensor<4> {
        self.stages
            .iter()
            .take(stages)
            .fold(evidence.start.clone(), |image, stage| {
                stage.forward(image, evidence)
            })
    }

    /// The picture after every stage.
    pub fn solve(&self, evidence: &Evidence) -> Tensor<4> {
        self.forward(evidence, self.stages.len())
    }

    pub fn config(&self) -> DiffusionConfig {
        self.config
    }
}
