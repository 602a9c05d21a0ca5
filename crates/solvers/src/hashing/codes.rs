//! The steps of hashing that find the classifier `W`, the codes `B` and their real copy `Z`.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Weights, chain};
use crate::dense::{self, add_scaled, combine, inner, matrix, product};
use crate::spectral::{RESOLUTION, Singular, least_squares};
use crate::{Mat, Result};

pub struct Codes {
    pub binary: Mat<f64>,
    pub relaxed: Mat<f64>,
    pub classifier: Mat<f64>,
    /// One row a class, with 1 at its samples.
    labels: Mat<f64>,
    /// Random directions for the rows of `Z` that the objective leaves free.
    spare: Mat<f64>,
    weights: Weights,
}

impl Codes {
    /// Starts with one random code for each class.
    pub fn new(classes: &[usize], bits: usize, weights: Weights, seed: u64) -> Result<Self> {
        let n = classes.len();
        let count = classes.iter().max().map_or(0, |last| last + 1);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let words = code_words(bits, count, &mut rng);
        let binary = matrix((bits, n), |k, j| words[(k, classes[j])]);
        let labels = matrix((count, n), |class, j| f64::from(classes[j] == class));
        let spare = matrix((n, bits), |_, _| rng.random_range(-1.0..1.0));
        Ok(Self {
            relaxed: nearest_balanced(&binary, &spare)?,
            classifier: least_squares(binary.as_ref(), labels.as_ref(), 0.0)?,
            binary,
            labels,
            spare,
            weights,
        })
    }

    /// Updates `B`, `Z` and `W`, given the copies `M` and `H` of the sparse part.
    /// Returns the share of bits that changed.
    pub fn update(&mut self, m: &Mat<f64>, h: &Mat<f64>) -> Result<f64> {
        let Weights {
            similarity,
            balance,
            ..
        } = self.weights;
        let pull = combine(&[
            (
                1.0,
                &product(self.classifier.as_ref(), self.labels.as_ref()),
            ),
            (similarity, &chain(&self.relaxed, h, m)),
            (balance, &self.relaxed),
        ]);
        // ‖WᵀB‖² couples the bits of a code, so each is chosen with the others held.
        let coupling = dense::gram(self.classifier.transpose());
        let (bits, n) = self.binary.shape();
        let mut flipped = 0;
        for j in 0..n {
            let code = self.binary.col_as_slice_mut(j);
            for k in 0..bits {
                let others =
                    dense::dot(coupling.col_as_slice(k), code) - coupling[(k, k)] * code[k];
                if (pull[(k, j)] - others) * code[k] < 0.0 {
                    code[k] = -code[k];
                    flipped += 1;
                }
            }
        }
        let pull = combine(&[
            (similarity, &chain(&self.binary, m, h)),
            (balance, &self.binary),
        ]);
        self.relaxed = nearest_balanced(&pull, &self.spare)?;
        self.classifier = least_squares(self.binary.as_ref(), self.labels.as_ref(), 0.0)?;
        Ok(f64::from(flipped) / (bits * n) as f64)
    }

    /// The three terms of the objective that hold the codes.
    pub fn energy(&self, sparse: &Mat<f64>) -> f64 {
        let b = &self.binary;
        let z = &self.relaxed;
        let s = sparse;
        let (bits, n) = b.shape();
        let scores = product(self.classifier.transpose(), b.as_ref());
        let overlap = dense::gram(if s.nrows() < n {
            s.transpose()
        } else {
            s.as_ref()
        });
        // ‖BᵀZ − SᵀS‖² multiplied out, with ZZᵀ = nI.
        let unlike =
            (bits * n * n) as f64 - 2.0 * inner(&chain(b, s, s), z) + inner(&overlap, &overlap);
        dense::distance(&self.labels, &scores).powi(2)
            + self.weights.similarity * unlike
            + self.weights.balance * dense::distance(b, z).powi(2)
    }
}

/// One code a class. Each bit halves the classes, and of several draws the one whose two nearest
/// codes lie farthest apart is kept: classes that start with one code would never part.
fn code_words(bits: usize, classes: usize, rng: &mut Xoshiro256PlusPlus) -> Mat<f64> {
    let mut best = (f64::NEG_INFINITY, Mat::new());
    for _ in 0..32 {
        let mut words = matrix(
            (bits, classes),
            |_, class| if class % 2 == 0 { 1.0 } else { -1.0 },
        );
        for k in 0..bits {
            for class in 1..classes {
                let other = rng.random_range(0..=class);
                (words[(k, class)], words[(k, other)]) = (words[(k, other)], words[(k, class)]);
            }
        }
        let distances = dense::squared_distances(words.as_ref());
        let pairs = (0..classes).flat_map(|class| &distances.col_as_slice(class)[..class]);
        let nearest = pairs.copied().fold(f64::INFINITY, f64::min);
        if nearest > best.0 {
            best = (nearest, words);
        }
    }
    best.1
}

/// The `Z` with `Z1 = 0` and `ZZᵀ = nI` that has the largest inner product with `pull`.
fn nearest_balanced(pull: &Mat<f64>, spare: &Mat<f64>) -> Result<Mat<f64>> {
    let (bits, n) = pull.shape();
    let singular = Singular::new(dense::centre(pull.as_ref()).1.as_ref())?;
    let mut basis = vec![vec![1.0 / (n as f64).sqrt(); n]];
    for k in 0..bits {
        let is_free = singular.values[k] <= RESOLUTION * dense::frobenius(pull);
        let mut direction = if is_free { spare } else { &singular.long }
            .col_as_slice(k)
            .to_vec();
        // The second round of Gram-Schmidt removes what rounding left of the first.
        for earlier in basis.iter().chain(&basis) {
            let along = dense::dot(earlier, &direction);
            add_scaled(&mut direction, -along, earlier);
        }
        let length = dense::norm(&direction);
        basis.push(direction.iter().map(|entry| entry / length).collect());
    }
    let rows = matrix((bits, n), |k, j| (n as f64).sqrt() * basis[k + 1][j]);
    Ok(product(singular.short.as_ref(), rows.as_ref()))
}
