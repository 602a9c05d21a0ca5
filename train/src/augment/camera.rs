//! What real cameras do to clean views: noise, blur, JPEG, vignetting and uneven exposure.

use std::sync::LazyLock;

use anyhow::Result;
use image::codecs::jpeg::JpegEncoder;
use ndarray::{Array2, Array3, ArrayViewMut2, Axis};
use parallux_data::{BitDepth, Image, colour};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::Rng;

pub fn log_uniform(rng: &mut Rng, low: f32, high: f32) -> f32 {
    rng.random_range(low.ln()..high.ln()).exp()
}

/// The size of a flaw that is present with this `chance`, and otherwise zero.
pub fn flaw_size(rng: &mut Rng, chance: f64, low: f32, high: f32) -> f32 {
    if rng.random_bool(chance) {
        log_uniform(rng, low, high)
    } else {
        0.0
    }
}

/// Standard normal values from a random place in a long table, which is far quicker than drawing each.
pub fn normals(rng: &mut Rng) -> impl Iterator<Item = f32> + use<> {
    const LEN: usize = 1 << 20;
    static TABLE: LazyLock<Vec<f32>> = LazyLock::new(|| {
        Rng::seed_from_u64(0)
            .sample_iter(StandardNormal)
            .take(LEN)
            .collect()
    });
    let start = rng.random_range(0..LEN);
    (start..).map(|index| TABLE[index % LEN])
}

/// The look of one light field.
#[derive(Clone, Copy)]
pub struct Camera {
    /// Output channels as mixtures of the input's.
    colours: [[f32; 3]; 3],
    haze: f32,
    /// The weight of each neighbouring pixel.
    blur: f32,
    noise: f32,
    /// The share of the noise that all channels have in common.
    grey_noise: f32,
    /// How much a view's brightness may differ, overall and from one side to the other.
    flicker: f32,
    vignetting: f32,
    jpeg_quality: Option<u8>,
    grey: bool,
}

impl Camera {
    /// A renderer, whose only flaw is a little noise, or a real camera with probability `real`.
    pub fn random(real: f64, rng: &mut Rng) -> Self {
        let mut order = [0, 1, 2];
        order.shuffle(rng);
        let grey = rng.random_bool(0.06);
        let saturation = if grey {
            0.0
        } else {
            rng.random_range(0.3..1.3f32).min(1.0)
        };
        let gain = log_uniform(rng, 0.55, 1.25);
        let colours = order.map(|source| {
            let tint = gain * log_uniform(rng, 0.9, 1.1);
            [0, 1, 2].map(|channel| {
                tint * ((1.0 - saturation) / 3.0 + if channel == source { saturation } else { 0.0 })
            })
        });
        let real = rng.random_bool(real);
        let mut sometimes = |chance, low, high| flaw_size(rng, chance, low, high);
        let flaw = f64::from(u8::from(real));
        Self {
            colours,
            haze: sometimes(0.3, 0.02, 0.25),
            blur: sometimes(0.6 * flaw, 0.08, 0.33),
            noise: if real {
                sometimes(1.0, 0.7, 14.0)
            } else {
                sometimes(0.75, 0.25, 2.5)
            } / 255.0,
            grey_noise: sometimes(0.7, 0.5, 1.0),
            flicker: sometimes(0.7 * flaw, 0.002, 0.04),
            vignetting: sometimes(0.5 * flaw, 0.003, 0.08),
            jpeg_quality: Some(sometimes(0.25 * flaw, 55.0, 96.0) as u8)
                .filter(|quality| *quality > 0),
            grey,
        }
    }

    /// The same camera with a sensor that has no colour filters.
    pub fn monochrome(self) -> Self {
        let grey = self.colours[0].iter().sum::<f32>() / 3.0;
        Self {
            colours: [[grey; 3]; 3],
            grey: true,
            ..self
        }
    }

    /// The same camera in daylight, with a fraction of its noise.
    pub fn in_daylight(self) -> Self {
        Self {
            noise: 0.3 * self.noise,
            ..self
        }
    }

