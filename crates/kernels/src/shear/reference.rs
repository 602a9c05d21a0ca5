//! The plane sweep and the warp, one pixel at a time, as plainly as they can be written.

use burn::tensor::Tensor;

use super::{
    ALL_VIEWS_SHARE, ARMS, COST_FLOOR, HORIZON, PRIOR_VIEWS, STEP_DAMPING, STEP_LIMIT, Star,
    UNSEEN_COST, UNSEEN_VIEWS, view_size,
};
use crate::op::{self, Host};

/// One view's opinion of one pixel.
struct Match {
    arm: usize,
    ring: usize,
    distance: f32,
    framed: f32,
    error: [f32; 4],
}

struct Pixel<'a> {
    pixels: Host<'a>,
    distances: Host<'a>,
    disparities: Host<'a>,
    item: usize,
    y: usize,
    x: usize,
}

impl Pixel<'_> {
    fn sample(&self, slot: usize, y: f32, x: f32, kernel: fn(f32) -> f32) -> [f32; 4] {
        let [height, width] = view_size(self.pixels.dims);
        let taps = |position: f32| {
            (-1..3)
                .map(move |tap| position.floor() + tap as f32)
                .map(move |at| (at, kernel(at - position)))
        };
        let y = y.clamp(0.0, height as f32 - 1.0);
        let x = x.clamp(0.0, width as f32 - 1.0);
        let mut colour = [0.0; 4];
        for (row, down) in taps(y) {
            let row = self
                .pixels
                .row(self.item, slot, (row + Star::APRON as f32) as usize);
            for (column, right) in taps(x) {
                let pixel = &row[(column + Star::APRON as f32) as usize * 4..];
                (0..4).for_each(|channel| colour[channel] += down * right * pixel[channel]);
            }
        }
        colour
    }

    fn matches(&self, disparity: f32, kernel: fn(f32) -> f32) -> Vec<Match> {
        let [height, width] = view_size(self.pixels.dims);
        let inside =
            |position: f32, len: usize| (position + 1.0).min(len as f32 - position).clamp(0.0, 1.0);
        let own = self.sample(0, self.y as f32, self.x as f32, kernel);
        let rings = self.distances.dims[3];
        let present = self
            .distances
            .plane(self.item, 0)
            .iter()
            .enumerate()
            .filter(|(_, distance)| **distance > 0.0);
        let compare = |(view, &distance): (usize, &f32)| {
            let arm = view / rings;
            let ring = view % rings;
            let y = self.y as f32 - disparity * (distance * ARMS[arm][0] as f32);
            let x = self.x as f32 - disparity * (distance * ARMS[arm][1] as f32);
            let colour = self.sample(1 + view, y, x, kernel);
            let error = std::array::from_fn(|channel| colour[channel] - own[channel]);
            Match {
                arm,
                ring,
                distance,
                framed: inside(y, height) * inside(x, width),
                error,
            }
        };
        present.map(compare).collect()
    }

    fn visibility(&self, view: &Match, disparity: f32) -> f32 {
        let [_, _, height, width] = self.disparities.dims;
        let slope = |step: usize| {
            let y = self
                .y
                .saturating_add_signed(ARMS[view.arm][0] * step as isize)
                .min(height - 1);
            let x = self
                .x
                .saturating_add_signed(ARMS[view.arm][1] * step as isize)
                .min(width - 1);
            (self.disparities.row(self.item, 0, y)[x] - disparity) / (step as f32 - 1.0).max(0.5)
        };
        let horizon = HORIZON.into_iter().map(slope).fold(0.0, f32::max);
        view.framed * (2.0 - 2.0 * view.distance * horizon).clamp(0.0, 1.0)
    }

    /// The change of the reference view for each pixel along an arm.
    fn slope(&self, arm: usize, channel: usize) -> f32 {
        let at = |down: isize, right: isize| {
            let row = self.pixels.row(
                self.item,
                0,
                (self.y + Star::APRON).wrapping_add_signed(down),
            );
            row[(self.x + Star::APRON).wrapping_add_signed(right) * 4 + channel]
        };
        let along = |y: isize, x: isize| {
            (8.0 * (at(y, x) - at(-y, -x)) - (at(2 * y, 2 * x) - at(-2 * y, -2 * x))) / 12.0
        };
        along(1, 0) * ARMS[arm][0] as f32 + along(0, 1) * ARMS[arm][1] as f32
    }
}

fn mean(
    views: &[Match],
    weight: impl Fn(&Match) -> f32,
    cost: impl Fn(&Match) -> f32,
    prior: f32,
    prior_views: f32,
) -> f32 {
    let total: f32 = views.iter().map(|view| weight(view) * cost(view)).sum();
    (total + prior * prior_views) / (views.iter().map(weight).sum::<f32>() + prior_views)
}

