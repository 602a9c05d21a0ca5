//! What a scene holds, and where.

mod mesh;
mod relief;
mod room;
mod sheets;
mod solids;
mod strands;

use glam::{Affine3A, Quat, Vec2, Vec3A};

pub use mesh::{Mesh, Point};

use crate::surface::{Finish, Palette};
use crate::{Photos, SceneConfig, camera::Lens, dice::Dice};
use room::Room;

/// A mesh in world space, with the index of its material.
pub struct Part {
    pub mesh: Mesh,
    pub material: usize,
}

/// An unlit scene.
pub struct Layout {
    pub lens: Lens,
    pub palette: Palette,
    /// Walls and floor. Together they fill every view; they cast no shadows.
    pub room: Vec<Part>,
    pub objects: Vec<Part>,
    /// Side in pixels of the whole picture, of which the frame may be a crop.
    pub picture: f32,
}

/// Builds an object about the origin from its radius, in units of one pixel.
type Builder = fn(&mut Dice, f32) -> Vec<Mesh>;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sculpture,
    /// Tends to stand upright on the floor.
    Solid,
    /// Faces the camera, more or less.
    Sheet,
    /// Mostly gaps, so it may lie across the whole frame.
    Airy,
}

/// Fills a room with random objects.
pub fn arrange(dice: &mut Dice, config: &SceneConfig, photos: &Photos) -> Layout {
    let size = Vec2::new(config.width as f32, config.height as f32);
    let side = size.max_element().max(32.0);
    let uncropped = if dice.chance(0.75) {
        dice.range(380.0, 600.0)
    } else {
        dice.range(150.0, 380.0)
    };
    let picture = if side < 384.0 {
        side.max(uncropped)
    } else {
        side
    };
    let lens = Lens {
        focal: picture * dice.scale(1.2, 3.2),
        size,
        margin: (config.max_disparity * config.reach()).ceil() + 3.0,
    };
    let depth = (picture * dice.scale(0.3, 1.3)).min(0.6 * lens.focal);
    let room = Room::random(dice, &lens, lens.focal + 0.5 * depth, side / picture);
    let mut palette = Palette::random(dice, photos, side as usize, config.detail);
    let walls = room.parts(dice, &lens, &mut palette);
    let mut layout = Layout {
        lens,
        palette,
        room: walls,
        objects: Vec::new(),
        picture,
    };

    let share = (side / picture).min(1.0);
    let count = (dice.scale(0.45, 1.9) * (1.8 + 3.6 * config.detail) * (0.4 + 2.7 * share))
        .max(1.0)
        .round();
    let sculptural = dice.pick(&[(1.0, 25.0), (2.3, 1.2)]);
    let airy = if dice.chance(0.12 + 0.35 * config.detail) {
        1.0
    } else {
        0.0
    };
    for index in 0..count as usize {
        let (kind, build) = dice.pick::<(Kind, Builder)>(&[
            (sculptural, (Kind::Sculpture, solids::sculpture)),
            (0.7, (Kind::Solid, solids::pebble)),
            (1.0, (Kind::Solid, solids::turned)),
            (0.6, (Kind::Solid, solids::hose)),
            (1.6, (Kind::Solid, solids::block)),
            (0.8, (Kind::Solid, solids::furniture)),
            (0.4, (Kind::Solid, solids::crystal)),
            (0.6 + 0.12 * sculptural, (Kind::Sheet, sheets::cloth)),
            (0.8, (Kind::Sheet, sheets::cutout)),
            (0.5 + airy, (Kind::Sheet, sheets::foliage)),
            (0.6 * airy, (Kind::Sheet, sheets::perforated)),
            (1.5 * airy, (Kind::Airy, strands::wires)),
            (1.2 * airy, (Kind::Airy, strands::twigs)),
            (1.3 * airy, (Kind::Airy, strands::net)),
        ]);
        // The first objects are the subject, the rest clutter.
        let large = index < 2 + (2.0 * share) as usize || kind == Kind::Airy;
        let radius = picture
            * if large {
                dice.scale(0.12, 0.3 + 0.1 * share)
            } else {
                dice.scale(0.035, 0.2)
            };
        let meshes = build(dice, radius);
        layout.place(dice, &room, depth, (kind, radius), meshes);
    }
    layout
}

impl Layout {
    /// Puts an object where its outline is likely to cross the frame.
    fn place(
        &mut self,
        dice: &mut Dice,
        room: &Room,
        depth: f32,
        (kind, radius): (Kind, f32),
        meshes: Vec<Mesh>,
    ) {
        let lens = self.lens;
        let mut pixel = lens.centre() + lens.size * Vec2::new(dice.within(0.42), dice.within(0.42));
        if kind != Kind::Airy && radius > 0.33 * lens.size.min_element() {
            pixel += dice.heading() * radius * dice.range(0.45, 0.95);
        }
        let behind = room.depth(pixel.clamp(Vec2::ZERO, lens.size));
        let touching = behind * (1.0 - radius / lens.focal * dice.range(0.0, 0.9));
        let floating = (lens.focal + dice.within(0.5 * depth)).min(touching);
        let distance = if kind != Kind::Airy && dice.chance(0.25) {
            touching
        } else {
            floating
        };

        let rotation = match kind {
            Kind::Solid if dice.chance(0.6) => {
                room.upright * Quat::from_rotation_y(dice.within(3.2))
            }
            Kind::Solid => dice.tilt(3.2),
            Kind::Sculpture => dice.tilt(0.5),
            Kind::Sheet | Kind::Airy if dice.chance(0.3) => {
                room.upright * Quat::from_rotation_y(dice.within(0.8))
            }
            Kind::Sheet | Kind::Airy => dice.tilt(1.1) * Quat::from_rotation_z(dice.within(3.2)),
        };
        let scale = glam::Vec3::splat(distance / lens.focal);
        let pose = Affine3A::from_scale_rotation_translation(
            scale,
            rotation,
            lens.unproject(pixel, distance).into(),
        );

        let stony = dice.chance(if kind == Kind::Sculpture { 0.8 } else { 0.15 });
        let finish = if stony { Finish::Stony } else { Finish::Any };
        let mut material = match self.objects.last() {
            Some(previous) if dice.chance(if kind == Kind::Sculpture { 0.5 } else { 0.15 }) => {
                previous.material
            }
            _ => self.palette.add(dice, finish, 1.0),
        };
        let motley = kind != Kind::Sculpture && dice.chance(0.25);
        for mut mesh in meshes {
            if motley && dice.chance(0.3) {
                material = self.palette.add(dice, finish, 1.0);
            }
            mesh.transform(&pose);
            let nearest = Vec3A::new(f32::MIN, f32::MIN, 0.2 * distance);
            mesh.points
                .iter_mut()
                .for_each(|point| point.position = point.position.max(nearest));
            self.objects.push(Part { mesh, material });
        }
    }
}
