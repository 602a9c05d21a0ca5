//! The two packings of lenslets.

use glam::DVec2;
use serde::Serialize;

/// How lenslets are packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    /// Each has four neighbours.
    Square,
    /// Each has six.
    Hexagonal,
}

/// The angle in degrees from the nearest multiple of `symmetry` to a direction.
pub(super) fn turn(direction: DVec2, symmetry: f64) -> f64 {
    let angle = direction.to_angle().to_degrees();
    angle - (angle / symmetry).round() * symmetry
}
