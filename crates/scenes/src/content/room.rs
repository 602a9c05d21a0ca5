//! The back wall, floor and side wall. They are laid out in the image, where nearness is affine.

use glam::{Quat, Vec2, Vec3A};

use super::mesh::{FLAT_STEP, Mesh, steps};
use super::{Part, relief::Relief};
use crate::surface::{Finish, Palette};
use crate::{camera::Lens, rng::Rng};

#[derive(Clone, Copy)]
struct Plane {
    anchor: Vec2,
    /// Nearness at the pixel `anchor`.
    nearness: f32,
    gradient: Vec2,
}

impl Plane {
    fn at(&self, pixel: Vec2) -> f32 {
        self.nearness + self.gradient.dot(pixel - self.anchor)
    }
}

pub struct Room {
    /// The back wall comes first.
    planes: Vec<Plane>,
    /// The pose of things that stand on the floor.
    pub upright: Quat,
    /// Whether its walls run from far away to close by.
    is_deep: bool,
}

impl Room {
    /// The frame is the part `share` of the whole picture's side. `floor` is the look's.
    pub fn random(rng: &mut Rng, lens: &Lens, distance: f32, share: f32, floor: f32) -> Self {
        let reach = (lens.size * 0.5 + lens.margin).length();
        let slope = if rng.chance(0.25) {
            rng.range(0.0, 0.08)
        } else {
            rng.scale(0.1, 2.0)
        };
        let lean = if rng.chance(0.5) {
            Vec2::new(rng.sign(), rng.within(0.3))
        } else {
            rng.heading()
        };
        let gradient = lean * (slope / lens.focal).min(0.35 / reach) / distance;
        let back = Plane {
            anchor: lens.centre(),
            nearness: 1.0 / distance,
            gradient,
        };
        let roll = if rng.chance(0.5) {
            rng.within(0.02)
        } else {
            rng.within(0.35)
        };
        let pitch = rng.scale(0.1, 0.8 - floor);
        let down = Vec2::from_angle(roll).perp();

        let mut planes = vec![back];
        // A plane that leaves the back wall at `offset` from the centre and comes nearer `towards`.
        let mut join = |towards: Vec2, offset: f32, angle: f32| {
            let anchor = lens.centre() + towards * lens.size * offset;
            let to_horizon = (lens.focal * angle.tan()).max(0.45 * reach).max(50.0);
            let nearness = back.at(anchor);
            let along = towards.perp() * gradient.dot(towards.perp());
            planes.push(Plane {
                anchor,
                nearness,
                gradient: along + towards * nearness / to_horizon,
            });
        };
        if rng.chance(0.35 + floor + 0.5 * share) {
            let towards = Vec2::from_angle(rng.within(0.3) * rng.range(0.0, 1.0)).rotate(down);
            join(towards, rng.range(0.65 * share - 0.75, 0.42), pitch);
        }
        if rng.chance(0.12 + 0.25 * share) {
            join(
                down.perp() * rng.sign(),
                rng.range(-0.15, 0.4),
                rng.scale(0.15, 0.9),
            );
        }
        Self {
            planes,
            upright: Quat::from_rotation_z(roll) * Quat::from_rotation_x(pitch),
            is_deep: false,
        }
    }

    /// A room from its walls, each as its outward normal and its distance from the camera. The `back` wall fills every view.
    pub fn enclosing(
        lens: &Lens,
        back: (Vec3A, f32),
        others: &[(Vec3A, f32)],
        upright: Quat,
    ) -> Self {
        let at_centre = |(normal, distance): (Vec3A, f32)| Plane {
            anchor: lens.centre(),
            nearness: normal.z / distance,
            gradient: normal.truncate() / (distance * lens.focal),
        };
        let mut back = at_centre(back);
        let reach = lens.size * 0.5 + lens.margin;
        back.gradient *= (0.7 * back.nearness / back.gradient.abs().dot(reach)).min(1.0);
        // The others may have their horizon at the centre, so they are anchored where they are as near as the back wall is there.
        let anchored = |wall: &(Vec3A, f32)| {
            let Plane {
                anchor,
                nearness,
                gradient,
            } = at_centre(*wall);
            Plane {
                anchor: anchor + gradient * (back.nearness - nearness) / gradient.length_squared(),
                nearness: back.nearness,
                gradient,
            }
        };
        Self {
            planes: [back]
                .into_iter()
                .chain(others.iter().map(anchored))
                .collect(),
            upright,
            is_deep: true,
        }
    }

