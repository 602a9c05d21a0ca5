//! A sensor image with its white frame, read between its pixels.

use glam::DVec2;
use ndarray::{Array3, ArrayView3, Axis, s};

use super::Lattice;
use crate::plane::{grey, quantile};

/// The channel, 0 for red to 2 for blue, of each pixel in the first two rows and columns.
pub type Bayer = [[usize; 2]; 2];

/// The pixels of a square of four differ by this share in a grey picture of a Bayer sensor.
const MOSAIC_CONTRAST: f64 = 0.015;
/// The rank of the pixels that count as fully lit in a white frame.
const LIT_RANK: f64 = 0.95;
/// A white frame is taken to be no darker than this, so that the noise in its gaps is not blown up.
const DIMMEST_WHITE: f32 = 0.02;
/// From this share of its range on, a raw sensor's value counts more and more as clipped.
const NEARLY_CLIPPED: f32 = 0.9;
/// Pixels that a sample may span.
const WIDEST: usize = 16;

/// What a lenslet camera has recorded, with its dark frame taken off.
pub struct Sensor {
    image: Array3<f32>,
    /// About 1 behind the centres.
    white: Option<Array3<f32>>,
    bayer: Option<Bayer>,
    /// Whether neighbouring pixels have other colour filters, known or not.
    is_mosaic: bool,
}

impl Sensor {
    /// The `white` frame has the `image`'s size, and its channels or one. With `bayer` both have one channel.
    pub fn new(image: Array3<f32>, white: Option<Array3<f32>>, bayer: Option<Bayer>) -> Self {
        let standard = |planes: Array3<f32>| {
            if planes.is_standard_layout() {
                planes
            } else {
                planes.as_standard_layout().into_owned()
            }
        };
        let is_mosaic = bayer.is_some() || shows_mosaic(image.view());
        Self {
            white: white.map(|white| normalised(standard(white), is_mosaic)),
            image: standard(image),
            bayer,
            is_mosaic,
        }
    }

    /// The lattice in the white frame, or else in the image.
    pub fn lattice(&self) -> Option<Lattice> {
        match self.white.as_ref().unwrap_or(&self.image) {
            planes if planes.len_of(Axis(0)) == 1 => Lattice::find(planes.index_axis(Axis(0), 0)),
            planes => Lattice::find(grey(planes.view()).view()),
        }
    }

    pub(super) fn size(&self) -> DVec2 {
        DVec2::new(self.image.dim().2 as f64, self.image.dim().1 as f64)
    }

    pub(super) fn channels(&self) -> usize {
        if self.bayer.is_some() {
            3
        } else {
            self.image.dim().0
        }
    }

    pub(super) fn has_white(&self) -> bool {
        self.white.is_some()
    }

    /// The narrowest spline, in pixels, that weighs all colour filters alike wherever it lies.
    pub(super) fn least_width(&self) -> f64 {
        if self.is_mosaic { 2.0 } else { 1.0 }
    }

    /// Each channel at a point, over the white frame there.
    pub(super) fn sample(&self, at: DVec2, width: f64) -> [f32; 3] {
        let taps = Taps::new(at, width, self.size());
        let light = self.gather(&self.image, &taps);
        match &self.white {
            None => light,
            Some(white) => {
                let white = self.gather(white, &taps);
                std::array::from_fn(|channel| {
                    let corrected = light[channel] / white[channel].max(DIMMEST_WHITE);
                    // Where the white frame is over 1, a clipped value would fall short of white, and take a tint.
                    let clipping = (light[channel] - NEARLY_CLIPPED) / (1.0 - NEARLY_CLIPPED);
                    match self.bayer {
                        Some(_) if clipping > 0.0 => corrected.max(clipping.min(1.0)),
                        _ => corrected,
                    }
                })
            }
        }
    }

    /// How much light reaches a point: by the white frame, or else by the image.
    pub(super) fn illumination(&self, at: DVec2, width: f64) -> f32 {
        self.gather(
            self.white.as_ref().unwrap_or(&self.image),
            &Taps::new(at, width, self.size()),
        )
        .iter()
        .sum()
    }

