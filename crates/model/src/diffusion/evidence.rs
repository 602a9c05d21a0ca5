//! What a diffusion model is given: where it starts, and what its data term holds it to.

use burn::tensor::Tensor;
use parallux_data::resample::enlarging_taps;
use parallux_kernels::{LineMap, Separable};

use super::sampling::shrinking;
use super::{AlignedViews, ROW_REACH};
use crate::common::features::padding;
use crate::tensors;

#[derive(Clone)]
pub(super) enum DataTerm {
    /// The picture should shrink to `small`.
    Shrunk {
        small: Tensor<4>,
        shrink: Separable,
        scale: usize,
    },
    /// The picture should stay near its start.
    Noisy,
    /// Only pixels where this is 1 may change.
    Masked(Tensor<4>),
}

/// All pictures are `[batch, 1, height, width]`.
#[derive(Clone)]
pub struct Evidence {
    pub start: Tensor<4>,
    pub(super) data: DataTerm,
    /// Mirrors the picture by as much as a stage's filters take from it.
    pub(super) pad: Separable,
    /// The other views of the row, enlarged and padded.
    pub(super) row: Option<Tensor<4>>,
    pub(super) aligned: Option<AlignedViews>,
}

impl Evidence {
    fn new(start: Tensor<4>, data: DataTerm, filter_size: usize) -> Self {
        Self {
            pad: padding(tensors::size(&start), filter_size - 1),
            start,
            data,
            row: None,
            aligned: None,
        }
    }

    pub fn shrunk(small: Tensor<4>, scale: usize, filter_size: usize) -> Self {
        let shrink = shrinking(tensors::size(&small), scale);
        Self::new(
            enlarge(small.clone(), scale),
            DataTerm::Shrunk {
                small,
                shrink,
                scale,
            },
            filter_size,
        )
    }

    pub fn noisy(image: Tensor<4>, filter_size: usize) -> Self {
        Self::new(image, DataTerm::Noisy, filter_size)
    }

    pub fn masked(filled: Tensor<4>, missing: Tensor<4>, filter_size: usize) -> Self {
        Self::new(filled, DataTerm::Masked(missing), filter_size)
    }

    /// Adds the small views at [`row_offsets`], as channels.
    pub fn with_row(self, others: Tensor<4>) -> Self {
        let scale = self.start.dims()[3] / others.dims()[3];
        Self {
            row: Some(self.pad.apply(enlarge(others, scale))),
            ..self
        }
    }

    pub fn with_aligned(self, views: AlignedViews) -> Self {
        Self {
            aligned: Some(views),
            ..self
        }
    }
}

/// The offsets of the six other views that `rdm3d` filters. Where a view is not `present`, the
/// next one towards the middle stands in.
pub fn row_offsets(present: impl Fn(isize) -> bool) -> Vec<isize> {
    let nearest = |offset: isize| {
        (1..=offset.abs())
            .rev()
            .map(|step| step * offset.signum())
            .find(|offset| present(*offset))
            .unwrap_or(0)
    };
    (-ROW_REACH..=ROW_REACH)
        .filter(|offset| *offset != 0)
        .map(nearest)
        .collect()
}

fn enlarge(small: Tensor<4>, scale: usize) -> Tensor<4> {
    let line = |len: usize| LineMap::new(len, len * scale, |at| enlarging_taps(at, scale));
    let [height, width] = tensors::size(&small);
    Separable::new(line(height), line(width)).apply(small)
}
