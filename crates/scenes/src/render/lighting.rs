//! The lights: a key light that is evaluated per pixel, and soft light that is kept per vertex.

use glam::{Vec2, Vec3A, Vec4};

use super::{shadow::ShadowMap, survey::Survey};
use crate::content::{Layout, Point};
use crate::{rng::Rng, surface::smooth_step};

/// A distant lamp.
pub struct Lamp {
    /// Towards the lamp.
    pub direction: Vec3A,
    colour: Vec3A,
    shadows: ShadowMap,
}

/// The edge of a spotlight's beam or of a window's light, as a circle in the shadow map.
struct Beam {
    centre: Vec2,
    radius: f32,
    sharpness: f32,
}

pub struct Lighting {
    pub key: Lamp,
    pub fills: [Lamp; 2],
    beam: Option<Beam>,
    /// Whether the light is the same everywhere.
    even: bool,
    ambient: bool,
    sky: Vec3A,
    ground: Vec3A,
    /// Radius in pixels over which creases and corners darken.
    crease_radius: f32,
    /// Light fades with the distance from this point, to a half at `hearth_radius`.
    hearth: Vec3A,
    hearth_radius: f32,
}

impl Lighting {
    pub fn random(rng: &mut Rng, layout: &Layout, survey: &Survey) -> Self {
        let receivers = survey.points();
        let side = (layout.lens.size.max_element() + 2.0 * layout.lens.margin).min(1400.0) as usize;
        let casters = if layout.look.shadows {
            &layout.objects[..]
        } else {
            &[]
        };
        let cast = rng.scale(0.04, 0.28);
        let lamp = |rng: &mut Rng, strength: f32, size: usize, blur: usize| {
            let direction = Vec3A::new(
                rng.within(1.1),
                rng.range(-1.2, 0.25),
                -rng.range(0.35, 1.2),
            )
            .normalize();
            let shadows = ShadowMap::new(
                direction,
                casters,
                &receivers,
                if casters.is_empty() { 8 } else { size + 8 },
                blur,
            );
            Lamp {
                direction,
                colour: rng.tint(cast) * strength,
                shadows,
            }
        };
        let overcast = rng.chance(0.2);
        let blur = if overcast {
            rng.scale(6.0, 16.0)
        } else {
            rng.scale(1.0, 6.0)
        };
        let key = lamp(
            rng,
            if overcast { 0.35 } else { 1.0 },
            side * 3 / 2,
            blur as usize,
        );
        let fills = [0.5, 0.25].map(|strongest| {
            let strength = rng.scale(0.05, strongest);
            let blur = 2 + rng.below(3);
            lamp(rng, strength, side / 3, blur)
        });
        let beam = rng.chance(0.25).then(|| {
            let radius = rng.scale(0.4, 4.0);
            Beam {
                centre: 0.5 + rng.heading() * (radius - rng.range(0.0, 0.35)),
                radius,
                sharpness: rng.scale(3.0, 50.0),
            }
        });
        let sky = rng.tint(cast) * rng.scale(0.06, 0.5);
        Self {
            key,
            fills,
            beam: beam.filter(|_| layout.look.shadows),
            even: !layout.look.shadows,
            ambient: layout.look.ambient,
            sky,
            ground: sky * rng.tint(0.15) * rng.range(0.25, 0.9),
            crease_radius: rng.scale(12.0, 36.0),
            hearth: receivers[rng.below(receivers.len())] + rng.direction() * layout.picture * 0.5,
            hearth_radius: layout.picture * rng.scale(0.5, 3.0),
        }
    }

    /// Ambient and fill light at a point, with the key light's falloff in the last lane.
    pub fn soft_light(&self, point: &Point, survey: &Survey) -> Vec4 {
        let openness = if self.even {
            1.0
        } else {
            survey.openness(point, self.crease_radius)
        };
        let mut light = self.sky.lerp(self.ground, 0.5 + 0.5 * point.normal.y) * openness;
        for lamp in &self.fills {
            // A broad lamp reaches a little past the terminator.
            let facing = (0.85 * point.normal.dot(lamp.direction) + 0.15).max(0.0);
            light += lamp.colour
                * facing
                * lamp.shadows.visibility(point.position)
                * (0.5 + 0.5 * openness);
        }
        if !self.ambient {
            light = Vec3A::ZERO;
        }
        if self.even {
            return light.extend(1.0);
        }
        let falloff =
            1.0 / (1.0 + point.position.distance_squared(self.hearth) / self.hearth_radius.powi(2));
        (light * falloff.sqrt()).extend(falloff * (0.75 + 0.25 * openness))
    }

    /// The key light that arrives at a point.
    #[inline(always)]
    pub fn key_light(&self, position: Vec3A) -> Vec3A {
        let in_beam = self.beam.as_ref().map_or(1.0, |beam| {
            smooth_step(
                0.5 + (beam.radius - self.key.shadows.place(position).distance(beam.centre))
                    * beam.sharpness,
            )
        });
        self.key.colour * (in_beam * self.key.shadows.visibility(position))
    }
}
