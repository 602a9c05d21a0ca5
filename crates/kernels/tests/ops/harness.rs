use std::io::Write;
use std::sync::Mutex;

use burn::tensor::{Device, Tensor, TensorData};
use parallux_kernels::{Compute, DeviceChoice, InstructionSet};
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

pub fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 16,
        ..Config::default()
    }
}

pub fn device(choice: DeviceChoice) -> Device {
    Compute::open(choice).unwrap().device().clone()
}

/// A wgpu device. Without one the test fails in CI, and elsewhere says that it was skipped.
pub fn gpu() -> Option<Device> {
    match Compute::open(DeviceChoice::Gpu(0)) {
        Ok(compute) => Some(compute.device().clone()),
        Err(error) => {
            assert!(
                std::env::var_os("CI").is_none(),
                "CI needs a wgpu adapter: {error}"
            );
            #[allow(clippy::explicit_write, reason = "the test runner hides `eprintln!`")]
            writeln!(std::io::stderr(), "SKIPPED a wgpu test: {error}").unwrap();
            None
        }
    }
}

/// Uniform values in `-scale..scale`.
pub fn random(dims: [usize; 4], scale: f32, seed: u64) -> TensorData {
    let mut rng = SmallRng::seed_from_u64(seed);
    TensorData::new(
        (0..dims.iter().product())
            .map(|_| rng.random_range(-scale..scale))
            .collect(),
        dims,
    )
}

pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().try_into_vec().unwrap()
}

/// Asserts that no difference exceeds `tolerance` times the largest expected value, or times 1.
#[track_caller]
pub fn assert_close(found: &[f32], expected: &[f32], tolerance: f32, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    let limit = tolerance
        * expected
            .iter()
            .fold(1.0f32, |largest, value| largest.max(value.abs()));
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= limit,
            "{what}, value {index}: {found} against {expected}"
        );
    }
}

pub trait Function<const N: usize>: Fn([Tensor<4>; N]) -> Tensor<4> {}
impl<const N: usize, F: Fn([Tensor<4>; N]) -> Tensor<4>> Function<N> for F {}

/// Inputs to an operation. The first `tracked` get gradients.
pub struct Case<const N: usize> {
    pub inputs: [TensorData; N],
    pub tracked: usize,
    pub tolerance: f32,
}

impl<const N: usize> Case<N> {
    /// The output, then the gradients of a fixed random projection of it.
    pub fn run(&self, device: &Device, function: &impl Function<N>) -> Vec<Vec<f32>> {
        let device = if self.tracked > 0 {
            device.clone().autodiff()
        } else {
            device.clone()
        };
        let inputs: [Tensor<4>; N] = std::array::from_fn(|index| {
            let input = Tensor::from_data(self.inputs[index].clone(), &device);
            if index < self.tracked {
                input.require_grad()
            } else {
                input
            }
        });
        let output = function(inputs.clone());
        let mut results = vec![values(output.clone())];
        if self.tracked > 0 {
            let grads = project(output).backward();
            results.extend(
                inputs[..self.tracked]
                    .iter()
                    .map(|input| values(input.grad(&grads).unwrap())),
            );
        }
        results
    }

    fn assert_agree(&self, found: &[Vec<f32>], expected: &[Vec<f32>], device: &str) {
        for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
            assert_close(
                found,
                expected,
                self.tolerance,
                &format!("result {index} on {device}"),
            );
        }
    }

    /// Compares the CPU, with each instruction set, to ndarray, where operations take their reference.
    pub fn check_cpu(&self, function: impl Function<N>) {
        static INSTRUCTION_SET: Mutex<()> = Mutex::new(());
        let expected = self.run(&device(DeviceChoice::Ndarray), &function);
        let _guard = INSTRUCTION_SET
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        for set in InstructionSet::available().into_iter().rev() {
            set.activate();
            assert_eq!(InstructionSet::active(), set);
            self.assert_agree(
                &self.run(&device(DeviceChoice::Cpu), &function),
                &expected,
                &format!("{set:?}"),
            );
        }
    }

    pub fn check_gpu(&self, function: impl Function<N>) {
        if let Some(gpu) = gpu() {
            self.assert_agree(
                &self.run(&gpu, &function),
                &self.run(&device(DeviceChoice::Ndarray), &function),
                "wgpu",
            );
        }
    }

    /// Compares the CPU's gradients to central differences along random directions.
    pub fn check_differences(&self, step: f32, function: impl Function<N>) {
        let cpu = device(DeviceChoice::Cpu);
        for (index, grad) in self.run(&cpu, &function)[1..].iter().enumerate() {
            let mut inputs = self
                .inputs
                .clone()
                .map(|input| Tensor::<4>::from_data(input, &cpu));
            let start = inputs[index].clone();
            let direction = Tensor::<4>::from_data(random(start.dims(), 1.0, 77), &cpu);
            let mut at = |offset: f32| {
                inputs[index] = start.clone() + direction.clone() * offset;
                values(project(function(inputs.clone())))[0]
            };
            let measured = (at(step) - at(-step)) / (2.0 * step);
            let derived: f32 = grad
                .iter()
                .zip(values(direction))
                .map(|(grad, direction)| grad * direction)
                .sum();
            assert!(
                measured.abs() > 0.05,
                "input {index} hardly matters, so the test proves nothing"
            );
            assert_close(
                &[derived],
                &[measured],
                5e-3,
                &format!("slope along input {index}"),
            );
        }
    }
}

fn project(output: Tensor<4>) -> Tensor<1> {
    let weights = Tensor::from_data(random(output.dims(), 1.0, 99), &output.device());
    (output * weights).sum()
}
