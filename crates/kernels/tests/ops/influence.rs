use burn::tensor::Tensor;
use parallux_kernels::{Basis, Bump, Diffusion};
use proptest::prelude::*;

use crate::harness::{Case, Function, cases, random};

const BUMPS: [Bump; 2] = [Bump::Gaussian, Bump::Triangle];

/// Values that reach well past the outermost centres.
fn case(dims: [usize; 4], centres: usize, seed: u64) -> Case<2> {
    let inputs = [
        random(dims, centres as f32 * 0.25 + 5.0, seed),
        random([1, 1, dims[1], centres], 1.0, seed + 1),
    ];
    Case {
        inputs,
        tracked: 2,
        tolerance: 2e-4,
    }
}

fn influence(bump: Bump) -> impl Function<2> {
    move |[input, weights]: [Tensor<4>; 2]| {
        Basis { bump, spacing: 0.5 }.influence(input, weights.flatten(0, 2))
    }
}

fn stage_case(size: [usize; 2], views: usize, filters: usize, tracked: usize) -> Case<4> {
    let [height, width] = size.map(|len| len + 8);
    let inputs = [
        random([2, 1, height, width], 1.0, 1),
        random([filters, views, 5, 5], 0.3, 2),
        random([1, 1, filters, 9], 1.0, 3),
        random([2, views.max(2) - 1, height, width], 1.0, 4),
    ];
    Case {
        inputs,
        tracked,
        tolerance: 2e-4,
    }
}

fn diffusion([image, filters, weights, others]: [Tensor<4>; 4]) -> Tensor<4> {
    let others = (filters.dims()[1] > 1).then_some(others);
    let basis = Basis {
        bump: Bump::Gaussian,
        spacing: 0.7,
    };
    Diffusion {
        filters,
        weights: weights.flatten(0, 2),
        basis,
    }
    .apply(image, others)
}

proptest! {
    #![proptest_config(cases(16))]

    #[test]
    fn influence_matches_the_reference(dims in [1..3usize, 1..6usize, 1..14usize, 1..23usize], centres in 2..40usize, seed in 0..1000u64) {
        for bump in BUMPS {
            case(dims, centres, seed).check_cpu(influence(bump));
        }
    }

    #[test]
    fn fused_diffusion_matches_the_reference(size in [1..20usize, 1..50usize], views in 1..4usize, filters in 1..12usize) {
        stage_case(size, views, filters, 0).check_cpu(diffusion);
    }
}

#[test]
fn influence_gradients_match_finite_differences() {
    case([2, 3, 5, 7], 11, 3).check_differences(1e-2, influence(Bump::Gaussian));
}

#[test]
fn diffusion_gradients_match_the_reference_and_finite_differences() {
    let case = stage_case([5, 7], 3, 4, 4);
    case.check_cpu(diffusion);
    case.check_differences(3e-3, diffusion);
}

#[test]
fn wgpu_matches_the_reference() {
    for bump in BUMPS {
        case([2, 3, 9, 13], 11, 3).check_gpu(influence(bump));
    }
    stage_case([5, 7], 3, 4, 4).check_gpu(diffusion);
}
