//! The operations one pixel at a time, as plainly as they can be written.

use glam::Vec4;

use super::align::Align;
use super::compare::Compare;
use super::occluders::Project;
use super::steps::{KIND, Steps};
use super::sweep::Sweep;
use super::*;
use crate::Star;
use crate::op::{Dims, each_pixel};
use crate::packed::DERIVATIVE;
use crate::shear::reference::keys;
use crate::shear::view_size;

/// One pixel of the reference view.
struct Pixel<'a> {
    pixels: Host<'a>,
    item: usize,
    y: f32,
    x: f32,
}

/// One view's opinion of one pixel.
struct Match {
    place: Place,
    framed: f32,
    seen: f32,
    gain: f32,
    error: [f32; 4],
}

fn tent(t: f32) -> f32 {
    (1.0 - t.abs()).max(0.0)
}

impl<'a> Pixel<'a> {
    fn new(pixels: Host<'a>, origin: [usize; 2], [item, _, y, x]: Dims) -> Self {
        Self {
            pixels,
            item,
            y: (origin[0] + y) as f32,
            x: (origin[1] + x) as f32,
        }
    }

    fn sample(&self, slot: usize, y: f32, x: f32, kernel: fn(f32) -> f32) -> [f32; 4] {
        let [height, width] = view_size(self.pixels.dims);
        let taps = |position: f32, len: usize| {
            let position = position.clamp(0.0, len as f32 - 1.0);
            let first = position as usize + Star::APRON - 1;
            let part = position - position as usize as f32;
            [0, 1, 2, 3].map(|tap| (first + tap, kernel(tap as f32 - 1.0 - part)))
        };
        let columns = taps(x, width);
        let mut colour = Vec4::ZERO;
        for (y, down) in taps(y, height) {
            let row = self.pixels.row(self.item, slot, y);
            for (x, across) in columns {
                colour += Vec4::from_slice(&row[4 * x..]) * (down * across);
            }
        }
        colour.to_array()
    }

    fn own(&self, down: isize, right: isize) -> [f32; 4] {
        self.sample(0, self.y + down as f32, self.x + right as f32, tent)
    }

    fn matches(
        &self,
        places: Host,
        occluders: Option<Host>,
        disparity: f32,
        kernel: fn(f32) -> f32,
    ) -> Vec<Match> {
        let [height, width] = view_size(self.pixels.dims);
        let inside = |at: f32, len: usize| (at + 1.0).min(len as f32 - at).clamp(0.0, 1.0);
        let own = self.own(0, 0);
        let compare = |place: Place| {
            let y = self.y - disparity * place.down;
            let x = self.x - disparity * place.right;
            let colour = self.sample(1 + place.view, y, x, kernel);
            let framed = inside(y, height) * inside(x, width);
            // The sweep's shift is the same for all pixels, whether or not they stay in the frame.
            let (y, x) = if occluders.is_some() {
                (
                    y.clamp(0.0, height as f32 - 1.0),
                    x.clamp(0.0, width as f32 - 1.0),
                )
            } else {
                (y, x)
            };
            let kept: f32 = [y, x]
                .iter()
                .map(|at| at - at.floor())
                .map(|t| t * t + (1.0 - t) * (1.0 - t))
                .product();
            let occluder = occluders.map_or(EMPTY, |buffer| {
                buffer.row(self.item, place.view, y as usize + Star::APRON)
                    [x as usize + Star::APRON]
            });
            let clear = (HIDING_PARALLAX - (occluder - disparity) * place.distance).clamp(0.0, 1.0);
            Match {
                place,
                framed,
                seen: framed * (clear + OCCLUDED_WEIGHT),
                gain: 1.0 + NOISE_COMPENSATION * (1.0 - kept),
                error: std::array::from_fn(|channel| colour[channel] - own[channel]),
            }
        };
        Place::all(places, self.item)
            .into_iter()
            .map(compare)
            .collect()
    }
}

impl Match {
    fn colour_error(&self) -> f32 {
        self.error[..3].iter().map(|error| error.abs()).sum()
    }
}

