//! Which network a model is, and how large.

use serde::{Deserialize, Serialize};

use crate::blend::BlendConfig;
use crate::bounds::within;
use crate::cascade::CascadeConfig;
use crate::diffusion::{DiffusionConfig, Reaction};
use crate::epi::EpiUnetConfig;
use crate::fusion::{FusionConfig, SCALES};
use crate::sweep::SweepConfig;

/// What a model is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// A disparity map from a light field.
    Depth,
    /// A larger, sharper view.
    Upscale,
    /// Filling masked pixels.
    Inpaint,
    /// Removing Gaussian noise.
    Denoise,
    /// New views between the given ones.
    Views,
}

impl std::fmt::Display for Task {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.pad(match self {
            Self::Depth => "depth",
            Self::Upscale => "upscale",
            Self::Inpaint => "inpaint",
            Self::Denoise => "denoise",
            Self::Views => "views",
        })
    }
}

/// The `[architecture]` table of a recipe, and the `architecture` entry of a model file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "kebab-case")]
pub enum Architecture {
    EpiUnet(EpiUnetConfig),
    Sweep(SweepConfig),
    Rdm2d(DiffusionConfig),
    Rdm3d(DiffusionConfig),
    Rdm4d(DiffusionConfig),
    Inpaint(DiffusionConfig),
    Denoise(DiffusionConfig),
    Cascade(CascadeConfig),
    Fusion(FusionConfig),
    Blend(BlendConfig),
}

impl Architecture {
    pub fn name(&self) -> &'static str {
        match self {
            Self::EpiUnet(_) => "epi-unet",
            Self::Sweep(_) => "sweep",
            Self::Cascade(_) => "cascade",
            Self::Fusion(_) => "fusion",
            Self::Blend(_) => "blend",
            Self::Rdm2d(_) => "rdm2d",
            Self::Rdm3d(_) => "rdm3d",
            Self::Rdm4d(_) => "rdm4d",
            Self::Inpaint(_) => "inpaint",
            Self::Denoise(_) => "denoise",
        }
    }

    pub fn task(&self) -> Task {
        match self {
            Self::EpiUnet(_) | Self::Sweep(_) | Self::Cascade(_) => Task::Depth,
            Self::Rdm2d(_) | Self::Rdm3d(_) | Self::Rdm4d(_) | Self::Fusion(_) => Task::Upscale,
            Self::Inpaint(_) => Task::Inpaint,
            Self::Denoise(_) => Task::Denoise,
            Self::Blend(_) => Task::Views,
        }
    }

    /// That of a diffusion model.
    pub(crate) fn reaction(&self) -> Reaction {
        match self {
            Self::Rdm3d(_) => Reaction::Row,
            Self::Rdm4d(_) => Reaction::Grid,
            Self::Inpaint(_) => Reaction::Mask,
            Self::Denoise(_) => Reaction::Noise,
            _ => Reaction::View,
        }
    }

    pub fn diffusion(&self) -> Option<DiffusionConfig> {
        let mut copy = *self;
        copy.diffusion_mut().copied()
    }

    pub fn diffusion_mut(&mut self) -> Option<&mut DiffusionConfig> {
        match self {
            Self::EpiUnet(_)
            | Self::Sweep(_)
            | Self::Cascade(_)
            | Self::Fusion(_)
            | Self::Blend(_) => None,
            Self::Rdm2d(config)
            | Self::Rdm3d(config)
            | Self::Rdm4d(config)
            | Self::Inpaint(config)
            | Self::Denoise(config) => Some(config),
        }
    }

    /// The factor by which the model enlarges, or the least of them.
    pub fn scale(&self) -> usize {
        self.scales()[0]
    }

    /// Every factor by which the model enlarges.
    pub fn scales(&self) -> Vec<usize> {
        match self {
            Self::Fusion(config) => config.scale.map_or(SCALES.to_vec(), |scale| vec![scale]),
            _ => vec![self.diffusion().map_or(1, |config| config.scale)],
        }
    }

    /// Keeps a model that enlarges to one factor.
    pub fn set_scale(&mut self, scale: usize) {
        if let Self::Fusion(config) = self {
            config.scale = Some(scale);
        } else if let Some(config) = self.diffusion_mut() {
            config.scale = scale;
        }
    }

    /// Whether the model reads the view at this offset from the one that it works on.
    pub fn uses_view(&self, down: isize, right: isize) -> bool {
        let reach = down.abs().max(right.abs());
        let (in_cross, diagonal) = (down == 0 || right == 0, down.abs() == right.abs());
        match self {
            Self::EpiUnet(_) => in_cross && reach <= crate::epi::REACH as isize,
            Self::Sweep(_) => (in_cross || diagonal) && reach <= crate::sweep::RINGS as isize,
            Self::Cascade(_) => crate::cascade::Effort::Normal.uses_view(down, right),
            Self::Rdm3d(_) => in_cross && reach <= crate::diffusion::ROW_REACH,
            Self::Fusion(_) => reach <= crate::fusion::REACH,
            Self::Blend(_) => true,
            Self::Rdm4d(_) => reach <= crate::diffusion::GRID_REACH,
            Self::Rdm2d(_) | Self::Inpaint(_) | Self::Denoise(_) => reach == 0,
        }
    }

    /// Says which setting is out of range, if any. It bounds what a model file can make us allocate.
    pub fn validate(&self) -> Result<(), String> {
        match (self, self.diffusion()) {
            (
                Self::EpiUnet(EpiUnetConfig { width })
                | Self::Sweep(SweepConfig { width })
                | Self::Cascade(CascadeConfig { width })
                | Self::Blend(BlendConfig { width }),
                _,
            ) => within("width", *width, 2..=256),
            (Self::Fusion(config), _) => config.validate(),
            (_, config) => config.map_or(Ok(()), |config| config.validate(self.reaction())),
        }
    }
}
