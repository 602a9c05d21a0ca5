//! Objects without thickness. Each is built about the origin from its radius, facing the camera.

use std::f32::consts::{PI, TAU};

use glam::{Affine3A, Quat, Vec2, Vec3A};

use super::mesh::{FINE_STEP, FLAT_STEP, Mesh, steps};
use super::relief::{Noise, Relief};
use super::strands::ribbon;
use crate::rng::Rng;

pub(super) fn level(place: Vec2) -> Vec3A {
    Vec3A::new(place.x, place.y, 0.0)
}

/// Drapery, whose folds lean over one another.
pub fn cloth(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let half = Vec2::new(rng.range(0.6, 1.1), rng.range(0.6, 1.2)) * radius;
    let pitch = rng.scale(14.0, 50.0);
    let folds = Noise::random(rng, pitch, 1.0);
    let hem = Noise::random(rng, 0.6 * radius, 1.0);
    let steepness = rng.scale(0.04, 0.3);
    let height = pitch * rng.range(0.3, 1.2);
    let wrinkles = Relief::random(rng, 1.5 * pitch, steepness);
    let fan = rng.within(0.5);
    let lean = Vec3A::new(rng.within(0.9), 0.0, 1.0);
    let bulge = rng.within(0.5) / radius;
    let across = steps(2.0 * half.x, 0.65 * FINE_STEP, 6);
    let down = steps(2.0 * half.y, 1.2 * FINE_STEP, 6);
    vec![Mesh::grid(across, down, |u, v| {
        let uv = (Vec2::new(u, v) * 2.0 - 1.0) * half;
        let sway = 0.15 * radius * hem.at(level(uv));
        let fold = height * folds.at(Vec3A::new(uv.x, 0.15 * uv.y, 0.0));
        let depth = wrinkles.height(level(uv)) + bulge * uv.length_squared();
        let hung = Vec3A::new(
            uv.x * (1.0 + fan * (v - 0.5)) + sway,
            uv.y + sway + 0.3 * fold,
            depth,
        );
        (hung + lean * fold, uv)
    })]
}

/// The flat region between two outlines, each given by its distance in a direction.
pub(super) fn ring(
    centre: Vec2,
    (across, down): (usize, usize),
    radii: impl Fn(Vec2) -> (f32, f32),
) -> Mesh {
    let mesh = Mesh::grid(across, down, |u, v| {
        let heading = Vec2::from_angle(-TAU * u.fract());
        let (inner, outer) = radii(heading);
        let place = centre + heading * (inner + (outer - inner) * v);
        (level(place), place)
    });
    Mesh { flat: true, ..mesh }
}

/// A flat shape with a ragged outline, and sometimes a hole.
pub fn cutout(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let tooth = rng.scale(4.0, 25.0);
    let lobes = Noise::random(rng, 0.6, 1.0);
    let teeth = Noise::random(rng, tooth / radius, 1.0);
    let lobed = rng.range(0.1, 0.55);
    let ragged = (rng.scale(0.1, 1.3) * tooth / radius).min(0.35);
    let hole = if rng.chance(0.4) {
        rng.range(0.2, 0.8)
    } else {
        0.0
    };
    vec![ring(
        Vec2::ZERO,
        (
            steps(TAU * radius, 3.0, 24),
            steps(radius, 2.0 * FLAT_STEP, 1),
        ),
        |heading| {
            let outer = radius
                * (1.0 + lobed * lobes.at(level(heading)) + ragged * teeth.at(level(heading)));
            (
                outer * hole * (0.8 + 0.3 * lobes.at(level(heading) + 5.0)),
                outer,
            )
        },
    )]
}

/// A plate with rows of holes.
pub fn perforated(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let pitch = rng.scale(14.0, 50.0).max(0.16 * radius);
    let count = steps(1.7 * radius, pitch, 2);
    let hole = pitch * rng.range(0.2, 0.46);
    let mut plate = Mesh {
        flat: true,
        ..Mesh::default()
    };
    for index in 0..count * count {
        let cell =
            Vec2::new((index % count) as f32, (index / count) as f32) - 0.5 * (count - 1) as f32;
        plate.append(ring(cell * pitch, (16, 1), |heading| {
            (hole, 0.5 * pitch / heading.abs().max_element())
        }));
    }
    vec![plate]
}

/// Curled leaves on stalks.
pub fn foliage(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let length = (radius * rng.scale(0.2, 0.9)).max(9.0);
    let breadth = rng.scale(0.05, 0.35);
    let stalk = rng.scale(0.6, 2.5);
    let count = (rng.range(0.3, 1.0) * (radius / length).powi(2) / breadth).clamp(3.0, 70.0);
    let root = Vec3A::Y * radius;
    let mut meshes = Vec::new();
    for _ in 0..count as usize {
        let length = length * rng.range(0.6, 1.3);
        let curl = rng.direction() * 0.35;
        let keel = rng.within(0.6);
        let mut leaf = Mesh::grid(
            if length * breadth > 8.0 { 4 } else { 2 },
            steps(length, 5.0, 6),
            |u, v| {
                let side =
                    (2.0 * u - 1.0) * length * breadth * ((v * (1.3 - 0.3 * v) * PI).sin() + 0.01);
                let position =
                    Vec3A::new(side, v * length, keel * side.abs()) + curl * v * v * length;
                (
                    position,
                    Vec2::new(side, v * length) + 300.0 * curl.truncate(),
                )
            },
        );
        let base = rng.direction() * radius * rng.range(0.2, 0.9) * Vec3A::new(1.0, 1.0, 0.6);
        let turn = rng.tilt(1.1) * Quat::from_rotation_z(PI + rng.within(2.0));
        leaf.transform(&Affine3A::from_rotation_translation(turn, base.into()));
        meshes.push(leaf);
        if rng.chance(0.3) {
            let sag = rng.direction() * radius * 0.6;
            meshes.push(ribbon(stalk, root.distance(base), |t| {
                root.lerp(base, t) + sag * t * (1.0 - t)
            }));
        }
    }
    meshes
}
