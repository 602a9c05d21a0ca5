//! Device choice, and the burn operations that Parallux needs to be fast.
//!
//! Each operation has a plain `reference` beside its fast versions. The ndarray device always takes
//! the reference. This crate serves the other Parallux crates; programs should use `parallux`.

#![allow(unsafe_code)]

mod conv;
mod device;
mod diffusion;
mod extremes;
mod gpu;
mod influence;
mod lanes;
mod matching;
mod mix;
mod neighbours;
mod op;
mod packed;
mod peak;
mod process;
mod scatter;
mod separable;
mod shear;
mod simd;
mod smooth;

pub use conv::Conv;
pub use device::{Adapter, Compute, DeviceChoice, DeviceError, adapters};
pub use diffusion::Diffusion;
pub use extremes::extremes;
pub use influence::{Basis, Bump};
pub use matching::{Alignment, Occluders, SweepCost, ViewStack, winning_plane};
pub use mix::mix;
pub use neighbours::surfaces_around;
pub use peak::multiply_adds;
pub use process::prepare_process;
pub use scatter::Points;
pub use separable::{LineMap, Separable};
pub use shear::{ARMS, Star, best_plane};
pub use simd::InstructionSet;
pub use smooth::Smoothing;
