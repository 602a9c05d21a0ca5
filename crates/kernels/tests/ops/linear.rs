use burn::tensor::Tensor;
use parallux_kernels::{LineMap, Points, Separable};
use proptest::prelude::*;

use crate::harness::{Case, Function, cases, random};

fn separable(inputs: [usize; 2], outputs: [usize; 2]) -> impl Function<1> {
    let line = |axis: usize| {
        LineMap::new(inputs[axis], outputs[axis], |output| {
            (-3..2).map(move |tap| (2 * output as isize + tap, 0.2 * tap as f32 + 0.1))
        })
    };
    let map = Separable::new(line(0), line(1));
    move |[input]: [Tensor<4>; 1]| map.apply(input)
}

/// Away from the borders it is the same at every pixel, which the CPU has a path for.
fn blur(size: [usize; 2]) -> impl Function<1> {
    let [down, across] = size.map(|len| {
        LineMap::new(len, len, |output| {
            (-2..3).map(move |tap| (output as isize + 2 * tap, 0.2 * tap as f32 + 0.1))
        })
    });
    let map = Separable::new(down, across);
    move |[input]: [Tensor<4>; 1]| map.apply(input)
}

/// Samples an image and splats the result, with points that also lie outside it.
fn round_trip([image, ys, xs]: [Tensor<4>; 3]) -> Tensor<4> {
    let [_, _, height, width] = image.dims();
    let points = Points {
        ys: (ys + 0.5) * height as f32,
        xs: (xs + 0.5) * width as f32,
        size: [height, width],
    };
    points.splat(points.sample(image))
}

fn scattered(size: [usize; 2], points: [usize; 3]) -> Case<3> {
    let dims = [2, points[0], points[1], points[2]];
    Case {
        inputs: [
            random([2, 1, size[0], size[1]], 1.0, 1),
            random(dims, 0.6, 2),
            random(dims, 0.6, 3),
        ],
        tracked: 1,
        tolerance: 1e-4,
    }
}

proptest! {
    #![proptest_config(cases(20))]

    #[test]
    fn separable_maps_match_the_reference(inputs in [1..40usize, 1..40usize], outputs in [1..40usize, 1..40usize]) {
        Case { inputs: [random([2, 3, inputs[0], inputs[1]], 1.0, 1)], tracked: 1, tolerance: 1e-5 }.check_cpu(separable(inputs, outputs));
    }

    #[test]
    fn blurs_match_the_reference(size in [1..90usize, 1..90usize]) {
        Case { inputs: [random([2, 2, size[0], size[1]], 1.0, 1)], tracked: 1, tolerance: 1e-5 }.check_cpu(blur(size));
    }

    #[test]
    fn scattered_points_match_the_reference(size in [4..20usize, 4..20usize], points in [1..7usize, 1..6usize, 1..11usize]) {
        scattered(size, points).check_cpu(round_trip);
    }
}

#[test]
fn wgpu_matches_the_reference() {
    Case {
        inputs: [random([2, 3, 11, 17], 1.0, 1)],
        tracked: 1,
        tolerance: 1e-5,
    }
    .check_gpu(separable([11, 17], [7, 9]));
    scattered([9, 13], [5, 7, 11]).check_gpu(round_trip);
}
