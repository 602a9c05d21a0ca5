//! Variance shadow maps (Donnelly and Lauritzen, 2006).
//!
//! They can be blurred beforehand, so a soft shadow costs one lookup, and it is a fixed, smooth
//! function of position that all views agree on.

use glam::{Affine3A, Mat3A, Vec2, Vec3A, Vec4, Vec4Swizzles};

use super::raster::{EMPTY, Raster};
use crate::{content::Part, rounding::split};

pub struct ShadowMap {
    /// From the world to texels, with the height towards the light in z.
    pose: Affine3A,
    size: usize,
    /// Local means of the occluders' height and of its square.
    moments: Vec<Vec2>,
    /// Height differences below this cast no shadow, so that surfaces do not shade themselves.
    bias: f32,
}

impl ShadowMap {
    /// A map of `size`² texels that covers `receivers`, blurred over `blur` texels each way.
    pub fn new(
        to_light: Vec3A,
        casters: &[Part],
        receivers: &[Vec3A],
        size: usize,
        blur: usize,
    ) -> Self {
        let (across, down) = to_light.any_orthonormal_pair();
        let turn = Mat3A::from_cols(across, down, to_light).transpose();
        let (low, high) = receivers
            .iter()
            .fold((Vec3A::MAX, Vec3A::MIN), |(low, high), &point| {
                (low.min(turn * point), high.max(turn * point))
            });
        let extent = (high - low) * 1.1 + 8.0;
        let texel = extent.truncate() / size as f32;
        let scale = Vec3A::new(texel.x, texel.y, texel.max_element()).recip();
        let middle = Vec3A::new(0.5, 0.5, 0.0) * size as f32;
        let pose = Affine3A {
            matrix3: Mat3A::from_diagonal(scale.into()) * turn,
            translation: middle - (low + high) * 0.5 * scale,
        };

        let mut raster = Raster::new(size + 1, size + 1, EMPTY);
        for Part { mesh, .. } in casters {
            let place = |position| pose.transform_point3a(position) + Vec3A::new(1.0, 1.0, 0.0);
            let points: Vec<_> = mesh
                .points
                .iter()
                .map(|point| place(point.position))
                .collect();
            raster.draw_all(&points, &mesh.triangles);
        }
        let ground = -0.5 * extent.z * scale.z;
        let rows = raster.depths.chunks_exact(raster.stride).skip(1);
        let heights = rows
            .flat_map(|row| &row[1..=size])
            .map(|height| height.max(ground));
        let mut moments: Vec<_> = heights
            .map(|height| Vec2::new(height, height * height))
            .collect();
        for _ in 0..4 {
            moments = blur_and_transpose(&moments, size, blur);
        }
        Self {
            pose,
            size,
            moments,
            bias: 0.8 + 0.5 * blur as f32,
        }
    }

    /// Texel coordinates, scaled to run from 0 to 1 across the map.
    pub fn place(&self, position: Vec3A) -> Vec2 {
        self.pose.transform_point3a(position).truncate() / self.size as f32
    }

    /// The share of the light that reaches a point.
    #[inline(always)]
    pub fn visibility(&self, position: Vec3A) -> f32 {
        let point = self.pose.transform_point3a(position);
        let inside = point.clamp(Vec3A::ZERO, Vec3A::splat(self.size as f32 - 1.01));
        let (left, x) = split(inside.x);
        let (top, y) = split(inside.y);
        let pair = |row: i32| {
            let pair = &self.moments[row as usize * self.size + left as usize..][..2];
            Vec4::from((pair[0], pair[1]))
        };
        let columns = pair(top).lerp(pair(top + 1), y);
        let moments = columns.xy().lerp(columns.zw(), x);
        let below = moments.x - point.z - self.bias;
        if below <= 0.0 {
            return 1.0;
        }
        let variance = (moments.y - moments.x * moments.x).max(0.0) + self.bias;
        let bound = variance / (variance + below * below);
        // Squaring dims the light that leaks where several occluders overlap.
        bound * bound * (2.0 - bound)
    }
}

/// A box blur along the rows. Four calls make a tent filter along both axes.
fn blur_and_transpose(values: &[Vec2], size: usize, radius: usize) -> Vec<Vec2> {
    let mut result = vec![Vec2::ZERO; values.len()];
    let share = 1.0 / (2 * radius + 1) as f64;
    for (y, row) in values.chunks_exact(size).enumerate() {
        // Doubles, as the variance is a small difference of these sums.
        let at = |shifted: usize| row[shifted.saturating_sub(radius).min(size - 1)].as_dvec2();
        let mut sum: glam::DVec2 = (0..2 * radius).map(at).sum();
        for x in 0..size {
            sum += at(x + 2 * radius);
            result[x * size + y] = (sum * share).as_vec2();
            sum -= at(x);
        }
    }
    result
}
