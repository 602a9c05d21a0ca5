//! A depth map of the reference view and its margin, from which camera and lights are set up.

use glam::{Vec2, Vec3A};

use super::raster::{EMPTY, Raster};
use crate::camera::{Depths, Lens};
use crate::content::{Layout, Part, Point};

const OCCLUSION_TAPS: usize = 20;

pub struct Survey {
    lens: Lens,
    nearness: Raster,
    /// Offsets at which to look for occluders: a spiral of radius 1.
    spiral: [Vec2; OCCLUSION_TAPS],
    /// What the reference view shows.
    pub seen: Depths,
    /// What any view might show.
    pub possible: Depths,
}

impl Survey {
    pub fn new(layout: &Layout) -> Self {
        let lens = layout.lens;
        let extent = lens.size + 2.0 * lens.margin;
        let nothing = Depths {
            far: f32::MAX,
            near: 0.0,
        };
        let mut survey = Self {
            lens,
            nearness: Raster::new(extent.x as usize, extent.y as usize, EMPTY),
            spiral: std::array::from_fn(|tap| {
                Vec2::from_angle(2.4 * tap as f32)
                    * ((tap + 2) as f32 / (OCCLUSION_TAPS + 1) as f32).powf(1.5)
            }),
            seen: nothing,
            possible: nothing,
        };
        let range = |survey: &Self, border: f32| {
            let values = survey
                .pixels(border, 1)
                .map(|pixel| survey.nearness_at(pixel));
            values.fold(nothing, |range, value| Depths {
                far: range.far.min(value),
                near: range.near.max(value),
            })
        };
        let border = lens.margin - 1.0;
        survey.draw(&layout.room);
        // Another view may look past any object, but not past the room.
        let far = range(&survey, border).far;
        let nearest_corner = survey.draw(&layout.objects);
        survey.possible = Depths {
            far: far * 0.999,
            near: range(&survey, border).near.max(nearest_corner) * 1.001,
        };
        survey.seen = range(&survey, 0.0);
        survey
    }

    /// Returns the greatest nearness of a vertex in or near the map: thin things can miss every sample.
    fn draw(&mut self, parts: &[Part]) -> f32 {
        let shift = Vec3A::new(self.lens.margin, self.lens.margin, 0.0);
        let half = self.lens.size * 0.5 + self.lens.margin + 4.0;
        let mut nearest = 0.0_f32;
        for Part { mesh, .. } in parts {
            let points: Vec<_> = mesh
                .points
                .iter()
                .map(|point| self.lens.project(point.position) + shift)
                .collect();
            self.nearness.draw_all(&points, &mesh.triangles);
            let close = points.iter().filter(|&&point| {
                ((point - shift).truncate() - self.lens.centre())
                    .abs()
                    .cmplt(half)
                    .all()
            });
            nearest = close.fold(nearest, |nearest, point| nearest.max(point.z));
        }
        nearest
    }

    /// Every `stride`th pixel of the frame and of a border round it.
    fn pixels(&self, border: f32, stride: usize) -> impl Iterator<Item = Vec2> {
        let along = move |length: f32| (-border as i32..(length + border) as i32).step_by(stride);
        let size = self.lens.size;
        along(size.y).flat_map(move |y| along(size.x).map(move |x| Vec2::new(x as f32, y as f32)))
    }

    fn nearness_at(&self, pixel: Vec2) -> f32 {
        let last = self.lens.size + 2.0 * self.lens.margin - 1.0;
        let sample = (pixel + self.lens.margin + 0.5)
            .clamp(Vec2::ONE, last)
            .as_uvec2();
        self.nearness.depths[sample.y as usize * self.nearness.stride + sample.x as usize]
    }

    fn point_at(&self, pixel: Vec2) -> Vec3A {
        self.lens.unproject(pixel, 1.0 / self.nearness_at(pixel))
    }

    /// Whether a projected point lies well behind what the reference view shows there.
    pub fn covers(&self, projected: Vec3A) -> bool {
        self.nearness_at(projected.truncate()) > projected.z * (1.0 + 8.0 / self.lens.focal)
    }

    /// A sparse cloud of the points in view.
    pub fn points(&self) -> Vec<Vec3A> {
        self.pixels(self.lens.margin - 1.0, 3)
            .map(|pixel| self.point_at(pixel))
            .collect()
    }

    /// The share of ambient light that surfaces within about `radius` pixels leave to a point.
    pub fn openness(&self, point: &Point, radius: f32) -> f32 {
        let pixel = self.lens.project(point.position).truncate();
        let range = (1.5 * radius * point.position.z / self.lens.focal).powi(2);
        let blocked = |offset: &Vec2| {
            let towards = self.point_at(pixel + *offset * radius) - point.position;
            let squared = towards.length_squared() + 4.0;
            (towards.dot(point.normal) / squared.sqrt() - 0.12).max(0.0) * range / (range + squared)
        };
        let blocked = self.spiral.iter().map(blocked).sum::<f32>() / OCCLUSION_TAPS as f32;
        1.0 / (1.0 + 2.2 * blocked).powi(2)
    }
}
