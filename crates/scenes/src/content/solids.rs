//! Objects with a volume. Each is built about the origin from its radius.

use std::f32::consts::{PI, TAU};

use glam::{Affine3A, Vec2, Vec3, Vec3A};

use super::mesh::{FINE_STEP, FLAT_STEP, Mesh, steps};
use super::relief::{Noise, Relief};
use crate::{rng::Rng, surface::smooth_step};

/// A point of the unit circle about the y axis. The seam at `turn` 0 faces away from the camera.
pub(super) fn around(turn: f32) -> Vec3A {
    let (sin, cos) = (turn * TAU).sin_cos();
    Vec3A::new(-sin, 0.0, cos)
}

fn moved(mut mesh: Mesh, pose: Affine3A) -> Mesh {
    mesh.transform(&pose);
    mesh
}

fn blob(rng: &mut Rng, radius: f32, steepness: f32) -> Mesh {
    let axes = Vec3A::new(
        rng.range(0.6, 1.0),
        rng.range(0.7, 1.3),
        rng.range(0.55, 1.0),
    ) * radius;
    let coarsest = radius * rng.range(0.4, 0.9);
    let relief = Relief::random(rng, coarsest, steepness);
    // Relief that leans to one side overhangs, as a brow or a collar does.
    let lean = (rng.direction() + Vec3A::Y * 0.4) * rng.range(0.0, 0.9);
    let step = FINE_STEP.min(1.5 + 0.12 * radius);
    let surface = |u: f32, v: f32| {
        let (sin, cos) = (v * PI).sin_cos();
        let uv = Vec2::new((u - 0.5) * TAU * 0.75 * (0.5 + 0.5 * sin), v * PI) * radius;
        ((around(u) * sin - Vec3A::Y * cos) * axes, uv)
    };
    Mesh::wrapped(
        steps(5.0 * radius, step, 10),
        steps(3.0 * radius, step, 6),
        surface,
        |point| (point.normal + lean) * relief.height(point.position),
    )
}

/// A carved body with lumps and locks that hide parts of it.
pub fn sculpture(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let steepness = rng.range(0.25, 0.6);
    let mut meshes = vec![blob(rng, radius, steepness)];
    for _ in 0..rng.below(4) {
        let patch = (rng.direction() - Vec3A::Z * 0.7).normalize_or(Vec3A::X);
        let size = radius * rng.scale(0.07, 0.45);
        for _ in 0..1 + rng.below((radius / size) as usize) {
            let aim = patch + rng.direction() * 0.5;
            let reach = |point: &Vec3A| point.dot(aim) / point.length().max(1e-3);
            let spots = meshes[0]
                .points
                .iter()
                .step_by(11)
                .map(|point| (reach(&point.position), point.position));
            let spot = spots
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(Vec3A::ZERO, |best| best.1);
            let size = size * rng.range(0.6, 1.2);
            let lump = match rng.below(5) {
                0 => tube(rng, 1.6 * size, 0.4 * size),
                1 | 2 => moved(
                    blob(rng, 1.5 * size, steepness),
                    Affine3A::from_scale(Vec3::new(1.0, 1.0, 0.35)),
                ),
                _ => blob(rng, size, steepness),
            };
            meshes.push(moved(
                lump,
                Affine3A::from_rotation_translation(rng.tilt(3.2), (spot * 0.95).into()),
            ));
        }
    }
    meshes
}

/// A ball, an egg or a smooth stone.
pub fn pebble(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let steepness = rng.scale(0.005, 0.2);
    vec![blob(rng, radius, steepness)]
}

/// A cylinder, cone, vase or column, with its lids.
pub fn turned(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let girth = radius * rng.scale(0.15, 0.8);
    let half = radius * rng.range(0.6, 1.5);
    let taper = if rng.chance(0.3) {
        rng.within(0.8)
    } else {
        0.0
    };
    let swell = if rng.chance(0.6) {
        rng.range(0.15, 0.5)
    } else {
        0.0
    };
    let belly = Noise::random(rng, 0.6 * half, 1.0);
    let rings = Noise::random(rng, 0.1 * half + 4.0, 1.0);
    let rim = |v: f32| {
        let axis = Vec3A::Y * half * (2.0 * v - 1.0);
        let moulding = belly.at(axis) + 0.5 * smooth_step(3.0 * rings.at(axis));
        (
            axis,
            girth * (1.0 + taper * (2.0 * v - 1.0)) * (1.0 + swell * moulding),
        )
    };
    let across = steps(TAU * girth, FINE_STEP, 14);
    let down = steps(
        2.0 * half,
        if swell > 0.0 {
            0.7 * FINE_STEP
        } else {
            FLAT_STEP
        },
        2,
    );
    let side = |u: f32, v: f32| {
        let (axis, width) = rim(v);
        (axis + around(u) * width, Vec2::new(u * TAU * girth, axis.y))
    };
    let mut meshes = vec![Mesh::wrapped(across, down, side, |_| Vec3A::ZERO)];
    for end in [0.0_f32, 1.0] {
        let (axis, width) = rim(end);
        let disc = |u: f32, v: f32| {
            let spoke = around(u) * width * (end - v).abs();
            (axis + spoke, Vec2::new(spoke.x, spoke.z))
        };
        meshes.push(Mesh {
            flat: true,
            ..Mesh::wrapped(across, steps(width, FLAT_STEP, 1), disc, |_| Vec3A::ZERO)
        });
    }
    meshes
}

