//! The plane sweep on the CPU.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::{
    ALL_VIEWS_SHARE, ARMS, COST_FLOOR, PRIOR_VIEWS, Star, UNSEEN_COST, UNSEEN_VIEWS, view_size,
};
use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, bands};
use crate::simd::{LANES, vectorised};

/// A plane weighs (lowest cost / its cost) squared this many times.
pub(super) const SQUARINGS: usize = 7;
/// Keeps those weights clear of subnormal numbers, which are slow.
pub(super) const LOWEST_RATIO: f32 = 0.6;

/// Weighted sums of costs, and of their weights.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    pub cost: Lanes,
    pub views: Lanes,
}

impl Tally {
    pub(super) const EMPTY: Self = Self {
        cost: Lanes::ZERO,
        views: Lanes::ZERO,
    };

    #[inline(always)]
    pub(super) fn add(&mut self, cost: Lanes, weight: Lanes) {
        self.cost += cost * weight;
        self.views += weight;
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            cost: self.cost + other.cost,
            views: self.views + other.views,
        }
    }

    #[inline(always)]
    pub(super) fn mean(self, prior: Lanes) -> Lanes {
        (self.cost + prior * PRIOR_VIEWS) / (self.views + PRIOR_VIEWS)
    }

    /// The mean cost of all arms, and of the best three adjacent ones.
    #[inline(always)]
    pub(super) fn all_and_best_side(arms: &[Self; 8]) -> (Lanes, Lanes) {
        let mut total = Self::EMPTY;
        for arm in arms {
            one_at_a_time();
            total = total.plus(*arm);
        }
        let all = (total.cost + UNSEEN_COST * UNSEEN_VIEWS) / (total.views + UNSEEN_VIEWS);
        let mut best = Lanes::from(f32::MAX);
        for arm in 0..8 {
            one_at_a_time();
            best = best.min(
                arms[arm]
                    .plus(arms[(arm + 1) % 8])
                    .plus(arms[(arm + 2) % 8])
                    .mean(all),
            );
        }
        (all, best)
    }
}

/// 1 inside a view of `len` pixels, falling to 0 one pixel outside.
#[inline(always)]
pub(crate) fn inside(position: Lanes, len: usize) -> Lanes {
    (position + 1.0)
        .min(Lanes::from(len as f32) - position)
        .clamp(0.0, 1.0)
}

/// Operands: pixels, distances, planes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct PlaneSweep {
    pub channel: usize,
}

/// Rows in a job. Going down them, a view's lower row is the next pixels' upper one.
const BAND: usize = 8;

/// Where one view is read for one plane, as `[down, right]`.
struct Shift<'a> {
    view: &'a Padded,
    by: [f32; 2],
    whole: [isize; 2],
    part: [f32; 2],
}

