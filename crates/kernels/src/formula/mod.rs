//! Arithmetic on the channels of each pixel, as one operation.
//!
//! burn fuses chains of tensor operations on a GPU only, and every slice or join ends a chain. A
//! formula names channels freely, and is one pass over memory on the CPU and one launch on a GPU.
//! Its gradient is derived from it, and is one more formula for each operand.

mod cpu;
mod expr;
#[cfg(feature = "gpu")]
mod gpu;
mod program;
mod reference;

use std::sync::Arc;

use burn::tensor::Tensor;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

pub use expr::Expr;
use expr::{Graph, Id};
use program::Program;

use crate::op::{Dims, Host, Op, SLOTS, Tape, Target, apply_all};

/// Evaluates `formula` at every pixel. It gets the channels of each operand, and gives the result's.
///
/// Operands are `[items, channels, height, width]`. One with fewer items than another serves a run
/// of the other's items with each of its own. One of 1×1 pixels serves every pixel, and gets no gradient.
pub fn pointwise<const N: usize>(
    operands: [&Tensor<4>; N],
    formula: impl for<'g> FnOnce([&[Expr<'g>]; N]) -> Vec<Expr<'g>>,
) -> Tensor<4> {
    let items = operands.iter().map(|operand| operand.dims()[0]).max();
    pooled(items.unwrap_or(1), operands, formula)
}

/// As [`pointwise`], with each run of items summed, so that `items` are left.
pub fn pooled<const N: usize>(
    items: usize,
    operands: [&Tensor<4>; N],
    formula: impl for<'g> FnOnce([&[Expr<'g>]; N]) -> Vec<Expr<'g>>,
) -> Tensor<4> {
    const { assert!(N < SLOTS, "the gradient needs a slot too") };
    let graph = Graph::default();
    let channels: [Vec<Expr>; N] =
        std::array::from_fn(|operand| graph.channels(operand, operands[operand].dims()[1]));
    let outputs = formula(channels.each_ref().map(Vec::as_slice));
    let outputs: Vec<Id> = outputs.into_iter().map(Expr::id).collect();
    let operands = operands.map(Tensor::clone).to_vec();
    if Target::of(&operands[0].device()) == Target::Reference {
        return reference::evaluate(&graph, &outputs, &operands, items);
    }
    Formula::new(graph, outputs, N, items).apply(operands)
}

#[derive(Debug, Serialize, Deserialize)]
struct Formula {
    // These two are for the gradient, which a server is never asked for.
    #[serde(skip)]
    graph: std::sync::Mutex<Graph>,
    #[serde(skip)]
    outputs: Vec<Id>,
    program: Arc<Program>,
    operands: usize,
    items: usize,
}

/// The items and the pixels of the largest operands.
fn extent(operands: impl IntoIterator<Item = Dims>) -> [usize; 3] {
    let largest = |[items, height, width]: [usize; 3], dims: Dims| {
        [items.max(dims[0]), height.max(dims[2]), width.max(dims[3])]
    };
    operands.into_iter().fold([1; 3], largest)
}

impl Formula {
    fn new(graph: Graph, outputs: Vec<Id>, operands: usize, items: usize) -> Self {
        Self {
            program: Arc::new(Program::compile(&graph, &outputs)),
            graph: graph.into(),
            outputs,
            operands,
            items,
        }
    }

    fn apply(self, operands: Vec<Tensor<4>>) -> Tensor<4> {
        let [most, height, width] = extent(operands.iter().map(Tensor::dims));
        for dims @ [items, _, rows, columns] in operands.iter().map(Tensor::dims) {
            assert!(
                most.is_multiple_of(items)
                    && ([rows, columns] == [height, width] || rows * columns == 1),
                "{dims:?} does not fit the other operands"
            );
        }
        assert!(
            most.is_multiple_of(self.items),
            "the runs must be of one length"
        );
        apply_all(self, &operands)
    }

    /// The formula for one operand's gradient. The output's gradient is its last operand.
    fn gradient(&self, operand: usize, [items, channels, ..]: Dims) -> Self {
        let graph = self.graph.lock().expect("no holder panics").clone();
        let seeds = graph.channels(self.operands, self.outputs.len());
        let seeds: Vec<_> = self.outputs.iter().copied().zip(seeds).collect();
        let outputs = graph.pull_back(&seeds, &graph.channels(operand, channels));
        let outputs = outputs.into_iter().map(Expr::id).collect();
        Self::new(graph, outputs, self.operands + 1, items)
    }
}

#[typetag::serde]
impl Op for Formula {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [_, height, width] = extent(inputs.iter().copied());
        [self.items, self.program.outputs, height, width]
    }

    fn cpu_output(&self, inputs: &[Host], _: Dims) -> Vec<f32> {
        cpu::run(&self.program, &inputs[..self.operands], self.items)
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::run(&self.program, &inputs[..self.operands], out);
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [_, _, height, width] = tape.grad.dims();
        let mut operands = tape.inputs[..self.operands].to_vec();
        operands.push(tape.grad);
        let gradient = |operand: usize| {
            let dims = operands[operand].dims();
            (tape.wanted[operand] && dims[2..] == [height, width])
                .then(|| self.gradient(operand, dims).apply(operands.clone()))
        };
        (0..self.operands).map(gradient).collect()
    }
}
