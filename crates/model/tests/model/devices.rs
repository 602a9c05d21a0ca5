use std::io::Write;

use parallux_kernels::{Compute, DeviceChoice};

use crate::support::{ARCHITECTURES, assert_close, output_and_gradients};

fn assert_agrees_with_the_cpu(other: &Compute) {
    let cpu = Compute::open(DeviceChoice::Cpu).unwrap();
    for architecture in ARCHITECTURES {
        let [found, expected] =
            [other, &cpu].map(|compute| output_and_gradients(architecture, compute.device()));
        assert_close(
            &found[0],
            &expected[0],
            1e-4,
            &format!("the output of {}", architecture.name()),
        );
        for (index, (found, expected)) in found.iter().zip(&expected).enumerate().skip(1) {
            assert_close(
                found,
                expected,
                5e-3,
                &format!("gradient {index} of {}", architecture.name()),
            );
        }
    }
}

#[test]
fn ndarray_agrees_on_values_and_gradients() {
    assert_agrees_with_the_cpu(&Compute::open(DeviceChoice::Ndarray).unwrap());
}

#[test]
fn wgpu_agrees_on_values_and_gradients() {
    match Compute::open(DeviceChoice::Gpu(0)) {
        Ok(gpu) => assert_agrees_with_the_cpu(&gpu),
        Err(error) if std::env::var_os("CI").is_some() => {
            panic!("CI needs a wgpu adapter: {error}")
        }
        Err(error) => writeln!(std::io::stderr(), "SKIPPED a wgpu test: {error}").unwrap(),
    }
}
