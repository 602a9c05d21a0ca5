//! What surfaces look like: textures and materials.

mod field;
mod material;
mod pattern;
mod photos;
mod print;
mod srgb;
mod texture;

pub use material::{Finish, Material, Palette};
pub use photos::Photos;
pub use print::{Gratings, random_poster, random_print, random_stencil};
pub use srgb::SrgbEncoder;
pub use texture::Texture;

/// Rises from 0 to 1 as `x` goes from 0 to 1, with level ends.
pub fn smooth_step(x: f32) -> f32 {
    let x = x.clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}
