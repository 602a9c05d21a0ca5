//! The one problem that all first-order solvers take.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Loss, Operator, Penalty};
use crate::dense::{add_scaled, dot, norm, squared_distance};
use crate::{Error, Result, check};

/// `min F(Kx) + G(x) + ⟨c, x⟩`, with its parts checked against each other.
pub struct Problem {
    operator: Box<dyn Operator>,
    pub(super) loss: Loss,
    pub(super) penalty: Penalty,
    cost: Vec<f64>,
    pub(super) start: Vec<f64>,
}

impl Problem {
    /// Joins `K`, `F` and `G`. The linear cost is 0, and solvers start at the feasible point
    /// nearest to 0.
    pub fn new(operator: impl Operator + 'static, loss: Loss, penalty: Penalty) -> Result<Self> {
        operator.validate()?;
        let (predictions, unknowns) = operator.dimensions();
        check::some("the number of predictions", predictions)?;
        check::some("the number of unknowns", unknowns)?;
        loss.validate(predictions)?;
        penalty.validate(unknowns)?;
        let operator = Box::new(operator);
        let zeros = vec![0.0; unknowns];
        Self {
            operator,
            loss,
            penalty,
            cost: zeros.clone(),
            start: Vec::new(),
        }
        .starting_at(zeros)
    }

    /// Sets the linear cost `c`.
    pub fn with_linear_cost(self, cost: Vec<f64>) -> Result<Self> {
        self.check_point("the linear cost", &cost)?;
        Ok(Self { cost, ..self })
    }

    /// Starts solvers at the feasible point nearest to `start`.
    pub fn starting_at(self, mut start: Vec<f64>) -> Result<Self> {
        self.check_point("the starting point", &start)?;
        self.penalty.project(&mut start)?;
        Ok(Self { start, ..self })
    }

    /// The length of `x`.
    pub fn unknowns(&self) -> usize {
        self.cost.len()
    }

    /// The objective at `x`: infinity if `x` breaks a constraint by more than rounding.
    pub fn energy(&self, x: &[f64]) -> Result<f64> {
        self.check_point("the point", x)?;
        let mut feasible = x.to_vec();
        self.penalty.project(&mut feasible)?;
        if squared_distance(x, &feasible).sqrt() > 1e-9 * norm(x) {
            return Ok(f64::INFINITY);
        }
        self.feasible_energy(x)
    }

    fn check_point(&self, what: &'static str, x: &[f64]) -> Result<()> {
        check::count("entries, one an unknown", self.unknowns(), x.len())?;
        check::vector(what, x)
    }

    pub(super) fn forward(&self, x: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; self.loss.targets.len()];
        self.operator.forward(x, &mut result);
        result
    }

    pub(super) fn adjoint(&self, y: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; self.unknowns()];
        self.operator.adjoint(y, &mut result);
        result
    }

    /// Steps from `x` against `gradient` and `c`, and applies the proximal operator of `G`.
    /// Returns the new point, and `G + ⟨c, ·⟩` there.
    pub(super) fn descend(
        &self,
        x: &[f64],
        gradient: &[f64],
        step: f64,
    ) -> Result<(Vec<f64>, f64)> {
        let mut next = x.to_vec();
        add_scaled(&mut next, -step, gradient);
        add_scaled(&mut next, -step, &self.cost);
        if !norm(&next).is_finite() {
            return Err(Error::OutOfRange("a gradient step"));
        }
        let value = self.penalty.prox(&mut next, step)? + dot(&self.cost, &next);
        Ok((next, value))
    }

    pub(super) fn feasible_energy(&self, x: &[f64]) -> Result<f64> {
        let penalty = self.penalty.linearise(x)?.0;
        Ok(self.loss.value(&self.forward(x), 0.0) + penalty + dot(&self.cost, x))
    }

    /// The objective and one of its subgradients, at a feasible point.
    pub(super) fn linearise(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let z = self.forward(x);
        let (penalty, mut slope) = self.penalty.linearise(x)?;
        add_scaled(&mut slope, 1.0, &self.adjoint(&self.loss.gradient(&z, 0.0)));
        add_scaled(&mut slope, 1.0, &self.cost);
        Ok((
            self.loss.value(&z, 0.0) + penalty + dot(&self.cost, x),
            slope,
        ))
    }

    /// A subgradient of the loss where all predictions are 0.
    pub(super) fn slope_at_zero(&self) -> Vec<f64> {
        self.loss.gradient(&vec![0.0; self.loss.targets.len()], 0.0)
    }

    /// The size of a gradient far from the minimum, against which residuals are measured.
    pub(super) fn gradient_scale(&self) -> f64 {
        norm(&self.adjoint(&self.slope_at_zero())).max(norm(&self.cost))
    }

    /// A guess at the length of the minimiser, for steps that nothing else can size.
    pub(super) fn reach(&self, operator_norm: f64) -> f64 {
        let reach = (norm(&self.loss.targets) / operator_norm).max(norm(&self.start));
        if reach > 0.0 { reach } else { 1.0 }
    }

    /// `‖K‖` from below, by at most `steps` of the power method; 1 if `K` is 0.
    pub(super) fn estimate_norm(&self, steps: usize) -> Result<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut x: Vec<f64> = (0..self.unknowns())
            .map(|_| rng.random_range(-1.0..1.0))
            .collect();
        let mut estimate = 0.0;
        for _ in 0..steps {
            let length = norm(&x);
            x.iter_mut().for_each(|x| *x /= length);
            let z = self.forward(&x);
            let previous = std::mem::replace(&mut estimate, norm(&z));
            if !estimate.is_finite() {
                return Err(Error::OutOfRange("the norm of the operator"));
            }
            if estimate - previous <= 1e-7 * estimate {
                break;
            }
            x = self.adjoint(&z);
        }
        Ok(if estimate > 0.0 { estimate } else { 1.0 })
    }

    /// `‖K‖`, with a margin for what the power method has not reached.
    pub(super) fn operator_norm(&self) -> Result<f64> {
        Ok(1.01 * self.estimate_norm(300)?)
    }
}
