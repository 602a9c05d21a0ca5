//! What one pass hands to the next.

use burn::tensor::Tensor;
use parallux_kernels::{LineMap, Separable};

use super::{Level, Window};

/// Channels that the network may fill as it likes.
pub(super) const MEMORY: usize = 12;

/// Each tensor is `[batch, channels, height, width]`, for one window of a level.
#[derive(Clone)]
pub struct State {
    pub disparity: Tensor<4>,
    /// The logit of the error being small.
    pub certainty: Tensor<4>,
    /// The logarithm of the error's expected size.
    pub(super) log_error: Tensor<4>,
    pub(super) memory: Tensor<4>,
    pub(super) window: Window,
    /// Whether a pass has worked on it at this level.
    pub(super) refined: bool,
}

impl State {
    /// The start of the coarsest level.
    pub fn start(level: &Level) -> Self {
        Self::guessed(level, level.proposals.clone().narrow(1, 1, 1))
    }

    /// A start with nothing known but a rough `disparity`.
    pub(super) fn guessed(level: &Level, disparity: Tensor<4>) -> Self {
        let [items, _, height, width] = disparity.dims();
        Self {
            certainty: disparity.zeros_like() - 4.0,
            log_error: disparity.zeros_like() - 1.0,
            memory: Tensor::zeros([items, MEMORY, height, width], &disparity.device()),
            window: level.window.clone(),
            refined: false,
            disparity,
        }
    }

    /// The start of the next finer level, whose window must lie within this state's.
    pub fn enlarged(&self, level: &Level) -> Self {
        let line = |axis: usize| {
            let (from, to) = (&self.window[axis], &level.window[axis]);
            LineMap::new(from.len(), to.len(), |index| {
                let at = (to.start + index) as isize;
                let nearest = at / 2 - from.start as isize;
                [(nearest, 0.75), (nearest + 2 * (at % 2) - 1, 0.25)]
            })
        };
        let enlarge = Separable::new(line(0), line(1));
        let [disparity, certainty, log_error] = self.maps().map(|map| enlarge.apply(map));
        Self {
            disparity: disparity * 2.0,
            certainty: certainty - 1.0,
            log_error: log_error + std::f32::consts::LN_2,
            memory: enlarge.apply(self.memory.clone()),
            window: level.window.clone(),
            refined: false,
        }
    }

    /// The disparity, the certainty and the log error. Gradients pass between passes through the memory alone.
    pub(super) fn maps(&self) -> [Tensor<4>; 3] {
        [&self.disparity, &self.certainty, &self.log_error]
            .map(|map| map.clone().without_autodiff())
    }
}
