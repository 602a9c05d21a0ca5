//! Small views as a renderer or a real rig would give them, with the large pictures that they stand for.

use std::f32::consts::TAU;

use anyhow::Result;
use ndarray::{Array2, Array3, Axis, Zip, s};
use parallux_data::{BitDepth, Image, resample};
use parallux_model::fusion::{REACH, Sampling};
use rand::RngExt;

use super::Rng;
use super::aberrations::Aberrations;
use super::camera::{Camera, flaw_size, luma, normals};
use super::dark_rim::DarkRim;
use super::pixels::Pixels;
use super::refocus::Refocus;
use super::sensor::{Sensor, demosaiced};
use super::tone::{Tone, light};

/// Large pixels on each side of a picture, into which a view off its grid may move.
pub const SLACK: usize = 6;
/// The share of real captures that are small to begin with. Their noise is no part of the truth.
const NATIVE_SHARE: f64 = 0.45;
/// The share of those that were refocused afterwards.
const REFOCUSED_SHARE: f64 = 0.45;
/// The share of the others that are a lenslet camera's, decoded in full and then shrunk.
const DECODED_SHARE: f64 = 0.5;

/// How a sensor that has the small pixels makes its picture.
#[derive(Clone, Copy)]
struct Native {
    pixels: Pixels,
    tone: Tone,
    refocus: Option<Refocus>,
}

/// The flaws of a real rig.
struct Real {
    sensor: Sensor,
    /// Without this, the sensor's picture is the truth, and is shrunk.
    native: Option<Native>,
    bayer: bool,
    /// How far a view may be off its grid, and how far a lens may bend it, in large pixels.
    drift: f32,
    bend: f32,
    /// What a lenslet camera's main lens and its decoder do.
    decoded: Option<(Aberrations, DarkRim)>,
}

impl Real {
    /// One sensor records all its views, so they keep to their grid.
    fn lenslet_camera(rng: &mut Rng) -> Self {
        Self {
            sensor: Sensor::default().behind_lenslets(0.8, rng),
            native: None,
            bayer: rng.random_bool(0.3),
            drift: 0.0,
            bend: flaw_size(rng, 0.3, 0.02, 0.12),
            decoded: Some((Aberrations::random(rng), DarkRim::random(rng))),
        }
    }
}

pub struct Capture {
    scale: usize,
    sampling: Sampling,
    camera: Camera,
    real: Option<Real>,
    /// A renderer's noise, which differs from view to view.
    grain: f32,
    depth: BitDepth,
}

impl Capture {
    /// For large pictures of `side` pixels, which are real with this `chance`.
    pub fn random(
        sampling: Sampling,
        scale: usize,
        side: usize,
        chance: f64,
        rng: &mut Rng,
    ) -> Self {
        let real = rng.random_bool(chance).then(|| {
            let native = rng.random_bool(NATIVE_SHARE);
            if !native && rng.random_bool(DECODED_SHARE) {
                return Real::lenslet_camera(rng);
            }
            Real {
                sensor: Sensor::random([if native { side / scale } else { side }; 2], rng)
                    .behind_lenslets(0.3, rng),
                native: native.then(|| Native {
                    pixels: Pixels::random(rng),
                    tone: Tone::random(rng),
                    refocus: rng
                        .random_bool(REFOCUSED_SHARE)
                        .then(|| Refocus::random(rng)),
                }),
                bayer: rng.random_bool(0.3),
                drift: flaw_size(rng, 0.35, 0.3, 1.5) * scale as f32,
                bend: flaw_size(rng, 0.4, 0.05, 0.45),
                decoded: None,
            }
        });
        let camera = Camera::random(1.0, rng);
        Self {
            scale,
            sampling,
            // Most of a lenslet camera's noise is of the kind that its views share.
            camera: match &real {
                Some(real) if real.decoded.is_some() => camera.in_daylight(),
                _ => camera,
            },
            real,
            grain: flaw_size(rng, 0.6, 0.25, 2.0) / 255.0,
            depth: if rng.random_bool(0.35) {
                BitDepth::Eight
            } else {
                BitDepth::Float
            },
        }
    }