    fn gather(&self, planes: &Array3<f32>, Taps([across, down]): &Taps) -> [f32; 3] {
        let (channels, height, width) = planes.dim();
        let values = planes.as_slice().expect("the layout is standard");
        let line = |channel: usize, y: usize| {
            &values[(channel * height + y) * width + across.first..][..across.len]
        };
        let rows = || (down.first..).zip(&down.weights[..down.len]);
        let mut sums = [0.0; 3];
        let mut totals = [0.0; 3];
        if let Some(bayer) = self.bayer {
            for (y, down) in rows() {
                for ((x, value), weight) in (across.first..).zip(line(0, y)).zip(across.weights) {
                    sums[bayer[y % 2][x % 2]] += down * weight * value;
                    totals[bayer[y % 2][x % 2]] += down * weight;
                }
            }
            return std::array::from_fn(|channel| {
                sums[channel] / totals[channel].max(f32::MIN_POSITIVE)
            });
        }
        for (channel, sum) in sums.iter_mut().enumerate().take(channels) {
            let along = |y: usize| {
                line(channel, y)
                    .iter()
                    .zip(across.weights)
                    .map(|(value, weight)| value * weight)
                    .sum::<f32>()
            };
            *sum = rows().map(|(y, down)| down * along(y)).sum();
        }
        if channels == 1 { [sums[0]; 3] } else { sums }
    }
}

/// A quadratic B-spline along x and y. It blurs alike wherever it falls between pixels, so the lattice's drift leaves no moiré.
struct Taps([Run; 2]);

struct Run {
    first: usize,
    len: usize,
    weights: [f32; WIDEST],
}

impl Taps {
    fn new(at: DVec2, width: f64, size: DVec2) -> Self {
        let at = at.clamp(DVec2::ZERO, size - 1.0);
        Self([0, 1].map(|axis| {
            let first = (at[axis] - 1.5 * width + 1.0).max(0.0) as usize;
            let len =
                (((at[axis] + 1.5 * width).min(size[axis] - 1.0) as usize + 1) - first).min(WIDEST);
            let mut weights = [0.0; WIDEST];
            let start = (first as f64 - at[axis]) as f32;
            let pace = 1.0 / width as f32;
            for (tap, weight) in weights[..len].iter_mut().enumerate() {
                let away = ((start + tap as f32) * pace).abs();
                *weight = if away < 0.5 {
                    0.75 - away * away
                } else {
                    0.5 * (1.5 - away).powi(2)
                };
            }
            let total = 1.0 / weights[..len].iter().sum::<f32>();
            weights[..len]
                .iter_mut()
                .for_each(|weight| *weight *= total);
            Run {
                first,
                len,
                weights,
            }
        }))
    }
}

fn shows_mosaic(image: ArrayView3<f32>) -> bool {
    if image.dim().0 > 1 || image.dim().1.min(image.dim().2) < 2 {
        return false;
    }
    let mean = |[y, x]: [usize; 2]| {
        let part = image.slice(s![0, y..;2, x..;2]);
        part.rows()
            .into_iter()
            .map(|row| f64::from(row.sum()))
            .sum::<f64>()
            / part.len() as f64
    };
    let means = [[0, 0], [0, 1], [1, 0], [1, 1]].map(mean);
    quantile(means, 1.0) - quantile(means, 0.0) > MOSAIC_CONTRAST * quantile(means, 1.0)
}

/// Each colour is scaled on its own, so that the lamp's tint stays out of the views.
fn normalised(mut white: Array3<f32>, is_mosaic: bool) -> Array3<f32> {
    let period = 1 + usize::from(is_mosaic);
    for mut plane in white.outer_iter_mut() {
        for site in 0..period * period {
            let mut part = plane.slice_mut(s![site / period..;period, site % period..;period]);
            let lit = quantile(
                part.iter().step_by(7).map(|value| f64::from(*value)),
                LIT_RANK,
            );
            part /= (lit as f32).max(f32::MIN_POSITIVE);
        }
    }
    white
}
