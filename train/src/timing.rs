//! Our side of the benchmark: the times of layers and training steps, and what a GPU is asked to do.

use std::time::Instant;

use anyhow::{Context, Result};
use burn::tensor::{Device, Distribution, Tensor};
use parallux_kernels::{Compute, Conv, DeviceChoice, Traffic, multiply_adds};
use parallux_model::{Model, tensors};

use crate::dataset::Split;
use crate::optimiser::{Learner, flatten};
use crate::recipe::{Method, Recipe};
use crate::sampler::{Batches, Objective, Shard};

/// The shortest of several runs, after one to warm up. `work` must wait for its result.
fn best_of(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    work()?;
    let started = Instant::now();
    let mut times = Vec::new();
    while times.len() < 3 || started.elapsed().as_secs_f64() < 0.4 {
        let start = Instant::now();
        work()?;
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(times.into_iter().fold(f64::MAX, f64::min))
}

/// `work` is a shipped model's name, `peak` for the CPU's quickest GFLOP, or a layer's seven sizes.
pub fn seconds(
    work: &str,
    backward: bool,
    batch: Option<usize>,
    device: DeviceChoice,
) -> Result<f64> {
    let compute = Compute::open(device)?;
    let numbers: Option<Vec<usize>> = work
        .split(',')
        .map(|number| number.parse().ok().filter(|number| *number > 0))
        .collect();
    rayon::scope(
        |_| match numbers.and_then(|numbers| numbers.try_into().ok()) {
            Some(shape) => layer(shape, backward, compute.device()),
            None if work == "peak" => best_of(|| {
                multiply_adds();
                Ok(())
            })
            .map(|seconds| seconds * 1e9 / multiply_adds()),
            None => step(work, batch, compute.device()),
        },
    )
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
    let sampler = Batches::new(&recipe, None, u64::MAX, DeviceChoice::Cpu)?;
    let shards = Shard::split(recipe.batch, std::slice::from_ref(device), 1);
    // Some of epi-unet's batches have fewer views, so take the largest of a few.
    let batches = (0..if name == "epi-unet" { 3 } else { 1 })
        .map(|number| Ok(sampler.batch(Split::Training, number)?(&shards[0])))
        .collect::<Result<Vec<_>>>()?;
    let batch = batches
        .iter()
        .max_by_key(|batch| batch.truth.dims())
        .context("there is a batch")?;
    let network = Model::from_bytes(shipped.weights, name, device)?.network;
    let mut weights = flatten(&network);
    let mut moments = None;
    let mut phase_step = recipe.phase_step(recipe.steps() - 1);
    phase_step.phase.optimiser = Method::Adam;
    let learner = Learner::new(network).with_precision(recipe.precision);
    let objective = Objective {
        stages: usize::MAX,
        loss: Default::default(),
    };
    best_of(|| {
        learner
            .update(
                &mut weights,
                &mut moments,
                phase_step,
                &shards,
                |network: &_, _| (batch.forward)(network, objective, None),
            )
            .map(drop)
    })
}

/// What `work` asks of a GPU: `depth` or `upscale` of the light field at `scene`, or
/// one `step` of the default depth model's training, from its examples in main memory to its update.
pub fn traffic(
    work: &str,
    scene: Option<&std::path::Path>,
    choice: DeviceChoice,
) -> Result<Traffic> {
    let compute = Compute::open(choice)?;
    let device = parallux::Device::open(choice)?;
    let count = |work: &mut dyn FnMut() -> Result<()>| {
        let (result, traffic) = Traffic::count(compute.device(), work);
        result.map(|()| traffic)
    };
    let field = || {
        anyhow::Ok(
            parallux::Input::open(scene.context("give --scene")?, &Default::default())?.field,
        )
    };
    match work {
        "depth" => {
            let model = parallux::DepthModel::load(parallux::DepthModel::DEFAULT, &device)?;
            let field = field()?;
            count(&mut || Ok(model.estimate(&field).map(drop)?))
        }
        "upscale" => {
            let model = parallux::Upscaler::load(parallux::Upscaler::DEFAULT, 2, &device)?;
            let field = field()?;
            count(&mut || Ok(model.upscale(&field).map(drop)?))
        }
        "step" => {
            let shipped =
                parallux_models::find(parallux::DepthModel::DEFAULT, 1).context("it is shipped")?;
            let recipe = Recipe {
                photos: None,
                ..Recipe::parse(shipped.recipe)?
            };
            let examples = Batches::new(&recipe, None, u64::MAX, DeviceChoice::Cpu)?
                .batch(Split::Training, 0)?;
            let network =
                Model::from_bytes(shipped.weights, shipped.name, compute.device())?.network;
            let mut weights = flatten(&network);
            let mut moments = None;
            let learner = Learner::new(network);
            let shards = Shard::split(recipe.batch, std::slice::from_ref(compute.device()), 1);
            let mut step = || {
                let batch = examples(&shards[0]);
                let objective = Objective {
                    stages: usize::MAX,
                    loss: Default::default(),
                };
                let forward = |network: &_, _| (batch.forward)(network, objective, None);
                learner
                    .update(
                        &mut weights,
                        &mut moments,
                        recipe.phase_step(1),
                        &shards,
                        forward,
                    )
                    .map(drop)
            };
            // The first tunes the optimiser's products and sums. Inference has nothing to tune.
            step()?;
            count(&mut step)
        }
        _ => anyhow::bail!("give depth, upscale or step"),
    }
}

/// What it takes to put the first batch of the recipe at `path` on a GPU, an example at a time so that any adapter has room.
pub fn batch_traffic(path: &std::path::Path, choice: DeviceChoice) -> Result<Traffic> {
    let compute = Compute::open(choice)?;
    let recipe = Recipe {
        photos: None,
        ..Recipe::open(path)?
    };
    let examples =
        Batches::new(&recipe, None, u64::MAX, DeviceChoice::Cpu)?.batch(Split::Training, 0)?;
    let devices = std::slice::from_ref(compute.device());
    let shards = Shard::split(recipe.batch, devices, recipe.batch);
    let upload = || shards.iter().for_each(|shard| drop(examples(shard)));
    Ok(Traffic::count(compute.device(), upload).1)
}
