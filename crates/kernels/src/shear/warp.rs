//! Warping the views by candidate disparities on the CPU, sixteen pixels at a time.

use burn_cubecl::tensor::CubeTensor;
use glam::Vec4;
use rayon::prelude::*;

use super::sweep::{Tally, inside};
use super::{
    ARMS, COST_FLOOR, HORIZON, PRIOR_VIEWS, STEP_DAMPING, STEP_LIMIT, Star, gpu, view_size,
};
use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, bands};
use crate::simd::{LANES, prefetch, vectorised};

type Pixel = [f32; 4];

/// Rows in a job. It goes down them sixteen columns at a time, so each step needs one new row of each view.
const BAND: usize = 32;

/// Operands: pixels, distances, candidates.
#[derive(Debug)]
pub(super) struct Warp;

impl Op for Warp {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, candidates, height, width] = inputs[2];
        assert_eq!(
            [height, width],
            view_size(inputs[0]),
            "candidates and views differ in size"
        );
        [items, candidates * Star::FEATURES, height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[pixels, distances, candidates, _] = inputs else {
            unreachable!()
        };
        let dims @ [items, _, height, width] =
            self.shape(&[pixels.dims, distances.dims, candidates.dims]);
        let count = candidates.dims[1];
        let scene = |item| {
            let plane = candidates.plane(item, 0);
            Padded::new([height, width], Star::HORIZON, |y, x| plane[y * width + x])
        };
        let scenes: Vec<Padded> = (0..items).map(scene).collect();

        bands(out, dims, BAND)
            .into_par_iter()
            .for_each(|(item, top, mut out)| {
                let views = Views {
                    pixels,
                    distances,
                    item,
                    height,
                    width,
                };
                vectorised!(for x in (0..width).step_by(LANES) {
                    for row in 0..out[0].len() / width {
                        let site = Site::new(&views, &scenes[item], top + row, x);
                        for candidate in 0..count {
                            let disparity =
                                Lanes::load_some(&candidates.row(item, candidate, top + row)[x..]);
                            for (feature, values) in site.features(disparity).iter().enumerate() {
                                values.store_some(
                                    &mut out[feature * count + candidate]
                                        [row * width + x..(row + 1) * width],
                                );
                            }
                        }
                    }
                });
            });
    }

    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::warp(inputs, out);
    }
}

struct Views<'a> {
    pixels: Host<'a>,
    distances: Host<'a>,
    item: usize,
    height: usize,
    width: usize,
}

