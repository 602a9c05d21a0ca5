//! Views from the sensor image of a plenoptic camera or microscope.
//!
//! Each lenslet puts a small picture of the aperture on the sensor. A view takes from every lenslet
//! the light at one offset from its centre.

mod aperture;
mod decode;
mod lattice;
mod modulation;
mod phase;
mod raster;
mod sensor;
mod shape;
mod spectrum;

pub use decode::{Views, decode};
pub use lattice::Lattice;
pub use sensor::{Bayer, Sensor};
pub use shape::Shape;
