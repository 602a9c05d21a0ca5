//! What lets a pyramid of views stay on a GPU: unpacking it, comparing its brightness, and packing
//! it for matching. On the CPU the same is done on the pictures themselves, which takes less memory.

mod quantiles;
mod views;

use burn::tensor::{Device, Tensor};

pub use quantiles::quantiles;
pub use views::{Ratios, pack_views, upload_bytes, upload_shorts};

use crate::op::Target;

/// A value from here up stands for none: a sample that does not count, or a plane past the end of a sweep.
pub const ABSENT: f32 = 1e30;

/// Whether the operations of this module serve the device.
pub fn is_gpu(device: &Device) -> bool {
    Target::of(device) == Target::Gpu
}

fn apply<const N: usize>(op: impl crate::op::Op, operands: [Tensor<4>; N]) -> Tensor<4> {
    assert!(is_gpu(&operands[0].device()), "{op:?} is for a GPU");
    crate::op::apply(op, operands)
}