#[typetag::serde]
impl Op for PlaneSweep {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [height, width] = view_size(inputs[0]);
        [inputs[0][0], inputs[2][1], height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[pixels, distances, planes, ..] = inputs else {
            unreachable!()
        };
        let dims @ [items, _, height, width] =
            self.shape(&[pixels.dims, distances.dims, planes.dims]);
        let slots = pixels.dims[1];
        let rings = distances.dims[3];
        let extract = |index: usize| {
            let plane = pixels.plane(index / slots, index % slots);
            Padded::new([height, width], LANES + 1, |y, x| {
                plane[(y + Star::APRON) * pixels.dims[3] + (x + Star::APRON) * 4 + self.channel]
            })
        };
        let views: Vec<Padded> = (0..items * slots).into_par_iter().map(extract).collect();

        let shifts = |index: usize| -> [Vec<Shift>; 8] {
            let item = index / planes.dims[1];
            let disparity = planes.values[index];
            std::array::from_fn(|arm| {
                let present = distances
                    .row(item, 0, arm)
                    .iter()
                    .enumerate()
                    .filter(|(_, distance)| **distance > 0.0);
                let shift = |(ring, distance): (usize, &f32)| {
                    let by = ARMS[arm].map(|step| -disparity * distance * step as f32);
                    Shift {
                        view: &views[item * slots + 1 + arm * rings + ring],
                        by,
                        whole: by.map(|by| by.floor() as isize),
                        part: by.map(|by| by - by.floor()),
                    }
                };
                present.map(shift).collect()
            })
        };
        let shifts: Vec<_> = (0..planes.values.len()).map(shifts).collect();

        bands(out, dims, BAND)
            .into_par_iter()
            .for_each(|(item, top, mut out)| {
                // Neighbouring planes read nearly the same pixels, which are still in the cache.
                vectorised!(for x in (0..width).step_by(LANES) {
                    for (out, shifts) in out.iter_mut().zip(&shifts[item * planes.dims[1]..]) {
                        for (out, cost) in out.chunks_mut(width).zip(&costs(
                            shifts,
                            &views[item * slots],
                            [top, x],
                            [height, width],
                        )) {
                            cost.store_some(&mut out[x..]);
                        }
                    }
                });
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::plane_sweep(inputs, self.channel, out);
    }
}

/// The costs of `BAND` rows of sixteen pixels. Those below the picture are of no use.
#[inline(always)]
fn costs(
    shifts: &[Vec<Shift>; 8],
    reference: &Padded,
    [top, x]: [usize; 2],
    [height, width]: [usize; 2],
) -> [Lanes; BAND] {
    let mut own = [Lanes::ZERO; BAND];
    for (row, own) in own.iter_mut().enumerate() {
        *own = reference.load((top + row) as isize, x as isize);
    }
    let mut arms = [[Tally::EMPTY; 8]; BAND];
    for (arm, shifts) in shifts.iter().enumerate() {
        for shift in shifts {
            let first = top as isize + shift.whole[0];
            let left = x as isize + shift.whole[1];
            if !(-(BAND as isize)..height as isize).contains(&first)
                || !(-(LANES as isize)..width as isize).contains(&left)
            {
                continue;
            }
            let across = inside(Lanes::counting(x) + shift.by[1], width);
            let down = inside(Lanes::counting(top) + shift.by[0], height);
            let mut upper = shift.row(first, left);
            for row in 0..BAND {
                let lower = shift.row(first + row as isize + 1, left);
                arms[row][arm].add(
                    (upper + (lower - upper) * shift.part[0] - own[row]).abs(),
                    across * down.0[row],
                );
                upper = lower;
            }
        }
    }
    let mut costs = [Lanes::ZERO; BAND];
    for (cost, arms) in costs.iter_mut().zip(&arms) {
        let (all, side) = Tally::all_and_best_side(arms);
        *cost = all * ALL_VIEWS_SHARE + side * (1.0 - ALL_VIEWS_SHARE) + COST_FLOOR;
    }
    costs
}

impl Shift<'_> {
    #[inline(always)]
    fn row(&self, y: isize, left: isize) -> Lanes {
        let values = &self.view.values[self.view.index(y, left)..][..LANES + 1];
        let first = Lanes::load(values, 0);
        first + (Lanes::load(values, 1) - first) * self.part[1]
    }
}

/// Operands: costs, planes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct BestPlane;

#[typetag::serde]
impl Op for BestPlane {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 1, inputs[0][2], inputs[0][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [_, planes, height, width] = inputs[0].dims;
        out.par_chunks_mut(width)
            .enumerate()
            .for_each(|(row, out)| {
                let item = row / height;
                let y = row % height;
                let mut lowest = vec![f32::MAX; width];
                let mut total = vec![0.0; width];
                vectorised!({
                    for plane in 0..planes {
                        for (lowest, cost) in lowest.iter_mut().zip(inputs[0].row(item, plane, y)) {
                            *lowest = if *cost < *lowest { *cost } else { *lowest };
                        }
                    }
                    for plane in 0..planes {
                        let disparity = inputs[1].plane(item, plane)[0];
                        for (((out, total), lowest), cost) in out
                            .iter_mut()
                            .zip(&mut total)
                            .zip(&lowest)
                            .zip(inputs[0].row(item, plane, y))
                        {
                            let weight = (0..SQUARINGS)
                                .fold((lowest / cost).max(LOWEST_RATIO), |weight, _| {
                                    weight * weight
                                });
                            *out += weight * disparity;
                            *total += weight;
                        }
                    }
                    out.iter_mut()
                        .zip(&total)
                        .for_each(|(out, total)| *out /= total);
                });
            });
    }
}
