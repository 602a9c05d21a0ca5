//! Regularisers and constraints.

use crate::dense::{self, view, view_mut};
use crate::spectral::{RESOLUTION, Singular};
use crate::{Result, check, prox};

/// The term `G(x)`. Where `x` is a matrix, it is stored column by column.
#[derive(Debug, Clone, PartialEq)]
pub enum Penalty {
    /// `weight · ‖x‖₁`.
    L1 {
        /// The factor on the norm.
        weight: f64,
    },
    /// `Σ weight · ‖group‖₂` over consecutive groups, each given as `(size, weight)`.
    Groups(Vec<(usize, f64)>),
    /// `weight` times the sum of the largest magnitude in each row.
    L1Inf {
        /// The rows of `x`.
        rows: usize,
        /// The factor on the norm.
        weight: f64,
    },
    /// `weight` times the sum of the singular values.
    Nuclear {
        /// The rows of `x`.
        rows: usize,
        /// The factor on the norm.
        weight: f64,
    },
    /// `½ weight · ‖x‖²`.
    Ridge {
        /// The factor on the half square.
        weight: f64,
        /// How many entries at the end, such as an offset, cost nothing.
        free: usize,
    },
    /// The constraint `low ≤ x ≤ high`.
    Box {
        /// The least value of an entry.
        low: f64,
        /// The greatest value of an entry.
        high: f64,
    },
    /// The constraint `x ≥ 0`, `Σx = total`.
    Simplex {
        /// The sum of the entries.
        total: f64,
    },
}

impl Penalty {
    pub(crate) fn validate(&self, unknowns: usize) -> Result<()> {
        let weight_of = |weight| check::non_negative("the weight of the penalty", weight);
        match *self {
            Self::L1 { weight } => weight_of(weight),
            Self::Groups(ref groups) => {
                let mut covered = 0_usize;
                for &(size, weight) in groups {
                    check::some("the size of a group", size)?;
                    weight_of(weight)?;
                    covered = covered.saturating_add(size);
                }
                check::count("unknowns in the groups", unknowns, covered)
            }
            Self::L1Inf { rows, weight } | Self::Nuclear { rows, weight } => {
                let divisor = format_args!("a divisor of the {unknowns} unknowns");
                check::that(
                    unknowns.is_multiple_of(rows),
                    "the number of rows",
                    divisor,
                    rows,
                )?;
                weight_of(weight)
            }
            Self::Ridge { weight, free } => {
                check::within("the number of free entries", free, 0, unknowns)?;
                weight_of(weight)
            }
            Self::Box { low, high } => prox::check_box(low, high),
            Self::Simplex { total } => check::positive("the total of a simplex", total),
        }
    }

    /// Applies the proximal operator of `step · G`, and returns `G` at the result.
    pub(crate) fn prox(&self, x: &mut [f64], step: f64) -> Result<f64> {
        Ok(match *self {
            Self::L1 { weight } => weight * prox::l1(x, step * weight)?,
            Self::Groups(ref groups) => {
                let mut start = 0;
                let mut value = 0.0;
                for &(size, weight) in groups {
                    value += weight * prox::l2(&mut x[start..][..size], step * weight)?;
                    start += size;
                }
                value
            }
            Self::L1Inf { rows, weight } => {
                weight * prox::l1_inf(view_mut(x, rows), step * weight)?
            }
            Self::Nuclear { rows, weight } => {
                weight * prox::nuclear(view_mut(x, rows), step * weight)?
            }
            Self::Ridge { weight, free } => {
                let bound = x.len() - free;
                x[..bound]
                    .iter_mut()
                    .for_each(|x| *x /= 1.0 + step * weight);
                0.5 * weight * dense::dot(&x[..bound], &x[..bound])
            }
            Self::Box { .. } | Self::Simplex { .. } => {
                self.project(x)?;
                0.0
            }
        })
    }

    /// Moves `x` to the nearest point at which `G` is finite.
    pub(super) fn project(&self, x: &mut [f64]) -> Result<()> {
        match *self {
            Self::Box { low, high } => prox::onto_box(x, low, high),
            Self::Simplex { total } => prox::onto_simplex(x, total),
            _ => Ok(()),
        }
    }

    /// `G` and one of its subgradients, at a point where `G` is finite.
    pub(crate) fn linearise(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let sign = |x: f64| if x == 0.0 { 0.0 } else { x.signum() };
        let mut slope = vec![0.0; x.len()];
        match *self {
            Self::L1 { weight } => {
                slope
                    .iter_mut()
                    .zip(x)
                    .for_each(|(slope, &x)| *slope = weight * sign(x));
            }
            Self::Groups(ref groups) => {
                let mut start = 0;
                for &(size, weight) in groups {
                    let group = &x[start..][..size];
                    let length = dense::norm(group);
                    if length > 0.0 {
                        dense::add_scaled(&mut slope[start..], weight / length, group);
                    }
                    start += size;
                }
            }
            Self::L1Inf { rows, weight } => {
                for row in 0..rows {
                    let larger = |a: usize, b: usize| if x[b].abs() > x[a].abs() { b } else { a };
                    let peak = (row..x.len()).step_by(rows).fold(row, larger);
                    slope[peak] = weight * sign(x[peak]);
                }
            }
            Self::Nuclear { rows, weight } => {
                let singular = Singular::new(view(x, rows))?;
                let noise = RESOLUTION * singular.values[0];
                let flat: Vec<f64> = singular
                    .values
                    .iter()
                    .map(|&s| if s > noise { weight } else { 0.0 })
                    .collect();
                singular.rebuild(&flat, view_mut(&mut slope, rows));
            }
            Self::Ridge { weight, free } => {
                dense::add_scaled(&mut slope, weight, &x[..x.len() - free]);
                return Ok((0.5 * dense::dot(&slope, x), slope));
            }
            Self::Box { .. } | Self::Simplex { .. } => {}
        }
        // A norm is the inner product of its argument and any subgradient there.
        Ok((dense::dot(&slope, x), slope))
    }
}
