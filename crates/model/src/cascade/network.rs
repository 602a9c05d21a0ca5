//! The learned part of a pass.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use parallux_kernels::{Alignment, Conv, Neighbourhoods, Smoothing, ViewStack};
use serde::{Deserialize, Serialize};

use super::corrections::Corrections;
use super::state::MEMORY;
use super::{Effort, Level, Matching};
use crate::common::layer::{Init, Layer, Split};
use crate::common::unet::UnetLevel;

/// The candidates are the estimate, the surfaces of two neighbourhoods and the sweep's proposals.
pub(super) const NEIGHBOURHOODS: Neighbourhoods = Neighbourhoods {
    spacings: [1, 5],
    proposals: Level::PROPOSALS,
};
pub(super) const CANDIDATES: usize = NEIGHBOURHOODS.count();
/// Beside the candidates' fits: their blurred costs, the alignment and its blurred steps, two
/// slopes, three channels of the state, the memory and the guide.
const CONTEXT: usize =
    CANDIDATES + Alignment::CHANNELS + Alignment::KINDS + 2 + 3 + MEMORY + Level::GUIDE;
/// The channels of the first two heads. The memory's follow them.
pub(super) const CHOICE: usize = CANDIDATES + ViewStack::FEATURES + 1;
pub(super) const UPDATE: usize = Alignment::KINDS + 6;
/// What census matching adds for each candidate: its cost, and its agreement with the likeliest proposal.
/// Their inputs follow the context, and their queries the memory's head.
const CENSUS_FEATURES: usize = 2;
const SMOOTHING_ROUNDS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CascadeConfig {
    /// Channels at full resolution.
    pub width: usize,
}

impl Default for CascadeConfig {
    fn default() -> Self {
        Self { width: 32 }
    }
}

impl CascadeConfig {
    pub(crate) fn init(self, matching: Matching, init: &mut Init) -> CascadeNet {
        let width = self.width;
        let widths = [2, 3, 4, 6].map(|halves| halves * self.width / 2);
        let fits = width * 5 / 4;
        // Untrained, it takes the cheapest candidate, with a bias towards the estimate.
        let mut query = vec![0.0; ViewStack::FEATURES];
        query[ViewStack::SIDE_COST] = -1.0;
        query[ViewStack::VISIBLE_COST] = -1.0;
        let choice = [2.0]
            .into_iter()
            .chain([-0.5; CANDIDATES - 1])
            .chain(query)
            .chain([-2.0]);
        let round = |round: usize| {
            [-1.0 - 0.5 * round as f32; Smoothing::CHANNELS - 1]
                .into_iter()
                .chain([2.5])
        };
        CascadeNet {
            stem: vec![
                init.level(CANDIDATES * ViewStack::FEATURES, fits, [1, 1]),
                init.level(fits + CONTEXT, width, [1, 1]),
            ],
            levels: UnetLevel::stack(&widths, init),
            bottom: (0..3).map(|_| init.residual(widths[3])).collect(),
            choice: init.head(width, choice.collect(), [1, 1]),
            update: init.head(
                width,
                vec![0.0, 0.0, 0.0, 0.0, 0.5, 1.0, 0.0, 0.0, -3.0],
                [1, 1],
            ),
            smoothing: init.head(
                width,
                (0..SMOOTHING_ROUNDS).flat_map(round).collect(),
                [1, 1],
            ),
            memory: init.layer(Conv::VALID, width, vec![0.0; MEMORY], [1, 1], 0.2),
            census: (matching == Matching::Census).then(|| {
                let inputs = CENSUS_FEATURES * CANDIDATES;
                let weights = init.normal(width * inputs, 0.01);
                CensusLayers {
                    stem: init.param(weights, [width, inputs, 1, 1]),
                    query: init.head(width, vec![-1.0, 1.0], [1, 1]),
                }
            }),
            width,
            corrections: Corrections::NEW,
        }
    }
}

/// What `stereo` has beside `cascade`'s tensors, so that it can start from those.
#[derive(Module, Debug)]
struct CensusLayers {
    stem: Param<Tensor<4>>,
    query: Layer,
}

#[derive(Module, Debug)]
pub struct CascadeNet {
    stem: Vec<Layer>,
    levels: Vec<UnetLevel>,
    bottom: Vec<Layer>,
    choice: Layer,
    update: Layer,
    smoothing: Layer,
    memory: Layer,
    census: Option<CensusLayers>,
    width: usize,
    #[module(skip)]
    pub(super) corrections: Corrections,
}

/// The network, with its layers arranged for running.
pub struct Passes<'a> {
    network: &'a CascadeNet,
    /// In two parts, since joining its inputs would be the peak of the whole estimate's memory.
    stem: Split,
    heads: Layer,
}

impl CascadeNet {
    pub fn matching(&self) -> Matching {
        match self.census {
            Some(_) => Matching::Census,
            None => Matching::Colour,
        }
    }

    pub fn passes(&self) -> Passes<'_> {
        let mut stem = self.stem[1].split(CONTEXT);
        let mut heads = vec![&self.choice, &self.update, &self.memory];
        if let Some(census) = &self.census {
            stem.widen_first(census.stem.val());
            heads.push(&census.query);
        }
        Passes {
            network: self,
            stem,
            heads: Layer::joined(&heads),
        }
    }
}

impl Passes<'_> {
    pub(super) fn matching(&self) -> Matching {
        self.network.matching()
    }

    /// The passes at a level of the pyramid.
    pub(super) fn count(&self, effort: Effort, finest: bool, coarsest: bool) -> usize {
        let extra = match effort {
            Effort::Fast if !finest => self.network.corrections.extra_fast_passes,
            _ => 0,
        };
        self.matching().passes(effort, finest, coarsest) + extra
    }

    /// Floats held at once for each pixel, beside the views.
    pub(super) fn floats(&self) -> usize {
        let census = usize::from(self.network.census.is_some()) * CENSUS_FEATURES * CANDIDATES;
        CANDIDATES * ViewStack::FEATURES + 2 * (CONTEXT + census) + 4 * self.network.width
    }

    /// Floats of the largest tensor for each pixel, beside the views.
    pub(super) fn widest(&self) -> usize {
        (CANDIDATES * ViewStack::FEATURES).max(2 * self.network.width)
    }

    /// The heads' outputs, and the logits of the smoothing.
    pub(super) fn decide(&self, fits: Tensor<4>, context: Tensor<4>) -> [Tensor<4>; 2] {
        let network = self.network;
        let stem = self.stem.forward(context, || network.stem[0].forward(fits));
        let features = UnetLevel::descend_adding(&network.levels, stem, &|features| {
            Layer::residuals(&network.bottom, features)
        });
        [
            self.heads.forward(features.clone()),
            network.smoothing.forward(features),
        ]
    }
}
