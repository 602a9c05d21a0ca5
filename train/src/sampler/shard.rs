//! The part of a batch that one device works on at a time.

use std::ops::Range;

use burn::tensor::{Device, Tensor};
use ndarray::Array2;
use parallux_model::tensors;

#[derive(Clone, Debug)]
pub struct Shard {
    pub device: Device,
    /// Its examples, and those of the whole batch.
    examples: Range<usize>,
    batch: usize,
}

impl Shard {
    /// A batch in nearly equal parts: `pieces` for each device, or fewer if there are not so many examples.
    pub fn split(batch: usize, devices: &[Device], pieces: usize) -> Vec<Self> {
        let count = (devices.len() * pieces).min(batch);
        let shard = |index: usize| Self {
            device: devices[index % devices.len()].clone(),
            examples: batch * index / count..batch * (index + 1) / count,
            batch,
        };
        (0..count).map(shard).collect()
    }

    /// Its weight in a mean over the batch.
    pub fn share(&self) -> f32 {
        self.examples.len() as f32 / self.batch as f32
    }

    /// Its own, out of one value for each example of the batch.
    pub(super) fn of<'a, T>(&self, all: &'a [T]) -> &'a [T] {
        &all[self.examples.clone()]
    }

    /// The same number of planes for each of its examples, on its device.
    pub(super) fn stack<'a>(&self, planes: impl IntoIterator<Item = &'a Array2<f32>>) -> Tensor<4> {
        tensors::from_planes(
            planes.into_iter().map(|plane| plane.view()),
            self.examples.len(),
            &self.device,
        )
    }
}
