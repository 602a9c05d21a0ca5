//! Supervised hashing guided by the sparse part of the features.

mod codes;
mod saliency;

use crate::dense::{self, combine, product};
use crate::report::Monitor;
use crate::{Mat, MatRef, Report, Result, Stopping, check, spectral};
use codes::Codes;
use saliency::Saliency;

/// Learns binary codes `B` that predict the labels `Y` and are as alike as the sparse parts `S`
/// of the features `F = L + S`:
///
/// `‖Y − WᵀB‖² + λ₁‖BᵀZ − SᵀS‖² + α‖B − Z‖² + λ₂‖L‖* + λ₃‖S‖₁`,
///
/// where `Z` is a real copy of `B` with balanced, uncorrelated rows. The features are first scaled
/// so that a sample is on average as long as a code. The residual is the larger of the relative
/// violation of the constraints and the share of bits that changed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hashing {
    /// The length of a code; fewer than the samples.
    pub bits: usize,
    /// `λ₁` times bits times samples.
    pub similarity: f64,
    /// `α` times bits.
    pub balance: f64,
    /// `λ₂`.
    pub low_rank: f64,
    /// `λ₃/λ₂`. `None` is 1/√(the longer side of the features).
    pub sparsity: Option<f64>,
    /// The factor by which the penalty rises each iteration.
    pub growth: f64,
    /// The ridge of the regression that encodes new samples, as a share of the mean variance.
    pub ridge: f64,
    /// Decides the starting codes.
    pub seed: u64,
    /// When to stop.
    pub stopping: Stopping,
}

/// What [`Hashing`] learned.
#[derive(Debug, Clone)]
pub struct Hashes {
    /// The code of each training sample, as a column of 1 and −1.
    pub codes: Mat<f64>,
    /// `W`: `Wᵀ·code` scores the classes.
    pub classifier: Mat<f64>,
    /// `S`, on the scale of the given features.
    pub sparse: Mat<f64>,
    /// Gives the codes of new samples.
    pub encoder: Encoder,
    /// How the run went.
    pub report: Report,
}

/// An affine map from features to codes.
#[derive(Debug, Clone)]
pub struct Encoder {
    projection: Mat<f64>,
    feature_mean: Vec<f64>,
    code_mean: Vec<f64>,
}

impl Encoder {
    fn fit(features: MatRef<f64>, codes: MatRef<f64>, ridge: f64) -> Result<Self> {
        let (feature_mean, inputs) = dense::centre(features);
        let (code_mean, targets) = dense::centre(codes);
        let ridge = ridge * dense::inner(&inputs, &inputs) / inputs.nrows() as f64;
        let projection = spectral::least_squares(inputs.as_ref(), targets.as_ref(), ridge)?;
        Ok(Self {
            projection,
            feature_mean,
            code_mean,
        })
    }

    /// The code of each column of `features`, as a column of 1 and −1.
    pub fn encode(&self, features: MatRef<f64>) -> Result<Mat<f64>> {
        check::matrix("the features", features)?;
        check::count(
            "features of a sample",
            self.feature_mean.len(),
            features.nrows(),
        )?;
        let centred = dense::matrix(features.shape(), |i, j| {
            features[(i, j)] - self.feature_mean[i]
        });
        let scores = product(self.projection.transpose(), centred.as_ref());
        Ok(dense::matrix(scores.shape(), |k, j| {
            (scores[(k, j)] + self.code_mean[k]).signum()
        }))
    }
}

impl Hashing {
    /// The default settings for codes of this length.
    pub fn new(bits: usize) -> Self {
        Self {
            bits,
            similarity: 0.1,
            balance: 0.01,
            low_rank: 1.0,
            sparsity: None,
            growth: 1.2,
            ridge: 1e-3,
            seed: 0,
            stopping: Stopping::converge(1e-6, 500),
        }
    }

    /// Learns codes for the columns of `features`. Classes are numbered from 0.
    pub fn fit(&self, features: MatRef<f64>, classes: &[usize]) -> Result<Hashes> {
        let mut monitor = Monitor::new("supervised hashing", self.stopping)?;
        let (rows, n) = features.shape();
        let sparsity = self.sparsity.unwrap_or(1.0 / (rows.max(n) as f64).sqrt());
        self.validate(features, classes, sparsity)?;

        let given = dense::owned(features);
        let size = dense::frobenius(&given);
        check::positive("the norm of the features", size)?;
        let entries = (self.bits * n) as f64;
        let scale = entries.sqrt() / size;
        let weights = Weights {
            similarity: self.similarity / entries,
            balance: self.balance / self.bits as f64,
            low_rank: self.low_rank,
            sparse: self.low_rank * sparsity,
        };
        let mut codes = Codes::new(classes, self.bits, weights, self.seed)?;
        let mut saliency = Saliency::new(combine(&[(scale, &given)]), weights)?;
        let (stop, energy) = loop {
            let flipped = codes.update(&saliency.m, &saliency.h)?;
            let (norms, violation) = saliency.update(&codes.binary, &codes.relaxed, self.growth)?;
            let energy = codes.energy(&saliency.sparse) + norms;
            if let Some(stop) = monitor.record(energy, violation.max(flipped))? {
                break (stop, energy);
            }
        };
        Ok(Hashes {
            encoder: Encoder::fit(features, codes.binary.as_ref(), self.ridge)?,
            codes: codes.binary,
            classifier: codes.classifier,
            sparse: combine(&[(1.0 / scale, &saliency.sparse)]),
            report: monitor.finish(stop, energy),
        })
    }

    fn validate(&self, features: MatRef<f64>, classes: &[usize], sparsity: f64) -> Result<()> {
        check::matrix("the features", features)?;
        let n = features.ncols();
        check::count("classes, one a sample", n, classes.len())?;
        classes
            .iter()
            .try_for_each(|&class| check::within("a class", class, 0, n - 1))?;
        check::within("the number of bits", self.bits, 1, n - 1)?;
        check::non_negative("the similarity", self.similarity)?;
        check::non_negative("the balance", self.balance)?;
        check::positive("the weight of the low-rank part", self.low_rank)?;
        check::positive("the sparsity", sparsity)?;
        check::non_negative("the ridge", self.ridge)?;
        check::growth(self.growth)
    }
}

/// `λ₁`, `α`, `λ₂` and `λ₃`.
#[derive(Clone, Copy)]
struct Weights {
    similarity: f64,
    balance: f64,
    low_rank: f64,
    sparse: f64,
}

/// `abᵀc`, in the order that never forms a matrix of samples by samples.
fn chain(a: &Mat<f64>, b: &Mat<f64>, c: &Mat<f64>) -> Mat<f64> {
    product(product(a.as_ref(), b.transpose()).as_ref(), c.as_ref())
}
