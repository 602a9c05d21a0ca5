//! Reading views whose pixels are four floats, sixteen places at a time.

use glam::Vec4;

use crate::lanes::{Lanes, one_at_a_time};
use crate::op::Host;
use crate::shear::{Star, view_size};
use crate::simd::{LANES, prefetch};

pub(crate) type Pixel = [f32; 4];

/// The taps of a first derivative, with twelve times their weights.
pub(crate) const DERIVATIVE: [(isize, f32); 4] = [(-2, 1.0), (-1, -8.0), (1, 8.0), (2, -1.0)];

/// The views of one item of a batch, laid out as [`Star::pixels`].
pub(crate) struct PackedViews<'a> {
    pixels: Host<'a>,
    pub item: usize,
    pub height: usize,
    pub width: usize,
}

impl<'a> PackedViews<'a> {
    pub(crate) fn new(pixels: Host<'a>, item: usize) -> Self {
        let [height, width] = view_size(pixels.dims);
        Self {
            pixels,
            item,
            height,
            width,
        }
    }

    #[inline(always)]
    pub(crate) fn view(&self, slot: usize) -> &[Pixel] {
        self.pixels.plane(self.item, slot).as_chunks().0
    }

    #[inline(always)]
    pub(crate) fn pitch(&self) -> usize {
        self.width + 2 * Star::APRON
    }

    /// The channels of the reference view at an offset from the pixels that start at `(y, x)`.
    #[inline(always)]
    pub(crate) fn reference(&self, y: usize, x: usize, [down, right]: [isize; 2]) -> [Lanes; 4] {
        let row = &self.view(0)[(y + Star::APRON).wrapping_add_signed(down) * self.pitch()..];
        let mut pixels = [[0.0; 4]; LANES];
        for (lane, pixel) in pixels.iter_mut().enumerate() {
            *pixel = row[((x + lane).min(self.width - 1) + Star::APRON).wrapping_add_signed(right)];
        }
        channels(&pixels)
    }

    /// The change of the reference view's channels for each pixel `[down, right]`.
    #[inline(always)]
    pub(crate) fn gradient(&self, y: usize, x: usize) -> [[Lanes; 4]; 2] {
        let mut gradient = [[Lanes::ZERO; 4]; 2];
        for (gradient, [down, right]) in gradient.iter_mut().zip([[1, 0], [0, 1]]) {
            for (step, weight) in DERIVATIVE {
                let colour = self.reference(y, x, [down * step, right * step]);
                for channel in 0..4 {
                    one_at_a_time();
                    gradient[channel] += colour[channel] * (weight / 12.0);
                }
            }
        }
        gradient
    }

    /// Bicubic samples. Along a row or a column of views only one axis needs interpolating.
    #[inline(always)]
    pub(crate) fn bicubic(
        &self,
        slot: usize,
        [down, right]: [isize; 2],
        ys: Lanes,
        xs: Lanes,
    ) -> [Lanes; 4] {
        let view = self.view(slot);
        let pitch = self.pitch();
        let (rows, down_weights) = taps(ys, self.height, down);
        let (columns, right_weights) = taps(xs, self.width, right);
        let mut starts = [0; LANES];
        for lane in 0..LANES {
            starts[lane] = rows[lane] * pitch as i32 + columns[lane];
        }
        // The processor's own prefetcher cannot follow this many views.
        let ahead = starts[0] as usize + if down == 0 { 2 } else { 5 } * pitch;
        for line in 0..6 {
            prefetch(view.as_ptr().wrapping_add(ahead + 4 * line));
        }
        let mut pixels = [[0.0; 4]; LANES];
        if down == 0 || right == 0 {
            let (step, weights) = if down == 0 {
                (1, &right_weights)
            } else {
                (pitch, &down_weights)
            };
            for lane in 0..LANES {
                // SAFETY: `taps` keeps all four within the apron.
                pixels[lane] =
                    unsafe { line(view, starts[lane] as usize, step, weights, lane) }.to_array();
            }
        } else {
            for lane in 0..LANES {
                let mut sum = Vec4::ZERO;
                for (row, weight) in down_weights.iter().enumerate() {
                    // SAFETY: as above, along both axes.
                    sum += unsafe {
                        line(
                            view,
                            starts[lane] as usize + row * pitch,
                            1,
                            &right_weights,
                            lane,
                        )
                    } * weight.0[lane];
                }
                pixels[lane] = sum.to_array();
            }
        }
        channels(&pixels)
    }
}

/// The first of four taps, counted from the apron's corner, and their weights. Positions are
/// clamped to the view, NaN too. Along an axis that does not move, the first tap is the pixel itself.
#[inline(always)]
fn taps(positions: Lanes, len: usize, moves: isize) -> ([i32; LANES], [Lanes; 4]) {
    let (first, part) =
        (positions.clamp(0.0, len as f32 - 1.0) + if moves == 0 { 2.5 } else { 1.0 }).split();
    (first, keys(part))
}

/// # Safety
/// `start + 3 * step` must lie within `view`.
#[inline(always)]
unsafe fn line(
    view: &[Pixel],
    start: usize,
    step: usize,
    weights: &[Lanes; 4],
    lane: usize,
) -> Vec4 {
    let mut terms = [Vec4::ZERO; 4];
    for (tap, term) in terms.iter_mut().enumerate() {
        // SAFETY: in bounds by the contract above.
        *term = Vec4::from_array(unsafe { *view.get_unchecked(start + tap * step) })
            * weights[tap].0[lane];
    }
    (terms[0] + terms[1]) + (terms[2] + terms[3])
}

#[inline(always)]
pub(crate) fn channels(pixels: &[Pixel; LANES]) -> [Lanes; 4] {
    [
        Lanes::from_fn(|lane| pixels[lane][0]),
        Lanes::from_fn(|lane| pixels[lane][1]),
        Lanes::from_fn(|lane| pixels[lane][2]),
        Lanes::from_fn(|lane| pixels[lane][3]),
    ]
}

/// Keys' cubic weights for the taps at −1, 0, 1 and 2.
#[inline(always)]
fn keys(t: Lanes) -> [Lanes; 4] {
    [
        ((t * -0.5 + 1.0) * t - 0.5) * t,
        (t * 1.5 - 2.5) * t * t + 1.0,
        ((t * -1.5 + 2.0) * t + 0.5) * t,
        (t * 0.5 - 0.5) * t * t,
    ]
}
