//! What a `cascade` or `stereo` file does outside training.

use serde::{Deserialize, Serialize};

use crate::common::bounds::within;

/// The `corrections` entry of a model file. A file without one gets the default, which changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Corrections {
    /// A pixel is a spike if fewer than this many of the 24 around it are of its surface.
    pub least_support: usize,
    /// At the best effort, what the estimate from the unmirrored views counts beyond its confidence.
    pub unmirrored_vote: f32,
    /// The passes that the fast effort adds at each level but the finest.
    pub extra_fast_passes: usize,
}

impl Corrections {
    pub const NEW: Self = Self {
        least_support: 2,
        unmirrored_vote: 0.5,
        extra_fast_passes: 1,
    };

    pub fn validate(self) -> Result<(), String> {
        if !(0.0..=4.0).contains(&self.unmirrored_vote) {
            return Err("unmirrored_vote must be from 0 to 4".into());
        }
        within("least_support", self.least_support, 0..=12)?;
        within("extra_fast_passes", self.extra_fast_passes, 0..=4)
    }
}
