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
//! use parallux::{DepthModel, Device, DeviceChoice, Input, OpenOptions, Upscaler};
//!
//! let device = Device::open(DeviceChoice::Cpu)?.with_memory(512 << 20);
//! let input = Input::open("data/sample", &OpenOptions::default())?;
//! let depth = DepthModel::load("cascade", &device)?.estimate(&input.field)?;
//! input.warnings.iter().chain(&depth.warnings).for_each(|warning| eprintln!("{warning}"));
//! depth.disparity.preview().save("disparity.png")?;
//! Upscaler::load("fusion", 2, &device)?.run(&input.field, Some(&depth))?.image.save("twice.png")?;
//! # Ok::<(), parallux::Error>(())
//! ```
//!
//! | Job | Call |
//! |---|---|
//! | Reading | [`Input`], [`Source`], [`Source::open_pair`]; from memory, [`LightField::from_array`] and [`LightField::from_images`] |
//! | Disparity | [`estimate_depth`], [`DepthModel`] |
//! | Films | [`Film`], [`DepthModel::sequence`] |
//! | Metres and point clouds | [`Source::geometry`], [`Geometry`]; for a grid's own camera, [`Source::camera`] |
//! | Meshes, RGB-D and EXR | [`write_mesh`], [`Disparity::beside`], [`Geometry::write_exr`] |
//! | Upscaling, inpainting, denoising | [`Upscaler`], [`Inpainter`], [`Denoiser`] |
//! | New views, quilts and animations | [`ViewModel`], [`Viewpoints`], [`Widening`], [`convert::QuiltDisplay`] |
//! | Refocusing, repair, highlights | [`refocus`], [`ViewModel::aperture`], [`repair`], [`separate`] |
//! | Other forms of a light field | [`convert`] |
//! | Scores | [`eval`] |
//! | Many inputs, and pages to explore | [`batch`], [`report`] |
//! | Checking and timing a device | [`bench`](mod@bench) |
//!
//! Views are addressed (row, column) from the top left, and the reference view is
//! (rows / 2, cols / 2) unless [`OpenOptions::reference`] says otherwise. Disparity is in pixels per view step, and larger is nearer: a point at
//! (x, y) in the reference view lies at (x − d·Δcolumn, y − d·Δrow) in another.

#![warn(missing_docs)]

pub mod batch;
pub mod bench;
mod catalogue;
mod depth;
mod device;
mod error;
pub mod eval;
mod input;
mod lenslets;
mod loaded;
mod low_rank;
mod memory;
mod mesh;
mod mismatch;
mod refocus;
pub mod report;
mod restore;
mod sequence;
mod upscale;
mod views;

pub use catalogue::{ShippedModel, devices, models};
pub use depth::{Depth, DepthModel, depth, estimate_depth};
pub use device::Device;
pub use error::{Error, ErrorKind, Result};
pub use input::Input;
pub use low_rank::{Repaired, Separated, repair, separate};
pub use mesh::write_mesh;
pub use parallux_data::{
    BitDepth, Camera, CameraOptions, Disparity, Film, Geometry, Grid, Image, Info, Lattice,
    LatticeShape, Layout, LightField, Moment, OpenOptions, Orientation, ReadOptions, Reference,
    Sample, Source, benchmark, convert, write_point_cloud,
};
#[doc(hidden)]
pub use parallux_kernels::interruption_point;
pub use parallux_kernels::{DeviceChoice, Interrupt};
pub use parallux_model::Effort;
pub use refocus::refocus;
pub use restore::{Denoiser, Inpainter};
pub use sequence::DepthSequence;
pub use upscale::{Upscaled, Upscaler};
pub use views::{Aperture, ViewModel, Viewpoints, Widening};
