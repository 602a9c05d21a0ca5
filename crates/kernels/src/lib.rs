//! Device choice, and the burn operations that Parallux needs to be fast.
//!
//! Each operation has a plain `reference` beside its fast versions. The ndarray device always takes
//! the reference. This crate serves the other Parallux crates; programs should use `parallux`.

#![allow(unsafe_code)]
// typetag's expansion names a target that Rust 1.95 does not know.
#![allow(unexpected_cfgs)]

mod conv;
mod device;
mod diffusion;
mod extremes;
mod fault;
mod formula;
#[cfg(feature = "gpu")]
mod gpu;
mod influence;
mod interrupt;
mod lanes;
mod matching;
mod nearest;
mod neighbours;
mod op;
mod packed;
mod peak;
mod precision;
mod process;
mod profile;
mod resident;
mod scatter;
mod scratch;
mod separable;
mod shear;
mod simd;
mod slopes;
mod smooth;
mod traffic;
mod vector;

pub use conv::{Addition, Conv};
pub use device::{Adapter, Compute, DeviceChoice, DeviceError, adapters};
pub use diffusion::Diffusion;
pub use extremes::extremes;
#[allow(deprecated, reason = "it is exported for older programs")]
pub use fault::surviving;
pub use fault::{Fault, catch_fault};
pub use formula::{Expr, pointwise, pooled};
pub use influence::{Basis, Bump};
pub use interrupt::{Interrupt, interruption_point};
pub use matching::{Alignment, Census, Occluders, SweepCost, ViewStack, winning_plane};
pub use nearest::{NearestSamples, Placement};
pub use neighbours::Neighbourhoods;
pub use peak::multiply_adds;
pub use precision::Precision;
pub use process::{prefer_huge_pages, prepare_process};
pub use profile::profile_kernels;
pub use resident::{ABSENT, Ratios, is_gpu, pack_views, quantiles, upload_bytes, upload_shorts};
pub use scatter::Points;
pub use separable::{LineMap, Separable};
pub use shear::{ARMS, Star, best_plane};
pub use simd::{InstructionSet, with_vectors};
pub use slopes::slopes;
pub use smooth::Smoothing;
pub use traffic::{Traffic, download, upload};
