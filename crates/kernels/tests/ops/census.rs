use burn::tensor::{Tensor, TensorData};
use parallux_kernels::{Census, DeviceChoice, ViewStack};
use proptest::prelude::*;

use crate::harness::{cases, device, random, values};
use crate::matching::{case, stack};

fn planes(items: usize, count: usize, like: &Tensor<4>) -> Tensor<4> {
    let values = (0..items * count).map(|plane| (plane % count) as f32 * 0.25 - 1.5);
    Tensor::from_data(
        TensorData::new(values.collect(), [items, count, 1, 1]),
        &like.device(),
    )
}

fn matched(count: usize) -> impl Fn([Tensor<4>; 2]) -> Tensor<4> {
    move |[pixels, candidates]| {
        let census = Census::of(&stack(pixels, &candidates));
        let winners = census.semi_global(planes(2, count, &candidates));
        Tensor::cat(vec![census.costs(candidates), winners], 1)
    }
}

proptest! {
    #![proptest_config(cases(10))]

    #[test]
    fn the_cpu_matches_the_reference(size in [1..45usize, 1..70usize], views in 2..=9usize, count in 2..20usize) {
        case(size, views).check_cpu(matched(count));
    }
}

#[test]
fn wgpu_matches_the_reference() {
    for (views, count) in [(2, 70), (9, 7)] {
        case([9, 21], views).check_gpu(matched(count));
    }
}

#[test]
fn a_match_survives_other_light_and_crosses_a_blank_band() {
    const SIDE: usize = 48;
    const SHIFT: usize = 5;
    let cpu = device(DeviceChoice::Cpu);
    let texture = values(Tensor::<4>::from_data(
        random([1, 1, SIDE, 2 * SIDE], 0.4, 1),
        &cpu,
    ));
    let scene = |y: usize, x: usize| match y {
        16..32 => 0.5,
        _ => 0.5 + texture[y * 2 * SIDE + x],
    };
    let pixels = (0..2 * SIDE * SIDE * 4).map(|index| {
        let (y, x) = (index / 4 / SIDE % SIDE, index / 4 % SIDE);
        match index / (4 * SIDE * SIDE) {
            0 => scene(y, x),
            _ => 0.3 * scene(y, x + SHIFT).powi(2),
        }
    });
    let pixels = Tensor::from_data(
        TensorData::new(pixels.collect(), [1, 2, SIDE, 4 * SIDE]),
        &cpu,
    );
    let places = ViewStack::places(&[vec![[0.0, 4.0]]], &cpu);
    let census = Census::of(&ViewStack {
        pixels: crate::shear::star(pixels, places.clone()).pixels,
        places: places.clone(),
        origin: [0, 12],
        size: [SIDE, 24],
    });
    let winners = values(census.semi_global(planes(1, 16, &places)).narrow(1, 1, 1));
    assert!(
        winners
            .iter()
            .all(|found| (4.0 * found - SHIFT as f32).abs() < 0.5)
    );
}
