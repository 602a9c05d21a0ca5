//! Losses: sums of one function of each prediction.

use crate::prox::soft;
use crate::{Result, check};

/// What a prediction `z` costs when its target is `t`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fit {
    /// `½(z − t)²`.
    Square,
    /// `|z − t|`.
    Absolute,
    /// `max(0, t − z)`.
    Hinge,
    /// `max(0, |z − t| − ε)`.
    Insensitive(f64),
}

/// `F(z) = weight · Σ fit(zᵢ, targetsᵢ)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Loss {
    /// The cost of one prediction.
    pub fit: Fit,
    /// One target for each prediction.
    pub targets: Vec<f64>,
    /// A positive factor on the sum.
    pub weight: f64,
}

/// A fit with corners, as the maximum of `y·(z − t) − slack·|y|` over `y` from −1 to `high`.
/// Its subgradient, smoothed form and conjugate all follow from that.
#[derive(Clone, Copy)]
struct Corners {
    high: f64,
    slack: f64,
}

impl Fit {
    fn corners(self) -> Option<Corners> {
        match self {
            Self::Square => None,
            Self::Absolute => Some(Corners {
                high: 1.0,
                slack: 0.0,
            }),
            Self::Hinge => Some(Corners {
                high: 0.0,
                slack: 0.0,
            }),
            Self::Insensitive(slack) => Some(Corners { high: 1.0, slack }),
        }
    }

    /// The value and slope at `error = z − t`, with corners rounded over a width of `smoothing`.
    #[inline]
    fn at(self, error: f64, smoothing: f64) -> (f64, f64) {
        let Some(Corners { high, slack }) = self.corners() else {
            return (0.5 * error * error, error);
        };
        let excess = soft(error, slack);
        let slope = if excess == 0.0 {
            0.0
        } else {
            (excess / smoothing).clamp(-1.0, high)
        };
        (slope * (excess - 0.5 * smoothing * slope), slope)
    }
}

impl Loss {
    pub(super) fn validate(&self, predictions: usize) -> Result<()> {
        check::count("targets, one a prediction", predictions, self.targets.len())?;
        check::vector("the targets", &self.targets)?;
        if let Fit::Insensitive(slack) = self.fit {
            check::non_negative("the ε of the insensitive loss", slack)?;
        }
        check::positive("the weight of the loss", self.weight)
    }

    pub(super) fn is_smooth(&self) -> bool {
        self.fit.corners().is_none()
    }

    /// A `smoothing` of 0 gives the loss itself.
    pub(super) fn value(&self, z: &[f64], smoothing: f64) -> f64 {
        let terms = z
            .iter()
            .zip(&self.targets)
            .map(|(z, t)| self.fit.at(z - t, smoothing).0);
        self.weight * terms.sum::<f64>()
    }

    /// A `smoothing` of 0 gives a subgradient.
    pub(super) fn gradient(&self, z: &[f64], smoothing: f64) -> Vec<f64> {
        let slopes = z
            .iter()
            .zip(&self.targets)
            .map(|(z, t)| self.fit.at(z - t, smoothing).1);
        slopes.map(|slope| self.weight * slope).collect()
    }

    /// The proximal operator of `step` times the convex conjugate.
    pub(super) fn conjugate_prox(&self, y: &mut [f64], step: f64) {
        let weight = self.weight;
        let corners = self.fit.corners();
        for (y, t) in y.iter_mut().zip(&self.targets) {
            let moved = *y - step * t;
            *y = match corners {
                None => moved / (1.0 + step / weight),
                Some(Corners { high, slack }) => {
                    soft(moved, step * slack).clamp(-weight, high * weight)
                }
            };
        }
    }
}
