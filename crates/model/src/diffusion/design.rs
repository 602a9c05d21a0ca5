//! The diffusion models' entries in the registry.

use super::{DiffusionConfig, DiffusionNet, GRID_REACH, ROW_REACH, Reaction};
use crate::design::{Config, Design, Facts, Net, Task};

macro_rules! design {
    ($reaction:ident, $facts:expr) => {
        Design {
            facts: $facts,
            validate: |config| config.validate(Reaction::$reaction),
            init: |config, init| DiffusionNet::new(Reaction::$reaction, config, init),
        }
    };
}

const fn one_view(name: &'static str, task: Task, summary: &'static str) -> Facts {
    Facts {
        name,
        task,
        summary,
        aligner: None,
        uses_view: |down, right| down == 0 && right == 0,
    }
}

pub(crate) const RDM2D: Design<DiffusionConfig, DiffusionNet> = design!(
    View,
    one_view(
        "rdm2d",
        Task::Upscale,
        "the default for a single image: reaction-diffusion"
    )
);

pub(crate) const RDM3D: Design<DiffusionConfig, DiffusionNet> = design!(
    Row,
    Facts {
        name: "rdm3d",
        task: Task::Upscale,
        summary: "reaction-diffusion over one row of views",
        aligner: None,
        uses_view: |down, right| (down == 0 || right == 0) && (down + right).abs() <= ROW_REACH,
    }
);

pub(crate) const RDM4D: Design<DiffusionConfig, DiffusionNet> = design!(
    Grid,
    Facts {
        name: "rdm4d",
        task: Task::Upscale,
        summary: "reaction-diffusion over all views, aligned by disparity",
        aligner: Some("sweep"),
        uses_view: |down, right| down.abs().max(right.abs()) <= GRID_REACH,
    }
);

pub(crate) const INPAINT: Design<DiffusionConfig, DiffusionNet> = design!(
    Mask,
    one_view("inpaint", Task::Inpaint, "diffusion within a mask")
);

pub(crate) const DENOISE: Design<DiffusionConfig, DiffusionNet> = design!(
    Noise,
    one_view(
        "denoise",
        Task::Denoise,
        "reaction-diffusion for Gaussian noise"
    )
);

impl Config for DiffusionConfig {
    fn scales(&self) -> Vec<usize> {
        vec![self.scale]
    }

    fn set_scale(&mut self, scale: usize) {
        self.scale = scale;
    }
}

impl Net for DiffusionNet {}
