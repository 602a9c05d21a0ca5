//! Linear maps that act on rows and columns apart: resampling, blurring and padding.

use std::sync::Arc;

use burn::tensor::{Device, Tensor, TensorData};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::op::{Dims, Host, Op, Tape, Target, apply};
use crate::simd::{add_scaled, vectorised};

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

    /// Maps the rows of a matrix that is `width` wide.
    #[inline(always)]
    fn mix_rows(&self, input: &[f32], width: usize, out: &mut [f32]) {
        for (out, pairs) in out.chunks_exact_mut(width).zip(&self.taps) {
            for (row, weight) in pairs {
                add_scaled(out, *weight, &input[row * width..][..width]);
            }
        }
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

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [y, x] = &*self.forward;
        let (height, width) = (y.taps.len(), x.taps.len());
        out.par_chunks_mut(height * width)
            .zip(inputs[0].values.par_chunks(y.inputs * x.inputs))
            .for_each(|(out, input)| {
                // Strips of rows are turned on their side, so that the horizontal map works on vectors too.
                const STRIP: usize = 16;
                let mut tall = vec![0.0; height * x.inputs];
                let mut turned = vec![[0.0; STRIP]; x.inputs];
                vectorised!({
                    y.mix_rows(input, x.inputs, &mut tall);
                    for (strip, out) in tall
                        .chunks(STRIP * x.inputs)
                        .zip(out.chunks_mut(STRIP * width))
                    {
                        for (lane, row) in strip.chunks_exact(x.inputs).enumerate() {
                            turned
                                .iter_mut()
                                .zip(row)
                                .for_each(|(column, value)| column[lane] = *value);
                        }
                        for (column, pairs) in x.taps.iter().enumerate() {
                            let mut sums = [0.0; STRIP];
                            pairs.iter().for_each(|(input, weight)| {
                                add_scaled(&mut sums, *weight, &turned[*input])
                            });
                            out.chunks_exact_mut(width)
                                .zip(sums)
                                .for_each(|(row, sum)| row[column] = sum);
                        }
                    }
                });
            });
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
