//! The ADMM iteration that robust PCA and graph recovery share, for very tall matrices.
//!
//! Both minimise `h(L) + λ‖F − L‖₁` over the observed entries of `F`, and differ in the proximal
//! operator of `h`. One matrix holds their whole state: the argument `T = F − S + Y/μ` of that
//! operator. From `T` and `L = prox(T)` follow `Y = μ(T − L)`, the next `S`, and the next `T`. So
//! an iteration is one pass over blocks of rows, each of which stays in the cache.

mod block;

use std::sync::{Mutex, MutexGuard, PoisonError};

use faer::traits::pulp::Arch;
use rayon::prelude::*;

use crate::dense::{self, view};
use crate::linalg::{self, Eigen};
use crate::{Error, Mat, MatMut, MatRef, Result, check};
use block::{Block, Update};

/// With about a hundred columns, the scratch copies of a block stay in the cache.
const BLOCK_ROWS: usize = 240;
/// Rows are divided into stripes by the shape alone, so no result depends on the thread count.
const MAX_STRIPES: usize = 32;

/// How `L` follows from `T`.
pub enum Estimate {
    Zero,
    /// `T · matrix`.
    Product(Mat<f64>),
    /// `T · left · rightᵀ`.
    Factored {
        left: Mat<f64>,
        right: Mat<f64>,
    },
    Given(Mat<f64>),
}

impl Estimate {
    /// Scales a `T` of this many `rows` along each eigenvector by the `gain` of its eigenvalue,
    /// in the form that takes the fewest multiplications.
    pub fn filter(eigen: &Eigen, rows: usize, gain: &dyn Fn(f64) -> f64) -> Self {
        let n = eigen.values.len();
        let dropped = eigen
            .values
            .iter()
            .take_while(|&&value| gain(value) == 0.0)
            .count();
        let kept = n - dropped;
        if kept == 0 {
            Self::Zero
        } else if 2 * rows * kept >= (rows + n) * n {
            Self::Product(eigen.map(gain))
        } else {
            let left = dense::owned(eigen.vectors.subcols(dropped, kept));
            let right = dense::owned(eigen.scaled_vectors(gain).subcols(dropped, kept));
            Self::Factored { left, right }
        }
    }
}

/// What a pass does with each entry.
#[derive(Clone, Copy)]
pub enum Pass {
    /// Starts `T` at the data, with 0 where it is missing.
    Start,
    /// Starts `T` at the data, with the mean of the row where it is missing.
    StartFilled,
    /// Writes the next `T`. `carry` is the ratio of the last `μ` to the next; `bound` is `λ/μ`.
    Iterate { carry: f64, bound: f64 },
    /// Writes `L`.
    Estimate,
    /// Writes the data less the next `S`, which is the data itself wherever `S` is 0.
    Clean { bound: f64 },
}

/// Sums over the entries of one pass.
pub struct Sums {
    /// The Gram matrix of what was written, if asked for, and otherwise empty.
    pub gram: Mat<f64>,
    /// `‖F − L − S‖²` for [`Pass::Iterate`]; `‖F‖²` for the starting passes.
    pub squares: f64,
    /// `‖F − L‖₁`, or for [`Pass::Clean`] `‖S‖₁`, over the observed entries.
    pub deviation: f64,
    /// `⟨L, T − L⟩`, for [`Pass::Iterate`].
    pub coupling: f64,
    /// The largest magnitude in `F`, for the starting passes.
    pub peak: f64,
}

impl Sums {
    fn new(gram_size: usize) -> Self {
        let gram = linalg::zeros(gram_size, gram_size);
        Self {
            gram,
            squares: 0.0,
            deviation: 0.0,
            coupling: 0.0,
            peak: 0.0,
        }
    }
}

/// The data, and which of its entries were observed.
pub struct Observed<'a> {
    data: MatRef<'a, f64>,
    mask: Option<MatRef<'a, bool>>,
    /// Scratch blocks not in use. Fresh ones would cost a page fault for every 512 entries.
    spare: Mutex<Vec<Block>>,
}

