use burn::tensor::Tensor;
use parallux_kernels::{Addition, Conv, DeviceChoice, Precision};
use proptest::prelude::*;

use crate::harness::{Case, Function, assert_close, cases, device, random};

fn case(conv: Conv, input: [usize; 4], outputs: usize, size: [usize; 2], seed: u64) -> Case<3> {
    let [first, second] = if conv.transposed {
        [input[1], outputs]
    } else {
        [outputs, input[1]]
    };
    let inputs = [
        random(input, 1.0, seed),
        random([first, second, size[0], size[1]], 0.3, seed + 1),
        random([1, 1, 1, outputs], 1.0, seed + 2),
    ];
    Case {
        inputs,
        tracked: 3,
        tolerance: 1e-4,
    }
}

fn layer(conv: Conv) -> impl Function<3> {
    move |[input, weight, bias]: [Tensor<4>; 3]| conv.apply(input, weight, Some(bias.flatten(0, 3)))
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn any_geometry_matches_the_reference(
        (batch, inputs, outputs) in (1..4usize, 1..7usize, prop::sample::select(vec![1usize, 2, 5, 8, 9, 19])),
        (size, stride) in ([1..6usize, 1..8usize], [1..3usize, 1..4usize]),
        (extra, padding) in ([0..9usize, 0..45usize], [0..3usize, 0..4usize]),
        (transposed, relu, seed) in (any::<bool>(), any::<bool>(), 0..1000u64),
    ) {
        let padding = [0, 1].map(|axis| padding[axis].min(size[axis] - 1));
        let conv = Conv { stride, padding, transposed, relu };
        case(conv, [batch, inputs, size[0] + extra[0], size[1] + extra[1]], outputs, size, seed).check_cpu(layer(conv));
    }
}

#[test]
fn images_of_several_bands_match_the_reference() {
    for (stride, transposed) in [(1, false), (2, false), (2, true)] {
        let conv = Conv {
            stride: [stride; 2],
            padding: [1, 1],
            transposed,
            relu: true,
        };
        case(conv, [1, 2, 141, 67], 3, [3, 3], 5).check_cpu(layer(conv));
    }
}

#[test]
fn wgpu_matches_the_reference() {
    for transposed in [false, true] {
        let conv = Conv {
            stride: [1, 2],
            padding: [1, 1],
            transposed,
            relu: true,
        };
        // Few channels take the direct kernel, and more take one tile or several.
        for (input, outputs) in [([2, 3, 5, 12], 11), ([2, 9, 13, 23], 37)] {
            case(conv, input, outputs, [3, 3], 1).check_gpu(layer(conv));
        }
    }
}

#[test]
fn wgpu_splits_the_weight_gradient_of_many_pixels() {
    let conv = Conv {
        padding: [0, 1],
        ..Conv::VALID
    };
    case(conv, [3, 1, 101, 113], 2, [1, 3], 1).check_gpu(layer(conv));
}

#[test]
fn an_addend_goes_before_or_after_the_relu_and_cuts_the_output() {
    let conv = Conv {
        stride: [2, 2],
        transposed: true,
        relu: true,
        ..Conv::VALID
    };
    for addition in [Addition::BeforeRelu, Addition::AfterRelu] {
        let [input, weight, bias] = case(conv, [2, 3, 5, 12], 9, [2, 2], 1).inputs;
        let case = Case {
            inputs: [input, weight, bias, random([2, 9, 9, 24], 1.0, 7)],
            tracked: 0,
            tolerance: 1e-4,
        };
        let function = |[input, weight, bias, addend]: [Tensor<4>; 4]| {
            conv.apply_adding(input, weight, Some(bias.flatten(0, 3)), addend, addition)
        };
        case.check_cpu(function);
        case.check_gpu(function);
    }
}

/// `PARALLUX_CONVOLUTION=tuned` takes these.
#[test]
fn burns_own_wgpu_kernels_match_the_reference() {
    let conv = Conv {
        stride: [1, 2],
        padding: [1, 1],
        transposed: false,
        relu: true,
    };
    let function = |[input, weight, bias]: [Tensor<4>; 3]| {
        conv.reference(input, weight, Some(bias.flatten(0, 3)))
    };
    case(conv, [2, 3, 5, 12], 4, [3, 3], 1).check_gpu(function);
}

proptest! {
    #![proptest_config(cases(40))]

    /// There is no ReLU, whose gradient would jump wherever rounding moves a sum across zero.
    #[test]
    fn bfloat16_is_within_its_rounding_of_32_bits(
        (batch, inputs, outputs) in (1..4usize, 8..70usize, 8..70usize),
        (size, stride, extra) in ([1..4usize, 1..4usize], [1..3usize, 1..3usize], [0..40usize, 0..70usize]),
        (transposed, seed) in (any::<bool>(), 0..1000u64),
    ) {
        let conv = Conv { stride, padding: size.map(|len| (len - 1) / 2), transposed, relu: false };
        let case = case(conv, [batch, inputs, size[0] + extra[0], size[1] + extra[1]], outputs, size, seed);
        let cpu = device(DeviceChoice::Cpu);
        let exact = case.run(&cpu, &layer(conv));
        let rounded = Precision::Bf16.scope(|| case.run(&cpu, &layer(conv)));
        let mut largest = 0.0f32;
        for (rounded, exact) in rounded.iter().zip(&exact) {
            assert_close(rounded, exact, 6e-3, "bfloat16");
            largest = rounded.iter().zip(exact).fold(largest, |most, (a, b)| most.max((a - b).abs()));
        }
        assert_eq!(largest > 1e-3, Precision::Bf16.is_available());
    }
}

proptest! {
    #![proptest_config(cases(12))]

    /// Narrow pictures put several groups of rows in a block, and wide ones take several blocks.
    #[test]
    fn wide_layers_with_filters_of_three_rows_match_the_reference(
        [height, width] in prop::sample::select(vec![[47, 17], [26, 50], [11, 190], [10, 395]]),
        (columns, padding) in (1..6usize, [0..3usize, 0..3usize]),
        (transposed, seed) in (any::<bool>(), 0..1000u64),
    ) {
        let padding = [padding[0], padding[1].min(columns - 1)];
        let conv = Conv { padding, transposed, ..Conv::VALID };
        case(conv, [1, 12, height, width], 13, [3, columns], seed).check_cpu(layer(conv));
    }
}
