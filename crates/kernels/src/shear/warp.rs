//! Warping the views by candidate disparities on the CPU, sixteen pixels at a time.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::sweep::{Tally, inside};
use super::{ARMS, COST_FLOOR, HORIZON, PRIOR_VIEWS, STEP_DAMPING, STEP_LIMIT, Star, view_size};
use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, bands};
use crate::packed::PackedViews;
use crate::simd::{LANES, vectorised};

/// Rows in a job. It goes down them sixteen columns at a time, so each step needs one new row of each view.
const BAND: usize = 32;

/// Operands: pixels, distances, candidates.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Warp;

#[typetag::serde]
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
        let &[pixels, distances, candidates, ..] = inputs else {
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
                let views = PackedViews::new(pixels, item);
                vectorised!(for x in (0..width).step_by(LANES) {
                    for row in 0..out[0].len() / width {
                        let pixel_run =
                            PixelRun::new(&views, distances, &scenes[item], top + row, x);
                        for candidate in 0..count {
                            let disparity =
                                Lanes::load_some(&candidates.row(item, candidate, top + row)[x..]);
                            for (feature, values) in
                                pixel_run.features(disparity).iter().enumerate()
                            {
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

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::warp(inputs, out);
    }
}

/// Sixteen pixels of the reference view.
struct PixelRun<'a> {
    views: &'a PackedViews<'a>,
    distances: Host<'a>,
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

impl<'a> PixelRun<'a> {
    #[inline(always)]
    fn new(
        views: &'a PackedViews<'a>,
        distances: Host<'a>,
        scene: &'a Padded,
        y: usize,
        x: usize,
    ) -> Self {
        Self {
            views,
            distances,
            scene,
            y,
            x,
            colour: views.reference(y, x, [0, 0]),
            gradient: views.gradient(y, x),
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
        let distances = self.distances;
        let PackedViews {
            item,
            height,
            width,
            ..
        } = *self.views;
        let mut arms = [Tally::EMPTY; 8];
        let mut normals = [Normal::EMPTY; 8];
        let mut innermost = Tally::EMPTY;
        let mut visible = Tally::EMPTY;
        let mut visible_detail = Lanes::ZERO;
        for (arm, [down, right]) in ARMS.into_iter().enumerate() {
            let horizon = self.horizon([down, right], disparity);
            let mut slope = [Lanes::ZERO; 4];
            for (channel, slope) in slope.iter_mut().enumerate() {
                one_at_a_time();
                *slope = self.gradient[0][channel] * down as f32
                    + self.gradient[1][channel] * right as f32;
            }
            let mut pull = [Lanes::ZERO; 2];
            let mut leverage = Lanes::ZERO;
            for (ring, &distance) in distances.row(item, 0, arm).iter().enumerate() {
                if distance == 0.0 {
                    continue;
                }
                let ys = Lanes::from(self.y as f32) - disparity * (distance * down as f32);
                let xs = Lanes::counting(self.x) - disparity * (distance * right as f32);
                let mut error =
                    self.views
                        .bicubic(1 + arm * distances.dims[3] + ring, [down, right], ys, xs);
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
        let mut best_arm = Lanes::from(f32::MAX);
        let mut framed = Lanes::ZERO;
        let mut normal = Normal::EMPTY;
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
