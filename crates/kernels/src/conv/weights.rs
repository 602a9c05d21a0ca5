//! A convolution's weights, by their output and input whichever way round they are stored.

use crate::op::Host;

#[derive(Clone, Copy)]
pub(super) struct Weights<'a> {
    pub values: &'a [f32],
    pub inputs: usize,
    pub outputs: usize,
    /// Of the output, the input and the row.
    strides: [usize; 3],
}

impl<'a> Weights<'a> {
    pub(super) fn new(weight: Host<'a>, transposed: bool) -> Self {
        let [first, second, height, width] = weight.dims;
        let area = height * width;
        let (inputs, outputs, strides) = match transposed {
            true => (first, second, [area, second * area, width]),
            false => (second, first, [second * area, area, width]),
        };
        Self {
            values: weight.values,
            inputs,
            outputs,
            strides,
        }
    }

    #[inline]
    pub(super) fn index(&self, output: usize, input: usize, y: usize, x: usize) -> usize {
        output * self.strides[0] + input * self.strides[1] + y * self.strides[2] + x
    }
}
