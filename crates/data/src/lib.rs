//! Light fields, images and disparity maps: reading, writing, resampling and scoring.
//!
//! ```no_run
//! use parallux_data::{ReadOptions, Source};
//!
//! let source = Source::open("scenes/cotton", &ReadOptions::default())?;
//! let field = source.load(|_row, _col| true)?;
//! field.reference_view().save("centre.png")?;
//! # Ok::<(), parallux_data::Error>(())
//! ```

#![warn(missing_docs)]

mod atomic;
pub mod augment;
pub mod benchmark;
#[doc(hidden)]
pub mod border;
mod camera;
pub mod colour;
pub mod convert;
mod detect;
mod disparity;
mod display;
pub mod epi;
mod error;
mod formats;
mod geometry;
mod grid;
mod image;
mod interop;
mod levels;
mod light_field;
pub mod limits;
pub mod metrics;
mod ply;
mod profile;
mod quilt;
mod reference;
mod refocus;
pub mod resample;
mod samples;
mod source;
mod store;
mod view_array;

pub use self::atomic::write_atomic;
pub use self::camera::Camera;
pub use self::disparity::Disparity;
pub use self::error::{Error, Result, panic_message};
#[doc(hidden)]
pub use self::formats::printable;
pub use self::geometry::{Geometry, write_point_cloud};
pub use self::grid::{Grid, Layout, Orientation};
pub use self::image::Image;
pub use self::interop::Sample;
pub use self::light_field::LightField;
pub use self::reference::Reference;
pub use self::refocus::{FocalPlane, refocus};
pub use self::samples::BitDepth;
pub use self::source::{
    CameraOptions, Film, Info, Moment, OpenOptions, ReadOptions, Source, discover, discover_inputs,
    discover_with, input_name, pair_name,
};
pub use parallux_capture::lenslet::{Lattice, Shape as LatticeShape};
