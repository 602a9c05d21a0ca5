//! The depth network `cascade`: from coarse to fine, it chooses among candidate disparities and refines the choice.
//!
//! One set of weights makes every pass at every level of a pyramid. Disparities here are in pixels
//! of the level for a quarter of the way to the farthest view, so that a pair, a row and any grid
//! all look like a 9×9 one.

mod effort;
mod ensemble;
mod estimate;
mod level;
mod loss;
mod network;
mod pass;
mod planes;
mod pyramid;
mod resident;
mod state;
mod views;

use std::ops::Range;

pub use effort::Effort;
pub use estimate::Search;
pub use level::Level;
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
