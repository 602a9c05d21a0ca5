use burn::tensor::{Tensor, TensorData};
use parallux_kernels::{Neighbourhoods, SweepCost, ViewStack, slopes, winning_plane};
use proptest::prelude::*;

use crate::harness::{Case, cases, device, random, values};

const ORIGIN: [usize; 2] = [1, 2];
const OFFSETS: [[f32; 2]; 9] = [
    [0.0, -4.0],
    [0.0, 1.0],
    [2.0, 0.0],
    [-3.0, 0.0],
    [1.0, 1.0],
    [-2.0, 2.0],
    [0.5, -1.0],
    [0.0, 2.0],
    [-4.0, -4.0],
];

/// Random views around a window of `size`, with disparities that push some out of the frame.
pub fn case(size: [usize; 2], views: usize) -> Case<2> {
    Case {
        inputs: [
            random([2, 1 + views, size[0] + 3, (size[1] + 3) * 4], 0.3, 1),
            random([2, 3, size[0], size[1]], 1.5, 2),
        ],
        tracked: 0,
        tolerance: 3e-4,
    }
}

/// The second item has fewer views than the first.
pub fn stack(pixels: Tensor<4>, disparities: &Tensor<4>) -> ViewStack {
    let [_, slots, ..] = pixels.dims();
    let [_, _, height, width] = disparities.dims();
    let offsets = [slots - 1, slots / 2].map(|count| OFFSETS[..count].to_vec());
    let places = ViewStack::places(&offsets, &pixels.device());
    ViewStack {
        pixels: crate::shear::star(pixels, places.clone()).pixels,
        places,
        origin: ORIGIN,
        size: [height, width],
    }
}

fn sweep([pixels, disparities]: [Tensor<4>; 2]) -> Tensor<4> {
    let planes = (0..10).map(|plane| plane as f32 * 0.37 - 1.6).collect();
    let planes = Tensor::<4>::from_data(TensorData::new(planes, [2, 5, 1, 1]), &pixels.device());
    let views = stack(pixels, &disparities);
    let costs = [(0..3, 100), (3..4, 15)].map(|(channels, all_views)| {
        views.sweep(
            planes.clone(),
            SweepCost {
                channels,
                all_views,
            },
        )
    });
    let winner = winning_plane(costs[1].clone(), planes);
    Tensor::cat([costs.to_vec(), vec![winner]].concat(), 1)
}

fn fit([pixels, candidates]: [Tensor<4>; 2]) -> Tensor<4> {
    let views = stack(pixels, &candidates);
    let first = candidates.clone();
    let occluders = views.occluders(first.clone());
    Tensor::cat(
        vec![
            views.compare(candidates, &occluders),
            views.align(first, &occluders).0,
        ],
        1,
    )
}

/// The sign of each view's luma stands for its mask.
fn masked_fit([pixels, disparities]: [Tensor<4>; 2]) -> Tensor<4> {
    let views = stack(pixels, &disparities);
    let [items, slots, rows, floats] = views.pixels.dims();
    let others = views.pixels.clone().narrow(1, 1, slots - 1);
    let luma = others
        .reshape([items, slots - 1, rows * floats / 4, 4])
        .narrow(3, 0, 1);
    let invalid = luma.reshape([items, slots - 1, rows, floats / 4]);
    let occluders = views.occluders(disparities.clone()).masked(invalid);
    views.compare(disparities, &occluders)
}

fn window([pixels, maps]: [Tensor<4>; 2]) -> Tensor<4> {
    stack(pixels, &maps).reference_window()
}

fn surfaces([_, maps]: [Tensor<4>; 2]) -> Tensor<4> {
    let candidates = Neighbourhoods {
        spacings: [1, 3],
        proposals: 2,
    }
    .candidates(maps.clone(), maps.clone() * 2.0);
    Tensor::cat(vec![candidates, slopes(maps, 2)], 1)
}

proptest! {
    #![proptest_config(cases(8))]

    #[test]
    fn the_cpu_matches_the_reference(size in [1..12usize, 1..37usize], views in 1..=OFFSETS.len()) {
        for function in [sweep, fit, masked_fit, window, surfaces] {
            case(size, views).check_cpu(function);
        }
    }
}

