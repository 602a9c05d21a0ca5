use burn::tensor::Tensor;
use parallux_kernels::{Smoothing, extremes};
use proptest::prelude::*;

use crate::harness::{Case, cases, random};

fn case([height, width]: [usize; 2], channels: usize, rounds: usize) -> Case<3> {
    let plane = |channels, scale, seed| random([2, channels, height, width], scale, seed);
    Case {
        inputs: [
            plane(channels, 1.0, 1),
            plane(rounds * Smoothing::CHANNELS, 2.0, 2),
            plane(1, 1.0, 3),
        ],
        tracked: 2,
        tolerance: 1e-4,
    }
}

fn smooth([values, logits, guide]: [Tensor<4>; 3]) -> Tensor<4> {
    Smoothing { logits, guide }.apply(values)
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn smoothing_matches_the_reference(size in [1..12usize, 1..40usize], channels in 1..3usize, rounds in 1..5usize) {
        case(size, channels, rounds).check_cpu(smooth);
    }

    #[test]
    fn extremes_match_the_reference(size in [1..20usize, 1..40usize], spacing in 1..5usize) {
        Case { inputs: [random([2, 1, size[0], size[1]], 1.0, 1)], tracked: 0, tolerance: 0.0 }.check_cpu(|[values]: [Tensor<4>; 1]| extremes(values, spacing));
    }
}

#[test]
fn wgpu_matches_the_reference() {
    case([7, 9], 2, 3).check_gpu(smooth);
    Case {
        inputs: [random([2, 1, 7, 9], 1.0, 1)],
        tracked: 0,
        tolerance: 0.0,
    }
    .check_gpu(|[values]: [Tensor<4>; 1]| extremes(values, 2));
}
