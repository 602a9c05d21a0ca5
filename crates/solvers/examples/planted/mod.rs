//! Data with a known answer, and scores against it, for the examples and the tests.

#![allow(dead_code, reason = "each example uses a part")]

pub mod score;

use parallux_solvers::Mat;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Seeded random numbers.
pub struct Noise(Xoshiro256PlusPlus);

impl Noise {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Mat<f64> {
        matrix(rows, columns, &mut |_, _| self.normal())
    }

    pub fn low_rank(&mut self, rows: usize, columns: usize, rank: usize) -> Mat<f64> {
        cross(&self.matrix(rank, rows), &self.matrix(rank, columns))
    }

    /// True where an entry is observed.
    pub fn mask(&mut self, rows: usize, columns: usize, missing: f64) -> Mat<bool> {
        Mat::from_fn(rows, columns, |_, _| !self.chance(missing))
    }

    /// Moves a `share` of the entries by `size` or more.
    pub fn corrupt(&mut self, mut data: Mat<f64>, share: f64, size: f64) -> Mat<f64> {
        for j in 0..data.ncols() {
            for entry in data.col_as_slice_mut(j) {
                if self.chance(share) {
                    let error = self.normal();
                    *entry += size * (error + error.signum());
                }
            }
        }
        data
    }

    /// Sample `j` is the centre of class `j % classes` plus unit noise.
    pub fn clusters(
        &mut self,
        features: usize,
        n: usize,
        classes: usize,
        spacing: f64,
    ) -> Mat<f64> {
        let centres = self.matrix(features, classes);
        matrix(features, n, &mut |i, j| {
            spacing * centres[(i, j % classes)] + self.normal()
        })
    }

    /// Features in which class `j % classes` shows only as sparse marks on a strong background of
    /// rank 3. Returns the features and the marks.
    pub fn marked(&mut self, features: usize, n: usize, classes: usize) -> (Mat<f64>, Mat<f64>) {
        let background = self.low_rank(features, n, 3);
        let marks = matrix(features, n, &mut |i, j| {
            2.0 * f64::from(i % classes == j % classes && self.chance(0.5))
        });
        let mut entry = |i, j| background[(i, j)] + marks[(i, j)] + 0.05 * self.normal();
        (matrix(features, n, &mut entry), marks)
    }

    /// Nearly constant on blocks: row `i` is of kind `i % kinds`, and so is column `j`.
    pub fn blocks(&mut self, rows: usize, columns: usize, kinds: usize) -> Mat<f64> {
        let levels = self.matrix(kinds, kinds);
        matrix(rows, columns, &mut |i, j| {
            levels[(i % kinds, j % kinds)] + 0.01 * self.normal()
        })
    }

    /// Three views of three clusters. Four samples in five lack one view, and are NaN there.
    pub fn incomplete_views(&mut self, n: usize) -> Vec<(Mat<f64>, Vec<bool>)> {
        let lacks: Vec<_> = (0..n)
            .map(|_| self.chance(0.8).then(|| self.0.random_range(0..3)))
            .collect();
        let mut view = |v| {
            let present: Vec<bool> = lacks.iter().map(|&lacked| lacked != Some(v)).collect();
            let full = self.clusters(6, n, 3, 1.2);
            (
                matrix(6, n, &mut |i, j| {
                    if present[j] { full[(i, j)] } else { f64::NAN }
                }),
                present,
            )
        };
        vec![view(0), view(1), view(2)]
    }
}

/// `Mat::from_fn`, compiled once for all callers.
pub fn matrix(rows: usize, columns: usize, f: &mut dyn FnMut(usize, usize) -> f64) -> Mat<f64> {
    Mat::from_fn(rows, columns, f)
}

/// `aᵀb`, by its definition.
pub fn cross(a: &Mat<f64>, b: &Mat<f64>) -> Mat<f64> {
    matrix(a.ncols(), b.ncols(), &mut |i, j| {
        a.col_as_slice(i)
            .iter()
            .zip(b.col_as_slice(j))
            .map(|(a, b)| a * b)
            .sum()
    })
}

pub fn transposed(a: &Mat<f64>) -> Mat<f64> {
    matrix(a.ncols(), a.nrows(), &mut |i, j| a[(j, i)])
}

pub fn columns(a: &Mat<f64>, range: std::ops::Range<usize>) -> Mat<f64> {
    matrix(a.nrows(), range.len(), &mut |i, j| a[(i, range.start + j)])
}

/// The entries, column by column.
pub fn entries(a: &Mat<f64>) -> Vec<f64> {
    (0..a.ncols())
        .flat_map(|j| a.col_as_slice(j))
        .copied()
        .collect()
}