#[test]
fn wgpu_matches_the_reference() {
    for function in [sweep, fit, masked_fit, window, surfaces] {
        case([9, 21], OFFSETS.len()).check_gpu(function);
    }
}

#[test]
fn the_sweep_and_the_steps_find_the_disparity_of_a_plane() {
    const SIDE: usize = 24;
    const TRUTH: f32 = 0.31;
    let cpu = device(parallux_kernels::DeviceChoice::Cpu);
    let view = |[down, right]: [f32; 2]| {
        (0..SIDE * SIDE * 4).map(move |index| {
            let y = (index / 4 / SIDE) as f32 + TRUTH * down;
            let x = (index / 4 % SIDE) as f32 + TRUTH * right;
            0.2 * (0.31 * x + 0.17 * y + (index % 4) as f32).sin()
        })
    };
    let pixels = [[0.0; 2]]
        .into_iter()
        .chain(OFFSETS)
        .flat_map(view)
        .collect();
    let pixels = Tensor::<4>::from_data(TensorData::new(pixels, [1, 10, SIDE, SIDE * 4]), &cpu);
    let places = ViewStack::places(&[OFFSETS.to_vec()], &cpu);
    let views = ViewStack {
        pixels: crate::shear::star(pixels, places.clone()).pixels,
        places,
        origin: [8, 8],
        size: [8, 8],
    };
    let planes = (0..9).map(|plane| plane as f32 * 0.25 - 1.0).collect();
    let planes = Tensor::<4>::from_data(TensorData::new(planes, [1, 9, 1, 1]), &cpu);
    let costs = views.sweep(
        planes.clone(),
        SweepCost {
            channels: 0..3,
            all_views: 100,
        },
    );
    let swept = values(winning_plane(costs, planes).narrow(1, 0, 1));
    assert!(
        swept.iter().all(|found| (found - TRUTH).abs() < 0.06),
        "{swept:?}"
    );

    let guess = Tensor::<4>::full([1, 1, 8, 8], 0.25, &cpu);
    let steps = views.align(guess.clone(), &views.occluders(guess)).0;
    let steps =
        values(steps.narrow(1, 1, 1).narrow(2, 2, 4).narrow(3, 2, 4) / ViewStack::STEP_GAIN);
    assert!(
        steps.iter().all(|step| (0.25 + step - TRUTH).abs() < 0.005),
        "{steps:?}"
    );
}

#[test]
fn the_reference_window_is_cut_from_the_first_view() {
    let cpu = device(parallux_kernels::DeviceChoice::Cpu);
    let [pixels, maps] = case([3, 5], 2)
        .inputs
        .map(|data| Tensor::<4>::from_data(data, &cpu));
    let expected = pixels
        .clone()
        .narrow(1, 0, 1)
        .reshape([2, 6, 8, 4])
        .narrow(1, ORIGIN[0], 3)
        .narrow(2, ORIGIN[1], 5)
        .swap_dims(2, 3)
        .swap_dims(1, 2);
    assert_eq!(values(window([pixels, maps])), values(expected));
}

#[test]
fn slopes_look_down_and_right_and_end_at_the_edge() {
    let plane = Tensor::from_data(
        TensorData::new(vec![1.0, 2.0, 4.0, 8.0f32], [1, 1, 2, 2]),
        &device(parallux_kernels::DeviceChoice::Cpu),
    );
    assert_eq!(
        crate::harness::values(slopes(plane, 1)),
        [3.0, 6.0, 0.0, 0.0, 1.0, 0.0, 4.0, 0.0]
    );
}

#[test]
fn quantiles_on_wgpu_are_exact_and_skip_what_is_absent() {
    let Some(gpu) = crate::harness::gpu() else {
        return;
    };
    let mut values: Vec<f32> = random([1, 2, 30, 41], 5.0, 3).try_into_vec().unwrap();
    values[1000..].fill(parallux_kernels::ABSENT);
    let found = parallux_kernels::quantiles(
        parallux_kernels::upload(values.clone(), [1, 2, 30, 41], &gpu),
        0.25,
        true,
    );
    values[..1000].sort_by(f32::total_cmp);
    assert_eq!(
        crate::harness::values(found),
        [values[249], values[749], values[1000], values[1000]]
    );
}
