//! The super-resolution network `fusion`: unrolled steps towards every pixel of every view, with a
//! u-shaped network between them that is the prior and says how far to trust each view.
//!
//! All but the sharpening runs at the small size. A large picture is held as its phases: `scale²`
//! channels, one for each place within a small pixel. One set of weights makes every stage, at every scale.

mod basis;
mod control;
mod copies;
mod corrections;
mod data_term;
mod design;
mod enlarge;
mod kernel_search;
mod network;
mod registered;
mod samples;
mod sampling;
mod sharpener;
mod shift;
mod warp;

pub(crate) use design::DESIGN;
pub use enlarge::Settings;
pub use network::{FusionConfig, FusionNet, State};
pub use registered::Registered;
pub use samples::{Samples, Window};
pub use sampling::Sampling;

/// Views on each side of the one being enlarged that may be read.
pub const REACH: isize = 4;
/// The factors that one model serves.
pub const SCALES: [usize; 3] = [2, 3, 4];
/// Small pixels that are mirrored around a picture, as shrinking mirrors it.
pub const BORDER: usize = 3;
