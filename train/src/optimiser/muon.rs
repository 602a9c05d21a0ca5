//! Jordan's Muon: a matrix of filters moves along the orthogonal part of its momentum, at the size of
//! a usual Adam step. Everything else keeps its Adam step. burn's own takes 2D parameters only.

use std::collections::BTreeMap;

use burn::tensor::{Device, Int, Tensor, TensorData};
use parallux_model::{Parameter, tensors};

/// The matrices shrink by this times the learning rate in each update.
const WEIGHT_DECAY: f32 = 0.03;

/// A parameter as a matrix with no more rows than columns.
struct Matrix {
    /// Its place in the flat weights, and the steps there from row to row and from column to column.
    first: usize,
    strides: [usize; 2],
    size: [usize; 2],
}

pub(super) struct Muon {
    /// Matrices that are worked on together: where their entries are in the flat weights, and `[count, rows, columns]`.
    stacks: Vec<(Tensor<1, Int>, [usize; 3])>,
    /// Where each weight is in all the stacks, and the size of its step, which is zero if it is in none.
    places: Tensor<1, Int>,
    sizes: Tensor<1>,
}

fn matrix(parameter: &Parameter, first: usize) -> Option<Matrix> {
    let (rows, columns) = (parameter.shape[0], parameter.len() / parameter.shape[0]);
    let is_filters = parameter.name.ends_with("weight") || parameter.name.ends_with("coefficients");
    let is_head = parameter.name.matches('.').count() == 1;
    let (strides, size) = if rows > columns {
        ([1, columns], [columns, rows])
    } else {
        ([columns, 1], [rows, columns])
    };
    (is_filters && !is_head && size[0] >= 4).then_some(Matrix {
        first,
        strides,
        size,
    })
}

impl Muon {
    pub(super) fn new(parameters: &[Parameter], device: &Device) -> Self {
        // A GPU would rather multiply zeros than be launched again, so there all are padded to one size.
        let (mut groups, mut len) = (BTreeMap::<_, Vec<Matrix>>::new(), 0);
        for parameter in parameters {
            if let Some(matrix) = matrix(parameter, len) {
                groups
                    .entry((!parallux_kernels::is_gpu(device)).then_some(matrix.size))
                    .or_default()
                    .push(matrix);
            }
            len += parameter.len();
        }
        let indices = |values: Vec<usize>| {
            let dims = [values.len()];
            Tensor::from_data(
                TensorData::new(values.into_iter().map(|value| value as i32).collect(), dims),
                device,
            )
        };
        let mut places = vec![0; len];
        let mut sizes = vec![0.0; len];
        let mut stacked = 0;
        let stack = |matrices: Vec<Matrix>| {
            let [rows, columns] = [0, 1].map(|axis| {
                matrices
                    .iter()
                    .map(|matrix| matrix.size[axis])
                    .fold(0, usize::max)
            });
            // The padding reads a zero that follows the weights.
            let mut sources = vec![len; matrices.len() * rows * columns];
            for (
                number,
                Matrix {
                    first,
                    strides,
                    size,
                },
            ) in matrices.iter().enumerate()
            {
                for (row, column) in
                    (0..size[0] * size[1]).map(|entry| (entry / size[1], entry % size[1]))
                {
                    let weight = first + row * strides[0] + column * strides[1];
                    let entry = (number * rows + row) * columns + column;
                    (sources[entry], places[weight], sizes[weight]) =
                        (weight, stacked + entry, 0.2 * (size[1] as f32).sqrt());
                }
            }
            stacked += sources.len();
            (indices(sources), [matrices.len(), rows, columns])
        };
        let stacks = groups.into_values().map(stack).collect();
        Self {
            stacks,
            places: indices(places),
            sizes: tensors::from_vec(sizes, [len], device),
        }
    }

    pub(super) fn step(
        &self,
        weights: &Tensor<1>,
        adam: Tensor<1>,
        momentum: Tensor<1>,
        decay: bool,
    ) -> Tensor<1> {
        if self.stacks.is_empty() {
            return adam;
        }
        let momentum = Tensor::cat(vec![momentum, Tensor::zeros([1], &weights.device())], 0);
        let turned = self.stacks.iter().map(|(sources, dims)| {
            orthogonalise(momentum.clone().select(0, sources.clone()).reshape(*dims)).reshape([-1])
        });
        let directions = Tensor::<1>::cat(turned.collect(), 0).select(0, self.places.clone());
        let steps = (directions * self.sizes.clone()
            + weights.clone() * if decay { WEIGHT_DECAY } else { 0.0 })
        .neg();
        adam.mask_where(self.sizes.clone().greater_elem(0.0), steps)
    }
}

/// Brings all singular values of each matrix near 1, by five Newton-Schulz iterations.
fn orthogonalise(matrices: Tensor<3>) -> Tensor<3> {
    let unit = matrices.clone() / (matrices.square().sum_dim(2).sum_dim(1).sqrt() + 1e-20);
    (0..5).fold(unit, |x, _| {
        let gram = x.clone().matmul(x.clone().transpose());
        x.clone() * 3.4445 + (gram.clone().matmul(gram.clone()) * 2.0315 - gram * 4.775).matmul(x)
    })
}
