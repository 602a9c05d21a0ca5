//! The operations on a GPU: one thread for each pixel and disparity.

mod align;
mod compare;
mod occluders;
mod sweep;
mod views;

pub(super) use align::{align, steps};
pub(super) use compare::compare;
pub(super) use occluders::{mask, project};
pub(super) use sweep::{sweep, winner};