fn sum(views: &[Match], term: impl Fn(&Match) -> f32) -> f32 {
    views.iter().map(term).sum()
}

fn mean(views: &[Match], weight: impl Fn(&Match) -> f32, cost: impl Fn(&Match) -> f32) -> f32 {
    (sum(views, |view| weight(view) * cost(view)) + UNSEEN_COST * UNSEEN_VIEWS)
        / (sum(views, weight) + UNSEEN_VIEWS)
}

/// For each sector, the mean cost of those that lie `turns` further on.
fn pooled(
    views: &[Match],
    weight: impl Fn(&Match) -> f32,
    cost: impl Fn(&Match) -> f32,
    turns: &[usize],
) -> [f32; 8] {
    let all = mean(views, &weight, &cost);
    std::array::from_fn(|first| {
        let weight = |view: &Match| {
            weight(view) * f32::from(turns.contains(&((view.place.sector + 8 - first) % 8)))
        };
        (sum(views, |view| weight(view) * cost(view)) + all * PRIOR_VIEWS)
            / (sum(views, weight) + PRIOR_VIEWS)
    })
}

fn best(
    views: &[Match],
    weight: impl Fn(&Match) -> f32,
    cost: impl Fn(&Match) -> f32,
    turns: &[usize],
) -> f32 {
    pooled(views, weight, cost, turns)
        .into_iter()
        .fold(f32::MAX, f32::min)
}

const SIDE: &[usize] = &[0, 1, 2];
const LINE: &[usize] = &[0, 4];

fn log_cost(cost: f32) -> f32 {
    (cost + COST_FLOOR).ln() + LOG_OFFSET
}

fn squash(value: f32, scale: f32) -> f32 {
    2.0 * value / (value.abs() + scale)
}

pub(super) fn sweep(op: &Sweep, [pixels, places, planes]: [Host; 3], out: &mut [f32]) {
    let dims = [pixels.dims[0], planes.dims[1], op.size[0], op.size[1]];
    each_pixel(dims, out, |index @ [item, plane, ..]| {
        let views = Pixel::new(pixels, op.origin, index).matches(
            places,
            None,
            planes.plane(item, plane)[0],
            tent,
        );
        let errors = |view: &Match| {
            view.error[op.cost.channels.clone()]
                .iter()
                .map(|error| error.abs())
                .sum::<f32>()
        };
        let cost = |view: &Match| view.gain * errors(view) / op.cost.channels.len() as f32;
        let framed = |view: &Match| view.framed;
        let lowest = best(&views, framed, cost, SIDE).min(best(&views, framed, cost, LINE));
        let share = op.cost.all_views as f32 / 100.0;
        [log_cost(
            share * mean(&views, framed, cost) + (1.0 - share) * lowest,
        )]
    });
}

pub(super) fn winner([costs, planes]: [Host; 2], out: &mut [f32]) {
    let [items, count, height, width] = costs.dims;
    each_pixel([items, 1, height, width], out, |[item, _, y, x]| {
        let cost = |plane: usize| costs.row(item, plane.min(count - 1), y)[x];
        let planes = &planes.values[item * count..][..count];
        let lowest = (0..count).map(cost).fold(f32::MAX, f32::min);
        let weight = |plane: usize| ((lowest - cost(plane)) / TIE).max(LOWEST_EXPONENT).exp();
        let refined = |plane: usize| {
            let (before, after) = (cost(plane.saturating_sub(1)), cost(plane + 1));
            let vertex =
                0.5 * (before - after) / ((before + after - 2.0 * cost(plane)).max(0.0) + LEVEL);
            planes[plane] + vertex.clamp(-0.5, 0.5) * (planes[1] - planes[0])
        };
        [
            (0..count)
                .map(|plane| weight(plane) * refined(plane))
                .sum::<f32>()
                / (0..count).map(weight).sum::<f32>(),
            (0..count).map(cost).sum::<f32>() / count as f32 - lowest,
        ]
    });
}

