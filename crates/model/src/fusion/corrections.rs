//! What a `fusion` model does outside training, beyond what it learned.

use serde::{Deserialize, Serialize};

/// The `corrections` entry of a `fusion` file. A file without one gets the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Corrections {
    /// Without this the kernel is always bicubic.
    pub finds_sampling: bool,
    /// Without this the colour is enlarged bicubically.
    pub sharpens_colour: bool,
}

impl Corrections {
    pub const NEW: Self = Self {
        finds_sampling: true,
        sharpens_colour: true,
    };
}
