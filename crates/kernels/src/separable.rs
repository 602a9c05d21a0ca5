//! Linear maps that act on rows and columns apart: resampling, blurring and padding.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::{Device, Tensor, TensorData};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::lanes::Lanes;
use crate::op::{Dims, Host, Op, Tape, Target, apply, fill_bands};
use crate::scratch::Scratch;
use crate::simd::{LANES, add_scaled, vectorised};

/// A sparse linear map along one axis.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LineMap {
    inputs: usize,
    /// For each output, pairs of input and weight.
    taps: Vec<Vec<(usize, f32)>>,
}

impl LineMap {
    /// Output `i` is the sum over `taps(i)`, pairs of input and weight. Inputs past either end are mirrored.
    pub fn new<T: IntoIterator<Item = (isize, f32)>>(
        inputs: usize,
        outputs: usize,
        taps: impl Fn(usize) -> T,
    ) -> Self {
        let mirror = |index: isize| {
            let folded = index.rem_euclid(2 * inputs as isize) as usize;
            folded.min(2 * inputs - 1 - folded)
        };
        let mirrored = |output| {
            taps(output)
                .into_iter()
                .filter(|tap| tap.1 != 0.0)
                .map(|(index, weight)| (mirror(index), weight))
                .collect()
        };
        Self {
            inputs,
            taps: (0..outputs).map(mirrored).collect(),
        }
    }

    fn transposed(&self) -> Self {
        let mut taps = vec![Vec::new(); self.inputs];
        for (output, pairs) in self.taps.iter().enumerate() {
            for (input, weight) in pairs {
                taps[*input].push((output, *weight));
            }
        }
        Self {
            inputs: self.taps.len(),
            taps,
        }
    }

    /// `[1, 1, outputs, inputs]`
    fn dense(&self) -> TensorData {
        let mut matrix = vec![0.0; self.taps.len() * self.inputs];
        for (row, pairs) in matrix.chunks_mut(self.inputs).zip(&self.taps) {
            pairs
                .iter()
                .for_each(|(input, weight)| row[*input] += weight);
        }
        TensorData::new(matrix, [1, 1, self.taps.len(), self.inputs])
    }

    /// `[1, outputs, taps, 2]`, filled up with weights of zero.
    fn table(&self, device: &Device) -> Tensor<4> {
        let most = self.taps.iter().map(Vec::len).max().unwrap_or(0).max(1);
        let padded = self
            .taps
            .iter()
            .flat_map(|pairs| (0..most).map(|tap| pairs.get(tap).copied().unwrap_or_default()));
        let values = padded
            .flat_map(|(input, weight)| [input as f32, weight])
            .collect();
        crate::upload(values, [1, self.taps.len(), most, 2], device)
    }

    /// The outputs around the middle one that all take the same weights, each from one input further on. A blur has nearly all.
    fn stencil(&self) -> Range<usize> {
        let follows = |output: &usize| {
            let moved = self.taps[output - 1].iter();
            moved
                .map(|(input, weight)| (input + 1, *weight))
                .eq(self.taps[*output].iter().copied())
        };
        let middle = self.taps.len() / 2;
        let before = (1..=middle).rev().take_while(follows).count();
        let after = (middle + 1..self.taps.len()).take_while(follows).count();
        middle - before..middle + 1 + after
    }

    /// Maps one row, whose `stencil` it does by vectors.
    #[inline(always)]
    fn map_row(&self, stencil: &Range<usize>, row: &[f32], out: &mut [f32]) {
        weighted_sum(&self.taps[stencil.start], row, 1, &mut out[stencil.clone()]);
        for output in (0..stencil.start).chain(stencil.end..out.len()) {
            weighted_sum(&self.taps[output], row, 1, &mut out[output..=output]);
        }
    }

    /// Maps up to `LANES` rows. They are turned on their side, so that any map works on vectors.
    #[inline(always)]
    fn map_strip(&self, strip: &[f32], out: &mut [f32]) {
        let mut scratch = Scratch::stale(self.inputs * LANES);
        let (turned, _) = scratch.as_chunks_mut::<LANES>();
        for (lane, row) in strip.chunks_exact(self.inputs).enumerate() {
            for (column, value) in turned.iter_mut().zip(row) {
                column[lane] = *value;
            }
        }
        for (column, pairs) in self.taps.iter().enumerate() {
            let mut sums = [0.0; LANES];
            for (input, weight) in pairs {
                add_scaled(&mut sums, *weight, &turned[*input]);
            }
            for (row, sum) in out.chunks_exact_mut(self.taps.len()).zip(sums) {
                row[column] = sum;
            }
        }
    }
}

