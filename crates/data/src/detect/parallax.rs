//! How the picture moves along each axis of a stored grid.

use ndarray::Array2;
use parallux_capture::plane::quantile;
use rayon::prelude::*;

use super::matching::{Match, match_down, smoothed};
use super::{Votes, factor_for, grey};
use crate::store::Store;
use crate::{Grid, Image, Orientation, Result};

/// Views are shrunk to about this many pixels.
const PIXELS: usize = 70_000;
/// The movement to aim for between the compared views, in shrunken pixels.
const SHIFT: f32 = 8.0;
const MAX_RADIUS: usize = 32;
/// A block's side is one part in this many of the picture's, within these bounds in pixels.
const BLOCKS_ACROSS: usize = 12;
const BLOCK_SIDES: [usize; 2] = [5, 12];
/// Motion is real if the best `EXPLAINED_BLOCKS` of the moving blocks leave under `UNEXPLAINED_SHARE` of
/// their variance, and one direction leads by `ONE_WAY_MARGIN` of the votes.
const EXPLAINED_BLOCKS: f64 = 0.3;
const UNEXPLAINED_SHARE: f32 = 0.2;
const ONE_WAY_MARGIN: f32 = 0.6;
/// The lead of one sign among a parallel pair's blocks. The rest are false matches.
const PARALLEL_MARGIN: f32 = 0.7;
/// The rank of the shift that counts as the largest. Those above it may be false matches.
const LARGEST_SHIFT_RANK: f64 = 0.9;
/// The outermost views of a grid with a longer side are often dim and distorted.
const LARGE_GRID: usize = 9;

/// A direction in the picture, as an index.
pub const DOWN: usize = 0;
pub const ACROSS: usize = 1;

/// The motion along one axis of the grid.
#[derive(Clone)]
pub struct Motion {
    /// How many steps from the centre the compared views are.
    pub reach: usize,
    /// Each block's match in each direction, with shifts in full-size pixels a view step.
    pub blocks: [Array2<Match>; 2],
    /// The mean squared difference from the nearest views that is left once each block has moved.
    pub residual: f32,
}

impl Motion {
    /// Positive for blocks that move down or up, negative for those that move across.
    pub(super) fn verticality(&self) -> impl Iterator<Item = f32> {
        self.blocks[DOWN]
            .iter()
            .zip(&self.blocks[ACROSS])
            .map(|(down, across)| {
                f32::from(down.moves() && down.beats(across.cost))
                    - f32::from(across.moves() && across.beats(down.cost))
            })
    }

    /// The direction that the picture moves in, if it is clear.
    pub fn direction(&self) -> Option<usize> {
        self.verticality()
            .collect::<Votes>()
            .verdict()
            .map(|down| if down { DOWN } else { ACROSS })
    }

    /// The shifts of the blocks that clearly move in `direction`.
    pub fn shifts(&self, direction: usize) -> impl Iterator<Item = f32> {
        let pairs = self.blocks[direction]
            .iter()
            .zip(&self.blocks[1 - direction]);
        pairs
            .filter(|(own, other)| own.moves() && own.beats(other.cost))
            .map(|(own, _)| own.shift)
    }

    /// Whether the blocks that move in `direction` are really found again, not matched by chance.
    pub fn is_convincing(&self, direction: usize) -> bool {
        let moving = self.blocks[direction].iter().filter(|block| block.moves());
        let unexplained = quantile(
            moving.map(|block| block.cost / block.variance),
            EXPLAINED_BLOCKS,
        );
        unexplained < UNEXPLAINED_SHARE
            && self.verticality().collect::<Votes>().margin() > ONE_WAY_MARGIN
    }

    fn largest_shift(&self) -> f32 {
        let direction = if self.verticality().sum::<f32>() > 0.0 {
            DOWN
        } else {
            ACROSS
        };
        quantile(self.shifts(direction).map(f32::abs), LARGEST_SHIFT_RANK)
    }
}

/// The motion along the stored rows' index, and along the columns'.
#[derive(Clone)]
pub struct Parallax {
    grid: Grid,
    /// Nothing for an axis with no second view.
    pub axes: [Option<Motion>; 2],
}

impl Parallax {
    pub fn measure(store: &Store) -> Result<Self> {
        let mut parallax = Self {
            grid: store.grid,
            axes: [None, None],
        };
        let Some(centre) = store.centre()?.filter(|_| store.grid.len() > 1) else {
            return Ok(parallax);
        };
        let factor = factor_for(&centre, PIXELS);
        let reference = smoothed(grey(&centre, factor));
        let matcher = Matcher {
            store,
            reference,
            factor,
        };
        let axes: Vec<_> = [0, 1].par_iter().map(|&axis| matcher.axis(axis)).collect();
        for (slot, motion) in parallax.axes.iter_mut().zip(axes) {
            *slot = motion?;
        }
        Ok(parallax)
    }

    fn directions(&self) -> [Option<usize>; 2] {
        [0, 1].map(|axis| self.axes[axis].as_ref().and_then(Motion::direction))
    }

    /// For each block that both axes clearly move: its shift down, and its shift across.
    pub fn shift_pairs(&self, transpose: bool) -> Vec<(f32, f32)> {
        let [Some(first), Some(second)] = &self.axes else {
            return Vec::new();
        };
        let (vertical, horizontal) = if transpose {
            (second, first)
        } else {
            (first, second)
        };
        let pairs = vertical.blocks[DOWN].iter().zip(&horizontal.blocks[ACROSS]);
        let moving = pairs.filter(|(down, across)| down.moves() && across.moves());
        moving
            .map(|(down, across)| (down.shift, across.shift))
            .collect()
    }

