//! Rooms and streets seen whole, through a wide lens, as a camera in the hand or on a car sees them.

use std::f32::consts::FRAC_PI_2;

use glam::{Quat, Vec2, Vec3A};

use super::builder::{Builder, Form, Shape};
use super::mesh::Mesh;
use super::room::Room;
use super::solids::{self, cuboid};
use super::{Layout, screens, sheets, strands};
use crate::camera::Lens;
use crate::look::Look;
use crate::rng::Rng;
use crate::surface::Palette;
use crate::{Photos, SceneConfig};

/// Larger textures would take longer to paint than a pair takes to render.
const TEXTURE_SIDE: usize = 200;

/// A lens of so many picture sides, and how the camera is held.
fn camera(rng: &mut Rng, config: &SceneConfig, focal: f32, pitch: f32) -> (Lens, Quat) {
    let size = Vec2::new(config.width as f32, config.height as f32);
    let lens = Lens::new(config, size.max_element().max(32.0) * focal);
    let roll = rng.within(0.15) * rng.range(0.0, 1.0).powi(2);
    (
        lens,
        Quat::from_rotation_z(roll) * Quat::from_rotation_x(pitch),
    )
}

pub fn interior(rng: &mut Rng, config: &SceneConfig, photos: &Photos, look: Look) -> Layout {
    let focal = rng.scale(0.55, 1.6);
    let pitch = rng.range(-0.08, 0.55);
    let (lens, level) = camera(rng, config, focal, pitch);
    let upright = level * Quat::from_rotation_y(rng.within(0.5));
    let distance = lens.focal * rng.scale(1.2, 2.2);
    let half = 0.5 * lens.size * distance / lens.focal;
    let height = (distance * pitch.tan() + half.y * rng.range(-0.2, 0.9)).max(0.25 * half.y);
    let mut walls = vec![(upright * Vec3A::Y, height)];
    for side in [Vec3A::X, Vec3A::NEG_X] {
        if rng.chance(0.55) {
            walls.push((upright * side, half.x * rng.range(0.35, 1.1)));
        }
    }
    if rng.chance(0.3) {
        walls.push((upright * Vec3A::NEG_Y, half.y * rng.range(0.3, 0.8)));
    }
    // The back wall turns less than the room, so that it fills the widest view.
    let back = Quat::IDENTITY.slerp(upright, focal.min(1.0) * 0.8) * Vec3A::Z;
    let room = Room::enclosing(&lens, (back, distance), &walls, upright);
    let palette = Palette::random(rng, photos, TEXTURE_SIDE, config.detail);
    let mut scene = Builder::within(rng, lens, look, room, palette, 0.9 * lens.focal);
    let walls = scene.layout.palette.materials.len();
    for _ in 0..3 + rng.below(9) {
        let shape = rng.pick::<Shape>(&[
            (2.0, table),
            (2.0, shelves),
            (2.5, cabinet),
            (1.0, |rng, radius| {
                standing(solids::turned(rng, 0.6 * radius))
            }),
            (0.7, |rng, radius| standing(solids::furniture(rng, radius))),
            (0.7, pole),
            (0.4, tree),
        ]);
        let pixel = lens.size * Vec2::new(rng.range(0.0, 1.0), rng.range(0.2, 1.15));
        let turn = FRAC_PI_2 * rng.below(4) as f32 + rng.within(0.8) * f32::from(rng.chance(0.4));
        let radius = lens.size.min_element() * rng.scale(0.1, 0.4);
        let meshes = shape(rng, radius);
        scene.stand(rng, scene.room_point(pixel), turn, meshes);
    }
    let density = rng.range(0.1, 0.8);
    scene.furnish(rng, config.detail, density);
    for _ in 0..rng.pick(&[(3.0, 0), (1.0, 1), (1.0, 3)]) {
        let radius = scene.side * 0.5;
        scene.add(rng, Form::Screen, screens::cable, radius);
    }
    paint_plain(rng, &mut scene, 0..walls, 0.5);
    let objects = walls..scene.layout.palette.materials.len();
    let share = rng.range(0.1, 0.8);
    paint_plain(rng, &mut scene, objects, share);
    scene.layout
}

