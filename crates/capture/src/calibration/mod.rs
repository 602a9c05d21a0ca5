//! Calibrated cameras: the files that describe them, and the common frame in which their views line up.
//!
//! A camera looks along +z, with x to the right and y down, as in OpenCV.

mod camera;
mod colmap;
mod kitti;
mod lens;
mod llff;
mod middlebury;
mod opencv;
mod rig;

pub use camera::{Calibration, Camera};
pub use rig::{Rectifier, Rig};
