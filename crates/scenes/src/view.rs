//! What the renderers return.

use ndarray::{Array2, Array3};

/// One view of a scene.
#[derive(Clone, Debug, PartialEq)]
pub struct View {
    /// Anti-aliased colour as `[3, y, x]`, sRGB-encoded, from 0 to 1.
    pub colour: Array3<f32>,
    /// Disparity of the surface at each pixel's exact centre, as `[y, x]`.
    pub disparity: Array2<f32>,
}
