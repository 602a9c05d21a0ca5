//! Triangle meshes, made by sampling a surface on a grid.

use glam::{Affine3A, Vec2, Vec3A};

/// Edge length on curved surfaces, in pixels.
pub const FINE_STEP: f32 = 4.5;
/// Edge length on flat surfaces, whose points only carry soft light.
pub const FLAT_STEP: f32 = 10.0;

#[derive(Clone, Copy)]
pub struct Point {
    pub position: Vec3A,
    pub normal: Vec3A,
    /// Surface coordinates, in about the units of `position`.
    pub uv: Vec2,
}

/// One smooth piece of surface. The renderer anti-aliases the borders between meshes.
#[derive(Default)]
pub struct Mesh {
    pub points: Vec<Point>,
    pub triangles: Vec<[u32; 3]>,
    /// Part of a solid, so that its back is never seen.
    pub closed: bool,
    /// In one plane, so that it cannot hide itself.
    pub flat: bool,
}

/// How many steps of about `step` cover `length`.
pub fn steps(length: f32, step: f32, fewest: usize) -> usize {
    ((length / step) as usize).clamp(fewest, 280)
}

impl Mesh {
    /// Samples `surface`, which maps the unit square to a position and surface coordinates.
    /// The front is the side to which ∂v × ∂u points: towards the camera if u is x and v is y.
    pub fn grid(across: usize, down: usize, surface: impl Fn(f32, f32) -> (Vec3A, Vec2)) -> Self {
        let mut mesh = Self::default();
        for row in 0..=down {
            for col in 0..=across {
                let (position, uv) = surface(col as f32 / across as f32, row as f32 / down as f32);
                mesh.points.push(Point {
                    position,
                    normal: Vec3A::ZERO,
                    uv,
                });
                if row < down && col < across {
                    let above = (row * (across + 1) + col) as u32;
                    let below = above + across as u32 + 1;
                    mesh.triangles
                        .extend([[above, below, above + 1], [above + 1, below, below + 1]]);
                }
            }
        }
        mesh.compute_normals();
        mesh
    }

    /// A closed surface that wraps round in u. `shift` moves each point, given its normal.
    pub fn wrapped(
        across: usize,
        down: usize,
        surface: impl Fn(f32, f32) -> (Vec3A, Vec2),
        shift: impl Fn(&Point) -> Vec3A,
    ) -> Self {
        let mut mesh = Self::grid(across, down, |u, v| {
            let (position, uv) = surface(u, v);
            (if u < 1.0 { position } else { surface(0.0, v).0 }, uv)
        });
        mesh.closed = true;
        mesh.join_seam(across);
        for point in &mut mesh.points {
            point.position += shift(point);
        }
        mesh.compute_normals();
        mesh.join_seam(across);
        mesh
    }

    /// The parallelogram `centre ± across ± down`.
    pub fn panel(centre: Vec3A, across: Vec3A, down: Vec3A) -> Self {
        let half = Vec2::new(across.length(), down.length());
        let count = |half: f32| steps(2.0 * half, FLAT_STEP, 1);
        let mesh = Self::grid(count(half.x), count(half.y), |u, v| {
            let place = Vec2::new(u, v) * 2.0 - 1.0;
            (
                centre + across * place.x + down * place.y,
                place * half + centre.truncate() + centre.z,
            )
        });
        Self { flat: true, ..mesh }
    }

    /// The same points as one flat face of a solid, which looks along `normal`.
    pub fn into_facet(mut self, normal: Vec3A) -> Self {
        self.points
            .iter_mut()
            .for_each(|point| point.normal = normal);
        Self {
            flat: true,
            closed: true,
            ..self
        }
    }

    pub fn transform(&mut self, pose: &Affine3A) {
        let for_normals = pose.matrix3.inverse().transpose();
        for point in &mut self.points {
            point.position = pose.transform_point3a(point.position);
            point.normal = (for_normals * point.normal).normalize_or(Vec3A::NEG_Z);
        }
    }

    pub fn append(&mut self, other: Self) {
        let first = self.points.len() as u32;
        self.points.extend(other.points);
        self.triangles.extend(
            other
                .triangles
                .iter()
                .map(|corners| corners.map(|corner| corner + first)),
        );
    }

    fn compute_normals(&mut self) {
        self.points
            .iter_mut()
            .for_each(|point| point.normal = Vec3A::ZERO);
        for corners in &self.triangles {
            let [a, b, c] = corners.map(|corner| self.points[corner as usize].position);
            let normal = (b - a).cross(c - a);
            corners
                .iter()
                .for_each(|&corner| self.points[corner as usize].normal += normal);
        }
        self.points
            .iter_mut()
            .for_each(|point| point.normal = point.normal.normalize_or_zero());
    }

    /// Gives coincident points one normal: the two ends of a row, or all of it at a pole.
    fn join_seam(&mut self, across: usize) {
        for row in self.points.chunks_exact_mut(across + 1) {
            if row[0].position.distance_squared(row[across / 2].position) < 1e-4 {
                let normal = row
                    .iter()
                    .map(|point| point.normal)
                    .sum::<Vec3A>()
                    .normalize_or_zero();
                row.iter_mut().for_each(|point| point.normal = normal);
            }
            let normal = (row[0].normal + row[across].normal).normalize_or_zero();
            (row[0].normal, row[across].normal) = (normal, normal);
        }
    }
}
