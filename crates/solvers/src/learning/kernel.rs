//! The support vector machine with a Gaussian kernel.

use super::check_labels;
use super::linear::design;
use crate::convex::{Fit, Loss, Operator, Penalty, Problem};
use crate::dense::{self, squared_distance};
use crate::linalg::{self, Eigen};
use crate::{Mat, MatRef, Result, check};

/// An SVM without offset, with the kernel `exp(−‖s − s′‖² / 2ρ²)`.
pub struct KernelSvm {
    samples: Mat<f64>,
    labels: Vec<f64>,
    bandwidth: f64,
    cost: f64,
    kernel: Eigen,
}

impl KernelSvm {
    /// Decomposes the kernel matrix `H` of the samples. Labels are 1 or −1.
    pub fn new(samples: MatRef<f64>, labels: &[f64], bandwidth: f64, cost: f64) -> Result<Self> {
        check::matrix("the samples", samples)?;
        check_labels(labels, samples.ncols())?;
        check::positive("the bandwidth", bandwidth)?;
        check::positive("the cost", cost)?;
        let distances = dense::squared_distances(samples);
        let kernel = dense::matrix(distances.shape(), |i, j| {
            gaussian(distances[(i, j)], bandwidth)
        });
        let kernel = linalg::eigen(kernel.as_ref())?;
        Ok(Self {
            samples: dense::owned(samples),
            labels: labels.to_vec(),
            bandwidth,
            cost,
            kernel,
        })
    }

    /// `½βᵀHβ + cost · Σ max(0, 1 − label·Hβ)`, in coordinates that make the first term `½‖x‖²`.
    pub fn primal(&self) -> Result<Problem> {
        let (operator, targets) = design(self.root(0.5).transpose(), &self.labels, Fit::Hinge)?;
        let loss = Loss {
            fit: Fit::Hinge,
            targets,
            weight: self.cost,
        };
        Problem::new(
            operator,
            loss,
            Penalty::Ridge {
                weight: 1.0,
                free: 0,
            },
        )
    }

    /// `½(label∘x)ᵀH(label∘x) − Σx` for `0 ≤ x ≤ cost`. Its loss is smooth, and its minimum is the
    /// negative of the primal's.
    pub fn dual(&self) -> Result<Problem> {
        let n = self.labels.len();
        let root = self.root(0.5);
        let operator = dense::matrix((n, n), |k, j| root[(j, k)] * self.labels[j]);
        let loss = Loss {
            fit: Fit::Square,
            targets: vec![0.0; n],
            weight: 1.0,
        };
        Problem::new(
            operator,
            loss,
            Penalty::Box {
                low: 0.0,
                high: self.cost,
            },
        )?
        .with_linear_cost(vec![-1.0; n])
    }

    /// The classifier that a solution of [`primal`](Self::primal) describes.
    pub fn classifier_from_primal(&self, x: &[f64]) -> Result<KernelClassifier> {
        self.check_solution(x)?;
        let mut coefficients = vec![0.0; x.len()];
        self.root(-0.5).forward(x, &mut coefficients);
        Ok(self.classifier(coefficients))
    }

    /// The classifier that a solution of [`dual`](Self::dual) describes.
    pub fn classifier_from_dual(&self, x: &[f64]) -> Result<KernelClassifier> {
        self.check_solution(x)?;
        Ok(self.classifier(
            x.iter()
                .zip(&self.labels)
                .map(|(x, label)| x * label)
                .collect(),
        ))
    }

    fn check_solution(&self, x: &[f64]) -> Result<()> {
        check::count("entries of the solution", self.labels.len(), x.len())?;
        check::vector("the solution", x)
    }

    fn classifier(&self, coefficients: Vec<f64>) -> KernelClassifier {
        KernelClassifier {
            samples: self.samples.clone(),
            coefficients,
            bandwidth: self.bandwidth,
        }
    }

    /// The kernel's eigenvectors times a power of their eigenvalues, less those lost in rounding.
    fn root(&self, power: f64) -> Mat<f64> {
        let noise = 1e-13 * self.kernel.largest();
        self.kernel.scaled_vectors(&|value| {
            if value > noise {
                value.powf(power)
            } else {
                0.0
            }
        })
    }
}

/// A trained [`KernelSvm`].
#[derive(Debug, Clone)]
pub struct KernelClassifier {
    samples: Mat<f64>,
    coefficients: Vec<f64>,
    bandwidth: f64,
}

impl KernelClassifier {
    /// The decision value of each column of `queries`. Its sign is the label.
    pub fn decide(&self, queries: MatRef<f64>) -> Result<Vec<f64>> {
        check::matrix("the queries", queries)?;
        check::count("features of a query", self.samples.nrows(), queries.nrows())?;
        let decide = |query: &[f64]| {
            let distance = |j| squared_distance(self.samples.col_as_slice(j), query);
            let terms = self.coefficients.iter().enumerate();
            terms
                .map(|(j, beta)| beta * gaussian(distance(j), self.bandwidth))
                .sum()
        };
        Ok(dense::flatten(queries)
            .chunks(queries.nrows())
            .map(decide)
            .collect())
    }
}

/// The bandwidth ρ at which the kernel varies most over the pairs of samples.
pub fn bandwidth(samples: MatRef<f64>) -> Result<f64> {
    check::matrix("the samples", samples)?;
    let all = dense::squared_distances(samples);
    let pairs: Vec<f64> = (0..all.ncols())
        .flat_map(|j| &all.col_as_slice(j)[..j])
        .copied()
        .collect();
    let farthest = pairs.iter().copied().fold(0.0, f64::max);
    check::positive("the largest distance between two samples", farthest)?;
    let nearest = pairs
        .iter()
        .copied()
        .filter(|&d| d > 1e-12 * farthest)
        .fold(farthest, f64::min);

    let variance = |log_bandwidth: f64| {
        let bandwidth = log_bandwidth.exp();
        let n = pairs.len() as f64;
        let values = pairs.iter().map(|&distance| gaussian(distance, bandwidth));
        let (sum, squares) =
            values.fold((0.0, 0.0), |(sum, squares), v| (sum + v, squares + v * v));
        squares / n - (sum / n).powi(2)
    };
    // Clusters at several scales give several peaks, so a grid comes before the refinement.
    let (mut low, mut high) = (0.5 * nearest.ln() - 2.0, 0.5 * farthest.ln() + 1.0);
    for cells in [32, 8, 8, 8, 8, 8] {
        let width = (high - low) / f64::from(cells);
        let scored = (0..=cells)
            .map(|k| low + width * f64::from(k))
            .map(|at| (variance(at), at));
        let peak = scored.fold(
            (f64::MIN, low),
            |best, next| if next.0 > best.0 { next } else { best },
        );
        (low, high) = (peak.1 - width, peak.1 + width);
    }
    Ok((0.5 * (low + high)).exp())
}

fn gaussian(squared_distance: f64, bandwidth: f64) -> f64 {
    (-0.5 * squared_distance / (bandwidth * bandwidth)).exp()
}
