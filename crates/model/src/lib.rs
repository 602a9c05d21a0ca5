//! The networks of Parallux, their losses, their file, and running them over whole pictures.
//!
//! This crate serves the other Parallux crates; programs should use `parallux`.

mod architecture;
pub mod archive;
pub mod cascade;
mod certainty;
pub mod diffusion;
pub mod epi;
mod error;
mod features;
mod layer;
pub mod loss;
mod model;
pub mod parallax;
mod parameters;
pub mod photometry;
pub mod sweep;
pub mod tensors;
mod tiles;
mod unet;
mod view;
mod zipper;

pub use architecture::{Architecture, Task};
pub use error::{Error, Result};
pub use model::{Model, Network};
pub use parameters::Parameter;
pub use tiles::Budget;
pub use zipper::Zipper;
