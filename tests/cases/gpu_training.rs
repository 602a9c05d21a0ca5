//! Training on wgpu with several threads must give what the CPU gives.

use parallux_model::archive::Format;

use crate::support::Desk;

const SMALL: &str = "stages = 1, filters = 4, size = 3";

struct Case<'a> {
    task: &'a str,
    architecture: String,
    steps: usize,
    /// `direct`, which software adapters take, or `tuned`, which hardware takes.
    convolution: &'a str,
}

fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).powi(2))
        .sum::<f32>()
        .sqrt()
}

impl<'a> Case<'a> {
    fn new(task: &'a str, name: &str, size: &str, steps: usize) -> Self {
        Self {
            task,
            architecture: format!(r#"name = "{name}", {size}"#),
            steps,
            convolution: "direct",
        }
    }

    fn tuned(self) -> Self {
        Self {
            convolution: "tuned",
            ..self
        }
    }

    /// One tensor of the checkpoint that a run on `device` leaves.
    fn train(&self, device: &str, rate: f32, tensor: &str) -> Vec<f32> {
        let (
            desk,
            Self {
                task,
                architecture,
                steps,
                convolution,
            },
        ) = (Desk::new(), self);
        let recipe = format!(
            "batch = 2\npatch = 24\nvalidation_batches = 1\nphases = [{{ steps = {steps}, learning_rate = {rate:e} }}]\n\
             scenes = [{{ count = 4, scene = {{ width = 24, height = 24, rows = 3, cols = 3, max_disparity = 1.0 }} }}]\n\
             architecture = {{ {architecture} }}\n"
        );
        desk.write("recipe.toml", recipe);
        let mut command = desk.command(&format!(
            "parallux-train {task} -o run --recipe recipe.toml --device {device} --threads 4"
        ));
        command.env("PARALLUX_CONVOLUTION", convolution);
        let ran = desk.run(command);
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
        if Desk::new().has_gpu() {
            let [start, cpu, gpu] = [("cpu", 1e-30), ("cpu", 1e-3), ("gpu", 1e-3)]
                .map(|(device, rate)| self.train(device, rate, "weights"));
            let (error, travelled) = (distance(&gpu, &cpu), distance(&start, &cpu));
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
        let (error, length) = (distance(&gpu, &cpu), distance(&cpu, &vec![0.0; cpu.len()]));
        assert!(
            error < 0.1 * length,
            "{error} apart, at a length of {length}"
        );
    }
}

#[test]
fn the_convolution_of_hardware_gpus_agrees() {
    Case::new("denoise", "denoise", SMALL, 12)
        .tuned()
        .assert_weights_agree();
}

#[test]
fn the_strided_convolutions_of_hardware_gpus_agree() {
    Case::new("depth", "epi-unet", "width = 2", 3)
        .tuned()
        .assert_weights_agree();
}