    /// Depth of the room at a pixel of the reference view.
    pub fn depth(&self, pixel: Vec2) -> f32 {
        1.0 / self
            .planes
            .iter()
            .map(|plane| plane.at(pixel))
            .fold(0.0, f32::max)
    }

    pub fn parts(&self, rng: &mut Rng, lens: &Lens, palette: &mut Palette) -> Vec<Part> {
        let mut parts: Vec<Part> = Vec::new();
        for plane in &self.planes {
            let finish = if rng.chance(0.45) {
                Finish::Stony
            } else {
                Finish::Any
            };
            let material = match parts.last() {
                Some(previous) if rng.chance(0.2) => previous.material,
                _ => palette.add(
                    rng,
                    finish,
                    lens.focal * self.textured_nearness(plane, lens),
                ),
            };
            let uneven = parts.is_empty() && rng.chance(0.15);
            let relief = uneven.then(|| {
                let size = rng.scale(25.0, 120.0);
                Relief::random(rng, size, 0.3)
            });
            parts.push(Part {
                mesh: self.mesh(plane, lens, relief),
                material,
            });
        }
        parts
    }

    /// Where a wall's texture is as fine as the pixels.
    fn textured_nearness(&self, plane: &Plane, lens: &Lens) -> f32 {
        match self.is_deep {
            true => plane.at(lens.centre()) + 0.4 * plane.gradient.abs().dot(lens.size),
            false => plane.nearness,
        }
        .max(plane.nearness)
    }

    fn mesh(&self, plane: &Plane, lens: &Lens, relief: Option<Relief>) -> Mesh {
        let extent = lens.size + 2.0 * lens.margin;
        let normal =
            Vec3A::from((plane.gradient * lens.focal).extend(plane.at(lens.centre()))).normalize();
        let across = normal
            .cross(Vec3A::new(0.0, 1.0, -0.3))
            .normalize_or(Vec3A::X);
        let down = normal.cross(across);
        let step = if relief.is_some() {
            0.6 * FLAT_STEP
        } else {
            FLAT_STEP
        };
        let horizon = 0.05 * plane.nearness;
        let mut mesh = Mesh::grid(
            steps(extent.x, step, 1),
            steps(extent.y, step, 1),
            |u, v| {
                let pixel = Vec2::new(u, v) * extent - lens.margin;
                let point = lens.unproject(pixel, 1.0 / plane.at(pixel).max(horizon));
                // Raised along the line of sight, so that the wall still fills the frame.
                let raised = relief
                    .as_ref()
                    .map_or(0.0, |relief| relief.height(point) / point.z);
                (
                    point * (1.0 - raised.clamp(-0.2, 0.2)),
                    Vec2::new(point.dot(across), point.dot(down)),
                )
            },
        );
        mesh.flat = relief.is_none();
        if mesh.flat {
            mesh.points
                .iter_mut()
                .for_each(|point| point.normal = -normal);
        }
        let seen = |corner: &u32| {
            let position = mesh.points[*corner as usize].position;
            position.z < 1.3 * self.depth(lens.project(position).truncate())
        };
        mesh.triangles = mesh
            .triangles
            .iter()
            .copied()
            .filter(|corners| corners.iter().any(seen))
            .collect();
        mesh
    }
}
