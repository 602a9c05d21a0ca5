//! What a scene holds, and where.

mod builder;
mod facets;
mod kinds;
mod mesh;
mod places;
mod relief;
mod room;
mod screens;
mod sheets;
mod solids;
mod strands;

pub use kinds::arrange;
pub use mesh::{Mesh, Point};

use crate::{camera::Lens, look::Look, surface::Palette};

/// A mesh in world space, with the index of its material.
pub struct Part {
    pub mesh: Mesh,
    pub material: usize,
}

/// An unlit scene.
pub struct Layout {
    pub lens: Lens,
    pub look: Look,
    pub palette: Palette,
    /// Walls and floor. Together they fill every view; they cast no shadows.
    pub room: Vec<Part>,
    pub objects: Vec<Part>,
    /// Side in pixels of the whole picture, of which the frame may be a crop.
    pub picture: f32,
}
