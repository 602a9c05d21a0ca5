//! Thin things, down to a fraction of a pixel. Each is built about the origin from its radius.

use glam::{Vec2, Vec3A};

use super::mesh::{FLAT_STEP, Mesh, steps};
use crate::rng::Rng;

/// A strip along `path` that faces the camera. At such widths it passes for a round wire.
pub fn ribbon(width: f32, length: f32, path: impl Fn(f32) -> Vec3A) -> Mesh {
    Mesh::grid(1, steps(length, FLAT_STEP, 2), |u, v| {
        let centre = path(v);
        let side = (path(v + 0.01) - centre)
            .cross(Vec3A::Z)
            .normalize_or(Vec3A::X);
        (
            centre + side * width * (u - 0.5),
            Vec2::new(u * width, v * length),
        )
    })
}

/// Loose cables, or spokes that meet in a hub.
pub fn wires(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let width = rng.scale(0.5, 4.0);
    let spokes = rng.chance(0.3);
    let wire = |_| {
        let reach = (Vec3A::from(rng.heading().extend(rng.within(0.4)))) * 1.8 * radius;
        let middle = rng.direction() * radius * if spokes { 0.06 } else { 0.6 };
        let sag = rng.direction() * if spokes { 0.0 } else { 2.0 * radius };
        ribbon(width, 2.0 * reach.length(), |t| {
            middle + reach * (2.0 * t - 1.0) + sag * (t - 0.5).powi(2)
        })
    };
    (0..if spokes { 9 } else { 4 }).map(wire).collect()
}

/// A bare branch that forks into ever finer twigs.
pub fn twigs(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let mut meshes = Vec::new();
    let mut buds = vec![(
        Vec3A::Y * radius,
        Vec3A::NEG_Y * radius * 0.75,
        rng.scale(2.0, 7.0),
        3 + rng.below(2),
    )];
    while let Some((start, growth, width, forks)) = buds.pop() {
        let length = growth.length();
        let bend = rng.direction() * 0.5;
        meshes.push(ribbon(width, length, |t| {
            start + growth * t + bend * length * t * (1.0 - t)
        }));
        for _ in 0..if forks > 0 { 2 + rng.below(2) } else { 0 } {
            let shoot = (growth + rng.direction() * length * 0.75) * rng.range(0.5, 0.8);
            buds.push((start + growth, shoot, (width * 0.62).max(0.45), forks - 1));
        }
    }
    meshes
}

/// A net, grille or fence.
pub fn net(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let pitch = rng.scale(7.0, 40.0).max(0.05 * radius);
    let width = rng.scale(0.5, 0.22 * pitch);
    let belly = if rng.chance(0.5) {
        rng.direction() * 0.3 / radius
    } else {
        Vec3A::ZERO
    };
    let crossbars = pitch * if rng.chance(0.35) { 5.0 } else { 1.0 };
    let mut net = Mesh::default();
    for (along, across, pitch) in [(Vec3A::Y, Vec3A::X, pitch), (Vec3A::X, Vec3A::Y, crossbars)] {
        let count = steps(2.0 * radius, pitch, 1);
        for index in 0..=count {
            let offset = across * (2.0 * index as f32 / count as f32 - 1.0);
            net.append(ribbon(width, 2.0 * radius, |t| {
                let point = (offset + along * (2.0 * t - 1.0)) * radius;
                point + belly * point.length_squared()
            }));
        }
    }
    vec![net]
}
