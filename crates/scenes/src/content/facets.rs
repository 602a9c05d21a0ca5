//! Flat-shaded bodies, as a modelling program shows them. Each is built about the origin from its radius.

use std::f32::consts::{PI, TAU};

use glam::{Vec2, Vec3A};

use super::mesh::Mesh;
use super::solids::around;
use crate::rng::Rng;

/// One flat mesh for each cell of a closed surface over the unit square.
fn faceted(across: usize, down: usize, surface: impl Fn(f32, f32) -> Vec3A) -> Vec<Mesh> {
    let facet = |cell: usize| {
        let (col, row) = ((cell % across) as f32, (cell / across) as f32);
        let mesh = Mesh::grid(1, 1, |u, v| {
            let point = surface(((col + u) / across as f32).fract(), (row + v) / down as f32);
            (point, Vec2::new(point.x + point.z, point.y))
        });
        let [a, b, c, d] = [0, 1, 2, 3].map(|corner| mesh.points[corner].position);
        let normal = (c - b).cross(d - a).try_normalize()?;
        Some(mesh.into_facet(normal))
    };
    (0..across * down).filter_map(facet).collect()
}

pub fn ball(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let rings = rng.scale(4.0, 24.0) as usize;
    faceted(2 * rings, rings, |u, v| {
        (around(u) * (v * PI).sin() - Vec3A::Y * (v * PI).cos()) * radius
    })
}

pub fn torus(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let segments = rng.scale(12.0, 56.0) as usize;
    let thickness = rng.range(0.1, 0.4);
    faceted(segments, 5 + rng.below(10), |u, v| {
        let (sin, cos) = (v.fract() * TAU).sin_cos();
        (around(u) * (1.0 + thickness * sin) - Vec3A::Y * thickness * cos) * radius * 1.2
    })
}

/// A prism, a cylinder, a cone or a pyramid.
pub fn prism(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let girth = rng.scale(0.25, 1.0);
    let top = rng.pick(&[(2.0, 1.0), (1.0, 0.0), (0.5, 0.6)]);
    let profile = [(0.0, -1.0), (top, -1.0), (1.0, 1.0), (0.0, 1.0)];
    faceted(rng.scale(3.0, 33.0) as usize, profile.len() - 1, |u, v| {
        let (width, height) = profile[(v * 3.0).round() as usize];
        (around(u) * width * girth + Vec3A::Y * height) * radius
    })
}
