//! Looking Glass quilts: one row of views, folded into tiles from the bottom left.
//!
//! The fold gives them away. The last tile of a row is one step from the first tile of the row
//! above, while in a mosaic it is the tile straight above that is one step away.

use ndarray::Array2;

use super::periods::Lines;
use super::{factor_for, grey};
use crate::{Grid, Image};

/// The most tiles along a side, and the fewest pixels along a tile's.
const MOST_TILES: usize = 20;
const LEAST_SIDE: usize = 16;
/// With fewer rows there is one fold, which any regular pattern may seem to have.
const FEWEST_ROWS: usize = 3;
/// A tile's longer side is at most this many times its shorter.
const MOST_OBLONG: usize = 4;
/// The image is shrunk to about this many pixels, and a tile to this many cells along each side.
const PIXELS: usize = 2048 * 2048;
const CELLS: usize = 20;
/// Columns are tried if lines differ from themselves a tile later by less than this share of the usual.
const MAY_REPEAT: f32 = 0.9;
/// The step across the fold may be this many times a step within a row, and this share of the step straight up.
const FOLD_OVER_STEP: f32 = 2.0;
const FOLD_OVER_RISE: f32 = 0.72;
/// Views this many steps apart differ clearly more than neighbours do.
const FAR_STEPS: usize = 4;
/// A mean difference that says nothing, on the scale where the mean is 1.
const NEGLIGIBLE: f32 = 2e-4;

/// What is done with pixels that do not divide among the tiles.
#[derive(Clone, Copy)]
enum Remainder {
    /// They are left at the top and the right, as Looking Glass's own tools do.
    TopRight,
    BottomRight,
    /// The tiles' corners fall between pixels.
    Spread,
}

/// Where the tiles lie.
#[derive(Clone, Copy)]
pub struct Quilt {
    pub tiles: Grid,
    image: [usize; 2],
    remainder: Remainder,
}

impl Quilt {
    /// The height and width of a view.
    pub fn view_size(&self) -> [usize; 2] {
        [
            self.image[0] / self.tiles.rows,
            self.image[1] / self.tiles.cols,
        ]
    }

    fn exact_corner(&self, view: usize) -> [f32; 2] {
        let Grid { rows, cols } = self.tiles;
        let [height, width] = self.view_size();
        let (row, col) = (rows - 1 - view / cols, view % cols);
        match self.remainder {
            Remainder::TopRight => {
                [self.image[0] % rows + row * height, col * width].map(|at| at as f32)
            }
            Remainder::BottomRight => [row * height, col * width].map(|at| at as f32),
            Remainder::Spread => [
                (row * self.image[0]) as f32 / rows as f32,
                (col * self.image[1]) as f32 / cols as f32,
            ],
        }
    }

    /// The top left pixel of each view, the leftmost camera's first.
    pub fn corners(&self) -> Vec<[usize; 2]> {
        let last = [0, 1].map(|axis| self.image[axis] - self.view_size()[axis]);
        let corner = |view: usize| {
            [0, 1].map(|axis| (self.exact_corner(view)[axis].round() as usize).min(last[axis]))
        };
        (0..self.tiles.len()).map(corner).collect()
    }
}

/// Mean differences between tiles: along a row, across the fold, and straight up.
struct Steps {
    along: f32,
    fold: f32,
    rise: f32,
}

/// An image's sums over any rectangle.
pub struct Sheet {
    size: [usize; 2],
    factor: f32,
    /// The sum of all above and left of each corner.
    sums: Array2<f64>,
}

impl Sheet {
    pub fn of(image: &Image) -> Self {
        let factor = factor_for(image, PIXELS);
        let plane = grey(image, factor);
        let mut sums = Array2::zeros((plane.nrows() + 1, plane.ncols() + 1));
        for ((y, x), value) in plane.indexed_iter() {
            sums[(y + 1, x + 1)] =
                f64::from(*value) + sums[(y, x + 1)] + sums[(y + 1, x)] - sums[(y, x)];
        }
        Self {
            size: [image.height(), image.width()],
            factor: factor as f32,
            sums,
        }
    }

    fn sum_to(&self, corner: [f32; 2]) -> f64 {
        let [(y, down), (x, right)] = [0, 1].map(|axis| {
            let at = f64::from(corner[axis] / self.factor);
            let whole = (at as usize).min(self.sums.shape()[axis] - 2);
            (whole, at - whole as f64)
        });
        let row = |y: usize| self.sums[(y, x)] * (1.0 - right) + self.sums[(y, x + 1)] * right;
        row(y) * (1.0 - down) + row(y + 1) * down
    }

