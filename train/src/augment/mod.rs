//! What is done to clean scenes so that examples look like what cameras record.

pub mod aberrations;
pub mod camera;
pub mod capture;
pub mod copies;
pub mod crop;
mod dark_rim;
pub mod framing;
pub mod holes;
mod lenslets;
pub mod masks;
pub mod mismatch;
mod pixels;
mod refocus;
pub mod residuals;
pub mod rig;
pub mod second_camera;
pub mod sensor;
pub mod sheen;
mod tone;
pub mod truth;

/// Named, rather than rand's default, so that a seed keeps its meaning across releases.
pub type Rng = rand::rngs::Xoshiro256PlusPlus;
