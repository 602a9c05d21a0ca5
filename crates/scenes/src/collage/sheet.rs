//! A picture with opacity, at two texels a pixel, that can be read anywhere.

use glam::{Vec2, Vec3A, Vec4};

use crate::SceneKind;
use crate::rng::Rng;
use crate::rounding::split;
use crate::surface::{Gratings, Photos, random_poster, random_print, random_stencil};

/// The share of sheets that are a photo at its own size, if there are any.
const PHOTO_SHARE: f32 = 0.45;

pub struct Sheet {
    size: usize,
    /// Linear light times opacity, and opacity.
    texels: Vec<Vec4>,
}

/// Filters a square along both axes. Its side must be a power of two.
fn filter(texels: &[Vec4], size: usize, kernel: &[f32]) -> Vec<Vec4> {
    let turned = |texels: &[Vec4]| {
        let mut out = vec![Vec4::ZERO; size * size];
        let mut line = vec![Vec4::ZERO; size];
        for y in 0..size {
            line.fill(Vec4::ZERO);
            for (tap, weight) in kernel
                .iter()
                .enumerate()
                .filter(|(_, weight)| weight.abs() > 1e-4)
            {
                let row = fold((y + tap) as i32 - (kernel.len() / 2) as i32, size);
                line.iter_mut()
                    .zip(&texels[row * size..])
                    .for_each(|(sum, texel)| *sum += *texel * *weight);
            }
            out[y..]
                .iter_mut()
                .step_by(size)
                .zip(&line)
                .for_each(|(out, sum)| *out = *sum);
        }
        out
    };
    turned(&turned(texels))
}

/// Mirrors an index into `0..size`, which is a power of two.
fn fold(index: i32, size: usize) -> usize {
    let within = index as usize & (2 * size - 1);
    within.min(2 * size - 1 - within)
}

fn normalised(reach: i32, weight: impl Fn(f32) -> f32) -> Vec<f32> {
    let total: f32 = (-reach..=reach).map(|tap| weight(tap as f32)).sum();
    (-reach..=reach)
        .map(|tap| weight(tap as f32) / total)
        .collect()
}

/// A bell whose deviation is `width` texels.
fn bell(width: f32) -> Vec<f32> {
    normalised((2.7 * width).ceil() as i32, |tap| {
        (-0.5 * (tap / width).powi(2)).exp()
    })
}

/// A photo whose pixels are two texels wide, with none of its sharpness lost.
fn photo(rng: &mut Rng, photos: &Photos, size: usize) -> Vec<Vec4> {
    let pixels = photos.crop(rng, size / 2);
    let mut texels = vec![Vec4::ZERO; size * size];
    for (index, pixel) in pixels.iter().enumerate() {
        texels[index / (size / 2) * 2 * size + index % (size / 2) * 2] = pixel.extend(1.0);
    }
    let sinc = |x: f32| {
        if x == 0.0 {
            1.0
        } else {
            (x * std::f32::consts::PI).sin() / (x * std::f32::consts::PI)
        }
    };
    let lanczos = normalised(7, |tap| sinc(tap / 2.0) * sinc(tap / 8.0));
    filter(&texels, size, &lanczos)
        .into_iter()
        .map(|texel| texel / texel.w.max(0.02))
        .collect()
}

impl Sheet {
    /// A pixel gathers light in a bell of deviation `sharpness`, and the lens adds one of `defocus`, both in texels.
    pub fn random(
        rng: &mut Rng,
        kind: SceneKind,
        photos: &Photos,
        size: usize,
        cut_out: bool,
        sharpness: f32,
        defocus: f32,
    ) -> Self {
        let softened = |print: Vec<Vec3A>| {
            let print: Vec<_> = print.into_iter().map(|texel| texel.extend(1.0)).collect();
            filter(&print, size, &bell(sharpness))
        };
        let mut texels = if kind == SceneKind::Posters {
            softened(random_poster(rng, photos, size, Gratings::ALIASED))
        } else if kind == SceneKind::Charts {
            softened(random_poster(rng, photos, size, Gratings::BOLD))
        } else if !photos.is_empty() && rng.chance(PHOTO_SHARE) {
            photo(rng, photos, size)
        } else {
            softened(random_print(rng, photos, size))
        };
        let mean =
            (Vec3A::from_vec4(texels.iter().sum()) / texels.len() as f32).max(Vec3A::splat(0.01));
        let contrast = rng.scale(0.3, 5.0).min(1.0);
        let gain = rng.scale(0.05, 0.4) / mean.y;
        let gain = rng.tint(0.15) * gain.min(2.0);
        for texel in &mut texels {
            *texel = (mean.lerp(Vec3A::from_vec4(*texel), contrast) * gain).extend(1.0);
        }
        if cut_out {
            let stencil: Vec<_> = random_stencil(rng, size)
                .into_iter()
                .map(Vec4::splat)
                .collect();
            texels
                .iter_mut()
                .zip(filter(&stencil, size, &bell(sharpness)))
                .for_each(|(texel, opacity)| *texel *= opacity);
        }
        if defocus > 0.3 {
            texels = filter(&texels, size, &bell(defocus));
        }
        Self { size, texels }
    }

    /// By Keys' cubic, `at` texels from the corner.
    pub fn sample(&self, at: Vec2) -> Vec4 {
        let [(columns, across), (rows, down)] = [at.x, at.y].map(|place| {
            let (knot, way) = split(place);
            let weights =
                ((Vec4::new(-0.5, 1.5, -1.5, 0.5) * way + Vec4::new(1.0, -2.5, 2.0, -0.5)) * way
                    + Vec4::new(-0.5, 0.0, 0.5, 0.0))
                    * way
                    + Vec4::Y;
            (
                [-1, 0, 1, 2].map(|tap| fold(knot + tap, self.size)),
                weights,
            )
        });
        let row = |y: usize| {
            (0..4)
                .map(|tap| self.texels[y * self.size + columns[tap]] * across[tap])
                .sum::<Vec4>()
        };
        (0..4).map(|tap| row(rows[tap]) * down[tap]).sum()
    }
}
