//! `blend`'s entry in the registry.

use super::{BlendConfig, BlendNet};
use crate::common::bounds::check_width;
use crate::design::{Config, Design, Facts, Net, Task};

pub(crate) const DESIGN: Design<BlendConfig, BlendNet> = Design {
    facts: Facts {
        name: "blend",
        task: Task::Views,
        summary: "mixes the given views, warped to a new viewpoint",
        aligner: Some("cascade-v1"),
        uses_view: |_, _| true,
    },
    validate: |config| check_width(config.width),
    init: BlendConfig::init,
};

impl Config for BlendConfig {}

impl Net for BlendNet {}
