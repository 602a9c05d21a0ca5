use burn::tensor::{Tensor, TensorData};
use parallux_kernels::{Star, best_plane};
use proptest::prelude::*;

use crate::harness::{Case, cases, random};

/// Random views, every fifth of them missing, with disparities that push some out of the frame.
fn case([height, width]: [usize; 2], rings: usize, disparities: [usize; 2]) -> Case<3> {
    let distance = |view: usize| {
        if view % 5 == 2 {
            0.0
        } else {
            (view % rings + 1) as f32
        }
    };
    let inputs = [
        random([2, 1 + 8 * rings, height, width * 4], 0.3, 1),
        TensorData::new((0..16 * rings).map(distance).collect(), [2, 1, 8, rings]),
        random([2, 3, disparities[0], disparities[1]], 2.5, 2),
    ];
    Case {
        inputs,
        tracked: 0,
        tolerance: 2e-4,
    }
}

pub fn star(pixels: Tensor<4>, distances: Tensor<4>) -> Star {
    let [batch, views, height, width] = pixels.dims();
    let apron = (Star::APRON, Star::APRON);
    let padded = pixels
        .reshape([batch * views, height, width / 4, 4])
        .pad([apron, apron, (0, 0)], burn::tensor::ops::PadMode::Edge);
    Star {
        pixels: padded.reshape([
            batch,
            views,
            height + 2 * Star::APRON,
            width + 8 * Star::APRON,
        ]),
        distances,
    }
}

fn sweep([pixels, distances, planes]: [Tensor<4>; 3]) -> Tensor<4> {
    let costs = star(pixels, distances).plane_sweep(planes.clone(), Star::DETAIL);
    Tensor::cat(vec![best_plane(costs.clone(), planes), costs * 10.0], 1)
}

fn warp([pixels, distances, candidates]: [Tensor<4>; 3]) -> Tensor<4> {
    star(pixels, distances).warp(candidates)
}

proptest! {
    #![proptest_config(cases(10))]

    #[test]
    fn plane_sweep_matches_the_reference(size in [1..12usize, 1..37usize], rings in 1..5usize) {
        case(size, rings, [1, 1]).check_cpu(sweep);
    }

    #[test]
    fn warp_matches_the_reference(size in [1..12usize, 1..37usize], rings in 1..5usize) {
        case(size, rings, size).check_cpu(warp);
    }
}

#[test]
fn wgpu_matches_the_reference() {
    case([9, 21], 3, [1, 1]).check_gpu(sweep);
    case([9, 21], 3, [9, 21]).check_gpu(warp);
}
