//! A formula as tensor operations, whose gradient is burn's own.

use burn::tensor::Tensor;

use super::expr::{Binary, Graph, Id, Node, Unary};
use super::extent;

pub(super) fn evaluate(
    graph: &Graph,
    outputs: &[Id],
    operands: &[Tensor<4>],
    items: usize,
) -> Tensor<4> {
    let [most, height, width] = extent(operands.iter().map(Tensor::dims));
    let dims = [most, 1, height, width];
    let nodes = graph.nodes();
    let mut needed = vec![false; nodes.len()];
    outputs.iter().for_each(|id| needed[*id] = true);
    for (id, node) in nodes.iter().enumerate().rev() {
        if needed[id] {
            node.arguments()
                .for_each(|argument| needed[argument] = true);
        }
    }
    let mut values: Vec<Option<Tensor<4>>> = Vec::with_capacity(nodes.len());
    for (node, needed) in nodes.into_iter().zip(needed) {
        let at = |id: Id| values[id].clone().expect("arguments are needed too");
        let value = needed.then(|| match node {
            Node::Load { operand, channel } => {
                let plane = operands[operand].clone().narrow(1, channel, 1);
                let count = plane.dims()[0];
                plane
                    .expand([count, most / count, height, width])
                    .reshape(dims)
            }
            Node::Constant(bits) => Tensor::full(dims, f32::from_bits(bits), &operands[0].device()),
            Node::Detach(a) => at(a).detach(),
            Node::Unary(op, a) => match op {
                Unary::Abs => at(a).abs(),
                Unary::Exp => at(a).exp(),
                Unary::Ln => at(a).log(),
                Unary::Sqrt => at(a).sqrt(),
            },
            Node::Binary(op, a, b) => match op {
                Binary::Add => at(a) + at(b),
                Binary::Sub => at(a) - at(b),
                Binary::Mul => at(a) * at(b),
                Binary::Div => at(a) / at(b),
                Binary::Min => at(a).mask_where(at(b).lower(at(a)), at(b)),
                Binary::Max => at(a).mask_where(at(a).lower(at(b)), at(b)),
                Binary::Less => at(a).lower(at(b)).float(),
            },
        });
        values.push(value);
    }
    let pool = |id: &Id| {
        let plane = values[*id].clone().expect("outputs are needed");
        plane
            .reshape([items, most / items, height, width])
            .sum_dim(1)
    };
    Tensor::cat(outputs.iter().map(pool).collect(), 1)
}