pub fn street(rng: &mut Rng, config: &SceneConfig, photos: &Photos, look: Look) -> Layout {
    let focal = rng.scale(0.5, 1.0);
    let pitch = rng.range(-0.05, 0.12);
    let (lens, level) = camera(rng, config, focal, pitch);
    let upright = level * Quat::from_rotation_y(rng.within(0.3));
    let metre = lens.focal / 12.0;
    // The ground comes into view at about five metres, whatever the frame's shape.
    let height = metre * rng.range(4.0, 7.0) * (0.5 * lens.size.y / lens.focal + pitch.max(0.0));
    let distance = rng.scale(50.0, 150.0);
    let ground = [(upright * Vec3A::Y, height)];
    let room = Room::enclosing(&lens, (Vec3A::Z, distance * metre), &ground, upright);
    let palette = Palette::random(rng, photos, TEXTURE_SIDE, config.detail);
    let mut scene = Builder::within(rng, lens, look, room, palette, lens.focal);
    let place =
        |rng: &mut Rng, scene: &mut Builder, shape: Shape, [across, along, size]: [f32; 3]| {
            let foot = upright * Vec3A::new(across * metre, height, along * metre);
            let is_in_view =
                foot.z > 4.0 * metre && foot.x.abs() < size * metre + foot.z * 0.6 / focal;
            if is_in_view {
                let meshes = shape(rng, size * metre * lens.focal / foot.z);
                let turn = rng.within(1.6) * f32::from(rng.chance(0.25));
                scene.stand(rng, foot, turn, meshes);
            }
        };
    for side in [-1.0, 1.0] {
        let kerb = rng.range(3.0, 8.0);
        let built = rng.range(0.0, 1.3);
        let mut along = rng.range(10.0, 20.0);
        while along < 0.8 * distance {
            let size = rng.range(2.5, 6.0);
            let shape: Shape = if rng.chance(built) { cabinet } else { tree };
            place(
                rng,
                &mut scene,
                shape,
                [side * (kerb + 1.0 + size), along, size],
            );
            along += size * rng.range(1.2, 3.0) + 0.1 * along;
        }
        for _ in 0..3 + rng.below(7) {
            let (shape, size, across) = rng.pick::<(Shape, f32, f32)>(&[
                (3.0, (car, 2.0, 0.2)),
                (2.0, (pole, 2.0, 0.9)),
                (1.5, (tree, 2.0, 0.9)),
                (
                    1.0,
                    (
                        |rng, radius| standing(sheets::foliage(rng, radius)),
                        0.8,
                        0.9,
                    ),
                ),
                (
                    0.7,
                    (
                        |rng, radius| standing(solids::turned(rng, radius)),
                        0.7,
                        0.5,
                    ),
                ),
                (
                    0.5,
                    (|rng, radius| standing(strands::net(rng, radius)), 0.8, 0.9),
                ),
            ]);
            let at = [
                side * kerb * rng.range(across, 1.2),
                rng.scale(6.5, 45.0),
                size,
            ];
            place(rng, &mut scene, shape, at);
        }
    }
    let materials = 1..scene.layout.palette.materials.len();
    paint_plain(rng, &mut scene, materials, 0.3);
    if rng.chance(0.7) {
        let sky = rng.tint(0.15) * rng.scale(0.3, 1.5);
        scene.paint_backdrop(sky);
    }
    // Daylight does not fade along a street.
    scene.layout.picture *= 30.0;
    scene.layout
}

/// Takes nearly all texture from a share of these materials, and makes some of those dark.
fn paint_plain(rng: &mut Rng, scene: &mut Builder, materials: std::ops::Range<usize>, share: f32) {
    for material in &mut scene.layout.palette.materials[materials] {
        if rng.chance(share) {
            let shade = if rng.chance(0.2) { 0.12 } else { 1.0 };
            material.repaint(material.albedo() * shade, rng.scale(0.006, 0.15));
        }
    }
}

/// Moves a shape up until its lowest point is at the origin.
fn standing(mut meshes: Vec<Mesh>) -> Vec<Mesh> {
    let points = meshes.iter().flat_map(|mesh| &mesh.points);
    let lowest = points.fold(f32::MIN, |lowest, point| lowest.max(point.position.y));
    for point in meshes.iter_mut().flat_map(|mesh| &mut mesh.points) {
        point.position.y -= lowest;
    }
    meshes
}

/// A box whose base is centred `lift` above `[x, z]`.
fn box_at([x, z]: [f32; 2], lift: f32, half: Vec3A) -> impl Iterator<Item = Mesh> {
    cuboid(Vec3A::new(x, -lift - half.y, z), half)
}

fn cabinet(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let half = Vec3A::new(
        rng.scale(0.4, 1.0),
        rng.scale(0.3, 1.3),
        rng.scale(0.15, 0.9),
    );
    box_at([0.0; 2], 0.0, half * radius).collect()
}

