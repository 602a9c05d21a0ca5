//! Every architecture, and every kind of network. A new one is a line in each list.

use std::any::Any;

use burn::module::{Module, ModuleVisitor};
use serde::{Deserialize, Serialize};

use crate::blend::{self, BlendConfig, BlendNet};
use crate::cascade::{self, CascadeConfig, CascadeNet};
use crate::common::layer::Init;
use crate::design::{Config, DepthNetwork, Facts, Net, Task};
use crate::diffusion::{self, DiffusionConfig, DiffusionNet};
use crate::epi::{self, EpiUnet, EpiUnetConfig};
use crate::fusion::{self, FusionConfig, FusionNet};
use crate::legacy::sweep::{self, SweepConfig, SweepNet};

macro_rules! architectures {
    ($($variant:ident($config:ty) => $design:path,)*) => {
        /// The `[architecture]` table of a recipe, and the `architecture` entry of a model file.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(tag = "name", rename_all = "kebab-case")]
        pub enum Architecture {
            $($variant($config),)*
        }

        impl Architecture {
            fn facts(&self) -> Facts {
                match self {
                    $(Self::$variant(_) => $design.facts,)*
                }
            }

            fn config_mut(&mut self) -> &mut dyn Config {
                match self {
                    $(Self::$variant(config) => config,)*
                }
            }

            /// Says which setting is out of range, if any.
            pub fn validate(&self) -> Result<(), String> {
                match self {
                    $(Self::$variant(config) => ($design.validate)(*config),)*
                }
            }

            pub(crate) fn init(self, init: &mut Init) -> Network {
                match self {
                    $(Self::$variant(config) => ($design.init)(config, init).into(),)*
                }
            }
        }
    };
}

macro_rules! networks {
    ($($variant:ident($net:ident),)*) => {
        /// The learned part of a model.
        #[derive(Module, Debug)]
        #[allow(clippy::large_enum_variant, reason = "there is one in a process")]
        pub enum Network {
            $($variant($net),)*
        }

        $(impl From<$net> for Network {
            fn from(network: $net) -> Self {
                Self::$variant(network)
            }
        })*

        impl Network {
            pub(crate) fn net(&self) -> &dyn Net {
                match self {
                    $(Self::$variant(network) => network,)*
                }
            }

            pub(crate) fn net_mut(&mut self) -> &mut dyn Net {
                match self {
                    $(Self::$variant(network) => network,)*
                }
            }

            /// Unlike `visit`, this leaves the variant's name out of the tensors' paths.
            pub(crate) fn visit_net(&self, visitor: &mut impl ModuleVisitor) {
                match self {
                    $(Self::$variant(network) => network.visit(visitor),)*
                }
            }
        }
    };
}

architectures! {
    EpiUnet(EpiUnetConfig) => epi::DESIGN,
    Sweep(SweepConfig) => sweep::DESIGN,
    Rdm2d(DiffusionConfig) => diffusion::RDM2D,
    Rdm3d(DiffusionConfig) => diffusion::RDM3D,
    Rdm4d(DiffusionConfig) => diffusion::RDM4D,
    Inpaint(DiffusionConfig) => diffusion::INPAINT,
    Denoise(DiffusionConfig) => diffusion::DENOISE,
    Cascade(CascadeConfig) => cascade::CASCADE,
    Fusion(FusionConfig) => fusion::DESIGN,
    Blend(BlendConfig) => blend::DESIGN,
    Stereo(CascadeConfig) => cascade::STEREO,
}

networks! {
    EpiUnet(EpiUnet),
    Sweep(SweepNet),
    Diffusion(DiffusionNet),
    Cascade(CascadeNet),
    Fusion(FusionNet),
    Blend(BlendNet),
}

impl Architecture {
    pub fn name(&self) -> &'static str {
        self.facts().name
    }

    pub fn task(&self) -> Task {
        self.facts().task
    }

    /// What it is, in a few words.
    pub fn summary(&self) -> &'static str {
        self.facts().summary
    }

    /// The shipped depth model whose estimates it is trained on, if it aligns views.
    pub fn aligner(&self) -> Option<&'static str> {
        self.facts().aligner
    }

    /// Whether the model reads the view at this offset from the one that it works on.
    pub fn uses_view(&self, down: isize, right: isize) -> bool {
        (self.facts().uses_view)(down, right)
    }

    pub fn diffusion(&self) -> Option<DiffusionConfig> {
        { *self }.diffusion_mut().copied()
    }

    pub fn diffusion_mut(&mut self) -> Option<&mut DiffusionConfig> {
        (self.config_mut() as &mut dyn Any).downcast_mut()
    }

    /// The factor by which the model enlarges, or the least of them.
    pub fn scale(&self) -> usize {
        self.scales()[0]
    }

    /// Every factor by which the model enlarges.
    pub fn scales(&self) -> Vec<usize> {
        { *self }.config_mut().scales()
    }

    /// Keeps a model that enlarges to one factor.
    pub fn set_scale(&mut self, scale: usize) {
        self.config_mut().set_scale(scale);
    }
}

impl Network {
    /// # Panics
    /// If it is another kind of network than its architecture told the caller to expect.
    pub fn downcast<N: 'static>(&self) -> &N {
        (self.net() as &dyn Any)
            .downcast_ref()
            .expect("a network is of its architecture's kind")
    }

    /// # Panics
    /// If its architecture's task is not depth.
    pub fn depth(&self) -> &dyn DepthNetwork {
        self.net().as_depth().expect("the task is depth")
    }
}
