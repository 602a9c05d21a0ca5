//! The depth network `sweep`: it refines a disparity map by looking at EPIs sheared by a few candidates.
//!
//! One set of weights makes every pass at every level of a pyramid. Disparities here are in pixels
//! of the level for a quarter of the star's radius, so that every grid looks like a 9×9 one.

mod backdrop;
mod corrections;
mod design;
mod estimate;
mod level;
mod network;
mod views;

pub use crate::Estimate;
use corrections::Corrections;
pub(crate) use design::DESIGN;
pub use level::{Level, Planes};
pub use network::{Pass, State, SweepConfig, SweepNet};
pub use views::Views;

/// Views used along each arm of the star.
pub const RINGS: usize = 4;
/// The estimate, the farthest and nearest surface close by and further off, and the sweep's two.
const CANDIDATES: usize = 7;
