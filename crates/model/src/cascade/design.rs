//! The entries of `cascade` and `stereo` in the registry.

use ndarray::ArrayView2;
use parallux_data::LightField;

use super::{CascadeConfig, CascadeNet, Matching};
use crate::common::bounds::check_width;
use crate::design::{Config, DepthNetwork, Design, Facts, Net, Search, Task};
use crate::{Effort, Estimate, Result};

pub(crate) const CASCADE: Design<CascadeConfig, CascadeNet> = Design {
    facts: Facts {
        name: "cascade",
        task: Task::Depth,
        summary: "the default for grids: coarse-to-fine matching of any views",
        aligner: None,
        uses_view: |down, right| Effort::Normal.uses_view(down, right),
    },
    validate: |config| check_width(config.width),
    init: |config, init| config.init(Matching::Colour, init),
};

pub(crate) const STEREO: Design<CascadeConfig, CascadeNet> = Design {
    facts: Facts {
        name: "stereo",
        summary: "the default for pairs: coarse-to-fine, from semi-global census matching",
        ..CASCADE.facts
    },
    init: |config, init| config.init(Matching::Census, init),
    ..CASCADE
};

impl Config for CascadeConfig {}

impl Net for CascadeNet {
    fn as_depth(&self) -> Option<&dyn DepthNetwork> {
        Some(self)
    }

    fn corrections(&self) -> Option<String> {
        serde_json::to_string(&self.corrections).ok()
    }

    fn read_corrections(&mut self, entry: Option<&str>) -> std::result::Result<(), String> {
        let corrections = entry.map_or(Ok(Default::default()), serde_json::from_str);
        self.corrections = corrections.map_err(|cause| cause.to_string())?;
        self.corrections.validate()
    }
}

impl DepthNetwork for CascadeNet {
    fn disparity(
        &self,
        field: &LightField,
        centre: (usize, usize),
        guess: Option<ArrayView2<f32>>,
        search: Search,
    ) -> Result<Estimate> {
        // Among few views, too much of each is hidden from the one that a guess comes from.
        match guess.filter(|_| self.matching() == Matching::Colour) {
            Some(guess) => self.improve(field, centre, guess, search),
            None => self.estimate(field, centre, search),
        }
    }

    fn skips_view(&self, effort: Effort, down: isize, right: isize) -> bool {
        !effort.uses_view(down, right)
    }
}
