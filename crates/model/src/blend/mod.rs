//! The view-synthesis network `blend`: up to four given views are warped to a new viewpoint, and a
//! small u-shaped network says how to mix them at each pixel.
//!
//! The network gives weights and never colours, so it serves any channels, range and bit depth.

mod candidates;
mod design;
mod network;
mod render;
mod sampler;
mod surfaces;
mod target;

pub use candidates::Candidates;
pub(crate) use design::DESIGN;
pub use network::{BlendConfig, BlendNet};
pub use render::render;
pub use target::{Given, Target, surrounding};

/// The given views that one new view is made from: above left, above right, below left, below right.
const CORNERS: usize = 4;
/// The surfaces that each is warped by: the likeliest, and the nearest and farthest beside it.
const SURFACES: usize = 3;
const CANDIDATES: usize = SURFACES * CORNERS;
