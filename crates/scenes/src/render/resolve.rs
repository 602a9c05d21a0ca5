//! From triangles to anti-aliased pixels, tile by tile.

use glam::{BVec4A, IVec2, UVec2, Vec2, Vec3A, Vec4};

use super::lattice::{self, QUADS, SIDE, TILE};
use super::raster::{Raster, UNUSED};
use super::{Gloss, Stage};
use crate::rounding::nearest;

/// Samples of a curved patch that differ in depth by more than this many pixel widths are taken
/// to lie on different folds of it.
const FOLD_GAP: f32 = 4.0;

/// The samples of a pixel that show the same stretch of surface.
struct Layer {
    /// Bounds on the triangle index and on the disparity of its samples.
    ids: (f32, f32),
    disparities: (f32, f32),
}

impl Layer {
    fn holds(&self, ids: Vec4, disparities: Vec4) -> BVec4A {
        let between = |values: Vec4, (least, most)| {
            values.cmpge(Vec4::splat(least)) & values.cmple(Vec4::splat(most))
        };
        between(ids, self.ids) & between(disparities, self.disparities)
    }
}

impl Stage {
    /// Calls `emit` with x, y, linear light and disparity for each pixel of a view.
    pub(super) fn for_each_pixel(
        &self,
        step: Vec2,
        gloss: Gloss,
        mut emit: impl FnMut(usize, usize, Vec3A, f32),
    ) {
        let size = self.lens.size.as_uvec2();
        let tiles = size.map(|length| length.div_ceil(TILE as u32));
        let mut raster = Raster::new(SIDE, SIDE, UNUSED);
        for (tile, [exposed, covered]) in (0..).zip(self.bin(step, tiles)) {
            let corner = UVec2::new(tile % tiles.x, tile / tiles.x) * TILE as u32;
            let extent = (size - corner).min(UVec2::splat(TILE as u32));
            raster.reset(|row| lattice::span(extent.as_vec2(), row));
            let in_raster = |id: u32| {
                let place = |index: u32| {
                    let vertex = &self.vertices[index as usize];
                    let sample = lattice::from_pixel(vertex.seen_from(step) - corner.as_vec2());
                    Vec3A::new(sample.x, sample.y, vertex.disparity)
                };
                let [a, b, c] = self.triangles[id as usize].corners;
                [place(a), place(b), place(c)]
            };
            for id in exposed {
                raster.draw(in_raster(id), id as f32);
            }
            let backdrop = raster.backdrop();
            for id in covered {
                let corners = in_raster(id);
                if !backdrop.hides(corners) {
                    raster.draw(corners, id as f32);
                }
            }
            for y in 0..extent.y {
                for x in 0..extent.x {
                    let local = UVec2::new(x, y);
                    let pixel = corner + UVec2::new(x, y);
                    let centre = lattice::pixel_centre(local);
                    let samples = Samples {
                        raster: &raster,
                        centre: centre.y as usize * raster.stride + centre.x as usize,
                    };
                    let light = self.resolve(&samples, pixel.as_vec2(), step, gloss);
                    emit(
                        pixel.x as usize,
                        pixel.y as usize,
                        light,
                        raster.depths[samples.centre],
                    );
                }
            }
        }
    }

    /// For each tile, the triangles that may show in it: the exposed ones, and the covered ones.
    fn bin(&self, step: Vec2, tiles: UVec2) -> Vec<[Vec<u32>; 2]> {
        let mut bins = vec![[Vec::new(), Vec::new()]; tiles.element_product() as usize];
        for (id, triangle) in (0..).zip(&self.triangles) {
            let [a, b, c] = triangle
                .corners
                .map(|index| self.vertices[index as usize].seen_from(step));
            if self.patches[triangle.patch as usize].closed && (b - a).perp_dot(c - a) > 0.0 {
                continue;
            }
            let first = (a.min(b).min(c) / TILE as f32).as_uvec2();
            let end = ((a.max(b).max(c) + 1.0) / TILE as f32 + 1.0)
                .as_uvec2()
                .min(tiles);
            for row in first.y..end.y {
                for col in first.x..end.x {
                    bins[(row * tiles.x + col) as usize][usize::from(triangle.covered)].push(id);
                }
            }
        }
        bins
    }

