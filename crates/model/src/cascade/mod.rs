//! The depth networks `cascade` and `stereo`: from coarse to fine, they choose among candidate disparities and refine
//! the choice. They differ in their [`Matching`].
//!
//! One set of weights makes every pass at every level of a pyramid. Disparities here are in pixels
//! of the level for a quarter of the way to the farthest view, so that a pair, a row and any grid
//! all look like a 9×9 one.

mod corrections;
mod design;
mod enlarge;
mod ensemble;
mod estimate;
mod level;
mod loss;
mod matching;
mod network;
mod pass;
mod planes;
mod pyramid;
mod resident;
mod schedule;
mod spikes;
mod state;
mod views;

use std::ops::Range;

pub use crate::{Effort, Search};
pub(crate) use design::{CASCADE, STEREO};
pub use level::Level;
pub use matching::Matching;
pub use network::{CascadeConfig, CascadeNet, Passes};
pub use pass::Pass;
pub use planes::Planes;
pub use pyramid::can_halve;
pub use state::State;
pub use views::{Views, choose_views};

/// The rows and columns of a part of a level.
pub type Window = [Range<usize>; 2];

/// The distance of the farthest view, in the network's unit.
const REACH: f32 = 4.0;
