//! Where a pixel's samples lie, and how they are weighted.
//!
//! The samples form a square lattice turned by atan(1/4). That puts 17 in each pixel, one of them
//! at its exact centre and no two in the same row or column, so an upright edge moves in steps of
//! 1/17 pixel where a 4×4 grid would give 1/4. Triangles are drawn in the lattice's own axes.

use glam::{IVec2, UVec2, Vec2, Vec4};

use crate::rng::Rng;

/// Side of the squares in which a view is rendered, in pixels. Their samples fit in the cache.
pub const TILE: usize = 32;
/// Side of the raster that holds a tile with a border of one pixel.
pub const SIDE: usize = 5 * TILE + 16;
/// A filter reaches this many samples from the pixel's centre along each lattice axis.
const REACH: i32 = 3;
/// The first samples of the groups of four in which that square is read. Each row has two groups,
/// which share its middle sample.
pub const QUADS: [IVec2; 14] = {
    let mut quads = [IVec2::ZERO; 14];
    let mut index = 0;
    while index < quads.len() {
        quads[index] = IVec2::new((index as i32 % 2 - 1) * REACH, index as i32 / 2 - REACH);
        index += 1;
    }
    quads
};
const ORIGIN: Vec2 = Vec2::new(8.0, TILE as f32 + 8.0);

/// From a position within a tile to the raster.
pub fn from_pixel(pixel: Vec2) -> Vec2 {
    Vec2::new(4.0 * pixel.x + pixel.y, 4.0 * pixel.y - pixel.x) + ORIGIN
}

/// The sample at the centre of a tile's pixel.
pub fn pixel_centre(pixel: UVec2) -> UVec2 {
    let row = ORIGIN.y as u32 + 4 * pixel.y - pixel.x;
    UVec2::new(ORIGIN.x as u32 + 4 * pixel.x + pixel.y, row)
}

/// From a step between samples to pixels.
pub fn pixel_offset(step: IVec2) -> Vec2 {
    IVec2::new(4 * step.x - step.y, step.x + 4 * step.y).as_vec2() / 17.0
}

/// The columns of a raster row that a tile of `size` pixels and its border cover.
pub fn span(size: Vec2, row: f32) -> (f32, f32) {
    let y = row - ORIGIN.y;
    let start = ((y - 17.0) / 4.0).max(-17.0 - 4.0 * y);
    let end = ((17.0 * size.x + y) / 4.0).min(17.0 * size.y - 4.0 * y);
    (start + ORIGIN.x - 1.0, end + ORIGIN.x)
}

pub struct Tap {
    pub step: IVec2,
    pub quad: usize,
    pub lane: usize,
}

/// The weights with which a pixel gathers light.
pub struct PixelFilter {
    /// By quad. They sum to 1.
    pub weights: [Vec4; QUADS.len()],
    /// The samples that have a weight, from the centre outwards.
    pub taps: Vec<Tap>,
    /// Scales the footprint of textures, so that they are about as sharp as edges.
    pub softness: f32,
}

impl PixelFilter {
    /// A box of one pixel, or a bell up to about 1.5 pixels wide.
    pub fn random(rng: &mut Rng, box_chance: f32) -> Self {
        let sigma = rng.chance(1.0 - box_chance).then(|| rng.range(0.32, 0.55));
        let weight = |offset: Vec2| match sigma {
            Some(sigma) => {
                let bell = |squared: f32| (-0.5 * squared / (sigma * sigma)).exp();
                bell(offset.length_squared()) - 0.5 * bell(0.94)
            }
            None => f32::from(offset.abs().max_element() < 0.5),
        };
        let steps = (-REACH..=REACH).flat_map(|y| (-REACH..=REACH).map(move |x| IVec2::new(x, y)));
        let round = steps.filter(|step| step.length_squared() < 16);
        let mut weights = [Vec4::ZERO; QUADS.len()];
        let mut taps = Vec::new();
        for step in round.filter(|&step| weight(pixel_offset(step)) > 0.0) {
            let quad = 2 * (step.y + REACH) as usize + usize::from(step.x > 0);
            let lane = (step.x - QUADS[quad].x) as usize;
            weights[quad][lane] = weight(pixel_offset(step));
            taps.push(Tap { step, quad, lane });
        }
        taps.sort_by_key(|tap| tap.step.length_squared());
        let total = weights.iter().sum::<Vec4>().element_sum();
        let weights = weights.map(|quad| quad / total);
        Self {
            weights,
            taps,
            softness: sigma.map_or(0.82, |sigma| 0.52 + sigma),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_are_centred_and_keep_brightness() {
        for seed in 0..20 {
            let PixelFilter { taps, weights, .. } = PixelFilter::random(&mut Rng::new(seed), 0.2);
            let weight = |tap: &Tap| weights[tap.quad][tap.lane];
            let centre: Vec2 = taps
                .iter()
                .map(|tap| pixel_offset(tap.step) * weight(tap))
                .sum();
            assert!(taps.len() >= 17 && centre.length() < 1e-6);
            assert!((taps.iter().map(weight).sum::<f32>() - 1.0).abs() < 1e-5);
        }
    }
}
