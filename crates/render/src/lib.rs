//! Pictures from views and their disparity, with no network: one renderer for viewpoints beyond the captured
//! ones, lens blur and meshes; the [mean](aligned_mean) of aligned views; and detail from a sharp photo, the [`Guide`].
//!
//! For the renderer, a scene is two [`Layers`] in the reference view's frame: the surfaces that this view sees, and the
//! background behind their outlines. Offsets are `[down, right]` in view steps, and a point with
//! disparity d moves by −d times the offset.

#![warn(missing_docs)]

mod average;
mod background;
mod colours;
mod draw;
mod extreme;
mod glb;
mod guide;
mod layer;
mod layers;
mod lens;
mod mesh;
mod outlines;
mod raster;
mod sample;

pub use average::aligned_mean;
#[doc(hidden)]
pub use extreme::extreme;
pub use guide::Guide;
pub use layers::{Coverage, Layers};
pub use outlines::flying_pixels;
