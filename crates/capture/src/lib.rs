//! Light fields from cameras: lenslet images, raw Lytro files, rigs with or without a calibration, and video.
//!
//! It works on arrays of `[channel, y, x]`. `parallux-data` calls it for the files that need it.
//! A point is (x, y), with the centre of the first pixel at the origin.

#![warn(missing_docs)]

pub mod calibration;
mod error;
pub mod lenslet;
pub mod lytro;
#[doc(hidden)]
pub mod plane;
pub mod rectify;
pub mod video;

pub use error::{Error, Result};