/// An arc, ring or coil with rounded ends.
fn tube(rng: &mut Rng, radius: f32, thickness: f32) -> Mesh {
    let sweep = rng.range(1.5, 9.0);
    let rise = if rng.chance(0.5) {
        0.0
    } else {
        rng.within(0.3)
    };
    let length = sweep * radius;
    let surface = |u: f32, v: f32| {
        let outwards = around(v * sweep / TAU);
        let spine = (outwards + Vec3A::Y * rise * sweep * (v - 0.5)) * radius;
        let from_end = (v.min(1.0 - v) * length / thickness).min(1.0);
        let section = around(u);
        let offset = (outwards * section.z + Vec3A::Y * section.x)
            * thickness
            * (from_end * (2.0 - from_end)).sqrt();
        (spine + offset, Vec2::new(u * TAU * thickness, v * length))
    };
    Mesh::wrapped(
        steps(TAU * thickness, FINE_STEP, 8),
        steps(length, FINE_STEP, 8),
        surface,
        |_| Vec3A::ZERO,
    )
}

pub fn hose(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let thickness = (radius * rng.scale(0.05, 0.4)).max(1.5);
    vec![tube(rng, 0.8 * radius, thickness)]
}

pub(super) fn cuboid(centre: Vec3A, half: Vec3A) -> impl Iterator<Item = Mesh> {
    (0..6).map(move |face| {
        let sign = if face < 3 { 1.0 } else { -1.0 };
        let [outwards, down, across] = [0, 1, 2].map(|turn| Vec3A::AXES[(face + turn) % 3] * half);
        Mesh {
            closed: true,
            ..Mesh::panel(centre + outwards * sign, across * sign, down)
        }
    })
}

pub fn block(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let half = Vec3A::new(
        rng.scale(0.35, 1.1),
        rng.scale(0.3, 1.2),
        rng.scale(0.1, 0.9),
    );
    cuboid(Vec3A::ZERO, half * radius).collect()
}

/// Shelves, slats, steps or a row of books: boxes with small steps in depth between them.
pub fn furniture(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let count = (2 + rng.below(7)).min(2 + (radius / 8.0) as usize);
    let axis = rng.below(2);
    let fill = rng.range(0.1, 1.2).min(0.97);
    let stagger = rng.within(0.7).powi(3) * 2.0;
    let unevenness = rng.scale(0.01, 0.4);
    let depth = rng.scale(0.05, 0.5) * radius;
    let mut meshes = Vec::new();
    for index in 0..count {
        let place = radius * ((2 * index + 1) as f32 / count as f32 - 1.0);
        let mut half = Vec3A::new(radius, radius, depth) * (1.0 - rng.range(0.0, unevenness));
        half[axis] = fill * radius / count as f32;
        meshes.extend(cuboid(
            Vec3A::AXES[axis] * place + Vec3A::Z * place * stagger,
            half,
        ));
    }
    if rng.chance(0.6) {
        let mut half = Vec3A::new(radius, radius, depth) * 1.05;
        half[1 - axis] = radius * rng.range(0.03, 0.08);
        for side in [-0.9, 0.9] {
            meshes.extend(cuboid(Vec3A::AXES[1 - axis] * radius * side, half));
        }
    }
    meshes
}

/// A body of large flat facets.
pub fn crystal(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let jolt = Noise::random(rng, 0.4 * radius, 1.0);
    let sphere = |u: f32, v: f32| {
        (
            (around(u) * (v * PI).sin() - Vec3A::Y * (v * PI).cos()) * radius,
            Vec2::ZERO,
        )
    };
    let hull = Mesh::wrapped(4 + rng.below(5), 2 + rng.below(4), sphere, |point| {
        point.normal * 0.3 * radius * jolt.at(point.position)
    });
    let count = steps(radius, 1.5 * FLAT_STEP, 1);
    let facet = |corners: &[u32; 3]| {
        let [a, b, c] = corners.map(|corner| hull.points[corner as usize].position);
        let normal = Some((b - a).cross(c - a))
            .filter(|normal| normal.length() > 1.0)?
            .normalize();
        let (across, down) = normal.any_orthonormal_pair();
        let mesh = Mesh::grid(count, count, |u, v| {
            let point = a.lerp(c.lerp(b, 1.0 - u), v);
            (point, Vec2::new(point.dot(across), point.dot(down)))
        });
        Some(mesh.into_facet(normal))
    };
    hull.triangles.iter().filter_map(facet).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::facets;

    #[test]
    fn solids_face_outwards() {
        for (index, build) in [
            sculpture,
            pebble,
            turned,
            hose,
            block,
            furniture,
            crystal,
            facets::ball,
            facets::torus,
            facets::prism,
        ]
        .iter()
        .enumerate()
        {
            let volume = |mesh: &Mesh| -> f32 {
                let corners = mesh
                    .triangles
                    .iter()
                    .map(|corners| corners.map(|corner| mesh.points[corner as usize].position));
                corners.map(|[a, b, c]| a.dot(b.cross(c))).sum()
            };
            let meshes = build(&mut Rng::new(1), 30.0);
            assert!(
                meshes.iter().map(volume).sum::<f32>() > 0.0,
                "solid {index} is inside out"
            );
        }
    }
}