    /// The layer to which a sample belongs.
    fn layer(&self, (id, disparity): (f32, f32)) -> Layer {
        let patch = &self.patches[self.triangles[nearest(id).1 as usize].patch as usize];
        let gap = if patch.flat {
            f32::INFINITY
        } else {
            FOLD_GAP / self.lens.focal * (disparity + self.rig.offset).abs()
        };
        Layer {
            ids: (patch.first, patch.last),
            disparities: (disparity - gap, disparity + gap),
        }
    }

    fn resolve(&self, samples: &Samples, pixel: Vec2, step: Vec2, gloss: Gloss) -> Vec3A {
        let shade = |spot: IVec2, offset: Vec2| {
            self.shade(
                nearest(samples.at(spot).0).1 as usize,
                pixel + offset,
                step,
                gloss,
            )
        };
        let central = self.layer(samples.at(IVec2::ZERO));
        let Raster { ids, depths, .. } = samples.raster;
        let flat = central.disparities.1.is_infinite();
        if samples.all_between(ids, central.ids)
            && (flat || samples.all_between(depths, central.disparities))
        {
            return shade(IVec2::ZERO, Vec2::ZERO);
        }
        let ids = samples.quads(ids);
        let disparities = samples.quads(depths);

        // Each sample that is still unclaimed, from the centre outwards, founds a layer.
        let mut unclaimed = self.filter.weights;
        let mut light = Vec3A::ZERO;
        let mut weight_left = 1.0;
        for tap in &self.filter.taps {
            if unclaimed[tap.quad][tap.lane] == 0.0 {
                continue;
            }
            let layer = self.layer(samples.at(tap.step));
            let [mut weights, mut across, mut down] = [Vec4::ZERO; 3];
            for (quad, first) in QUADS.iter().enumerate() {
                let claimed = Vec4::select(
                    layer.holds(ids[quad], disparities[quad]),
                    unclaimed[quad],
                    Vec4::ZERO,
                );
                unclaimed[quad] -= claimed;
                weights += claimed;
                across += claimed * (Vec4::new(0.0, 1.0, 2.0, 3.0) + first.x as f32);
                down += claimed * first.y as f32;
            }
            // A layer's mean colour is, to first order, its colour at its centroid.
            let weight = weights.element_sum();
            let centroid = IVec2::from_array(
                [across, down].map(|moments| nearest(moments.element_sum() / weight).1),
            );
            let (id, disparity) = samples.at(centroid);
            let spot = if layer.holds(Vec4::splat(id), Vec4::splat(disparity)).all() {
                centroid
            } else {
                tap.step
            };
            let shaded = shade(spot, lattice::pixel_offset(spot));
            // A square root stands in for the transfer curve.
            light += weight
                * if self.look.mixes_encoded {
                    shaded.max(Vec3A::ZERO).map(f32::sqrt)
                } else {
                    shaded
                };
            weight_left -= weight;
            if weight_left < 1e-5 {
                break;
            }
        }
        if self.look.mixes_encoded {
            light * light
        } else {
            light
        }
    }
}

/// The samples around one pixel's centre.
struct Samples<'a> {
    raster: &'a Raster,
    centre: usize,
}

impl Samples<'_> {
    fn index(&self, step: IVec2) -> usize {
        self.centre
            .wrapping_add_signed(step.y as isize * self.raster.stride as isize + step.x as isize)
    }

    /// Triangle index and disparity.
    fn at(&self, step: IVec2) -> (f32, f32) {
        let index = self.index(step);
        (self.raster.ids[index], self.raster.depths[index])
    }

    #[inline(always)]
    fn all_between(&self, values: &[f32], (least, most): (f32, f32)) -> bool {
        let (mut low, mut high) = (Vec4::MAX, Vec4::MIN);
        for quad in self.quads(values) {
            (low, high) = (low.min(quad), high.max(quad));
        }
        (low.cmpge(Vec4::splat(least)) & high.cmple(Vec4::splat(most))).all()
    }

    #[inline(always)]
    fn quads(&self, values: &[f32]) -> [Vec4; QUADS.len()] {
        let mut quads = [Vec4::ZERO; QUADS.len()];
        for left in (0..QUADS.len() / 2).map(|row| 2 * row) {
            let row = &values[self.index(QUADS[left])..][..7];
            (quads[left], quads[left + 1]) = (Vec4::from_slice(row), Vec4::from_slice(&row[3..]));
        }
        quads
    }
}
