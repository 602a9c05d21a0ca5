//! Furnishing a room, object by object.

use std::f32::consts::FRAC_PI_4;

use glam::{Affine3A, Quat, Vec2, Vec3A};

use super::room::Room;
use super::{Layout, Mesh, Part, sheets, solids, strands};
use crate::surface::{Finish, Material, Palette};
use crate::{Photos, SceneConfig, camera::Lens, look::Look, rng::Rng};

/// Builds an object about the origin from its radius, in units of one pixel.
pub type Shape = fn(&mut Rng, f32) -> Vec<Mesh>;

/// What decides an object's pose.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Sculpture,
    /// Tends to stand upright on the floor.
    Solid,
    /// Faces the camera, more or less.
    Sheet,
    /// Mostly gaps, so it may lie across the whole frame.
    Airy,
    /// Lies across the frame, often in line with the grid of views.
    Screen,
}

impl Form {
    fn is_open(self) -> bool {
        matches!(self, Self::Airy | Self::Screen)
    }
}

/// A layout with its room, to which objects are added.
pub struct Builder {
    pub layout: Layout,
    room: Room,
    /// How far the objects spread from front to back.
    depth: f32,
    /// The longer side of the frame, in pixels.
    pub side: f32,
}

fn screen_pose(rng: &mut Rng) -> Quat {
    let turn = if rng.chance(0.5) {
        FRAC_PI_4 * rng.below(8) as f32
    } else {
        rng.within(3.2)
    };
    let lean = Quat::from_axis_angle(
        rng.heading().extend(0.0),
        rng.within(0.9) * rng.range(0.0, 1.0),
    );
    lean * Quat::from_rotation_z(turn)
}

impl Builder {
    /// An empty room. A small frame is a crop of a picture whose side is `uncropped`.
    /// Textures are made for a frame of `texture_side` at most.
    pub fn new(
        rng: &mut Rng,
        config: &SceneConfig,
        photos: &Photos,
        look: Look,
        uncropped: f32,
        texture_side: usize,
    ) -> Self {
        let size = Vec2::new(config.width as f32, config.height as f32);
        let side = size.max_element().max(32.0);
        let picture = if side < 384.0 {
            side.max(uncropped)
        } else {
            side
        };
        let lens = Lens::new(config, picture * rng.scale(1.2, 3.2));
        let depth = (picture * rng.scale(0.3, 1.3)).min(0.6 * lens.focal);
        let room = Room::random(
            rng,
            &lens,
            lens.focal + 0.5 * depth,
            side / picture,
            look.floor,
        );
        let palette = Palette::random(rng, photos, texture_side.min(side as usize), config.detail);
        let mut builder = Self::within(rng, lens, look, room, palette, depth);
        builder.layout.picture = picture;
        builder
    }

    /// An empty `room`, of which the frame shows the whole picture. Objects spread over this `depth`.
    pub fn within(
        rng: &mut Rng,
        lens: Lens,
        look: Look,
        room: Room,
        mut palette: Palette,
        depth: f32,
    ) -> Self {
        let side = lens.size.max_element().max(32.0);
        let layout = Layout {
            lens,
            look,
            room: room.parts(rng, &lens, &mut palette),
            palette,
            objects: Vec::new(),
            picture: side,
        };
        Self {
            layout,
            room,
            depth,
            side,
        }
    }

    /// The point of the floor or of a wall that a pixel shows.
    pub fn room_point(&self, pixel: Vec2) -> Vec3A {
        self.layout.lens.unproject(pixel, self.room.depth(pixel))
    }

    /// Stands an object upright with its origin at `foot`, turned about the vertical.
    pub fn stand(&mut self, rng: &mut Rng, foot: Vec3A, turn: f32, meshes: Vec<Mesh>) {
        let rotation = self.room.upright * Quat::from_rotation_y(turn);
        self.put(rng, Form::Solid, foot, rotation, meshes);
    }

    /// Makes the back wall shine in one colour, as the sky does.
    pub fn paint_backdrop(&mut self, colour: Vec3A) {
        let Layout { palette, room, .. } = &mut self.layout;
        palette.materials.push(Material {
            plain: colour,
            unlit: true,
            ..palette.materials[room[0].material].clone()
        });
        room[0].material = palette.materials.len() - 1;
    }

