//! The views, passes and planes that each effort stands for.

use crate::Effort;

/// The distances along a row, column or diagonal at which views are used. Far ones thin out, so
/// that a long row need not be decoded whole.
const RINGS: [usize; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];
/// Within this distance the views between the diagonals are used too, if the grid ends there.
pub(super) const DENSE_REACH: usize = 2;

pub(super) struct Schedule {
    /// The most views to match against.
    pub views: usize,
    /// Passes at the finest level, and at each other.
    pub passes: [usize; 2],
    /// The most planes in a sweep of many views.
    pub planes: usize,
}

impl Effort {
    /// Whether `cascade` may read the view at this offset from the one that it works on.
    #[doc(hidden)]
    pub fn uses_view(self, down: isize, right: isize) -> bool {
        let (down, right) = (down.unsigned_abs(), right.unsigned_abs());
        let ring = down.max(right);
        let in_cross = down.min(right) == 0;
        let in_star = (in_cross || down == right) && RINGS.contains(&ring);
        match self {
            Self::Fast => {
                ring <= 1 || (in_star && ring.is_power_of_two() && (in_cross || ring > 2))
            }
            Self::Normal | Self::Best => ring <= DENSE_REACH || in_star,
        }
    }

    /// The passes at a level of the pyramid.
    #[doc(hidden)]
    pub fn passes(self, finest: bool, coarsest: bool) -> usize {
        self.schedule().passes[usize::from(!finest)] + usize::from(coarsest)
    }

    pub(super) fn schedule(self) -> Schedule {
        match self {
            Self::Fast => Schedule {
                views: 12,
                passes: [1, 1],
                planes: 20,
            },
            Self::Normal | Self::Best => Schedule {
                views: 32,
                passes: [3, 2],
                planes: 48,
            },
        }
    }

    pub(super) const FARTHEST_RING: usize = RINGS[RINGS.len() - 1];
}
