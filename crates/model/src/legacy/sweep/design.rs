//! `sweep`'s entry in the registry.

use ndarray::ArrayView2;
use parallux_data::LightField;

use super::{Corrections, RINGS, SweepConfig, SweepNet};
use crate::common::bounds::check_width;
use crate::design::{Config, DepthNetwork, Design, Facts, Net, Search, Task};
use crate::{Estimate, Result};

pub(crate) const DESIGN: Design<SweepConfig, SweepNet> = Design {
    facts: Facts {
        name: "sweep",
        task: Task::Depth,
        summary: "a smaller network for grids",
        aligner: None,
        uses_view: |down, right| {
            let in_star = down == 0 || right == 0 || down.abs() == right.abs();
            in_star && down.abs().max(right.abs()) <= RINGS as isize
        },
    },
    validate: |config| check_width(config.width),
    init: SweepConfig::init,
};

impl Config for SweepConfig {}

impl Net for SweepNet {
    fn as_depth(&self) -> Option<&dyn DepthNetwork> {
        Some(self)
    }

    fn corrections(&self) -> Option<String> {
        serde_json::to_string(&self.corrections).ok()
    }

    fn read_corrections(&mut self, entry: Option<&str>) -> std::result::Result<(), String> {
        let corrections = entry.map_or(Ok(Corrections::FORMAT_1), serde_json::from_str);
        self.corrections = corrections.map_err(|cause| cause.to_string())?;
        Ok(())
    }
}

impl DepthNetwork for SweepNet {
    fn disparity(
        &self,
        field: &LightField,
        centre: (usize, usize),
        guess: Option<ArrayView2<f32>>,
        search: Search,
    ) -> Result<Estimate> {
        match guess {
            Some(guess) => self.improve(field, centre, guess, search.device, search.budget),
            None => self.estimate(field, centre, search.range, search.device, search.budget),
        }
    }
}
