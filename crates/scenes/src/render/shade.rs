//! The light that leaves one point of a triangle.

use glam::{Vec2, Vec3A};

use super::{Gloss, Stage};
use crate::surface::Material;

/// Texels of the environment map per unit of the mirrored direction.
const ENVIRONMENT_SCALE: f32 = 70.0;

impl Stage {
    /// Linear light from triangle `id` at `pixel` of the view that is `step` from the reference.
    pub(super) fn shade(&self, id: usize, pixel: Vec2, step: Vec2, gloss: Gloss) -> Vec3A {
        let triangle = &self.triangles[id];
        let patch = &self.patches[triangle.patch as usize];
        let material = &self.palette.materials[patch.material];
        if material.unlit {
            return material.plain;
        }
        let [a, b, c] = triangle.corners.map(|index| &self.vertices[index as usize]);

        // The corners' weights in the image, and their change from pixel to pixel.
        let origin = a.seen_from(step);
        let to_b = b.seen_from(step) - origin;
        let to_c = c.seen_from(step) - origin;
        let offset = pixel - origin;
        let area = to_b.perp_dot(to_c);
        let per_area = 1.0 / if area.abs() < 1e-9 { 1e-9 } else { area };
        let across = Vec3A::new(to_b.y - to_c.y, to_c.y, -to_b.y) * per_area;
        let down = Vec3A::new(to_c.x - to_b.x, -to_c.x, to_b.x) * per_area;
        let weights =
            (Vec3A::X + across * offset.x + down * offset.y).clamp(Vec3A::splat(1e-7), Vec3A::ONE);

        // The same on the surface, which perspective foreshortens.
        let nearness = Vec3A::new(a.disparity, b.disparity, c.disparity) + self.rig.offset;
        let inverse = 1.0 / weights.dot(nearness);
        let share = weights * nearness * inverse;
        let change =
            |weights: Vec3A| (weights * nearness - share * weights.dot(nearness)) * inverse;
        let across = change(across);
        let down = change(down);

        let uv_b = b.uv - a.uv;
        let uv_c = c.uv - a.uv;
        let uv = |weights: Vec3A| uv_b * weights.y + uv_c * weights.z;
        let texel = self.palette.textures[material.texture].over_pixel(
            a.uv + uv(share),
            uv(across) * self.filter.softness,
            uv(down) * self.filter.softness,
            if patch.flat { 4 } else { 2 },
        );

        let blend =
            |weights: Vec3A| a.normal * weights.x + b.normal * weights.y + c.normal * weights.z;
        let normal = blend(share);
        let light = a.light * share.x + b.light * share.y + c.light * share.z;
        let disparity = weights.dot(nearness) - self.rig.offset;
        let position = self
            .lens
            .unproject(pixel + step * disparity, self.rig.gain * inverse);
        let facing = normal.dot(self.lighting.key.direction);
        let key = if facing > 0.0 {
            self.lighting.key_light(position) * light.w
        } else {
            Vec3A::ZERO
        };
        let soft = Vec3A::from_vec4(light);
        let diffuse = (material.plain + material.textured * texel) * (soft + key * facing);
        let has_rim = self.look.rim > 0.0 && (self.look.glancing || !patch.flat);
        if gloss == Gloss::Off || (material.gloss == 0.0 && !has_rim) {
            return diffuse;
        }

        let camera = step * self.rig.baseline(&self.lens);
        let to_eye = (Vec3A::new(camera.x, camera.y, 0.0) - position).normalize();
        let diffuse = if has_rim {
            self.with_rim(diffuse, normal.dot(to_eye))
        } else {
            diffuse
        };
        if material.gloss == 0.0 {
            return diffuse;
        }
        let spot = GlossySpot {
            normal: (normal
                + material.dimpling * (texel.y - material.mean.y).min(2.0 * material.mean.y))
            .normalize_or(Vec3A::NEG_Z),
            to_eye,
            spread: (0.3 * (blend(across).length_squared() + blend(down).length_squared()))
                .min(1.0),
        };
        let mut shine =
            key * (4.0 * facing).min(1.0) * spot.highlight(material, self.lighting.key.direction);
        shine += soft * spot.highlight(material, self.lighting.fills[0].direction);
        if material.mirror > 0.0 {
            shine += soft * self.reflection(material, &spot);
        }
        diffuse + shine
    }

    /// Seen edge-on, a real surface sends back less of its own light and mirrors what lies behind
    /// it. So the last pixel of a round body looks more like the backdrop than its coverage says.
    fn with_rim(&self, light: Vec3A, cosine: f32) -> Vec3A {
        let loss = self.look.rim * (1.0 - cosine.abs().min(1.0)).powi(self.look.rim_power);
        light.lerp(self.backdrop * self.look.rim_mirror, loss)
    }

    /// The distant surroundings, for which one of the scene's textures stands in.
    fn reflection(&self, material: &Material, spot: &GlossySpot) -> Vec3A {
        let mirrored = (-spot.to_eye).reflect(spot.normal);
        let blur = (4.0 * spot.spread + 0.1 * material.roughness.powi(2)).sqrt();
        let at = (mirrored.truncate() + 1.5) * ENVIRONMENT_SCALE;
        let surroundings = self.palette.textures[self.palette.textures.len() - 1]
            .blurred(at, 2.0 * blur * ENVIRONMENT_SCALE);
        let grazing = 1.0 - spot.normal.dot(spot.to_eye).abs();
        surroundings * material.mirror * (2.0 + 12.0 * grazing.powi(4))
    }
}

struct GlossySpot {
    normal: Vec3A,
    to_eye: Vec3A,
    /// Variance of the normal within the pixel. Widening highlights by it keeps them from aliasing.
    spread: f32,
}

impl GlossySpot {
    /// A long-tailed lobe about the half vector, in the manner of GGX.
    fn highlight(&self, material: &Material, to_light: Vec3A) -> f32 {
        let half = to_light + self.to_eye;
        let off_peak = 1.0 - self.normal.dot(half).powi(2) / (half.length_squared() + 1e-6);
        let own = material.roughness * material.roughness;
        let width = own + self.spread;
        material.gloss * own * width / (width + off_peak).powi(2)
    }
}
