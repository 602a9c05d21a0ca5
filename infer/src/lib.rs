//! Disparity maps and sharper views from light fields, on any GPU or none.
//!
//! ```no_run
//! let disparity = parallux::depth("data/sample")?;
//! println!("the first pixel moves {} px from view to view", disparity.values()[(0, 0)]);
//! disparity.save("sample.pfm")?;
//! # Ok::<(), parallux::Error>(())
//! ```
//!
//! To choose the device or the model, or to work on many light fields, keep a model:
//!
//! ```no_run
//! use parallux::{DepthModel, Device, DeviceChoice, ReadOptions, Source, Upscaler};
//!
//! let device = Device::open(DeviceChoice::Cpu)?.with_memory(512 << 20);
//! let field = Source::open("data/sample", &ReadOptions::default())?.load(|_row, _col| true)?;
//! let depth = DepthModel::load("cascade", &device)?.estimate(&field)?;
//! depth.disparity.preview().save("disparity.png")?;
//! Upscaler::load("rdm4d", 2, &device)?.upscale(&field)?.save("twice.png")?;
//! # Ok::<(), parallux::Error>(())
//! ```
//!
//! Views are addressed (row, column) from the top left, and the reference view is
//! (rows / 2, cols / 2). Disparity is in pixels per view step, and larger is nearer: a point at
//! (x, y) in the reference view lies at (x − d·Δcolumn, y − d·Δrow) in another.

#![warn(missing_docs)]

mod depth;
mod device;
mod error;
mod mismatch;
mod restore;
mod upscale;

pub use depth::{Depth, DepthModel, depth};
pub use device::Device;
pub use error::{Error, Result};
pub use parallux_data::{BitDepth, Disparity, Image, LightField, ReadOptions, Source};
pub use parallux_kernels::DeviceChoice;
pub use parallux_model::cascade::Effort;
pub use restore::{Denoiser, Inpainter};
pub use upscale::Upscaler;
