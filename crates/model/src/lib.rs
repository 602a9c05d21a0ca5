//! The networks of Parallux, their losses, their file, and running them over whole pictures.
//!
//! This crate serves the other Parallux crates; programs should use `parallux`.

mod architecture;
pub mod archive;
mod axes;
pub mod blend;
mod bounds;
pub mod cascade;
mod certainty;
pub mod diffusion;
pub mod epi;
mod error;
mod features;
pub mod fusion;
mod layer;
pub mod loss;
mod model;
pub mod parallax;
mod parameters;
pub mod photometry;
pub mod sweep;
mod symmetry;
pub mod tensors;
mod tiles;
mod unet;
mod view;
mod zipper;

pub use architecture::{Architecture, Task};
pub use burn::tensor::Device;
pub use error::{Error, Result};
pub use model::{Model, Network};
pub use parameters::Parameter;
pub use symmetry::Symmetry;
pub use tiles::Budget;
pub use zipper::Zipper;
