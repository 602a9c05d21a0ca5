//! What a `cascade` or `stereo` file does outside training.

use serde::{Deserialize, Serialize};

use crate::common::bounds::within;

/// The `corrections` entry of a model file. A file without one gets the default, which changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Corrections {
    /// A pixel is a spike if fewer than this many of the 24 around it stand out from their median as it does.
    pub least_support: usize,
    /// Whether a dark border is painted over. It lies still in all views, and so draws what is near it to the disparity 0.
    pub hides_dark_border: bool,
    /// Whether the best effort leaves broad disputes between its estimates to the unmirrored one.
    pub keeps_broad_surfaces: bool,
    /// The passes that the fast effort adds at each level but the finest.
    pub extra_fast_passes: usize,
}

impl Corrections {
    pub const NEW: Self = Self {
        least_support: 4,
        hides_dark_border: true,
        keeps_broad_surfaces: true,
        extra_fast_passes: 1,
    };

    pub fn validate(self) -> Result<(), String> {
        within("least_support", self.least_support, 0..=12)?;
        within("extra_fast_passes", self.extra_fast_passes, 0..=4)
    }
}
