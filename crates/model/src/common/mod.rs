//! What several networks use. Nothing here knows a particular one.

pub(crate) mod axes;
pub(crate) mod bounds;
pub(crate) mod effort;
pub(crate) mod estimate;
pub(crate) mod features;
pub(crate) mod layer;
pub mod loss;
pub mod parallax;
pub mod photometry;
pub(crate) mod symmetry;
pub mod tensors;
pub(crate) mod tiles;
pub(crate) mod unet;
pub(crate) mod view;
pub(crate) mod zipper;