/// `out[i] = Σ weight * values[input * stride + i]` over the `taps`.
#[inline(always)]
fn weighted_sum(taps: &[(usize, f32)], values: &[f32], stride: usize, out: &mut [f32]) {
    let Some(last) = out.len().checked_sub(LANES) else {
        for (index, out) in out.iter_mut().enumerate() {
            *out = taps.iter().fold(0.0, |sum, (input, weight)| {
                sum + weight * values[input * stride + index]
            });
        }
        return;
    };
    // The last vector overlaps the one before it.
    for start in (0..out.len()).step_by(LANES).map(|start| start.min(last)) {
        let mut sum = Lanes::ZERO;
        for (input, weight) in taps {
            sum += Lanes::load(values, input * stride + start) * *weight;
        }
        sum.store_some(&mut out[start..]);
    }
}

/// A linear map of images, with its adjoint as the gradient.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Separable {
    /// `[y, x]`
    forward: Arc<[LineMap; 2]>,
    #[serde(skip)]
    adjoint: Arc<[LineMap; 2]>,
}

impl Separable {
    /// The map that applies `y` to every column and `x` to every row.
    pub fn new(y: LineMap, x: LineMap) -> Self {
        Self {
            adjoint: Arc::new([y.transposed(), x.transposed()]),
            forward: Arc::new([y, x]),
        }
    }

    /// The transposed map.
    pub fn adjoint(&self) -> Self {
        Self {
            forward: self.adjoint.clone(),
            adjoint: self.forward.clone(),
        }
    }

    /// Maps every plane of `[batch, channels, height, width]`.
    pub fn apply(&self, input: Tensor<4>) -> Tensor<4> {
        let device = input.device();
        match Target::of(&device) {
            Target::Reference => self.reference(input),
            Target::Cpu => apply(self.clone(), [input]),
            Target::Gpu => {
                let [y, x] = self.forward.each_ref().map(|map| map.table(&device));
                apply(self.clone(), [input, y, x])
            }
        }
    }

    /// The same with two dense matrix products.
    pub fn reference(&self, input: Tensor<4>) -> Tensor<4> {
        let [y, x] = self
            .forward
            .each_ref()
            .map(|map| Tensor::<4>::from_data(map.dense(), &input.device()));
        y.matmul(input).matmul(x.transpose())
    }
}

/// Operands: input and, on a GPU, the two tables.
#[typetag::serde]
impl Op for Separable {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [y, x] = &*self.forward;
        let [batch, channels, height, width] = inputs[0];
        assert_eq!(
            [height, width],
            [y.inputs, x.inputs],
            "the map was made for another size"
        );
        [batch, channels, y.taps.len(), x.taps.len()]
    }

    fn cpu_output(&self, inputs: &[Host], [batch, channels, height, width]: Dims) -> Vec<f32> {
        /// Rows in a job.
        const BAND: usize = 4 * LANES;
        let [y, x] = &*self.forward;
        let stencil = Some(x.stencil()).filter(|stencil| 2 * stencil.len() > width);
        let planes = [batch * channels, 1, height, width];
        fill_bands(planes, BAND, |plane, top, mut band| {
            let input = inputs[0].plane(plane / channels, plane % channels);
            let mut scratch = Scratch::stale(LANES * x.inputs);
            let strips = band[0].chunks_mut(LANES * width);
            vectorised!(for (out, taps) in strips.zip(y.taps[top..].chunks(LANES)) {
                let strip = &mut scratch[..taps.len() * x.inputs];
                for (row, taps) in strip.chunks_exact_mut(x.inputs).zip(taps) {
                    weighted_sum(taps, input, x.inputs, row);
                }
                let Some(stencil) = &stencil else {
                    x.map_strip(strip, out);
                    continue;
                };
                for (row, out) in strip.chunks_exact(x.inputs).zip(out.chunks_mut(width)) {
                    x.map_row(stencil, row, out);
                }
            });
        })
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        kernel::map::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(&inputs[1]),
            arg(&inputs[2]),
            arg(out),
        );
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        vec![Some(self.adjoint().apply(tape.grad))]
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    #[cube(launch)]
    pub(super) fn map(
        input: &Tensor<f32>,
        ys: &Tensor<f32>,
        xs: &Tensor<f32>,
        out: &mut Tensor<f32>,
    ) {
        let height = out.shape(2);
        let width = out.shape(3);
        let plane = ABSOLUTE_POS / (height * width);
        if plane >= out.shape(0) * out.shape(1) {
            terminate!();
        }
        let mut sum = 0.0f32;
        for i in 0..ys.shape(2) {
            let y = 2 * (ABSOLUTE_POS / width % height * ys.shape(2) + i);
            let row = (plane * input.shape(2) + usize::cast_from(ys[y])) * input.shape(3);
            let mut across = 0.0f32;
            for j in 0..xs.shape(2) {
                let x = 2 * (ABSOLUTE_POS % width * xs.shape(2) + j);
                across += xs[x + 1] * input[row + usize::cast_from(xs[x])];
            }
            sum += ys[y + 1] * across;
        }
        out[ABSOLUTE_POS] = sum;
    }
}
