//! From triangles to anti-aliased pixels, tile by tile.

use glam::{IVec2, UVec2, Vec2, Vec3A, Vec4};

use super::lattice::{self, REACH, SIDE, TILE};
use super::raster::Raster;
use super::{Gloss, Stage};
use crate::rounding::nearest;

/// Samples of a curved patch that differ in depth by more than this many pixel widths are taken
/// to lie on different folds of it.
const FOLD_GAP: f32 = 4.0;
const MOST_LAYERS: usize = 6;

/// The samples of a pixel that show the same stretch of surface.
#[derive(Clone, Copy, Default)]
struct Layer {
    /// Bounds on the triangle index and on the disparity of its samples.
    ids: (f32, f32),
    disparities: (f32, f32),
    /// Its sample closest to the pixel's centre.
    innermost: IVec2,
    weight: f32,
    moment: Vec2,
}

impl Layer {
    fn holds(&self, (id, disparity): (f32, f32)) -> bool {
        (id >= self.ids.0)
            & (id <= self.ids.1)
            & (disparity >= self.disparities.0)
            & (disparity <= self.disparities.1)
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
        let mut raster = Raster::new(SIDE, SIDE);
        for (tile, bin) in (0..).zip(self.bin(step, tiles)) {
            let corner = UVec2::new(tile % tiles.x, tile / tiles.x) * TILE as u32;
            let extent = (size - corner).min(UVec2::splat(TILE as u32));
            raster.reset(|row| lattice::span(extent.as_vec2(), row));
            for id in bin {
                let corners = self.triangles[id as usize].corners.map(|index| {
                    let vertex = &self.vertices[index as usize];
                    let sample = lattice::from_pixel(vertex.seen_from(step) - corner.as_vec2());
                    Vec3A::new(sample.x, sample.y, vertex.disparity)
                });
                raster.draw(corners, id as f32);
            }
            for y in 0..extent.y {
                for x in 0..extent.x {
                    let (local, pixel) = (UVec2::new(x, y), corner + UVec2::new(x, y));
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

    /// For each tile, the triangles that may show in it.
    fn bin(&self, step: Vec2, tiles: UVec2) -> Vec<Vec<u32>> {
        let mut bins = vec![Vec::new(); tiles.element_product() as usize];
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
                    bins[(row * tiles.x + col) as usize].push(id);
                }
            }
        }
        bins
    }

    fn layer(&self, samples: &Samples, innermost: IVec2) -> Layer {
        let (id, disparity) = samples.at(innermost);
        let patch = &self.patches[self.triangles[id as usize].patch as usize];
        let gap = if patch.flat {
            f32::INFINITY
        } else {
            FOLD_GAP * (disparity + self.rig.offset).abs() / self.lens.focal
        };
        Layer {
            ids: (patch.first, patch.last),
            disparities: (disparity - gap, disparity + gap),
            innermost,
            ..Layer::default()
        }
    }

    fn resolve(&self, samples: &Samples, pixel: Vec2, step: Vec2, gloss: Gloss) -> Vec3A {
        let central = self.layer(samples, IVec2::ZERO);
        if samples.all_within(&central) {
            return self.shade(samples.at(IVec2::ZERO).0 as usize, pixel, step, gloss);
        }
        let mut layers = [central; MOST_LAYERS];
        let mut count = 1;
        for tap in &self.filter.taps {
            let sample = samples.at(tap.step);
            let index = layers[..count]
                .iter()
                .position(|layer| layer.holds(sample))
                .unwrap_or_else(|| {
                    if count < MOST_LAYERS {
                        layers[count] = self.layer(samples, tap.step);
                        count += 1;
                    }
                    count - 1
                });
            layers[index].weight += tap.weight;
            layers[index].moment += tap.step.as_vec2() * tap.weight;
        }
        let light = |layer: &Layer| {
            // A layer's mean colour is, to first order, its colour at its centroid.
            let centroid = IVec2::from_array(
                (layer.moment / layer.weight)
                    .to_array()
                    .map(|x| nearest(x).1),
            );
            let spot = if layer.holds(samples.at(centroid)) {
                centroid
            } else {
                layer.innermost
            };
            self.shade(
                samples.at(spot).0 as usize,
                pixel + lattice::pixel_offset(spot),
                step,
                gloss,
            ) * layer.weight
        };
        layers[..count].iter().map(light).sum()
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

    /// Whether the layer fills the whole reach of the filter.
    #[inline(always)]
    fn all_within(&self, layer: &Layer) -> bool {
        let within = |values: &[f32], (least, most): (f32, f32)| {
            let (mut low, mut high) = (Vec4::MAX, Vec4::MIN);
            for y in -REACH..=REACH {
                let row = &values[self.index(IVec2::new(-REACH, y))..][..7];
                let (left, right) = (Vec4::from_slice(row), Vec4::from_slice(&row[3..]));
                (low, high) = (low.min(left.min(right)), high.max(left.max(right)));
            }
            (low.cmpge(Vec4::splat(least)) & high.cmple(Vec4::splat(most))).all()
        };
        within(&self.raster.ids, layer.ids)
            && (layer.disparities.1.is_infinite() || within(&self.raster.depths, layer.disparities))
    }
}
