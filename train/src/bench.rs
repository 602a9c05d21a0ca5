//! How fast the default models train on a device.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use parallux::{DepthModel, DeviceChoice, Upscaler};
use parallux_kernels::Traffic;
use parallux_model::Model;
use serde::Serialize;

use crate::Recipe;
use crate::devices::Devices;
use crate::feed::feed;
use crate::optimiser::{Learner, flatten};
use crate::sampler::{Batches, Objective};

/// The time for which each recipe warms up, and for which it is then measured. While it warms up,
/// shaders are compiled and the stream of scenes fills.
const STRETCH: Duration = Duration::from_secs(25);
const MEMORY: u64 = 4 << 30;

/// A benchmark of training, with the shipped recipes and procedural textures. It reads and writes no file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Bench {
    /// Where to compute.
    pub device: DeviceChoice,
    /// One step on one small example for each recipe, which only shows that the benchmark runs.
    pub quick: bool,
}

/// The result of a [`Bench`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BenchReport {
    /// The device's name.
    pub device: String,
    /// The host's threads, which make the examples.
    pub threads: usize,
    /// One for depth, and one for upscaling.
    pub jobs: Vec<Throughput>,
}

/// The speed of one recipe.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Throughput {
    /// `depth` or `upscale`.
    pub job: String,
    /// The shipped model whose recipe it is.
    pub model: &'static str,
    /// The examples in a step.
    pub batch: usize,
    /// With rendering, augmentation and the update.
    pub examples_per_s: f64,
    /// The share of the time in which the device had no batch, because the host was still making it.
    pub waiting_share: f64,
    /// Kernel launches in a step. There are none on a CPU.
    pub launches: u64,
    /// What a step sends to a GPU.
    pub uploaded_bytes: u64,
}

impl Bench {
    /// Takes under two minutes, unless a step takes longer than that.
    pub fn run(&self) -> Result<BenchReport> {
        let devices = Devices::open(self.device, &[])?;
        let jobs =
            [DepthModel::DEFAULT, Upscaler::DEFAULT].map(|name| self.measure(name, &devices));
        Ok(BenchReport {
            device: devices.names(),
            threads: rayon::current_num_threads(),
            jobs: jobs.into_iter().collect::<Result<_>>()?,
        })
    }

    fn measure(&self, name: &'static str, devices: &Devices) -> Result<Throughput> {
        let shipped = parallux_models::find(name, 2).context("the model is not shipped")?;
        let mut recipe = Recipe::parse(shipped.recipe)?;
        recipe.photos = None;
        let mut stretch = STRETCH;
        if self.quick {
            (recipe.batch, recipe.patch, stretch) = (1, 24, Duration::ZERO);
            recipe.stream.truncate(1);
            let scene = &mut recipe.stream[0].scene;
            (scene.width, scene.height) = (40, 40);
        }
        let batches = Batches::new(&recipe, None, MEMORY, devices.for_aligning())?;
        let network = Model::from_bytes(shipped.weights, name, devices.home())?.network;
        let mut weights = flatten(&network);
        let mut moments = None;
        let learner = Learner::new(network).with_precision(recipe.precision);
        let phase_step = recipe.phase_step(recipe.steps() - 1);
        let objective = Objective {
            stages: usize::MAX,
            loss: recipe.final_loss(),
        };
        let last = if self.quick { 1 } else { usize::MAX };
        // The clock starts after a step, when the next batches are under way as they are in a long run.
        let mut train = |first: usize, untimed: usize| {
            let mut steps = 0;
            let mut started = Instant::now();
            let mut waited = Duration::ZERO;
            let mut elapsed = Duration::ZERO;
            feed(&batches, devices, first..last, |mut prepared| {
                devices.fitting(
                    recipe.batch,
                    &mut |warning| tracing::warn!("{warning}"),
                    |shards| {
                        let ready = prepared.take(shards);
                        let forward = |network: &_, shard: usize| {
                            (ready[shard].forward)(network, objective, None)
                        };
                        rayon::scope(|_| {
                            learner.update(&mut weights, &mut moments, phase_step, shards, forward)
                        })
                    },
                )?;
                steps += 1;
                if steps <= untimed {
                    started = Instant::now();
                    return Ok(ControlFlow::Continue(()));
                }
                waited += prepared.waited;
                elapsed = started.elapsed();
                Ok(match elapsed >= stretch {
                    true => ControlFlow::Break(()),
                    false => ControlFlow::Continue(()),
                })
            })?;
            anyhow::Ok((steps - untimed, elapsed, waited))
        };
        let (first, untimed) = if self.quick {
            (0, 0)
        } else {
            (train(0, 0)?.0, 1)
        };
        let (timed, traffic) = Traffic::count(devices.home(), || train(first, untimed));
        let (steps, elapsed, waited) = timed?;
        Ok(Throughput {
            job: recipe.architecture.task().to_string(),
            model: name,
            batch: recipe.batch,
            examples_per_s: (steps * recipe.batch) as f64 / elapsed.as_secs_f64(),
            waiting_share: waited.div_duration_f64(elapsed),
            launches: traffic.launches.values().sum::<u64>() / (steps + untimed) as u64,
            uploaded_bytes: traffic.uploaded_bytes / (steps + untimed) as u64,
        })
    }
}

impl std::fmt::Display for BenchReport {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let version = env!("CARGO_PKG_VERSION");
        writeln!(
            f,
            "parallux-train {version} on {}, with {} host threads\n",
            self.device, self.threads
        )?;
        write!(
            f,
            "job      model    batch  examples/s  waiting  launches  uploaded MB"
        )?;
        self.jobs.iter().try_for_each(|job| {
            write!(
                f,
                "\n{:<8} {:<8} {:>5} {:>11.2} {:>7.0}% {:>9} {:>12.1}",
                job.job,
                job.model,
                job.batch,
                job.examples_per_s,
                100.0 * job.waiting_share,
                job.launches,
                job.uploaded_bytes as f64 / 1e6
            )
        })
    }
}
