//! Pooling the views' costs by their direction, on the CPU.

use pulp::Simd;

use super::{COST_FLOOR, HIDING_PARALLAX, LOG_OFFSET, PRIOR_VIEWS, UNSEEN_COST, UNSEEN_VIEWS};
use crate::lanes::Lanes;
use crate::vector::Vector;

/// Weighted sums of costs, and of their weights, for each sector.
#[derive(Clone, Copy)]
pub(super) struct Sectors<S: Simd> {
    costs: [Vector<S>; 8],
    weights: [Vector<S>; 8],
}

impl<S: Simd> Sectors<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        let zeros = [Vector::splat(simd, 0.0); 8];
        Self {
            costs: zeros,
            weights: zeros,
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, sector: usize, weighted_cost: Vector<S>, weight: Vector<S>) {
        self.costs[sector % 8] += weighted_cost;
        self.weights[sector % 8] += weight;
    }

    /// The mean cost of all views.
    #[inline(always)]
    pub(super) fn all(&self) -> Vector<S> {
        let mut cost = self.costs[0];
        let mut weight = self.weights[0];
        for sector in 1..8 {
            cost += self.costs[sector];
            weight += self.weights[sector];
        }
        mean(cost, weight)
    }

    /// The mean cost of some sectors, given that of `all`.
    #[inline(always)]
    pub(super) fn of<const N: usize>(&self, sectors: [usize; N], all: Vector<S>) -> Vector<S> {
        let mut cost = all.mul_add(PRIOR_VIEWS, self.costs[sectors[0]]);
        let mut weight = self.weights[sectors[0]] + PRIOR_VIEWS;
        for sector in &sectors[1..] {
            cost += self.costs[sector % 8];
            weight += self.weights[sector % 8];
        }
        cost / weight
    }

    /// The lowest mean cost of three adjacent sectors.
    #[inline(always)]
    pub(super) fn best_side(&self, all: Vector<S>) -> Vector<S> {
        let mut best = self.of([0, 1, 2], all);
        for first in 1..8 {
            best = best.min(self.of([first, first + 1, first + 2], all));
        }
        best
    }

    /// The lowest mean cost of two opposite sectors.
    #[inline(always)]
    pub(super) fn best_line(&self, all: Vector<S>) -> Vector<S> {
        let mut best = self.of([0, 4], all);
        for first in 1..4 {
            best = best.min(self.of([first, first + 4], all));
        }
        best
    }
}

/// A weighted mean of costs, which is the cost of an unseen pixel if there is no weight.
#[inline(always)]
pub(super) fn mean<S: Simd>(cost: Vector<S>, weight: Vector<S>) -> Vector<S> {
    (cost + UNSEEN_COST * UNSEEN_VIEWS) / (weight + UNSEEN_VIEWS)
}

#[inline(always)]
pub(super) fn log_cost(cost: Lanes) -> Lanes {
    (cost + COST_FLOOR).ln() + LOG_OFFSET
}

/// From 0 to 1: whether a view at `distance` sees a point where its nearest surface is `occluder`.
#[inline(always)]
pub(super) fn visibility<S: Simd>(
    disparity: Vector<S>,
    occluder: Vector<S>,
    distance: f32,
) -> Vector<S> {
    (disparity - occluder)
        .mul_add(distance, HIDING_PARALLAX)
        .clamp(0.0, 1.0)
}

/// 1 inside a view of `len` pixels, falling to 0 one pixel outside.
#[inline(always)]
pub(super) fn inside<S: Simd>(position: Vector<S>, len: f32) -> Vector<S> {
    (position + 1.0)
        .min(position.mul_add(-1.0, len))
        .clamp(0.0, 1.0)
}
