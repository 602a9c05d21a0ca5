//! One map from those of the horizontal and the vertical EPIs.

use ndarray::{Array2, Zip, s};
use serde::{Deserialize, Serialize};

use crate::common::bounds::within;

/// The `corrections` entry of an `epi-unet` file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Merge {
    /// A pixel gets the median of both maps within this many pixels. Each EPI errs on its own, so
    /// its neighbours outvote a streak.
    median_radius: usize,
}

impl Merge {
    /// The thesis's, which a file without the entry gets: the median of two values is their mean.
    pub(crate) const MEAN: Self = Self { median_radius: 0 };
    /// A new model's. On generated scenes a wider window loses more wires than it gains elsewhere.
    pub(crate) const MEDIAN: Self = Self { median_radius: 2 };

    pub(crate) fn validate(self) -> Result<(), String> {
        within("median_radius", self.median_radius, 0..=8)
    }

    pub(super) fn apply(self, maps: [&Array2<f32>; 2]) -> Array2<f32> {
        let around = |at: usize, len: usize| {
            at.saturating_sub(self.median_radius)..len.min(at + self.median_radius + 1)
        };
        let (height, width) = maps[0].dim();
        Zip::indexed(maps[0]).par_map_collect(|(y, x), _| {
            let window = s![around(y, height), around(x, width)];
            let mut values = Vec::with_capacity(2 * (2 * self.median_radius + 1).pow(2));
            for map in maps {
                values.extend(map.slice(window));
            }
            let half = values.len() / 2;
            let (lower, upper, _) = values.select_nth_unstable_by(half, f32::total_cmp);
            (lower.iter().copied().fold(f32::MIN, f32::max) + *upper) / 2.0
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_drops_a_streak_and_keeps_an_edge_and_the_mean_halves_the_streak() {
        let truth = Array2::from_shape_fn((7, 8), |(_, x)| f32::from(x >= 4));
        let mut streaked = truth.clone();
        streaked.row_mut(3).fill(5.0);
        assert_eq!(Merge::MEDIAN.apply([&streaked, &truth]), truth);
        assert_eq!(
            Merge::MEAN.apply([&streaked, &truth]),
            (&streaked + &truth) / 2.0
        );
    }
}
