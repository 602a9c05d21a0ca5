//! `fusion`'s entry in the registry.

use super::{FusionConfig, FusionNet, REACH, SCALES};
use crate::design::{Config, Design, Facts, Net, Task};

pub(crate) const DESIGN: Design<FusionConfig, FusionNet> = Design {
    facts: Facts {
        name: "fusion",
        task: Task::Upscale,
        summary: "the default: all views, registered and weighed, with a learned prior",
        aligner: Some("cascade-v1"),
        uses_view: |down, right| down.abs().max(right.abs()) <= REACH,
    },
    validate: FusionConfig::validate,
    init: FusionConfig::init,
};

impl Config for FusionConfig {
    fn scales(&self) -> Vec<usize> {
        self.scale.map_or(SCALES.to_vec(), |scale| vec![scale])
    }

    fn set_scale(&mut self, scale: usize) {
        self.scale = Some(scale);
    }
}

impl Net for FusionNet {
    fn corrections(&self) -> Option<String> {
        serde_json::to_string(&self.corrections).ok()
    }

    fn read_corrections(&mut self, entry: Option<&str>) -> Result<(), String> {
        let corrections = entry.map_or(Ok(Default::default()), serde_json::from_str);
        self.corrections = corrections.map_err(|cause| cause.to_string())?;
        Ok(())
    }
}