    fn thumbnail(&self, quilt: Quilt, view: usize) -> Array2<f32> {
        let corner = quilt.exact_corner(view);
        let cell = quilt.view_size().map(|len| len as f32 / CELLS as f32);
        let sums = Array2::from_shape_fn((CELLS + 1, CELLS + 1), |(y, x)| {
            self.sum_to([
                corner[0] + y as f32 * cell[0],
                corner[1] + x as f32 * cell[1],
            ])
        });
        let area = cell[0] * cell[1] / self.factor.powi(2);
        Array2::from_shape_fn((CELLS, CELLS), |(y, x)| {
            (sums[(y + 1, x + 1)] - sums[(y, x + 1)] - sums[(y + 1, x)] + sums[(y, x)]) as f32
                / area
        })
    }

    fn steps(&self, quilt: Quilt) -> Steps {
        let Grid { rows, cols } = quilt.tiles;
        let mean = |pair: &dyn Fn(usize) -> [usize; 2]| {
            let difference = |row: usize| {
                let [a, b] = pair(row * cols).map(|view| self.thumbnail(quilt, view));
                (a - b).abs().mean().unwrap_or(0.0)
            };
            (1..rows).map(difference).sum::<f32>() / (rows - 1).max(1) as f32
        };
        Steps {
            along: 0.5
                * (mean(&|first| [first, first + 1.min(cols - 1)])
                    + mean(&|first| [first - 1, first - 2.min(cols)])),
            fold: mean(&|first| [first - 1, first]),
            rise: mean(&|first| [first - cols, first]),
        }
    }

    /// Whether a far tile is as like the middle one as its neighbours are, as in a pattern that repeats.
    fn comes_round(&self, quilt: Quilt) -> bool {
        let count = quilt.tiles.len();
        let middle = quilt.tiles.len() / 2;
        let own = self.thumbnail(quilt, middle);
        let difference = |view: usize| {
            (self.thumbnail(quilt, view) - &own)
                .abs()
                .mean()
                .unwrap_or(0.0)
        };
        let near = difference(middle - 1).min(difference(middle + 1));
        (0..count)
            .filter(|view| view.abs_diff(middle) >= FAR_STEPS)
            .any(|view| difference(view) < near + NEGLIGIBLE)
    }

    /// The quilt of these `tiles` whose views follow each other most closely.
    pub fn fit(&self, tiles: Grid) -> Quilt {
        let quilts = [
            Remainder::TopRight,
            Remainder::BottomRight,
            Remainder::Spread,
        ]
        .map(|remainder| Quilt {
            tiles,
            image: self.size,
            remainder,
        });
        let costs = quilts
            .map(|quilt| self.steps(quilt))
            .map(|steps| steps.along + steps.fold);
        quilts[(0..quilts.len())
            .min_by(|a, b| costs[*a].total_cmp(&costs[*b]))
            .unwrap_or(0)]
    }
}

/// The quilt that the pixels show, if they show one. `rows` are sampled rows of the image.
pub fn find(image: &Image, rows: &Lines) -> Option<Quilt> {
    let counts = |len: usize| 2..=MOST_TILES.min(len / LEAST_SIDE);
    let sheet = std::cell::LazyCell::new(|| Sheet::of(image));
    // Pairs of tiles fold as single ones do, so the most columns that fit win.
    counts(image.width())
        .rev()
        .filter(|cols| rows.repetition(*cols) < MAY_REPEAT)
        .find_map(|cols| {
            let is_usual = |rows: &usize| {
                let (height, width) = (image.height() / rows, image.width() / cols);
                *rows >= FEWEST_ROWS && height.max(width) <= MOST_OBLONG * height.min(width)
            };
            let quilts = counts(image.height())
                .filter(is_usual)
                .map(|rows| sheet.fit(Grid { rows, cols }));
            let (quilt, steps) = quilts
                .map(|quilt| (quilt, sheet.steps(quilt)))
                .min_by(|a, b| a.1.fold.total_cmp(&b.1.fold))?;
            let is_folded = steps.fold < FOLD_OVER_STEP * steps.along + NEGLIGIBLE
                && steps.fold.max(steps.along) < FOLD_OVER_RISE * steps.rise - NEGLIGIBLE;
            (is_folded && !sheet.comes_round(quilt)).then_some(quilt)
        })
}
