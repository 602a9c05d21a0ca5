//! Training on wgpu with several threads must give what the CPU gives.

use parallux_model::archive::Format;

use crate::support::{Desk, Ran};

const SMALL: &str = "stages = 1, filters = 4, size = 3";

pub struct Case<'a> {
    task: &'a str,
    architecture: String,
    steps: usize,
    /// `direct` for our kernels, or `tuned` for burn's.
    convolution: &'a str,
    /// For `PARALLUX_GPU_FAULT`.
    fault: &'a str,
    optimiser: &'a str,
}

fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).powi(2))
        .sum::<f32>()
        .sqrt()
}

impl<'a> Case<'a> {
    pub fn new(task: &'a str, name: &str, size: &str, steps: usize) -> Self {
        Self {
            task,
            architecture: format!(r#"name = "{name}", {size}"#),
            steps,
            convolution: "direct",
            fault: "",
            optimiser: "adam",
        }
    }

    fn tuned(self) -> Self {
        Self {
            convolution: "tuned",
            ..self
        }
    }

    fn run(&self, desk: &Desk, device: &str, rate: f32) -> Ran {
        let Self {
            task,
            architecture,
            steps,
            convolution,
            fault,
            optimiser,
        } = self;
        let recipe = format!(
            "batch = 3\npatch = 24\nvalidation_batches = 1\nphases = [{{ steps = {steps}, learning_rate = {rate:e}, optimiser = {optimiser:?} }}]\n\
             scenes = [{{ count = 4, scene = {{ width = 24, height = 24, rows = 3, cols = 3, max_disparity = 1.0 }} }}]\n\
             architecture = {{ {architecture} }}\n"
        );
        desk.write("recipe.toml", recipe);
        let mut command = desk.command(&format!(
            "parallux-train {task} -o run --recipe recipe.toml --device {device} --threads 4 --resume"
        ));
        command
            .env("PARALLUX_CONVOLUTION", convolution)
            .env("PARALLUX_GPU_FAULT", fault)
            .env("XDG_CACHE_HOME", desk.path("cache"));
        desk.run(command)
    }

    /// One tensor of the checkpoint that a run on `device` leaves.
    fn train(&self, device: &str, rate: f32, tensor: &str) -> Vec<f32> {
        let desk = Desk::new();
        let ran = self.run(&desk, device, rate);
        assert_eq!(
            ran.stderr.contains("does not fit"),
            device != "cpu" && !self.fault.is_empty(),
            "{}",
            ran.stderr
        );
        assert_eq!(ran.code, Some(0), "{}", ran.stderr);
        let format = Format {
            kind: "checkpoint",
            version: u32::MAX,
        };
        let mut checkpoint = format
            .open(&desk.path("run/checkpoint.safetensors"))
            .unwrap();
        checkpoint.tensors.remove(tensor).unwrap().1
    }

    fn assert_weights_agree(&self) {
        self.assert_weights_agree_on("gpu");
    }

    pub fn assert_weights_agree_on(&self, devices: &str) {
        if !devices.contains("gpu") || Desk::new().has_gpu() {
            // L-BFGS would move at any rate.
            let still = Case {
                optimiser: "adam",
                architecture: self.architecture.clone(),
                ..*self
            };
            let start = still.train("cpu", 1e-30, "weights");
            let [cpu, gpu] = ["cpu", devices].map(|device| self.train(device, 1e-3, "weights"));
            let error = distance(&gpu, &cpu);
            let travelled = distance(&start, &cpu);
            assert!(
                error < 0.02 * travelled,
                "{}: {error} apart, after moving by {travelled}",
                self.architecture
            );
        }
    }
}

#[test]
fn denoise_agrees() {
    Case::new("denoise", "denoise", SMALL, 30).assert_weights_agree();
}

#[test]
fn inpaint_agrees() {
    Case::new("inpaint", "inpaint", SMALL, 12).assert_weights_agree();
}

#[test]
fn upscale_agrees() {
    Case::new("upscale", "rdm4d", &format!("scale = 2, {SMALL}"), 12).assert_weights_agree();
}

#[test]
fn fusion_agrees() {
    Case::new("upscale", "fusion", "width = 4", 4).assert_weights_agree();
}

#[test]
fn depth_agrees() {
    Case::new("depth", "epi-unet", "width = 2", 12).assert_weights_agree();
}

/// Its passes make hard choices, so one pixel that rounds the other way sets two runs apart for
/// good. With the weights held still, the mean gradients can be compared.
#[test]
fn the_gradients_of_cascade_agree() {
    if Desk::new().has_gpu() {
        let case = Case::new("depth", "cascade", "width = 4", 4);
        let [cpu, gpu] = ["cpu", "gpu"].map(|device| case.train(device, 1e-30, "mean"));
        let error = distance(&gpu, &cpu);
        let length = distance(&cpu, &vec![0.0; cpu.len()]);
        assert!(
            error < 0.1 * length,
            "{error} apart, at a length of {length}"
        );
    }
}

#[test]
fn burns_tuned_convolution_agrees() {
    Case::new("denoise", "denoise", SMALL, 12)
        .tuned()
        .assert_weights_agree();
}

#[test]
fn burns_tuned_strided_convolutions_agree() {
    Case::new("depth", "epi-unet", "width = 2", 3)
        .tuned()
        .assert_weights_agree();
}

#[test]
#[cfg(all(feature = "tuning", target_os = "linux"))]
fn a_second_start_finds_its_tuning_and_shaders_in_the_users_cache() {
    let desk = Desk::new();
    let case = Case::new("denoise", "denoise", SMALL, 2).tuned();
    if desk.has_gpu() {
        let cached_after_a_run = || {
            assert_eq!(case.run(&desk, "gpu", 1e-3).code, Some(0));
            std::fs::remove_dir_all(desk.path("run")).unwrap();
            let files = std::fs::read_dir(desk.path("cache/cubecl")).unwrap();
            files
                .map(|file| file.unwrap().metadata().unwrap().len())
                .sum::<u64>()
        };
        let [first, second] = [(); 2].map(|()| cached_after_a_run());
        assert!(
            first > 100_000 && second < first + first / 20,
            "{first} bytes, then {second}"
        );
    }
}

#[test]
fn views_agree_with_muon() {
    Case {
        optimiser: "muon",
        ..Case::new("views", "blend", "width = 4", 4)
    }
    .assert_weights_agree();
}

#[test]
fn a_gpu_and_the_cpu_together_give_one_devices_weights() {
    Case::new("denoise", "denoise", SMALL, 12).assert_weights_agree_on("gpu:0,cpu");
}

#[test]
fn every_model_learns_the_same_from_a_batch_in_parts() {
    let enlarging = format!("scale = 2, {SMALL}");
    for (task, name, size) in [
        ("depth", "cascade", "width = 4"),
        ("depth", "sweep", "width = 4"),
        ("depth", "epi-unet", "width = 2"),
        ("upscale", "fusion", "width = 4"),
        ("upscale", "rdm4d", &enlarging),
        ("upscale", "rdm3d", &enlarging),
        ("views", "blend", "width = 4"),
        ("inpaint", "inpaint", SMALL),
    ] {
        Case::new(task, name, size, 2).assert_weights_agree_on("cpu,cpu");
    }
}

#[test]
fn lbfgs_learns_the_same_from_a_batch_in_parts() {
    Case {
        optimiser: "lbfgs",
        ..Case::new("denoise", "denoise", SMALL, 1)
    }
    .assert_weights_agree_on("cpu,cpu");
}

#[test]
fn a_batch_that_is_over_the_adapters_limit_or_its_memory_is_split() {
    for fault in ["buffer:16000", "memory:16000"] {
        Case {
            fault,
            ..Case::new("denoise", "denoise", &format!("{SMALL}, centres = 7"), 6)
        }
        .assert_weights_agree();
    }
}

#[test]
fn a_run_that_a_gpu_cannot_finish_says_why_and_goes_on_elsewhere() {
    for (fault, cause) in [
        ("lost:400", "has stopped working"),
        ("buffer:5000", "smaller patch"),
    ] {
        let desk = Desk::new();
        let case = Case {
            fault,
            ..Case::new("denoise", "denoise", SMALL, 40)
        };
        if desk.has_gpu() {
            let ran = case.run(&desk, "gpu", 1e-3);
            assert!(
                ran.code == Some(1) && ran.stderr.contains(cause),
                "{}",
                ran.stderr
            );
            assert_eq!(case.run(&desk, "cpu", 1e-3).code, Some(0));
        }
    }
}
