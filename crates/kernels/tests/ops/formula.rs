use burn::tensor::Tensor;
use parallux_kernels::{DeviceChoice, pointwise, pooled};

use crate::harness::{Case, assert_close, device, random, values};

/// Two items of three views each, their shared maps, and a number for each view.
fn case(size: [usize; 2]) -> Case<3> {
    let dims = [
        [6, 3, size[0], size[1]],
        [2, 2, size[0], size[1]],
        [6, 1, 1, 1],
    ];
    Case {
        inputs: [0, 1, 2].map(|index| random(dims[index], 1.0, index as u64)),
        tracked: 2,
        tolerance: 2e-5,
    }
}

fn everything(items: usize, [views, shared, numbers]: [Tensor<4>; 3]) -> Tensor<4> {
    pooled(
        items,
        [&views, &shared, &numbers],
        |[view, shared, number]| {
            let product = view[0] * shared[0];
            vec![
                product + view[1] * number[0] - 0.3,
                (product.square() + 0.5).ln() / (shared[1].abs() + 1.0).sqrt(),
                view[2].exp().min(shared[1] + 1.0).max(view[0]) * view[1].less(0.2),
                product.detach() * view[2] + (2.0 - view[0]).squash(0.5),
                view[0].constant(0.0),
                product,
            ]
        },
    )
}

#[test]
fn formulas_and_their_gradients_match_tensor_operations() {
    for (items, size) in [(6, [5, 7]), (2, [53, 47]), (1, [1, 130])] {
        case(size).check_cpu(|operands| everything(items, operands));
    }
}

#[test]
fn formulas_match_on_wgpu() {
    for items in [6, 2] {
        case([9, 13]).check_gpu(|operands| everything(items, operands));
    }
}

#[test]
fn a_formula_can_hold_its_own_derivatives() {
    let input = Tensor::<4>::from_data([[[[2.0, -1.0]], [[3.0, 0.5]]]], &device(DeviceChoice::Cpu));
    let slopes = pointwise([&input], |[input]| {
        (input[0].square() * input[1])
            .derivatives([input[0], input[1]])
            .to_vec()
    });
    assert_close(&values(slopes), &[12.0, -1.0, 4.0, 1.0], 1e-6, "2xy and x²");
}