impl<'a> Observed<'a> {
    pub fn new(data: MatRef<'a, f64>, mask: Option<MatRef<'a, bool>>) -> Result<Self> {
        if let Some(mask) = mask {
            check::count("rows of the mask", data.nrows(), mask.nrows())?;
            check::count("columns of the mask", data.ncols(), mask.ncols())?;
        }
        let observed = Self {
            data,
            mask,
            spare: Mutex::default(),
        };
        check::masked("the data", data, &|i, j| observed.has(i, j))?;
        let any = (0..data.ncols()).any(|j| (0..data.nrows()).any(|i| observed.has(i, j)));
        check::some("the number of observed entries", usize::from(any))?;
        Ok(observed)
    }

    pub fn has(&self, row: usize, column: usize) -> bool {
        self.mask.is_none_or(|mask| mask[(row, column)])
    }

    pub fn transpose(self) -> Self {
        Self {
            data: self.data.transpose(),
            mask: self.mask.map(|mask| mask.transpose()),
            ..self
        }
    }

    fn spare_blocks(&self) -> MutexGuard<'_, Vec<Block>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes a starting pass, and refuses data whose squares `f64` cannot hold.
    pub fn start(&self, state: MatMut<f64>, pass: Pass) -> Result<Sums> {
        let sums = self.sweep(state, &Estimate::Zero, pass, true);
        let representable = sums.peak == 0.0 || (1e-100..1e100).contains(&sums.peak);
        if representable {
            Ok(sums)
        } else {
            Err(Error::OutOfRange("the square of the data"))
        }
    }

    /// One pass over `state`, which holds `T` and has the shape of the data.
    pub fn sweep(&self, state: MatMut<f64>, estimate: &Estimate, pass: Pass, gram: bool) -> Sums {
        let (rows, columns) = state.shape();
        let gram_size = if gram { columns } else { 0 };
        // No stripe is shorter than its Gram matrix is wide, which bounds their memory.
        let height = rows
            .div_ceil(MAX_STRIPES)
            .max(columns)
            .next_multiple_of(BLOCK_ROWS);
        let mut stripes = Vec::new();
        let mut rest = state;
        for first in (0..rows).step_by(height) {
            let (stripe, below) = rest.split_at_row_mut(height.min(rows - first));
            stripes.push((first, stripe));
            rest = below;
        }
        let sweep_stripe = |(first, mut stripe): (usize, MatMut<f64>)| {
            let mut block = self.spare_blocks().pop().unwrap_or_default();
            let mut sums = Sums::new(gram_size);
            for top in (0..stripe.nrows()).step_by(BLOCK_ROWS) {
                let rows = BLOCK_ROWS.min(stripe.nrows() - top);
                let state = stripe.as_mut().subrows_mut(top, rows);
                block.load(self, first + top, state.as_ref(), estimate);
                Arch::new().dispatch(Update {
                    block: &mut block,
                    pass,
                    rows,
                    sums: &mut sums,
                });
                if gram {
                    linalg::add_lower_gram(sums.gram.as_mut(), view(&block.state, rows));
                }
                linalg::copy(state, view(&block.state, rows));
            }
            self.spare_blocks().push(block);
            sums
        };
        let parts: Vec<Sums> = stripes.into_par_iter().map(sweep_stripe).collect();

        let grams: Vec<_> = parts.iter().map(|part| (1.0, &part.gram)).collect();
        let mut total = Sums {
            gram: dense::combine(&grams),
            ..Sums::new(0)
        };
        dense::mirror_lower(&mut total.gram);
        for part in &parts {
            total.squares += part.squares;
            total.deviation += part.deviation;
            total.coupling += part.coupling;
            total.peak = total.peak.max(part.peak);
        }
        total
    }
}
