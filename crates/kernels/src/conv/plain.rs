//! Convolution as its definition has it, for the reference device. burn's own takes hours there.

use super::Conv;
use crate::op::{Dims, Host};

/// The outputs along one axis that a tap reaches, each with the input that it reads.
fn pairs(conv: Conv, axis: usize, tap: usize, [input, output]: [usize; 2]) -> Vec<(usize, usize)> {
    let [coarse, fine] = if conv.transposed {
        [input, output]
    } else {
        [output, input]
    };
    let places = (0..coarse).filter_map(|at| {
        let other = (at * conv.stride[axis] + tap).checked_sub(conv.padding[axis])?;
        (other < fine).then_some(if conv.transposed {
            (other, at)
        } else {
            (at, other)
        })
    });
    places.collect()
}

/// Adds the convolution to `out`, without its bias and ReLU.
pub(super) fn convolve(conv: Conv, [input, weight]: [Host; 2], dims: Dims, out: &mut [f32]) {
    let [_, outputs, height, width] = dims;
    let [_, inputs, input_height, input_width] = input.dims;
    let [_, _, kernel_height, kernel_width] = weight.dims;
    for tap in 0..kernel_height * kernel_width {
        let rows = pairs(conv, 0, tap / kernel_width, [input_height, height]);
        let columns = pairs(conv, 1, tap % kernel_width, [input_width, width]);
        for (index, plane) in out.chunks_mut(height * width).enumerate() {
            let item = index / outputs;
            let output = index % outputs;
            for channel in 0..inputs {
                let factor = match conv.transposed {
                    true => weight.plane(channel, output)[tap],
                    false => weight.plane(output, channel)[tap],
                };
                for &(y, source_y) in &rows {
                    let row = &mut plane[y * width..][..width];
                    let source = input.row(item, channel, source_y);
                    for &(x, source_x) in &columns {
                        row[x] += factor * source[source_x];
                    }
                }
            }
        }
    }
}
