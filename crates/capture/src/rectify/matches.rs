//! What the corners that two pictures share say about their cameras.

use glam::DVec2;
use ndarray::Array2;

use super::corners::Corners;
use super::{FEWEST_MATCHES, shrunk};
use crate::plane::{median, quantile};

/// Pictures are halved until they have fewer pixels than this.
const WORKING_PIXELS: usize = 600_000;
/// There is a corner for about this many pixels, and there are this many at least.
const PIXELS_PER_CORNER: usize = 600;
const FEWEST_CORNERS: usize = 200;
/// How well a corner is placed, in pixels of the working size.
const PRECISION: f64 = 0.3;
/// In a repeating pattern most matches are wrong, so this share of them speaks for all.
const TRUSTED_SHARE: f64 = 0.35;
/// Neighbouring photos of one scene move by at most these shares of their width and height.
const LARGEST_MOVE: DVec2 = DVec2::new(0.25, 0.06);

/// Points of one picture, and how far each has moved in another of the same size.
pub struct Matches {
    moves: Vec<(DVec2, DVec2)>,
    size: DVec2,
    precision: f64,
}

impl Matches {
    /// `None` if too few corners match.
    pub fn between(first: Array2<f32>, second: Array2<f32>) -> Option<Self> {
        let size = DVec2::new(first.ncols() as f64, first.nrows() as f64);
        let prepare = |plane| {
            let (plane, factor) = shrunk(plane, WORKING_PIXELS);
            let count = (plane.len() / PIXELS_PER_CORNER).max(FEWEST_CORNERS);
            (Corners::find(plane.view(), count), factor)
        };
        let ((first, factor), (second, _)) = rayon::join(|| prepare(first), || prepare(second));
        let moves: Vec<_> = first
            .matches(&second)
            .into_iter()
            .map(|[from, to]| (from * factor, (to - from) * factor))
            .collect();
        (moves.len() >= FEWEST_MATCHES).then_some(Self {
            moves,
            size,
            precision: PRECISION * factor,
        })
    }

    /// By how many pixels the worst quarter of the pictures is off its rows, beyond what the corners can tell.
    pub fn vertical_offset(&self) -> f64 {
        let quarter = |index: u32| {
            let moves: Vec<_> = self
                .moves
                .iter()
                .filter(|(from, _)| from.cmpgt(0.5 * self.size).bitmask() == index)
                .map(|(_, step)| step.y)
                .collect();
            match 2 * moves.len() >= FEWEST_MATCHES {
                true => median(moves).abs() - self.precision,
                false => 0.0,
            }
        };
        (0..4).map(quarter).fold(0.0, f64::max)
    }

    /// The typical distance from the epipolar lines of a camera at `[down, right]`, in pixels, beyond what the corners can tell.
    pub fn epipolar_error(&self, [down, right]: [f64; 2]) -> f64 {
        let along = DVec2::new(right, down).normalize_or_zero();
        let across = self
            .moves
            .iter()
            .map(|(_, step)| along.perp_dot(*step).abs());
        (quantile(across, TRUSTED_SHARE) - self.precision).max(0.0)
    }

    /// The median disparity, for a camera at `[down, right]` in view steps.
    pub fn disparity(&self, [down, right]: [f64; 2]) -> f64 {
        let offset = DVec2::new(right, down);
        -median(self.moves.iter().map(|(_, step)| step.dot(offset))) / offset.length_squared()
    }

    /// Whether the pictures can be photos from cameras that stand side by side.
    pub fn are_neighbours(&self) -> bool {
        let is_near =
            |(_, step): &&(DVec2, DVec2)| step.abs().cmple(LARGEST_MOVE * self.size).all();
        let near = self.moves.iter().filter(is_near).count();
        near >= FEWEST_MATCHES && 4 * near >= 3 * self.moves.len()
    }
}
