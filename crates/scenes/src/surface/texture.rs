//! Mip-mapped textures with anisotropic filtering.
//!
//! Levels are read at about two texels a pixel and are blurred to match. Read at one texel a
//! pixel, their interpolation would alias, and differently in each view.

use glam::{Vec2, Vec3A};

use crate::rounding::split;

/// A square texture, mirrored endlessly. Its side is a power of two.
pub struct Texture {
    levels: Vec<Level>,
}

struct Level {
    size: usize,
    /// Texels of this level per texel of the finest.
    scale: f32,
    /// With the outermost rows and columns repeated, so that every texel has neighbours.
    texels: Vec<Vec3A>,
}

impl Texture {
    pub fn new(size: usize, texels: &[Vec3A]) -> Self {
        let binomial = [1.0, 5.0, 10.0, 10.0, 5.0, 1.0].map(|weight| weight / 32.0);
        let mut texels = filter(texels, size, 1, [0.2, 0.6, 0.2]);
        let mut levels = vec![Level::new(size, 1.0, &texels)];
        while let Some(fine) = levels.last().filter(|level| level.size > 1) {
            texels = filter(&texels, fine.size, 2, binomial);
            levels.push(Level::new(fine.size / 2, fine.scale * 0.5, &texels));
        }
        Self { levels }
    }

    /// The mean over a pixel whose sides are `across` and `down` in texels, from `most_taps`
    /// samples (two at least) or fewer.
    #[inline(always)]
    pub fn over_pixel(&self, at: Vec2, across: Vec2, down: Vec2, most_taps: i32) -> Vec3A {
        let axis = if across.length_squared() > down.length_squared() {
            across
        } else {
            down
        };
        let long = axis.length();
        // Single taps suit a pixel that is small or nearly round, which most are.
        let area = across.perp_dot(down).abs();
        if long < 2.9 || long * long < 1.45 * area {
            return self.blurred(at, long);
        }
        let short = (area / long).max(2.0);
        let taps = ((1.4 * long / short) as i32).clamp(2, most_taps);
        let count = taps as f32;
        let width = short.max(1.4 * long / count);
        // The row of taps adds the variance that their own blur lacks along the long axis.
        let spacing =
            (2.0 * (1.0 - (width / long).powi(2)).max(0.0) / (count * count - 1.0)).sqrt();
        let mut sum = Vec3A::ZERO;
        for index in 0..taps {
            let offset = spacing * (index as f32 - 0.5 * (count - 1.0));
            sum += self.blurred(at + axis * offset, width);
        }
        sum / count
    }

    /// The mean over a round pixel that is `width` texels wide.
    #[inline(always)]
    pub fn blurred(&self, at: Vec2, width: f32) -> Vec3A {
        if width <= 2.0 {
            return self.levels[0].bilinear(at);
        }
        // A float's exponent and mantissa are the level and the blend towards the next.
        let bits = width.to_bits();
        let level = (((bits >> 23) - 128) as usize).min(self.levels.len() - 2);
        let blend = (bits & 0x7f_ffff) as f32 / 0x80_0000 as f32;
        self.levels[level]
            .bilinear(at)
            .lerp(self.levels[level + 1].bilinear(at), blend)
    }
}

impl Level {
    fn new(size: usize, scale: f32, square: &[Vec3A]) -> Self {
        let mut texels = Vec::with_capacity((size + 2) * (size + 2));
        for y in 0..size + 2 {
            let row = &square[(y.clamp(1, size) - 1) * size..][..size];
            texels.push(row[0]);
            texels.extend_from_slice(row);
            texels.push(row[size - 1]);
        }
        Self {
            size,
            scale,
            texels,
        }
    }

    #[inline(always)]
    fn bilinear(&self, at: Vec2) -> Vec3A {
        let size = self.size as i32;
        let knots = |coordinate: f32| {
            let (knot, way) = split(coordinate * self.scale - 0.5);
            // Every other copy of the texture is mirrored. No branch, as it would be mispredicted.
            let flip = (knot & size) >> size.trailing_zeros();
            let index = ((knot ^ -flip) & (size - 1)) + 1 - flip;
            (index as usize, (flip as f32 - way).abs())
        };
        let (left, x) = knots(at.x);
        let (top, y) = knots(at.y);
        let stride = self.size + 2;
        let row = |row: usize| {
            let pair = &self.texels[row * stride + left..][..2];
            pair[0] + (pair[1] - pair[0]) * x
        };
        let upper = row(top);
        let lower = row(top + 1);
        upper + (lower - upper) * y
    }
}

/// Convolves a square along both axes and keeps every `stride`th value.
fn filter<const N: usize>(
    texels: &[Vec3A],
    size: usize,
    stride: usize,
    kernel: [f32; N],
) -> Vec<Vec3A> {
    let kept = size / stride;
    let lead = (N - 1) / 2;
    let mut result = Vec::with_capacity(kept * kept);
    let mut line = vec![Vec3A::ZERO; size + 2 * lead];
    for y in 0..kept {
        let rows: [&[Vec3A]; N] = std::array::from_fn(|tap| {
            &texels[(y * stride + tap).saturating_sub(lead).min(size - 1) * size..][..size]
        });
        for (x, sum) in line[lead..][..size].iter_mut().enumerate() {
            *sum = (0..N).map(|tap| rows[tap][x] * kernel[tap]).sum();
        }
        let (first, last) = (line[lead], line[lead + size - 1]);
        line[..lead].fill(first);
        line[lead + size..].fill(last);
        result.extend((0..kept).map(|x| {
            (0..N)
                .map(|tap| line[x * stride + tap] * kernel[tap])
                .sum::<Vec3A>()
        }));
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_not_shifted_against_each_other() {
        let ramp: Vec<_> = (0..128 * 128)
            .map(|index| Vec3A::new((index % 128) as f32 + 0.5, (index / 128) as f32 + 0.5, 0.0))
            .collect();
        let texture = Texture::new(128, &ramp);
        let at = Vec2::new(61.3, 66.8);
        for width in [1.0, 2.5, 4.0, 11.0] {
            let mean = texture.over_pixel(at, Vec2::X * width, Vec2::Y * 3.0, 4);
            assert!(
                mean.truncate().distance(at) < 1e-3,
                "{mean} at width {width}"
            );
        }
    }
}