pub(super) fn project(op: &Project, [pixels, places, disparity]: [Host; 3], out: &mut [f32]) {
    let [items, slots, rows, floats] = pixels.dims;
    let pitch = floats / 4;
    let width = disparity.dims[3];
    out.fill(EMPTY);
    for (item, place) in (0..items).flat_map(|item| {
        Place::all(places, item)
            .into_iter()
            .map(move |place| (item, place))
    }) {
        let out = &mut out[(item * (slots - 1) + place.view) * rows * pitch..][..rows * pitch];
        for (index, value) in disparity.plane(item, 0).iter().enumerate() {
            let land = |at: usize, offset: f32, len: usize| {
                (((at + Star::APRON) as f32 - value * offset + 0.5) as usize).min(len - 1)
            };
            let y = land(op.origin[0] + index / width, place.down, rows);
            let x = land(op.origin[1] + index % width, place.right, pitch);
            let [down, right] = place.moves().map(usize::from);
            for y in y.saturating_sub(down)..=y {
                for nearest in &mut out[y * pitch..][x.saturating_sub(right)..=x] {
                    *nearest = nearest.max(*value);
                }
            }
        }
    }
}

pub(super) fn compare(
    op: &Compare,
    [pixels, places, candidates, occluders]: [Host; 4],
    out: &mut [f32],
) {
    each_pixel(candidates.dims, out, |index @ [item, candidate, y, x]| {
        let pixel = Pixel::new(pixels, op.origin, index);
        let disparity = candidates.row(item, candidate, y)[x];
        let views = pixel.matches(places, Some(occluders), disparity, tent);
        let cost = |view: &Match| view.gain * view.colour_error();
        let framed = |view: &Match| view.framed;
        let seen = |view: &Match| view.seen;
        let inverses = sum(&views, |view| view.framed / (cost(view) + COST_FLOOR));
        let moment = |power: i32| {
            sum(&views, |view| view.seen * view.error[0].powi(power)) / (sum(&views, seen) + 1.0)
        };
        let slope = |view: &Match, channel: usize| {
            let tap = |(step, weight): (isize, f32)| {
                weight
                    * (pixel.own(step, 0)[channel] * view.place.down
                        + pixel.own(0, step)[channel] * view.place.right)
            };
            DERIVATIVE.into_iter().map(tap).sum::<f32>() / 12.0
        };
        let pull = sum(&views, |view| {
            view.seen * (view.error[0] * slope(view, 0) + view.error[3] * slope(view, 3))
        });
        let stiffness = sum(&views, |view| {
            view.seen * (slope(view, 0).powi(2) + slope(view, 3).powi(2))
        });
        let offset = disparity - candidates.row(item, 0, y)[x];
        [
            log_cost(mean(&views, framed, cost)),
            log_cost(best(&views, framed, cost, SIDE)),
            log_cost(best(&views, framed, cost, LINE)),
            ((sum(&views, framed) + UNSEEN_VIEWS) / (inverses + UNSEEN_VIEWS / UNSEEN_COST)).ln()
                + LOG_OFFSET,
            log_cost(mean(
                &views,
                |view| view.framed / view.place.distance.powi(2),
                cost,
            )),
            log_cost(mean(&views, seen, cost)),
            log_cost(mean(&views, seen, |view| view.gain * view.error[3].abs())),
            ((moment(2) - moment(1).powi(2)).max(0.0) + COST_FLOOR.powi(2))
                .sqrt()
                .ln()
                + LOG_OFFSET,
            2.0 * sum(&views, seen) / views.len() as f32 - 1.0,
            squash(moment(1), LUMA_SCALE),
            (pull / (stiffness + CANDIDATE_DAMPING)).clamp(-STEP_LIMIT, STEP_LIMIT)
                * ViewStack::STEP_GAIN,
            squash(offset, OFFSET_SCALES[0]),
            squash(offset, OFFSET_SCALES[1]),
        ]
    });
}

