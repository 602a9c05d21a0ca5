//! The steps of hashing that split the features: robust PCA, tied to the codes.

use super::{Weights, chain};
use crate::dense::{combine, frobenius};
use crate::spectral::{RESOLUTION, Shifted, Singular};
use crate::{Mat, Result, linalg, prox};

/// `F = L + S`, with the copies `M = S` and `H = M` that make `SᵀS` linear in each.
pub struct Saliency {
    pub sparse: Mat<f64>,
    pub m: Mat<f64>,
    pub h: Mat<f64>,
    features: Mat<f64>,
    /// The multipliers of `F − L − S`, `M − S` and `M − H`, each divided by `μ`.
    multipliers: [Mat<f64>; 3],
    mu: f64,
    max_mu: f64,
    weights: Weights,
}

impl Saliency {
    pub fn new(features: Mat<f64>, weights: Weights) -> Result<Self> {
        let mu = 1.25 * weights.low_rank / Singular::new(features.as_ref())?.values[0];
        let zeros = || linalg::zeros(features.nrows(), features.ncols());
        let sparse = zeros();
        let m = zeros();
        let h = zeros();
        let multipliers = [zeros(), zeros(), zeros()];
        Ok(Self {
            sparse,
            m,
            h,
            features,
            multipliers,
            mu,
            max_mu: mu / RESOLUTION,
            weights,
        })
    }

    /// Updates `L`, `S`, `M`, `H` and the multipliers, given the codes `B` and their copy `Z`.
    /// Returns `λ₂‖L‖* + λ₃‖S‖₁`, and the largest relative violation of a constraint.
    pub fn update(&mut self, b: &Mat<f64>, z: &Mat<f64>, growth: f64) -> Result<(f64, f64)> {
        let Self {
            sparse: s,
            m,
            h,
            features: f,
            multipliers: [u1, u2, u3],
            mu,
            weights,
            ..
        } = self;

        let mut l = combine(&[(1.0, f), (-1.0, s), (1.0, u1)]);
        let mut norms = weights.low_rank * prox::nuclear(l.as_mut(), weights.low_rank / *mu)?;
        *s = combine(&[(0.5, f), (-0.5, &l), (0.5, u1), (0.5, m), (0.5, u2)]);
        for j in 0..s.ncols() {
            norms += weights.sparse * prox::l1(s.col_as_slice_mut(j), 0.5 * weights.sparse / *mu)?;
        }

        let r = weights.similarity / *mu;
        let target = combine(&[
            (r, &chain(h, z, b)),
            (0.5, s),
            (-0.5, u2),
            (0.5, h),
            (-0.5, u3),
        ]);
        *m = Shifted::new(h.as_ref())?.solve(r, &target);
        let target = combine(&[(2.0 * r, &chain(m, b, z)), (1.0, m), (1.0, u3)]);
        *h = Shifted::new(m.as_ref())?.solve(2.0 * r, &target);

        let violations = [
            combine(&[(1.0, f), (-1.0, &l), (-1.0, s)]),
            combine(&[(1.0, m), (-1.0, s)]),
            combine(&[(1.0, m), (-1.0, h)]),
        ];
        let next_mu = (*mu * growth).min(self.max_mu);
        let carry = std::mem::replace(mu, next_mu) / next_mu;
        for (multiplier, violation) in [u1, u2, u3].into_iter().zip(&violations) {
            *multiplier = combine(&[(carry, multiplier), (carry, violation)]);
        }
        Ok((
            norms,
            violations.iter().map(frobenius).fold(0.0, f64::max) / frobenius(f),
        ))
    }
}
