//! Things that lie across the frame and are seen through. Each is built about the origin from its radius.

use std::f32::consts::TAU;

use glam::{Affine3A, Vec2, Vec3A};

use super::mesh::{FLAT_STEP, Mesh, steps};
use super::sheets::{level, ring};
use super::solids;
use super::strands::ribbon;
use crate::rng::Rng;

/// The flat strip between two edges, each given by its x at the top and at the bottom.
fn strip(left: [f32; 2], right: [f32; 2], half_length: f32) -> Mesh {
    let across = steps(right[0] - left[0], FLAT_STEP, 1);
    Mesh::grid(across, steps(2.0 * half_length, FLAT_STEP, 1), |u, v| {
        let [left, right] = [left, right].map(|[top, bottom]| top + (bottom - top) * v);
        let place = Vec2::new(left + (right - left) * u, (2.0 * v - 1.0) * half_length);
        (level(place), place)
    })
}

/// Upright strips with a gap of up to `widest` about every `pitch`. A share of the gaps are `wedges`.
fn strips(rng: &mut Rng, radius: f32, pitch: f32, widest: f32, wedges: f32) -> Mesh {
    let mut panel = Mesh {
        flat: true,
        ..Mesh::default()
    };
    let mut edge = [-radius; 2];
    let mut middle = -radius;
    let uneven = rng.chance(0.5);
    while middle < radius {
        middle += pitch * if uneven { rng.range(0.85, 1.6) } else { 1.0 };
        let half = 0.5 * widest * if uneven { rng.range(0.3, 1.0) } else { 1.0 };
        let halves = [
            if rng.chance(wedges) {
                half * rng.range(-0.4, 0.3)
            } else {
                half
            },
            half,
        ];
        panel.append(strip(edge, halves.map(|half| middle - half), radius));
        edge = halves.map(|half| middle + half);
    }
    panel
}

/// A panel with narrow slits, which may taper to nothing.
pub fn slits(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let pitch = rng.scale(7.0, 40.0);
    let widest = rng.scale(1.5, 14.0).min(0.75 * pitch);
    let wedges = rng.pick(&[(1.0, 0.0), (1.5, 1.0)]);
    vec![strips(rng, radius, pitch, widest, wedges)]
}

/// Broad bars, far apart.
pub fn bars(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let pitch = rng.scale(25.0, 80.0);
    let gap = pitch * rng.range(0.35, 0.8);
    vec![strips(rng, radius, pitch, gap, 0.1)]
}

/// Two sets of strips that cross, and leave small holes.
pub fn lattice(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let pitch = rng.scale(6.0, 26.0);
    let gap = (pitch * rng.range(0.25, 0.85)).max(2.5);
    let [mut lattice, mut across] = [(); 2].map(|()| strips(rng, radius, pitch, gap, 0.0));
    across.transform(&Affine3A::from_rotation_z(
        0.25 * TAU + rng.within(0.8) * f32::from(rng.chance(0.4)),
    ));
    lattice.append(across);
    vec![lattice]
}

/// Boards with a thickness, whose gaps close as the view moves.
pub fn slats(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let pitch = rng.scale(10.0, 36.0);
    let half = Vec3A::new(
        0.5 * (pitch - rng.scale(2.0, 0.7 * pitch)),
        radius,
        rng.scale(0.5, 6.0),
    );
    let count = (radius / pitch) as i32;
    (-count..=count)
        .flat_map(|index| solids::cuboid(Vec3A::X * index as f32 * pitch, half))
        .collect()
}

/// One taut or slack cable.
pub fn cable(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let width = rng.scale(0.6, 5.0);
    let sag = rng.within(1.5) * f32::from(rng.chance(0.4));
    vec![ribbon(width, 4.0 * radius, |t| {
        Vec3A::new(2.0 * (2.0 * t - 1.0), sag * (t - 0.5).powi(2), 0.0) * radius
    })]
}

/// Small discs, flakes or beads, scattered in a slab.
pub fn confetti(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let largest = rng.scale(2.5, 10.0);
    let beads = rng.chance(0.25);
    let thickness = rng.scale(0.005, 0.8) * radius;
    let corners = rng.pick(&[(3.0, 16), (1.0, 4), (0.5, 3)]);
    let count = (2.0 * radius / (largest * rng.range(1.5, 3.0) + 7.0))
        .powi(2)
        .min(1500.0) as usize;
    let speck = |_| {
        let centre = Vec2::new(rng.within(radius), rng.within(radius));
        let size = rng.range(0.8, largest);
        let (mut meshes, across) = if beads {
            (solids::pebble(rng, size), centre)
        } else {
            (
                vec![ring(centre, (corners, 1), |_| (0.0, size))],
                Vec2::ZERO,
            )
        };
        let pose = Affine3A::from_translation(across.extend(rng.within(thickness)));
        meshes.iter_mut().for_each(|mesh| mesh.transform(&pose));
        meshes
    };
    (0..count).flat_map(speck).collect()
}
