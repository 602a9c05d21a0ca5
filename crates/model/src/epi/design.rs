//! `epi-unet`'s entry in the registry.

use ndarray::ArrayView2;
use parallux_data::LightField;

use super::{EpiUnet, EpiUnetConfig, Merge, REACH};
use crate::common::bounds::check_width;
use crate::design::{Config, DepthNetwork, Design, Facts, Net, Search, Task};
use crate::{Estimate, Result};

pub(crate) const DESIGN: Design<EpiUnetConfig, EpiUnet> = Design {
    facts: Facts {
        name: "epi-unet",
        task: Task::Depth,
        summary: "the thesis's network, one EPI at a time",
        aligner: None,
        uses_view: |down, right| {
            (down == 0 || right == 0) && (down + right).unsigned_abs() <= REACH
        },
    },
    validate: |config| check_width(config.width),
    init: EpiUnetConfig::init,
};

impl Config for EpiUnetConfig {}

impl Net for EpiUnet {
    fn as_depth(&self) -> Option<&dyn DepthNetwork> {
        Some(self)
    }

    fn corrections(&self) -> Option<String> {
        serde_json::to_string(&self.merge).ok()
    }

    fn read_corrections(&mut self, entry: Option<&str>) -> std::result::Result<(), String> {
        let merge = entry.map_or(Ok(Merge::MEAN), serde_json::from_str);
        self.merge = merge.map_err(|cause| cause.to_string())?;
        self.merge.validate()
    }
}

impl DepthNetwork for EpiUnet {
    fn disparity(
        &self,
        field: &LightField,
        centre: (usize, usize),
        _guess: Option<ArrayView2<f32>>,
        search: Search,
    ) -> Result<Estimate> {
        self.estimate(field, centre, search.device, search.budget)
    }

    /// Its confidence is the agreement of two directions, and is low on good views too.
    fn is_calibrated(&self) -> bool {
        false
    }
}
