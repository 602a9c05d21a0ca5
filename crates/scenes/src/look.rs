//! The ways in which renderers and cameras differ in what they make of one scene.

use crate::rng::Rng;

#[derive(Clone, Copy)]
pub struct Look {
    /// Whether objects cast shadows, creases darken, and light fades with distance.
    pub shadows: bool,
    /// Whether any light but the key light reaches a surface. Without it, what faces away is black.
    pub ambient: bool,
    /// The share of its own light that a surface loses when it is seen edge-on.
    pub rim: f32,
    /// The loss is `rim` times (1 − cosine) to this power.
    pub rim_power: i32,
    /// The share of that loss which the mirrored backdrop makes up.
    pub rim_mirror: f32,
    /// Whether flat faces have such rims too, so that a floor's brightness changes with the view.
    pub glancing: bool,
    /// Whether a pixel mixes its surfaces after the transfer curve, as resizing a picture does.
    pub mixes_encoded: bool,
    /// The chance that a pixel gathers light in a box, rather than a bell.
    pub box_filter: f32,
    /// The chance that the scene spans little disparity.
    pub shallow: f32,
    /// Whether the cameras look straight ahead, as a stereo rig's do, so that all moves one way.
    pub parallel: bool,
    /// What is added to the chance that the room has a floor, which is then seen at a low angle.
    pub floor: f32,
    /// The chance that the picture is underexposed.
    pub dim: f32,
}

impl Look {
    /// That of every room.
    pub const PLAIN: Self = Self {
        shadows: true,
        ambient: true,
        rim: 0.0,
        rim_power: 1,
        rim_mirror: 0.0,
        glancing: false,
        mixes_encoded: false,
        box_filter: 0.2,
        shallow: 0.4,
        parallel: false,
        floor: 0.0,
        dim: 0.25,
    };

    /// With shadows and with rims at these chances.
    pub fn random(rng: &mut Rng, shadows: f32, rims: f32) -> Self {
        Self {
            shadows: rng.chance(shadows),
            ambient: true,
            rim: if rng.chance(rims) {
                rng.range(0.3, 1.0)
            } else {
                0.0
            },
            rim_power: 2 + rng.below(3) as i32,
            rim_mirror: rng.range(0.0, 1.3).min(1.0),
            glancing: false,
            mixes_encoded: rng.chance(0.3),
            box_filter: 0.25,
            shallow: 0.15,
            parallel: false,
            floor: 0.0,
            dim: 0.08,
        }
    }

    /// For scenes of flat layers, as they are often composed without a renderer.
    pub fn layered(rng: &mut Rng) -> Self {
        let look = Self::random(rng, 0.5, 0.2);
        Self {
            mixes_encoded: rng.chance(0.5),
            box_filter: 0.45,
            ..look
        }
    }
}