    /// Adds objects of all sorts: `density` times as many as a room has.
    pub fn furnish(&mut self, rng: &mut Rng, detail: f32, density: f32) {
        let picture = self.layout.picture;
        let share = (self.side / picture).min(1.0);
        let count = (density * rng.scale(0.45, 1.9) * (1.8 + 3.6 * detail) * (0.4 + 2.7 * share))
            .max(1.0)
            .round();
        let sculptural = rng.pick(&[(1.0, 25.0), (2.3, 1.2)]);
        let airy = if rng.chance(0.12 + 0.35 * detail) {
            1.0
        } else {
            0.0
        };
        for index in 0..count as usize {
            let (form, build) = rng.pick::<(Form, Shape)>(&[
                (sculptural, (Form::Sculpture, solids::sculpture)),
                (0.7, (Form::Solid, solids::pebble)),
                (1.0, (Form::Solid, solids::turned)),
                (0.6, (Form::Solid, solids::hose)),
                (1.6, (Form::Solid, solids::block)),
                (0.8, (Form::Solid, solids::furniture)),
                (0.4, (Form::Solid, solids::crystal)),
                (0.6 + 0.12 * sculptural, (Form::Sheet, sheets::cloth)),
                (0.8, (Form::Sheet, sheets::cutout)),
                (0.5 + airy, (Form::Sheet, sheets::foliage)),
                (0.6 * airy, (Form::Sheet, sheets::perforated)),
                (1.5 * airy, (Form::Airy, strands::wires)),
                (1.2 * airy, (Form::Airy, strands::twigs)),
                (1.3 * airy, (Form::Airy, strands::net)),
            ]);
            // The first objects are the subject, the rest clutter.
            let large = index < 2 + (2.0 * share) as usize || form == Form::Airy;
            let radius = picture
                * if large {
                    rng.scale(0.12, 0.3 + 0.1 * share)
                } else {
                    rng.scale(0.035, 0.2)
                };
            let meshes = build(rng, radius);
            self.place(rng, form, radius, meshes);
        }
    }

    /// Leaves one upright wall, just behind the objects. Nothing shows where a wall of one colour
    /// is, so a model can only learn that it lies behind what it surrounds.
    pub fn replace_room_with_backdrop(&mut self) {
        let Layout {
            lens,
            objects,
            room,
            ..
        } = &mut self.layout;
        let positions = objects
            .iter()
            .flat_map(|part| &part.mesh.points)
            .map(|point| point.position);
        let distance =
            1.01 * positions.fold(lens.focal, |farthest, position| farthest.max(position.z));
        let half = (0.5 * lens.size + lens.margin + 2.0) * distance / lens.focal;
        room.truncate(1);
        room[0].mesh = Mesh::panel(Vec3A::Z * distance, Vec3A::X * half.x, Vec3A::Y * half.y);
    }

    /// Builds an object and places it. It returns the materials of its parts.
    pub fn add(&mut self, rng: &mut Rng, form: Form, shape: Shape, radius: f32) -> Vec<usize> {
        let first = self.layout.objects.len();
        let meshes = shape(rng, radius);
        self.place(rng, form, radius, meshes);
        let mut materials: Vec<usize> = self.layout.objects[first..]
            .iter()
            .map(|part| part.material)
            .collect();
        materials.dedup();
        materials
    }

    /// Puts an object where its outline is likely to cross the frame.
    fn place(&mut self, rng: &mut Rng, form: Form, radius: f32, meshes: Vec<Mesh>) {
        let lens = self.layout.lens;
        let mut pixel = lens.centre() + lens.size * Vec2::new(rng.within(0.42), rng.within(0.42));
        if !form.is_open() && radius > 0.33 * lens.size.min_element() {
            pixel += rng.heading() * radius * rng.range(0.45, 0.95);
        }
        let behind = self.room.depth(pixel.clamp(Vec2::ZERO, lens.size));
        let touching = behind * (1.0 - radius / lens.focal * rng.range(0.0, 0.9));
        let floating = (lens.focal + rng.within(0.5 * self.depth)).min(if form == Form::Screen {
            behind * 0.93
        } else {
            touching
        });
        let distance = if !form.is_open() && rng.chance(0.25) {
            touching
        } else {
            floating
        };

        let rotation = match form {
            Form::Solid if rng.chance(0.6) => {
                self.room.upright * Quat::from_rotation_y(rng.within(3.2))
            }
            Form::Solid => rng.tilt(3.2),
            Form::Sculpture => rng.tilt(0.5),
            Form::Screen => screen_pose(rng),
            Form::Sheet | Form::Airy if rng.chance(0.3) => {
                self.room.upright * Quat::from_rotation_y(rng.within(0.8))
            }
            Form::Sheet | Form::Airy => rng.tilt(1.1) * Quat::from_rotation_z(rng.within(3.2)),
        };
        self.put(rng, form, lens.unproject(pixel, distance), rotation, meshes);
    }

    /// Gives an object its materials, and scales it so that a unit is a pixel at its `origin`.
    fn put(&mut self, rng: &mut Rng, form: Form, origin: Vec3A, rotation: Quat, meshes: Vec<Mesh>) {
        let distance = origin.z;
        let scale = glam::Vec3::splat(distance / self.layout.lens.focal);
        let pose = Affine3A::from_scale_rotation_translation(scale, rotation, origin.into());

        let stony = rng.chance(if form == Form::Sculpture { 0.8 } else { 0.15 });
        let finish = if stony { Finish::Stony } else { Finish::Any };
        let mut material = match self.layout.objects.last() {
            Some(previous) if rng.chance(if form == Form::Sculpture { 0.5 } else { 0.15 }) => {
                previous.material
            }
            _ => self.layout.palette.add(rng, finish, 1.0),
        };
        let motley = form != Form::Sculpture && rng.chance(0.25);
        for mut mesh in meshes {
            if motley && rng.chance(0.3) {
                material = self.layout.palette.add(rng, finish, 1.0);
            }
            mesh.transform(&pose);
            let nearest = Vec3A::new(f32::MIN, f32::MIN, 0.2 * distance);
            mesh.points
                .iter_mut()
                .for_each(|point| point.position = point.position.max(nearest));
            self.layout.objects.push(Part { mesh, material });
        }
    }
}
