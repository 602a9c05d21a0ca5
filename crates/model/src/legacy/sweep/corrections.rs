//! What a `sweep` model does outside training, beyond what it learned.

use serde::{Deserialize, Serialize};

use super::CANDIDATES;

/// The `corrections` entry of a model file. A newly trained model has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Corrections {
    /// Added to the candidates' logits.
    pub candidate_prior: [f32; CANDIDATES],
    /// Whether a backdrop of exactly one colour is put behind everything.
    pub far_backdrop: bool,
}

impl Corrections {
    /// What every file of format 1 gets, though it does not say so: a lean to the nearer surface
    /// on outlines, and the rule for backdrops.
    pub(crate) const FORMAT_1: Self = Self {
        candidate_prior: [0.0, -3.0, 1.0, -3.0, 1.0, 0.0, 0.0],
        far_backdrop: true,
    };
}