    /// One camera with the flaws of this one's lens, and one with those of its recording.
    pub fn split(self) -> [Self; 2] {
        [
            Self {
                noise: 0.0,
                jpeg_quality: None,
                ..self
            },
            Self {
                blur: 0.0,
                flicker: 0.0,
                vignetting: 0.0,
                ..self
            },
        ]
    }

    /// The clean picture in this camera's colours.
    pub fn tint(&self, clean: &Array3<f32>) -> Array3<f32> {
        let (channels, height, width) = clean.dim();
        let mut tinted =
            Array3::from_elem((if self.grey { 1 } else { 3 }, height, width), self.haze);
        for (mut out, weights) in tinted.outer_iter_mut().zip(self.colours) {
            for (channel, weight) in weights.into_iter().enumerate() {
                out.scaled_add(
                    weight * (1.0 - self.haze),
                    &clean.index_axis(Axis(0), channel % channels),
                );
            }
        }
        tinted
    }

    /// One view, with this camera's flaws, in eight bits.
    pub fn shoot(&self, mut planes: Array3<f32>, rng: &mut Rng) -> Result<Image> {
        let (_, height, width) = planes.dim();
        let mut around = |spread: f32| spread * rng.random_range(-1.0..1.0f32);
        let blur = self.blur * (1.0 + around(0.15));
        let exposure = 1.0 + around(self.flicker);
        let slope = [
            around(self.vignetting) / height as f32,
            around(self.vignetting) / width as f32,
        ];
        let shared: Vec<f32> = normals(rng)
            .take(height * width)
            .map(|value| value * self.grey_noise)
            .collect();
        let own_share = (1.0 - self.grey_noise.powi(2)).sqrt();
        for mut plane in planes.outer_iter_mut() {
            if blur > 0.0 {
                soften(plane.view_mut(), blur);
                soften(plane.view_mut().reversed_axes(), blur);
            }
            let mut own = normals(rng);
            for (y, (mut row, shared)) in plane
                .rows_mut()
                .into_iter()
                .zip(shared.chunks(width))
                .enumerate()
            {
                let gain = exposure + slope[0] * (y as f32 - height as f32 / 2.0)
                    - slope[1] * width as f32 / 2.0;
                for (x, ((value, shared), own)) in
                    row.iter_mut().zip(shared).zip(&mut own).enumerate()
                {
                    *value = *value * (gain + slope[1] * x as f32)
                        + self.noise * (0.6 + *value) * (shared + own_share * own);
                }
            }
        }
        if let Some(quality) = self.jpeg_quality {
            compress(&mut planes, quality)?;
        }
        Ok(Image::from_planes(planes.view(), BitDepth::Eight))
    }
}

/// Blurs the rows with three taps, or with a negative `weight` sharpens them.
pub fn soften(mut plane: ArrayViewMut2<f32>, weight: f32) {
    for mut row in plane.rows_mut() {
        let mut before = row[0];
        let last = row.len() - 1;
        for x in 0..=last {
            let own = row[x];
            row[x] += weight * (before + row[(x + 1).min(last)] - 2.0 * own);
            before = own;
        }
    }
}

fn compress(planes: &mut Array3<f32>, quality: u8) -> Result<()> {
    let (channels, height, width) = planes.dim();
    let mut pixels = planes.view_mut().permuted_axes([1, 2, 0]);
    let bytes: Vec<u8> = pixels
        .iter()
        .map(|value| (value * 255.0 + 0.5) as u8)
        .collect();
    let kind = if channels == 1 {
        image::ColorType::L8
    } else {
        image::ColorType::Rgb8
    };
    let mut jpeg = Vec::new();
    JpegEncoder::new_with_quality(&mut jpeg, quality).encode(
        &bytes,
        width as u32,
        height as u32,
        kind.into(),
    )?;
    pixels
        .iter_mut()
        .zip(image::load_from_memory(&jpeg)?.as_bytes())
        .for_each(|(value, byte)| *value = f32::from(*byte) / 255.0);
    Ok(())
}

pub fn luma(planes: Array3<f32>) -> Array2<f32> {
    let planes = if planes.len_of(Axis(0)) == 3 {
        colour::to_ycbcr(planes.view())
    } else {
        planes
    };
    planes.index_axis_move(Axis(0), 0)
}