    /// The small view at `offset` and its large luma, from a `clean` picture with `slack` on each side.
    pub fn shoot(
        &self,
        clean: &Array3<f32>,
        slack: usize,
        offset: [isize; 2],
        rng: &mut Rng,
    ) -> Result<(Image, Array2<f32>)> {
        let drift = self
            .real
            .as_ref()
            .map_or(0.0, |real| real.drift.min(slack as f32));
        let [ys, xs] = [1, 2].map(|axis| {
            let start = (slack as f32 + drift * rng.random_range(-1.0..1.0f32)).round() as usize;
            start..start + clean.len_of(Axis(axis)) - 2 * slack
        });
        let mut large = self.camera.tint(&clean.slice(s![.., ys, xs]).to_owned());
        let Some(real) = &self.real else {
            let (_, height, width) = large.dim();
            let grain = Array2::from_shape_vec(
                (height, width),
                normals(rng).take(height * width).collect(),
            )?;
            large.scaled_add(self.grain, &grain);
            // A rendering is a file too.
            return Ok(self.shrunk(Image::from_planes(large.view(), BitDepth::Eight).planes()));
        };
        bend(&mut large, real.bend, rng);
        let record = |mut planes: Array3<f32>, camera: &Camera, rng: &mut Rng| {
            real.sensor.spoil(&mut planes, offset, rng);
            camera.shoot(
                if real.bayer {
                    demosaiced(planes)
                } else {
                    planes
                },
                rng,
            )
        };
        let Some(Native {
            pixels,
            tone,
            refocus,
        }) = real.native
        else {
            if let Some((aberrations, _)) = &real.decoded {
                aberrations.add(&mut large, offset.map(|step| step as f32 / REACH as f32));
            }
            let mut recorded = record(large, &self.camera, rng)?.planes();
            if let Some((_, rim)) = &real.decoded {
                rim.add(&mut recorded);
            }
            return Ok(self.shrunk(recorded));
        };
        let [lens, recorder] = self.camera.split();
        let light = light(lens.shoot(large, rng)?.planes());
        let small = tone.develop(pixels.gather(&light, self.scale, rng));
        let small = record(small, &recorder, rng)?;
        let truth = luma(tone.develop(light));
        let Some(refocus) = refocus else {
            return Ok((small, truth));
        };
        let moved =
            resample::each_plane(small.planes().view(), |plane| refocus.view(plane, offset));
        Ok((
            small.like(moved.view()),
            refocus.truth(truth.view(), offset, self.scale),
        ))
    }

    fn shrunk(&self, large: Array3<f32>) -> (Image, Array2<f32>) {
        let small = resample::each_plane(large.view(), |plane| {
            self.sampling.shrink(plane, self.scale)
        });
        (Image::from_planes(small.view(), self.depth), luma(large))
    }
}

/// Moves each part of a picture by up to `most` pixels, which must be under a half.
fn bend(planes: &mut Array3<f32>, most: f32, rng: &mut Rng) {
    if most == 0.0 {
        return;
    }
    for axis in [Axis(1), Axis(2)] {
        let len = planes.len_of(axis);
        let source = planes.clone();
        let [down, across] = [1, 2].map(|axis| {
            let frequency = TAU / rng.random_range(150.0..900.0);
            let phase = rng.random_range(0.0..TAU);
            (0..planes.len_of(Axis(axis)))
                .map(|at| 0.5 * most * (at as f32 * frequency + phase).sin())
                .collect::<Vec<_>>()
        });
        let part = |first: usize| source.slice_axis(axis, (first..first + len - 2).into());
        // A parabola through three pixels shifts them without the blur of a straight line.
        Zip::indexed(planes.slice_axis_mut(axis, (1..len - 1).into()))
            .and(part(0))
            .and(part(2))
            .for_each(|(_, y, x), own, before, after| {
                let shift = down[y] + across[x];
                *own += 0.5 * shift * (after - before + shift * (after + before - 2.0 * *own));
            });
    }
}
