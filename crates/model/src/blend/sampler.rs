//! Reading a view between its pixels.

use std::f32::consts::PI;
use std::sync::LazyLock;

use glam::Vec4;
use parallux_data::Image;

/// Lanczos's kernel of three lobes, which blurs less than a cubic.
const TAPS: usize = 6;
const APRON: usize = TAPS / 2;
/// The places between two pixels for which the kernel is tabulated.
const PHASES: usize = 256;

static KERNELS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let sinc = |at: f32| {
        if at == 0.0 {
            1.0
        } else {
            (PI * at).sin() / (PI * at)
        }
    };
    let kernel = |phase: usize| {
        let weights: [f32; TAPS] = std::array::from_fn(|tap| {
            let distance = tap as f32 + 1.0 - APRON as f32 - phase as f32 / PHASES as f32;
            sinc(distance) * sinc(distance / APRON as f32)
        });
        let total: f32 = weights.iter().sum();
        weights.map(|weight| weight / total)
    };
    (0..PHASES).map(kernel).collect()
});

/// A view's colours and then its alpha, with its border repeated.
pub(super) struct Sampler {
    pixels: Vec<Vec4>,
    stride: usize,
    kernels: &'static [[f32; TAPS]],
}

impl Sampler {
    pub(super) fn new(image: &Image, gain: f32) -> Self {
        let (height, width) = (image.height(), image.width());
        let stride = width + 2 * APRON;
        let mut pixels = vec![Vec4::ZERO; (height + 2 * APRON) * stride];
        for (y, line) in pixels.chunks_mut(stride).enumerate() {
            let y = y.saturating_sub(APRON).min(height - 1);
            let parts = std::iter::once((image, gain, 0))
                .chain(image.alpha().map(|alpha| (alpha, 1.0, image.channels())));
            for (part, gain, first) in parts {
                let values = part.window(y..y + 1, 0..width);
                for (channel, values) in values
                    .as_slice()
                    .expect("it is new")
                    .chunks(width)
                    .enumerate()
                {
                    line[APRON..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(pixel, value)| pixel[first + channel] = value * gain);
                }
            }
            let (left, right) = (line[APRON], line[APRON + width - 1]);
            line[..APRON].fill(left);
            line[APRON + width..].fill(right);
        }
        Self {
            pixels,
            stride,
            kernels: &KERNELS,
        }
    }

    /// `place` must lie within the view.
    pub(super) fn at(&self, place: [f32; 2]) -> Vec4 {
        let [(y, down), (x, across)] = place.map(|at| {
            let fine = (at * PHASES as f32 + 0.5) as usize;
            (fine / PHASES + 1, &self.kernels[fine % PHASES])
        });
        let row = |tap: usize| {
            let pixels = &self.pixels[(y + tap) * self.stride + x..][..TAPS];
            pixels
                .iter()
                .zip(across)
                .map(|(pixel, weight)| *pixel * *weight)
                .sum::<Vec4>()
                * down[tap]
        };
        (0..TAPS).map(row).sum()
    }
}
