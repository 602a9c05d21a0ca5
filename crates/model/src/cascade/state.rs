//! What one pass hands to the next.

use std::f32::consts::LN_2;

use burn::tensor::Tensor;
use parallux_kernels::{Expr, LineMap, Separable, pointwise};

use super::{Level, Window};

/// Channels that the network may fill as it likes.
pub(super) const MEMORY: usize = 12;

/// The channels of a state at one pixel. Gradients pass between passes through the memory alone.
#[derive(Clone, Copy)]
pub(super) struct Belief<'g> {
    pub disparity: Expr<'g>,
    /// The logarithm of the error's expected size.
    pub log_error: Expr<'g>,
    /// The logit of the error being small.
    pub certainty: Expr<'g>,
}

impl<'g> Belief<'g> {
    pub(super) const CHANNELS: usize = 3;
    pub(super) const CERTAINTY: usize = 2;

    pub(super) fn tracked(state: &[Expr<'g>]) -> Self {
        Self {
            disparity: state[0],
            log_error: state[1],
            certainty: state[Self::CERTAINTY],
        }
    }

    pub(super) fn read(state: &[Expr<'g>]) -> Self {
        Self::tracked(&[0, 1, 2].map(|channel| state[channel].detach()))
    }

    pub(super) fn with_memory(self, memory: impl IntoIterator<Item = Expr<'g>>) -> Vec<Expr<'g>> {
        [self.disparity, self.log_error, self.certainty]
            .into_iter()
            .chain(memory)
            .collect()
    }
}

/// For one window of a level.
#[derive(Clone)]
pub struct State {
    /// `[batch, channels, height, width]`: a [`Belief`], and then the memory.
    pub(super) channels: Tensor<4>,
    pub(super) window: Window,
    /// Whether a pass has worked on it at this level.
    pub(super) refined: bool,
}

impl State {
    /// The start of the coarsest level.
    pub fn start(level: &Level) -> Self {
        Self::guessed(level, &level.guide, Level::LIKELIEST)
    }

    /// A start with nothing known but a rough disparity, which is one `channel` of `maps`.
    pub(super) fn guessed(level: &Level, maps: &Tensor<4>, channel: usize) -> Self {
        let channels = pointwise([maps], |[maps]| {
            let disparity = maps[channel];
            let belief = Belief {
                disparity,
                log_error: disparity.constant(-1.0),
                certainty: disparity.constant(-4.0),
            };
            belief.with_memory([disparity.constant(0.0); MEMORY])
        });
        Self {
            channels,
            window: level.window.clone(),
            refined: false,
        }
    }

    /// `[batch, 1, height, width]`
    pub fn disparity(&self) -> Tensor<4> {
        self.channels.clone().narrow(1, 0, 1)
    }

    /// The logit of the error being small.
    pub fn certainty(&self) -> Tensor<4> {
        self.channels.clone().narrow(1, Belief::CERTAINTY, 1)
    }

    /// The start of the next finer level, whose window must lie within this state's.
    pub fn enlarged(&self, level: &Level) -> Self {
        let line = |axis: usize| {
            let from = &self.window[axis];
            let to = &level.window[axis];
            LineMap::new(from.len(), to.len(), |index| {
                let at = (to.start + index) as isize;
                let nearest = at / 2 - from.start as isize;
                [(nearest, 0.75), (nearest + 2 * (at % 2) - 1, 0.25)]
            })
        };
        let channels = pointwise([&self.channels], |[state]| {
            let Belief {
                disparity,
                log_error,
                certainty,
            } = Belief::read(state);
            Belief {
                disparity: disparity * 2.0,
                log_error: log_error + LN_2,
                certainty: certainty - 1.0,
            }
            .with_memory(state[Belief::CHANNELS..].iter().copied())
        });
        Self {
            channels: Separable::new(line(0), line(1)).apply(channels),
            window: level.window.clone(),
            refined: false,
        }
    }

    /// With `errors` `[batch, 1, height, width]` added to its disparity, for training.
    #[must_use]
    pub fn displaced(self, errors: &Tensor<4>) -> Self {
        let channels = pointwise([&self.channels, errors], |[state, errors]| {
            [&[state[0] + errors[0]], &state[1..]].concat()
        });
        Self { channels, ..self }
    }

    /// The belief alone.
    pub(super) fn without_memory(self) -> Self {
        let channels = pointwise([&self.channels], |[state]| {
            state[..Belief::CHANNELS].to_vec()
        });
        Self { channels, ..self }
    }
}
