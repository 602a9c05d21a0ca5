use burn::tensor::{Tensor, TensorData};
use parallux_kernels::{DeviceChoice, NearestSamples, Placement};

use crate::harness::{Case, assert_close, device, random, values};

fn gather([views, disparity]: [Tensor<4>; 2], size: [usize; 2]) -> Tensor<4> {
    let [items, _, height, width] = views.dims();
    let place = |offset, shift| Placement {
        offset,
        shift,
        bounds: [0..height as isize, 2..width as isize],
    };
    let three = [
        place([0.0, 1.0], [0.0, 0.0]),
        place([-2.0, 1.0], [0.3, -1.1]),
        Placement::default(),
    ];
    let placements = NearestSamples::table(&vec![three; items].concat(), items, &views.device());
    NearestSamples {
        views,
        disparity,
        placements,
        origin: [3, 4],
        size,
    }
    .gather()
}

#[test]
fn samples_know_their_place_and_what_hides_them() {
    let cpu = device(DeviceChoice::Cpu);
    let plane = |value: fn(usize) -> f32, channels: usize| {
        let values = (0..channels * 8 * 20)
            .map(|index| value(index % 20))
            .collect();
        Tensor::<4>::from_data(TensorData::new(values, [1, channels, 8, 20]), &cpu)
    };
    // Each pixel holds its column. From column 12 on there is a nearer surface.
    let operands = [
        plane(|x| x as f32, 3),
        plane(|x| if x < 12 { 1.25 } else { 4.25 }, 1),
    ];
    let found = values(gather(operands, [1, 10]));
    let channel = |view: usize, channel: usize| {
        &found[(view * NearestSamples::CHANNELS + channel) * 10..][..10]
    };
    assert_close(
        channel(0, 0),
        &[3., 4., 5., 6., 7., 8., 9., 10., 8., 9.],
        0.0,
        "values",
    );
    assert_close(channel(0, 2), &[0.25; 10], 1e-6, "places");
    assert_close(channel(0, 3), &[1.0; 10], 0.0, "weights");
    assert_close(
        channel(0, 4),
        &[0., 0., 0., 0., 1., 1., 1., 1., 0., 0.],
        0.0,
        "hidden",
    );
    assert_close(channel(2, 3), &[0.0; 10], 0.0, "an empty slot's weights");
}

#[test]
fn samples_match_on_wgpu() {
    let case = Case {
        inputs: [
            random([2, 3, 21, 30], 1.0, 1),
            random([2, 1, 21, 30], 2.0, 2),
        ],
        tracked: 0,
        tolerance: 1e-5,
    };
    case.check_gpu(|operands| gather(operands, [15, 23]));
}
