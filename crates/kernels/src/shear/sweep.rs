//! The plane sweep on the CPU.

use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;

use super::{
    ALL_VIEWS_SHARE, ARMS, COST_FLOOR, PRIOR_VIEWS, Star, UNSEEN_COST, UNSEEN_VIEWS, gpu, view_size,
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
pub(super) fn inside(position: Lanes, len: usize) -> Lanes {
    (position + 1.0)
        .min(Lanes::from(len as f32) - position)
        .clamp(0.0, 1.0)
}

/// Operands: pixels, distances, planes.
#[derive(Debug)]
pub(super) struct PlaneSweep {
    pub channel: usize,
}

/// Where one row of one view is read for one plane.
struct Shift<'a> {
    plane: &'a Padded,
    row: isize,
    columns: isize,
    shift: f32,
    corners: [f32; 4],
    weight: f32,
}

impl Op for PlaneSweep {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [height, width] = view_size(inputs[0]);
        [inputs[0][0], inputs[2][1], height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[pixels, distances, planes, _] = inputs else {
            unreachable!()
        };
        let dims @ [items, _, height, width] =
            self.shape(&[pixels.dims, distances.dims, planes.dims]);
        let (slots, rings) = (pixels.dims[1], distances.dims[3]);
        let extract = |index: usize| {
            let plane = pixels.plane(index / slots, index % slots);
            Padded::new([height, width], LANES + 1, |y, x| {
                plane[(y + Star::APRON) * pixels.dims[3] + (x + Star::APRON) * 4 + self.channel]
            })
        };
        let views: Vec<Padded> = (0..items * slots).into_par_iter().map(extract).collect();

        bands(out, dims, 1)
            .into_par_iter()
            .for_each(|(item, y, rows)| {
                let views = &views[item * slots..];
                let mut shifts: [Vec<Shift>; 8] = Default::default();
                vectorised!(for (plane, out) in rows.into_iter().enumerate() {
                    for (arm, shifts) in shifts.iter_mut().enumerate() {
                        shifts.clear();
                        for (ring, distance) in distances.row(item, 0, arm).iter().enumerate() {
                            let reach = planes.plane(item, plane)[0] * distance;
                            let (row, shift) = (
                                y as f32 - reach * ARMS[arm][0] as f32,
                                -reach * ARMS[arm][1] as f32,
                            );
                            let weight = (row + 1.0).min(height as f32 - row).min(1.0);
                            if *distance > 0.0 && weight > 0.0 {
                                let (down, right) = (row - row.floor(), shift - shift.floor());
                                shifts.push(Shift {
                                    plane: &views[1 + arm * rings + ring],
                                    row: row.floor() as isize,
                                    columns: shift.floor() as isize,
                                    shift,
                                    corners: [
                                        (1.0 - down) * (1.0 - right),
                                        (1.0 - down) * right,
                                        down * (1.0 - right),
                                        down * right,
                                    ],
                                    weight,
                                });
                            }
                        }
                    }
                    for x in (0..width).step_by(LANES) {
                        cost(&shifts, views[0].load(y as isize, x as isize), x, width)
                            .store_some(&mut out[x..]);
                    }
                });
            });
    }

    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::plane_sweep(inputs, self.channel, out);
    }
}

#[inline(always)]
fn cost(shifts: &[Vec<Shift>; 8], reference: Lanes, x: usize, width: usize) -> Lanes {
    let xs = Lanes::counting(x);
    let mut arms = [Tally::EMPTY; 8];
    for (arm, shifts) in arms.iter_mut().zip(shifts) {
        let mut tally = Tally::EMPTY;
        for view in shifts {
            let left = x as isize + view.columns;
            if left < -(LANES as isize) || left >= width as isize {
                continue;
            }
            let start = view.plane.index(view.row, left);
            let top = &view.plane.values[start..][..LANES + 1];
            let bottom = &view.plane.values[start + view.plane.pitch..][..LANES + 1];
            let [a, b, c, d] = view.corners;
            let value = Lanes::load(top, 0) * a
                + Lanes::load(top, 1) * b
                + Lanes::load(bottom, 0) * c
                + Lanes::load(bottom, 1) * d;
            tally.add(
                (value - reference).abs(),
                inside(xs + view.shift, width) * view.weight,
            );
        }
        *arm = tally;
    }
    let (all, side) = Tally::all_and_best_side(&arms);
    all * ALL_VIEWS_SHARE + side * (1.0 - ALL_VIEWS_SHARE) + COST_FLOOR
}

/// Operands: costs, planes.
#[derive(Debug)]
pub(super) struct BestPlane;

impl Op for BestPlane {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 1, inputs[0][2], inputs[0][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [_, planes, height, width] = inputs[0].dims;
        out.par_chunks_mut(width)
            .enumerate()
            .for_each(|(row, out)| {
                let (item, y) = (row / height, row % height);
                let (mut lowest, mut total) = (vec![f32::MAX; width], vec![0.0; width]);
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
