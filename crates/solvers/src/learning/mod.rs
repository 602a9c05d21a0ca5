//! Classic learning problems, each posed as a [`Problem`](crate::convex::Problem).

mod completion;
mod kernel;
mod linear;

pub use completion::{Entry, factors, matrix_completion, max_margin_factorisation};
pub use kernel::{KernelClassifier, KernelSvm, bandwidth};
pub use linear::{Task, feature_selection, group_sparse_coding, linear_svm, multi_task};

use crate::{Result, check};

fn check_labels(labels: &[f64], samples: usize) -> Result<()> {
    check::count("labels, one a sample", samples, labels.len())?;
    labels
        .iter()
        .try_for_each(|&label| check::that(label.abs() == 1.0, "a label", "1 or -1", label))
}