/// The mean cost of all views, and of each run of `width` adjacent arms.
fn arm_costs(
    views: &[Match],
    cost: impl Fn(&Match) -> f32 + Copy,
    width: usize,
) -> (f32, [f32; 8]) {
    let all = mean(views, |view| view.framed, cost, UNSEEN_COST, UNSEEN_VIEWS);
    let run = |first: usize| {
        mean(
            views,
            |view| {
                if (view.arm + 8 - first) % 8 < width {
                    view.framed
                } else {
                    0.0
                }
            },
            cost,
            all,
            PRIOR_VIEWS,
        )
    };
    (all, std::array::from_fn(run))
}

fn lowest(costs: [f32; 8]) -> f32 {
    costs.into_iter().fold(f32::MAX, f32::min)
}

pub(super) fn plane_sweep(operands: [Tensor<4>; 3], channel: usize) -> Tensor<4> {
    each_pixel(operands, |pixel, plane| {
        let views = pixel.matches(pixel.disparities.plane(pixel.item, plane)[0], |t| {
            (1.0 - t.abs()).max(0.0)
        });
        let (all, sides) = arm_costs(&views, |view| view.error[channel].abs(), 3);
        [ALL_VIEWS_SHARE * all + (1.0 - ALL_VIEWS_SHARE) * lowest(sides) + COST_FLOOR]
    })
}

pub(crate) fn keys(t: f32) -> f32 {
    match t.abs() {
        t if t < 1.0 => 1.5 * t.powi(3) - 2.5 * t * t + 1.0,
        t if t < 2.0 => -0.5 * t.powi(3) + 2.5 * t * t - 4.0 * t + 2.0,
        _ => 0.0,
    }
}

pub(super) fn warp(operands: [Tensor<4>; 3]) -> Tensor<4> {
    each_pixel(operands, |pixel, candidate| {
        let disparity = pixel.disparities.row(pixel.item, candidate, pixel.y)[pixel.x];
        let views = pixel.matches(disparity, keys);
        let cost = |view: &Match| view.error[..3].iter().map(|error| error.abs()).sum();
        let seen = |view: &Match| pixel.visibility(view, disparity);
        let (all, sides) = arm_costs(&views, cost, 3);
        let (_, arms) = arm_costs(&views, cost, 1);
        let mut pull = [0.0; 2];
        let mut stiffness = [STEP_DAMPING; 2];
        for view in &views {
            let trust =
                (2.0 * (lowest(sides) + COST_FLOOR) / (arms[view.arm] + COST_FLOOR)).min(1.0);
            let weight = trust * trust * seen(view);
            for channel in 0..4 {
                let slope = pixel.slope(view.arm, channel) * view.distance;
                pull[channel / 3] += weight * slope * view.error[channel];
                stiffness[channel / 3] += weight * slope * slope;
            }
        }
        let log = |cost: f32| (cost + COST_FLOOR).ln() + 4.5;
        let step = |kind: usize| {
            (pull[kind] / stiffness[kind]).clamp(-STEP_LIMIT, STEP_LIMIT) * Star::STEP_GAIN
        };
        [
            log(all),
            log(lowest(sides)),
            log(lowest(arms)),
            log(mean(
                &views,
                |view| if view.ring == 0 { view.framed } else { 0.0 },
                cost,
                all,
                PRIOR_VIEWS,
            )),
            log(mean(&views, seen, cost, all, PRIOR_VIEWS)),
            log(mean(
                &views,
                seen,
                |view| view.error[3].abs(),
                all,
                PRIOR_VIEWS,
            )),
            views.iter().map(seen).sum::<f32>()
                / (views.iter().map(|view| view.framed).sum::<f32>() + PRIOR_VIEWS),
            stiffness[0].ln() * 0.25 + 1.0,
            step(0),
            step(1),
        ]
    })
}

/// Evaluates `features` for every pixel and every channel of the last operand.
fn each_pixel<const N: usize>(
    operands: [Tensor<4>; 3],
    features: impl Fn(&Pixel, usize) -> [f32; N] + Sync,
) -> Tensor<4> {
    let [items, count, ..] = operands[2].dims();
    let [height, width] = view_size(operands[0].dims());
    op::on_host(
        operands,
        [items, N * count, height, width],
        |[pixels, distances, disparities], out| {
            op::each_pixel(
                [items, count, height, width],
                out,
                |[item, channel, y, x]| {
                    features(
                        &Pixel {
                            pixels,
                            distances,
                            disparities,
                            item,
                            y,
                            x,
                        },
                        channel,
                    )
                },
            )
        },
    )
}
