//! Pooling the views' costs by their direction, on the CPU.

use super::{COST_FLOOR, HIDING_PARALLAX, LOG_OFFSET, PRIOR_VIEWS, UNSEEN_COST, UNSEEN_VIEWS};
use crate::lanes::{Lanes, one_at_a_time};

/// Weighted sums of costs, and of their weights, for each sector.
#[derive(Clone, Copy)]
pub(super) struct Sectors {
    costs: [Lanes; 8],
    weights: [Lanes; 8],
}

impl Sectors {
    pub(super) const EMPTY: Self = Self {
        costs: [Lanes::ZERO; 8],
        weights: [Lanes::ZERO; 8],
    };

    #[inline(always)]
    pub(super) fn add(&mut self, sector: usize, cost: Lanes, weight: Lanes) {
        self.costs[sector] += cost * weight;
        self.weights[sector] += weight;
    }

    /// The mean cost of all views.
    #[inline(always)]
    pub(super) fn all(&self) -> Lanes {
        let mut cost = Lanes::ZERO;
        let mut weight = Lanes::ZERO;
        for sector in 0..8 {
            one_at_a_time();
            (cost, weight) = (cost + self.costs[sector], weight + self.weights[sector]);
        }
        mean(cost, weight)
    }

    /// The mean cost of some sectors, given that of `all`.
    #[inline(always)]
    pub(super) fn of<const N: usize>(&self, sectors: [usize; N], all: Lanes) -> Lanes {
        let mut cost = all * PRIOR_VIEWS;
        let mut weight = Lanes::from(PRIOR_VIEWS);
        for sector in sectors {
            (cost, weight) = (
                cost + self.costs[sector % 8],
                weight + self.weights[sector % 8],
            );
        }
        cost / weight
    }

    /// The lowest mean cost of three adjacent sectors.
    #[inline(always)]
    pub(super) fn best_side(&self, all: Lanes) -> Lanes {
        let mut best = Lanes::from(f32::MAX);
        for first in 0..8 {
            one_at_a_time();
            best = best.min(self.of([first, first + 1, first + 2], all));
        }
        best
    }

    /// The lowest mean cost of two opposite sectors.
    #[inline(always)]
    pub(super) fn best_line(&self, all: Lanes) -> Lanes {
        let mut best = Lanes::from(f32::MAX);
        for first in 0..4 {
            one_at_a_time();
            best = best.min(self.of([first, first + 4], all));
        }
        best
    }
}

/// A weighted mean of costs, which is the cost of an unseen pixel if there is no weight.
#[inline(always)]
pub(super) fn mean(cost: Lanes, weight: Lanes) -> Lanes {
    (cost + UNSEEN_COST * UNSEEN_VIEWS) / (weight + UNSEEN_VIEWS)
}

#[inline(always)]
pub(super) fn log_cost(cost: Lanes) -> Lanes {
    (cost + COST_FLOOR).ln() + LOG_OFFSET
}

/// From 0 to 1: whether a view at `distance` sees a point where its nearest surface is `occluder`.
#[inline(always)]
pub(super) fn visibility(disparity: Lanes, occluder: Lanes, distance: f32) -> Lanes {
    ((disparity - occluder) * distance + HIDING_PARALLAX).clamp(0.0, 1.0)
}
