//! `parallux-train time`: our side of the benchmark's layers and training steps.

use std::time::Instant;

use anyhow::{Context, Result};
use burn::tensor::{Device, Distribution, Tensor};
use clap::Args;
use parallux_console::DeviceFlags;
use parallux_kernels::{Compute, Conv, multiply_adds};
use parallux_model::{Model, tensors};

use crate::course::{Course, Goal};
use crate::library::Split;
use crate::optimiser::{Learner, flatten};
use crate::recipe::{Method, Recipe};

#[derive(Args)]
pub struct Flags {
    /// A shipped model's name, `peak` for the CPU's quickest GFLOP, or a layer as BATCH,IN,OUT,HEIGHT,WIDTH,ROWS,COLUMNS
    work: String,
    /// Time a layer's gradients too
    #[arg(long)]
    backward: bool,
    /// For a model, the batch [default: the recipe's]
    #[arg(long)]
    batch: Option<usize>,
    #[command(flatten)]
    device: DeviceFlags,
}

/// The shortest of several runs, after one to warm up. `work` must wait for its result.
fn best_of(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    work()?;
    let (started, mut times) = (Instant::now(), Vec::new());
    while times.len() < 3 || started.elapsed().as_secs_f64() < 0.4 {
        let start = Instant::now();
        work()?;
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(times.into_iter().fold(f64::MAX, f64::min))
}

pub fn print_seconds(flags: &Flags) -> Result<()> {
    flags.device.start_threads();
    let compute = Compute::open(flags.device.device)?;
    let numbers: Option<Vec<usize>> = flags
        .work
        .split(',')
        .map(|number| number.parse().ok().filter(|number| *number > 0))
        .collect();
    let seconds = rayon::scope(
        |_| match numbers.and_then(|numbers| numbers.try_into().ok()) {
            Some(shape) => layer(shape, flags.backward, compute.device()),
            None if flags.work == "peak" => best_of(|| {
                multiply_adds();
                Ok(())
            })
            .map(|seconds| seconds * 1e9 / multiply_adds()),
            None => step(&flags.work, flags.batch, compute.device()),
        },
    );
    parallux_console::print(seconds?);
    Ok(())
}

fn layer(
    [batch, inputs, outputs, height, width, rows, columns]: [usize; 7],
    backward: bool,
    device: &Device,
) -> Result<f64> {
    let conv = Conv {
        padding: [rows / 2, columns / 2],
        relu: true,
        ..Conv::VALID
    };
    let random =
        |dims: [usize; 4]| Tensor::<4>::random(dims, Distribution::Normal(0.0, 1.0), device);
    let operands = [
        [batch, inputs, height, width],
        [outputs, inputs, rows, columns],
        [1, 1, 1, outputs],
    ]
    .map(random);
    let wait = |tensor: Tensor<4>| tensors::to_vec(tensor.reshape([-1]).narrow(0, 0, 1));
    best_of(|| {
        let [input, weight, bias] = operands.clone().map(|operand| {
            if backward {
                operand.autodiff().require_grad()
            } else {
                operand
            }
        });
        let output = conv.apply(input.clone(), weight.clone(), Some(bias.reshape([-1])));
        if backward {
            let grads = output.sum().backward();
            [input, weight]
                .iter()
                .filter_map(|operand| operand.grad(&grads))
                .for_each(|grad| drop(wait(grad)));
        } else {
            wait(output);
        }
        Ok(())
    })
}

/// Forward, loss, backward and an Adam update of all stages, on a batch that is ready.
fn step(name: &str, batch: Option<usize>, device: &Device) -> Result<f64> {
    let shipped =
        parallux_models::find(name, 3).context("give a shipped model's name, or seven numbers")?;
    let mut recipe = Recipe::parse(shipped.recipe)?;
    (recipe.photos, recipe.batch) = (None, batch.unwrap_or(recipe.batch));
    recipe.validate()?;
    let course = Course::new(&recipe, None, device)?;
    // Some of epi-unet's batches have fewer views, so take the largest of a few.
    let exercises = (0..if name == "epi-unet" { 3 } else { 1 })
        .map(|number| course.exercise(Split::Training, number))
        .collect::<Result<Vec<_>>>()?;
    let exercise = exercises
        .iter()
        .max_by_key(|exercise| exercise.truth.dims())
        .context("there is a batch")?;
    let network = Model::from_bytes(shipped.weights, name, device)?.network;
    let (mut weights, mut moments, mut leg) =
        (flatten(&network), None, recipe.leg(recipe.steps() - 1));
    leg.phase.optimiser = Method::Adam;
    let (learner, goal) = (
        Learner::new(network),
        Goal {
            stages: usize::MAX,
            loss: Default::default(),
        },
    );
    best_of(|| {
        learner
            .update(&mut weights, &mut moments, leg, |network| {
                (exercise.attempt)(network, goal, None)
            })
            .map(drop)
    })
}