pub(super) fn align(
    op: &Align,
    [pixels, places, disparity, occluders]: [Host; 4],
    out: &mut [f32],
) {
    let [items, _, height, width] = disparity.dims;
    each_pixel::<MOMENTS>([items, 1, height, width], out, |index @ [item, _, y, x]| {
        let pixel = Pixel::new(pixels, op.origin, index);
        let views = pixel.matches(places, Some(occluders), disparity.row(item, 0, y)[x], keys);
        let side = best(&views, |view| view.seen, Match::colour_error, SIDE);
        let sectors = pooled(&views, |view| view.seen, Match::colour_error, &[0]);
        let weight = |view: &Match| {
            view.seen
                * (2.0 * (side + COST_FLOOR) / (sectors[view.place.sector] + COST_FLOOR))
                    .min(1.0)
                    .powi(2)
        };
        let weighted = |term: &dyn Fn(&Match) -> f32| sum(&views, |view| weight(view) * term(view));
        let total = sum(&views, weight) + 1.0;
        let covariance = |a: &dyn Fn(&Match) -> f32, b: &dyn Fn(&Match) -> f32| {
            weighted(&|view| a(view) * b(view)) - weighted(a) * weighted(b) / total
        };
        let down = |view: &Match| view.place.down;
        let right = |view: &Match| view.place.right;
        std::array::from_fn(|moment| {
            let error = |view: &Match| view.error[moment % 4];
            match moment {
                0..4 => pixel.own(0, 0)[moment] + weighted(&error) / total,
                4..8 => covariance(&error, &down),
                8..12 => covariance(&error, &right),
                12 => covariance(&down, &down),
                13 => covariance(&down, &right),
                14 => covariance(&right, &right),
                15 => log_cost(mean(&views, weight, Match::colour_error)),
                _ => log_cost(mean(&views, weight, |view| view.error[3].abs())),
            }
        })
    });
}

pub(super) fn steps(op: &Steps, [pixels, moments]: [Host; 2], out: &mut [f32]) {
    let [items, _, height, width] = moments.dims;
    each_pixel([items, 1, height, width], out, |index @ [item, _, y, x]| {
        let at = |channel: usize, down: isize, right: isize| {
            moments.row(item, channel, y.saturating_add_signed(down).min(height - 1))
                [x.saturating_add_signed(right).min(width - 1)]
        };
        let mut pull = [0.0; 3];
        let mut stiffness = [0.0; 3];
        for (channel, kind) in KIND.into_iter().enumerate() {
            let [down, right] = [[1, 0], [0, 1]].map(|[down, right]| {
                DERIVATIVE
                    .iter()
                    .map(|(step, weight)| weight * at(channel, down * step, right * step))
                    .sum::<f32>()
                    / 12.0
            });
            pull[kind] += down * at(4 + channel, 0, 0) + right * at(8 + channel, 0, 0);
            stiffness[kind] += down * down * at(12, 0, 0)
                + 2.0 * down * right * at(13, 0, 0)
                + right * right * at(14, 0, 0);
        }
        let stiffness = stiffness.map(|stiffness: f32| stiffness.max(0.0) + DAMPING);
        let step = |kind: usize| {
            (pull[kind] / stiffness[kind]).clamp(-STEP_LIMIT, STEP_LIMIT) * ViewStack::STEP_GAIN
        };
        let [luma, chroma, detail] = stiffness.map(|stiffness| stiffness.ln() * 0.25 + 1.0);
        let edge = |down, right| {
            let change: f32 = (0..3)
                .map(|channel| (at(channel, down, right) - at(channel, 0, 0)).abs())
                .sum();
            (change + COST_FLOOR).ln() * 0.7 + 3.0
        };
        let difference = Pixel::new(pixels, op.origin, index).own(0, 0)[0] - at(0, 0, 0);
        [
            step(0),
            step(1),
            step(2),
            luma,
            chroma,
            detail,
            at(15, 0, 0),
            at(16, 0, 0),
            edge(1, 0),
            edge(0, 1),
            squash(at(3, 0, 0), LUMA_SCALE),
            squash(difference, LUMA_SCALE),
        ]
    });
}
