//! The networks of Parallux, their losses, their file, and running them over whole pictures.
//!
//! This crate serves the other Parallux crates; programs should use `parallux`.

pub mod archive;
pub mod blend;
pub mod cascade;
mod common;
mod design;
pub mod diffusion;
pub mod epi;
mod error;
pub mod fusion;
mod legacy;
mod model;
mod parameters;
mod registry;

pub use burn::tensor::Device;
pub use common::effort::Effort;
pub use common::estimate::Estimate;
pub use common::symmetry::Symmetry;
pub use common::tiles::Budget;
pub use common::zipper::Zipper;
pub use common::{loss, parallax, photometry, tensors};
pub use design::{DepthNetwork, Search, Task};
pub use error::{Error, Result};
pub use legacy::sweep;
pub use model::Model;
pub use parameters::Parameter;
pub use registry::{Architecture, Network};
