//! Small weighted least-squares problems, by their normal equations.

use faer::Mat;
use faer::linalg::solvers::Solve;

pub struct Normal<const N: usize> {
    matrix: [[f64; N]; N],
    pull: [f64; N],
}

impl<const N: usize> Normal<N> {
    /// With every unknown drawn towards zero by `damping`.
    pub fn new(damping: f64) -> Self {
        Self {
            matrix: std::array::from_fn(|i| {
                std::array::from_fn(|j| if i == j { damping } else { 0.0 })
            }),
            pull: [0.0; N],
        }
    }

    /// Asks that `row` times the unknowns be `value`.
    pub fn add(&mut self, row: [f64; N], value: f64, weight: f64) {
        for ((line, pull), own) in self.matrix.iter_mut().zip(&mut self.pull).zip(row) {
            *pull += weight * own * value;
            line.iter_mut()
                .zip(row)
                .for_each(|(sum, other)| *sum += weight * own * other);
        }
    }

    /// Zeros if there is no solution.
    pub fn solve(&self) -> [f64; N] {
        Mat::from_fn(N, N, |i, j| self.matrix[i][j])
            .llt(faer::Side::Lower)
            .map_or([0.0; N], |factors| {
                let solution = factors.solve(Mat::from_fn(N, 1, |i, _| self.pull[i]));
                std::array::from_fn(|i| solution[(i, 0)])
            })
    }
}
