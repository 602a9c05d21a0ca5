//! Problems whose predictions are linear in given features.

use super::check_labels;
use crate::convex::{BlockDiagonal, Fit, Loss, Penalty, Problem};
use crate::{Mat, MatRef, Result, check, dense};

/// Codes `signal` with few groups of atoms: `½‖Dx − signal‖² + λ Σ ‖x_group‖₂`.
///
/// The atoms are the columns of `dictionary`, and `groups` holds the sizes of consecutive groups.
pub fn group_sparse_coding(
    dictionary: MatRef<f64>,
    signal: &[f64],
    groups: &[usize],
    lambda: f64,
) -> Result<Problem> {
    check::matrix("the dictionary", dictionary)?;
    let loss = Loss {
        fit: Fit::Square,
        targets: signal.to_vec(),
        weight: 1.0,
    };
    let groups = groups.iter().map(|&size| (size, lambda)).collect();
    Problem::new(dense::owned(dictionary), loss, Penalty::Groups(groups))
}

/// The soft-margin SVM: `cost · Σ max(0, 1 − label·(wᵀs + b)) + ½‖w‖²`.
///
/// Labels are 1 or −1. The unknowns are `w`, and then `b`.
pub fn linear_svm(samples: MatRef<f64>, labels: &[f64], cost: f64) -> Result<Problem> {
    check::matrix("the samples", samples)?;
    check::positive("the cost", cost)?;
    let (features, n) = samples.shape();
    let extended = dense::matrix((features + 1, n), |i, j| {
        if i < features { samples[(i, j)] } else { 1.0 }
    });
    let (operator, targets) = design(extended.as_ref(), labels, Fit::Hinge)?;
    let loss = Loss {
        fit: Fit::Hinge,
        targets,
        weight: cost,
    };
    Problem::new(
        operator,
        loss,
        Penalty::Ridge {
            weight: 1.0,
            free: 1,
        },
    )
}

/// Selects groups of features: the mean `fit` of `xᵀs`, plus `λ Σ √size · ‖x_group‖₂`.
///
/// `groups` holds the sizes of consecutive groups. For [`Fit::Hinge`] the targets are labels, 1 or
/// −1, and a sample costs `max(0, 1 − label·xᵀs)`.
pub fn feature_selection(
    samples: MatRef<f64>,
    targets: &[f64],
    groups: &[usize],
    fit: Fit,
    lambda: f64,
) -> Result<Problem> {
    let (operator, targets) = design(samples, targets, fit)?;
    let groups = groups
        .iter()
        .map(|&size| (size, lambda * (size as f64).sqrt()))
        .collect();
    Problem::new(operator, mean_loss(fit, targets), Penalty::Groups(groups))
}

/// The training data of one task.
#[derive(Debug, Clone, Copy)]
pub struct Task<'a> {
    /// One sample a column. All tasks have the same features.
    pub samples: MatRef<'a, f64>,
    /// One target a sample; for [`Fit::Hinge`], a label of 1 or −1.
    pub targets: &'a [f64],
}

/// Learns tasks that use the same few features: the mean `fit` over all samples, plus `λ‖X‖₁,∞`.
///
/// `X` has a row for each feature and a column for each task.
pub fn multi_task(tasks: &[Task], fit: Fit, lambda: f64) -> Result<Problem> {
    check::some("the number of tasks", tasks.len())?;
    let rows = tasks[0].samples.nrows();
    let mut blocks = Vec::new();
    let mut targets = Vec::new();
    for task in tasks {
        check::count("features of a task", rows, task.samples.nrows())?;
        let (block, block_targets) = design(task.samples, task.targets, fit)?;
        blocks.push(block);
        targets.extend(block_targets);
    }
    let penalty = Penalty::L1Inf {
        rows,
        weight: lambda,
    };
    Problem::new(BlockDiagonal(blocks), mean_loss(fit, targets), penalty)
}

pub(super) fn mean_loss(fit: Fit, targets: Vec<f64>) -> Loss {
    Loss {
        fit,
        weight: 1.0 / targets.len() as f64,
        targets,
    }
}

/// The operator that predicts the samples, and its targets. A hinge predicts margins.
pub(super) fn design(
    samples: MatRef<f64>,
    targets: &[f64],
    fit: Fit,
) -> Result<(Mat<f64>, Vec<f64>)> {
    check::matrix("the samples", samples)?;
    let (features, n) = samples.shape();
    if fit == Fit::Hinge {
        check_labels(targets, n)?;
        return Ok((
            dense::matrix((n, features), |j, i| targets[j] * samples[(i, j)]),
            vec![1.0; n],
        ));
    }
    check::count("targets, one a sample", n, targets.len())?;
    Ok((dense::owned(samples.transpose()), targets.to_vec()))
}