    /// Positive if both axes give the same sign to the disparity.
    pub(super) fn agreement(&self, transpose: bool) -> Votes {
        self.shift_pairs(transpose)
            .iter()
            .map(|(down, across)| (down * across).signum())
            .collect()
    }

    /// Whether this is a pair whose whole scene has a positive disparity in this `orientation`, as
    /// parallel cameras give it. A larger rig is too often focused on its scene to be judged so.
    pub(super) fn is_parallel_pair(&self, orientation: Orientation) -> bool {
        let Some(motion) = self.axes.iter().flatten().next() else {
            return false;
        };
        let (Some(direction), 2) = (motion.direction(), self.grid.len()) else {
            return false;
        };
        let is_flipped = [orientation.flip_rows, orientation.flip_cols][direction];
        let nearness: Votes = motion
            .shifts(direction)
            .map(|shift| if is_flipped { shift } else { -shift }.signum())
            .collect();
        nearness.verdict() == Some(true) && nearness.margin() >= PARALLEL_MARGIN
    }

    /// Whether some axis moves the picture in a clear direction.
    pub fn has_motion(&self) -> bool {
        self.directions() != [None, None]
    }

    pub fn moves_vertically(&self) -> bool {
        self.directions().contains(&Some(DOWN))
    }

    /// Whether each axis moves the picture in a direction of its own, as in any true grid.
    pub fn is_regular(&self) -> bool {
        let [down, across] = self.directions();
        down != across
            && (down.is_some() || self.grid.rows == 1)
            && (across.is_some() || self.grid.cols == 1)
    }

    /// Whether both axes move the picture the same way, as when one row is folded into a grid.
    pub fn is_collinear(&self) -> bool {
        let [down, across] = self.directions();
        down.is_some() && down == across
    }
}

/// The live views `reach` steps before and after the centre along `axis`, with their side: −1 or 1.
pub fn arms(store: &Store, axis: usize, reach: usize) -> Result<Vec<(isize, Image)>> {
    let (row, col) = store.grid.centre();
    let places = [-1, 1].map(|side: isize| {
        let moved = |index: usize| index.wrapping_add_signed(side * reach as isize);
        if axis == 0 {
            (moved(row), col)
        } else {
            (row, moved(col))
        }
    });
    let views = [-1, 1].into_iter().zip(store.sample(&places)?);
    Ok(views
        .filter_map(|(side, view)| Some((side, view?)))
        .collect())
}

struct Matcher<'a> {
    store: &'a Store,
    reference: Array2<f32>,
    factor: usize,
}

impl Matcher<'_> {
    /// Looks at the nearest views first, to learn how far out the motion is still easy to follow.
    fn axis(&self, axis: usize) -> Result<Option<Motion>> {
        let length = [self.store.grid.rows, self.store.grid.cols][axis];
        let (height, width) = self.reference.dim();
        let radius = (height.min(width) / 4).clamp(2, MAX_RADIUS);
        let mut near = None;
        for reach in 1..=length / 2 {
            let views = arms(self.store, axis, reach)?;
            if !views.is_empty() {
                near = Some((self.compare(&views, reach, radius), views.len()));
                break;
            }
        }
        let Some((near, sides)) = near else {
            return Ok(None);
        };

        let step = near.largest_shift() / self.factor as f32;
        let farthest = (length - 1) / 2 - usize::from(length > LARGE_GRID);
        let wanted = (SHIFT.min(radius as f32 / 2.0) / step).min(farthest as f32) as usize;
        for reach in (near.reach + 1..=wanted).rev() {
            let views = arms(self.store, axis, reach)?;
            if views.len() >= sides {
                let far = self.compare(&views, reach, radius.min(2 * SHIFT as usize));
                return Ok(Some(Motion {
                    residual: near.residual,
                    ..far
                }));
            }
        }
        Ok(Some(near))
    }

    fn compare(&self, views: &[(isize, Image)], reach: usize, radius: usize) -> Motion {
        let (height, width) = self.reference.dim();
        let side = (height.min(width) / BLOCKS_ACROSS).clamp(BLOCK_SIDES[0], BLOCK_SIDES[1]);
        let planes: Vec<_> = views
            .iter()
            .map(|(side, view)| (*side, smoothed(grey(view, self.factor))))
            .collect();
        let upright: Vec<_> = planes
            .iter()
            .map(|(side, plane)| (*side, plane.view()))
            .collect();
        let turned: Vec<_> = planes
            .iter()
            .map(|(side, plane)| (*side, plane.t()))
            .collect();
        let mut blocks = [
            match_down(self.reference.view(), &upright, side, radius as isize),
            match_down(self.reference.t(), &turned, side, radius as isize).reversed_axes(),
        ];
        blocks
            .iter_mut()
            .flatten()
            .for_each(|block| block.shift *= self.factor as f32 / reach as f32);
        let pairs = blocks[DOWN].iter().zip(&blocks[ACROSS]);
        let costs: f32 = pairs.map(|(down, across)| down.cost.min(across.cost)).sum();
        Motion {
            reach,
            residual: costs / blocks[DOWN].len().max(1) as f32,
            blocks,
        }
    }
}