/// With a back rest, it is a chair.
fn table(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let top = Vec3A::new(
        rng.range(0.5, 1.3),
        rng.scale(0.015, 0.06),
        rng.range(0.4, 0.8),
    ) * radius;
    let leg = radius * rng.scale(0.015, 0.07);
    let height = radius * rng.range(0.5, 1.1);
    let mut meshes: Vec<_> = box_at([0.0; 2], height, top).collect();
    for [x, z] in [[-0.9, -0.9], [-0.9, 0.9], [0.9, -0.9], [0.9, 0.9]] {
        meshes.extend(box_at(
            [x * top.x, z * top.z],
            0.0,
            Vec3A::new(leg, 0.5 * height, leg),
        ));
    }
    if rng.chance(0.5) {
        let rest = Vec3A::new(
            top.x * rng.range(0.4, 1.0),
            height * rng.range(0.15, 0.45),
            leg,
        );
        meshes.extend(box_at(
            [0.0, 0.9 * top.z],
            height * rng.range(1.0, 1.3),
            rest,
        ));
    }
    meshes
}

/// Open boards between two uprights, with things on them.
fn shelves(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let board = Vec3A::new(
        rng.range(0.6, 1.5),
        rng.scale(0.012, 0.05),
        rng.range(0.15, 0.4),
    ) * radius;
    let count = 2 + rng.below(4);
    let gap = radius * rng.range(0.35, 0.7);
    let post = Vec3A::new(
        board.y,
        0.5 * gap * count as f32,
        board.z * rng.scale(0.1, 1.0),
    );
    let mut meshes: Vec<_> = [-1.0, 1.0]
        .into_iter()
        .flat_map(|side| box_at([side * board.x, 0.0], 0.0, post))
        .collect();
    for lift in (1..=count).map(|level| level as f32 * gap) {
        meshes.extend(box_at([0.0; 2], lift, board));
        for _ in 0..rng.below(4) {
            let half = Vec3A::new(
                rng.scale(0.03, 0.4),
                rng.range(0.1, 0.4),
                rng.range(0.1, 0.3),
            );
            meshes.extend(box_at([rng.within(0.8 * board.x), 0.0], lift, half * gap));
        }
    }
    meshes
}

/// It may carry a sign.
fn pole(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let width = radius * rng.scale(0.012, 0.07);
    let height = radius * rng.range(0.5, 1.6);
    let mut meshes: Vec<_> = box_at([0.0; 2], 0.0, Vec3A::new(width, height, width)).collect();
    if rng.chance(0.5) {
        let sign = Vec3A::new(
            radius * rng.range(0.1, 0.35),
            radius * rng.range(0.1, 0.3),
            width,
        );
        meshes.extend(box_at([0.0, -2.0 * width], 1.6 * height, sign));
    }
    meshes
}

fn tree(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let (width, height) = (radius * rng.scale(0.03, 0.1), radius * rng.range(0.2, 1.0));
    let crown = rng.pick::<Shape>(&[
        (3.0, sheets::foliage),
        (1.0, strands::twigs),
        (1.5, solids::pebble),
    ]);
    let mut meshes = standing(crown(rng, 0.8 * radius));
    for point in meshes.iter_mut().flat_map(|mesh| &mut mesh.points) {
        point.position.y -= 0.8 * height;
    }
    meshes.extend(box_at(
        [0.0; 2],
        0.0,
        Vec3A::new(width, 0.7 * height, width),
    ));
    meshes
}

fn car(rng: &mut Rng, radius: f32) -> Vec<Mesh> {
    let body = Vec3A::new(
        rng.range(0.38, 0.5),
        rng.range(0.13, 0.22),
        rng.range(0.8, 1.1),
    ) * radius;
    let cabin = body * Vec3A::new(0.88, rng.range(0.6, 1.3), rng.range(0.45, 0.8));
    let wheel = Vec3A::new(0.06, 0.13, 0.13) * radius;
    let mut meshes: Vec<_> = box_at([0.0; 2], wheel.y, body).collect();
    meshes.extend(box_at([0.0; 2], wheel.y + 2.0 * body.y, cabin));
    for [x, z] in [[-0.9, -0.65], [-0.9, 0.65], [0.9, -0.65], [0.9, 0.65]] {
        meshes.extend(box_at([x * body.x, z * body.z], 0.0, wheel));
    }
    meshes
}
