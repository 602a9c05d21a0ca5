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
    pixels: Vec<[f32; 4]>,
    stride: usize,
    kernels: &'static [[f32; TAPS]],
}

impl Sampler {
    pub(super) fn new(image: &Image, gain: f32) -> Self {
        let (height, width) = (image.height(), image.width());
        let stride = width + 2 * APRON;
        let mut pixels = vec![[0.0; 4]; (height + 2 * APRON) * stride];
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
    #[inline(always)]
    pub(super) fn at(&self, [y, x]: [f32; 2]) -> Vec4 {
        let (top, down) = self.taps(y);
        let (left, across) = self.taps(x);
        // The rows are mixed first, since each is one run of floats.
        let mut mixed = [[0.0; 4]; TAPS];
        for (row, weight) in (top..).zip(down) {
            let pixels = &self.pixels[row * self.stride + left..][..TAPS];
            for (sum, value) in mixed
                .as_flattened_mut()
                .iter_mut()
                .zip(pixels.as_flattened())
            {
                *sum += value * weight;
            }
        }
        let mut colour = Vec4::ZERO;
        for (pixel, weight) in mixed.iter().zip(across) {
            colour += Vec4::from_array(*pixel) * *weight;
        }
        colour
    }

    /// The first of the pixels that a place along one axis reads, and their weights.
    #[inline(always)]
    fn taps(&self, place: f32) -> (usize, &[f32; TAPS]) {
        let fine = (place * PHASES as f32 + 0.5) as u32 as usize;
        (fine / PHASES + 1, &self.kernels[fine % PHASES])
    }
}