impl Views<'_> {
    #[inline(always)]
    fn view(&self, slot: usize) -> &[Pixel] {
        self.pixels.plane(self.item, slot).as_chunks().0
    }

    #[inline(always)]
    fn pitch(&self) -> usize {
        self.width + 2 * Star::APRON
    }

    /// The channels of the reference view at an offset from the pixels that start at `(y, x)`.
    #[inline(always)]
    fn reference(&self, y: usize, x: usize, [down, right]: [isize; 2]) -> [Lanes; 4] {
        let row = &self.view(0)[(y + Star::APRON).wrapping_add_signed(down) * self.pitch()..];
        let mut pixels = [[0.0; 4]; LANES];
        for (lane, pixel) in pixels.iter_mut().enumerate() {
            *pixel = row[((x + lane).min(self.width - 1) + Star::APRON).wrapping_add_signed(right)];
        }
        channels(&pixels)
    }

    /// Bicubic samples. Along a row or a column of views only one axis needs interpolating.
    #[inline(always)]
    fn sample(&self, slot: usize, [down, right]: [isize; 2], ys: Lanes, xs: Lanes) -> [Lanes; 4] {
        let (view, pitch) = (self.view(slot), self.pitch());
        let ((rows, down_weights), (columns, right_weights)) =
            (taps(ys, self.height, down), taps(xs, self.width, right));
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
fn channels(pixels: &[Pixel; LANES]) -> [Lanes; 4] {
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

/// Sixteen pixels of the reference view.
struct Site<'a> {
    views: &'a Views<'a>,
    scene: &'a Padded,
    y: usize,
    x: usize,
    colour: [Lanes; 4],
    /// `[down, right]`
    gradient: [[Lanes; 4]; 2],
}

/// The normal equations of a step in disparity, from the colours and from the high-passed luma.
#[derive(Clone, Copy)]
struct Normal {
    pull: [Lanes; 2],
    stiffness: [Lanes; 2],
}

impl Normal {
    const EMPTY: Self = Self {
        pull: [Lanes::ZERO; 2],
        stiffness: [Lanes::ZERO; 2],
    };
}

impl<'a> Site<'a> {
    #[inline(always)]
    fn new(views: &'a Views<'a>, scene: &'a Padded, y: usize, x: usize) -> Self {
        let mut gradient = [[Lanes::ZERO; 4]; 2];
        for (gradient, [down, right]) in gradient.iter_mut().zip([[1, 0], [0, 1]]) {
            for (step, weight) in [(-2, 1.0), (-1, -8.0), (1, 8.0), (2, -1.0)] {
                let colour = views.reference(y, x, [down * step, right * step]);
                for channel in 0..4 {
                    one_at_a_time();
                    gradient[channel] += colour[channel] * (weight / 12.0);
                }
            }
        }
        Self {
            views,
            scene,
            y,
            x,
            colour: views.reference(y, x, [0, 0]),
            gradient,
        }
    }

    /// How steeply the scene rises above `disparity` along an arm: views beyond its inverse are hidden.
    #[inline(always)]
    fn horizon(&self, [down, right]: [isize; 2], disparity: Lanes) -> Lanes {
        let mut slope = Lanes::ZERO;
        for step in HORIZON {
            let nearer = self.scene.load(
                self.y as isize + down * step as isize,
                self.x as isize + right * step as isize,
            );
            slope = slope.max((nearer - disparity) * (1.0 / (step as f32 - 1.0).max(0.5)));
        }
        slope
    }

    #[inline(always)]
    fn features(&self, disparity: Lanes) -> [Lanes; Star::FEATURES] {
        let Views {
            distances,
            item,
            height,
            width,
            ..
        } = *self.views;
        let mut arms = [Tally::EMPTY; 8];
        let mut normals = [Normal::EMPTY; 8];
        let (mut innermost, mut visible, mut visible_detail) =
            (Tally::EMPTY, Tally::EMPTY, Lanes::ZERO);
        for (arm, [down, right]) in ARMS.into_iter().enumerate() {
            let horizon = self.horizon([down, right], disparity);
            let mut slope = [Lanes::ZERO; 4];
            for (channel, slope) in slope.iter_mut().enumerate() {
                one_at_a_time();
                *slope = self.gradient[0][channel] * down as f32
                    + self.gradient[1][channel] * right as f32;
            }
            let (mut pull, mut leverage) = ([Lanes::ZERO; 2], Lanes::ZERO);
            for (ring, &distance) in distances.row(item, 0, arm).iter().enumerate() {
                if distance == 0.0 {
                    continue;
                }
                let ys = Lanes::from(self.y as f32) - disparity * (distance * down as f32);
                let xs = Lanes::counting(self.x) - disparity * (distance * right as f32);
                let mut error =
                    self.views
                        .sample(1 + arm * distances.dims[3] + ring, [down, right], ys, xs);
                for (error, colour) in error.iter_mut().zip(self.colour) {
                    one_at_a_time();
                    *error = *error - colour;
                }
                let cost = error[0].abs() + error[1].abs() + error[2].abs();
                let framed = inside(ys, height) * inside(xs, width);
                let seen = framed * (horizon * (-2.0 * distance) + 2.0).clamp(0.0, 1.0);
                arms[arm].add(cost, framed);
                if ring == 0 {
                    innermost.add(cost, framed);
                }
                visible.add(cost, seen);
                visible_detail += error[3].abs() * seen;
                pull[0] += (error[0] * slope[0] + error[1] * slope[1] + error[2] * slope[2])
                    * seen
                    * distance;
                pull[1] += error[3] * slope[3] * seen * distance;
                leverage += seen * (distance * distance);
            }
            let contrast = slope[0] * slope[0] + slope[1] * slope[1] + slope[2] * slope[2];
            normals[arm] = Normal {
                pull,
                stiffness: [contrast * leverage, slope[3] * slope[3] * leverage],
            };
        }

        let (all, side) = Tally::all_and_best_side(&arms);
        let (mut best_arm, mut framed, mut normal) =
            (Lanes::from(f32::MAX), Lanes::ZERO, Normal::EMPTY);
        for (tally, part) in arms.iter().zip(&normals) {
            one_at_a_time();
            let cost = tally.mean(all);
            best_arm = best_arm.min(cost);
            framed += tally.views;
            // An arm that fits much worse than the best side has an occluder that the scene lacks.
            let trust = ((side + COST_FLOOR) * 2.0 / (cost + COST_FLOOR)).min(1.0);
            for kind in 0..2 {
                normal.pull[kind] += part.pull[kind] * trust * trust;
                normal.stiffness[kind] += part.stiffness[kind] * trust * trust;
            }
        }
        let mut features = [
            all,
            side,
            best_arm,
            innermost.mean(all),
            visible.mean(all),
            Tally {
                cost: visible_detail,
                ..visible
            }
            .mean(all),
            visible.views / (framed + PRIOR_VIEWS),
            (normal.stiffness[0] + STEP_DAMPING).ln() * 0.25 + 1.0,
            normal.pull[0] / (normal.stiffness[0] + STEP_DAMPING),
            normal.pull[1] / (normal.stiffness[1] + STEP_DAMPING),
        ];
        for cost in &mut features[..6] {
            one_at_a_time();
            *cost = (*cost + COST_FLOOR).ln() + 4.5;
        }
        for step in &mut features[Star::STEP_FEATURE..] {
            *step = step.clamp(-STEP_LIMIT, STEP_LIMIT) * Star::STEP_GAIN;
        }
        features
    }
}
