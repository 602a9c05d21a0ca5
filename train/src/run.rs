//! The training loop.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use parallux_console::Progress;
use parallux_kernels::Compute;
use parallux_model::{Model, Task, tensors};

use crate::checkpoint::{Checkpoint, Log, Record};
use crate::cli::TrainFlags;
use crate::course::{Course, Exercise, Goal};
use crate::library::Split;
use crate::optimiser::{Learner, flatten};
use crate::{report, setup};

const CHECKPOINT: &str = "checkpoint.safetensors";
const MODEL: &str = "model.safetensors";
/// The most work that a kill can lose.
const BETWEEN_CHECKPOINTS: Duration = Duration::from_secs(20);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn train(task: Task, flags: &TrainFlags) -> Result<()> {
    flags.device.start_threads();
    let compute = Compute::open(flags.device.device)?;
    let (device, dir) = (compute.device(), &flags.out);
    let _lock = claim(dir, flags.resume)?;
    let stored = dir
        .join(CHECKPOINT)
        .exists()
        .then(|| Checkpoint::open(&dir.join(CHECKPOINT), device))
        .transpose()?;
    let mut recipe = setup::recipe(task, flags, stored.as_ref().map(|stored| &stored.recipe))?;
    let state = match stored {
        Some(stored) => {
            ensure!(
                stored.log.step <= recipe.steps(),
                "{}: this run has done {} steps already. Ask for more --steps",
                dir.display(),
                stored.log.step
            );
            tracing::info!("resuming after step {}", stored.log.step);
            Checkpoint {
                recipe: recipe.clone(),
                ..stored
            }
        }
        None => {
            let weights = flatten(&setup::first_model(&recipe, device)?.network);
            let step = flags.first_step.unwrap_or(0) as usize;
            ensure!(
                step < recipe.steps(),
                "--first-step is {step}, and the recipe has only {} steps",
                recipe.steps()
            );
            // The run stands in for an unbroken one, whose recipe names no start.
            if step > 0 {
                recipe.start = None;
            }
            Checkpoint {
                recipe: recipe.clone(),
                log: Log {
                    step,
                    ..Log::default()
                },
                best: weights.clone(),
                weights,
                moments: None,
            }
        }
    };
    tracing::info!(
        "training {} ({} weights) for {} steps on {compute}",
        recipe.architecture.name(),
        state.weights.dims()[0],
        recipe.steps()
    );
    // A second Ctrl-C ends the run at once. Files are replaced atomically, so that is safe too.
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    })?;

    let course = Course::new(&recipe, flags.cache.as_deref(), device)?;
    // A short run need not wait for scenes that only its validation would render.
    let batches = recipe.validation_batches.min(recipe.steps().div_ceil(20));
    let validation = (0..batches)
        .map(|index| course.exercise(Split::Validation, index))
        .collect::<Result<_>>()?;
    // A resumed run's model keeps whatever corrections it had.
    let earlier = Model::open(&dir.join(MODEL), device)
        .ok()
        .filter(|model| model.architecture == recipe.architecture);
    let learner = Learner::new(
        earlier
            .unwrap_or_else(|| Model::new(recipe.architecture, 0, device))
            .network,
    );
    let mut run = Run {
        dir: dir.clone(),
        learner,
        validation,
        labels: (0..batches).map(|index| course.label(index)).collect(),
        state,
    };
    run.go(&course).with_context(|| {
        format!(
            "{}: training stopped after step {}; the last good checkpoint is kept",
            dir.display(),
            run.state.log.step
        )
    })?;
    parallux_console::print(dir.join(MODEL).display());
    Ok(())
}

/// Takes the folder for this process, unless another run has or had it.
fn claim(dir: &Path, resume: bool) -> Result<File> {
    let name = dir.display();
    let has = |file: &str| dir.join(file).exists();
    ensure!(
        resume || !has(CHECKPOINT),
        "{name}: it holds another run. Add --resume to go on with that, or choose another folder"
    );
    ensure!(
        has(CHECKPOINT) || !has(MODEL),
        "{name}: it holds a model but no checkpoint. Choose another folder, and start --from that model"
    );
    let lock = std::fs::create_dir_all(dir)
        .and_then(|()| File::create(dir.join(".lock")))
        .with_context(|| format!("{name}: cannot write to the run's folder"))?;
    // Some network file systems have no locks, which is no reason to refuse.
    if let Err(std::fs::TryLockError::WouldBlock) = lock.try_lock() {
        bail!("{name}: another process is training in it. Stop that, or choose another folder");
    }
    Ok(lock)
}

struct Run {
    dir: PathBuf,
    learner: Learner,
    validation: Vec<Exercise>,
    /// The kind of scene in each batch of `validation`.
    labels: Vec<Option<String>>,
    state: Checkpoint,
}

impl Run {
    fn go(&mut self, course: &Course) -> Result<()> {
        if self.state.log.records.is_empty() {
            self.validate(0.0)?;
        }
        self.save()?;
        let steps = self.state.log.step..self.state.recipe.steps();
        let progress = Progress::new("steps", steps.start, steps.end);
        let mut saved = Instant::now();
        std::thread::scope(|scope| {
            let (sender, exercises) = std::sync::mpsc::sync_channel(1);
            scope.spawn(move || {
                steps
                    .into_iter()
                    .try_for_each(|step| sender.send(course.exercise(Split::Training, step)).ok())
            });
            for exercise in exercises {
                let (exercise, leg) = (exercise?, self.state.recipe.leg(self.state.log.step));
                // Within the pool, an operation's parallel parts start without waking another thread.
                let loss = rayon::scope(|_| self.step(&exercise))?;
                progress.advance(format!("loss {loss:.5}"));
                let Checkpoint { log, recipe, .. } = &self.state;
                let due = log.step % recipe.validate_every == 0 || log.step == recipe.steps();
                if due {
                    self.validate(leg.learning_rate())?;
                }
                let interrupted = INTERRUPTED.load(Ordering::Relaxed);
                if due || interrupted || saved.elapsed() >= BETWEEN_CHECKPOINTS {
                    self.save()?;
                    saved = Instant::now();
                }
                ensure!(
                    !interrupted,
                    "interrupted, and saved. Add --resume to go on"
                );
            }
            Ok(())
        })
    }

    /// Learns from one batch, with an update for each of its passes.
    fn step(&mut self, exercise: &Exercise) -> Result<f32> {
        let Checkpoint {
            recipe,
            log,
            weights,
            moments,
            ..
        } = &mut self.state;
        let leg = recipe.leg(log.step);
        if leg.done == 0 {
            *moments = None;
        }
        let goal = Goal {
            stages: leg.stage.map_or(usize::MAX, |stage| stage + 1),
            loss: leg.phase.loss.unwrap_or_default(),
        };
        let (mut carried, mut loss) = (None, 0.0);
        for _ in 0..exercise.passes {
            let update = self.learner.update(weights, moments, leg, |network| {
                (exercise.attempt)(network, goal, carried.clone())
            });
            let (attempt, before) = update.context("try a lower learning_rate")?;
            (carried, loss) = (attempt.carried, before);
        }
        log.step += 1;
        log.loss_sum += loss;
        log.loss_count += 1;
        Ok(loss)
    }

    fn validate(&mut self, learning_rate: f64) -> Result<()> {
        let Checkpoint {
            recipe,
            log,
            weights,
            best,
            ..
        } = &mut self.state;
        let (network, task) = (self.learner.network(weights), recipe.architecture.task());
        let attempts: Vec<_> = self
            .validation
            .iter()
            .map(|exercise| {
                exercise.solve(
                    &network,
                    Goal {
                        stages: usize::MAX,
                        loss: recipe.final_loss(),
                    },
                )
            })
            .collect();
        let mean = |values: Vec<f32>| values.iter().sum::<f32>() / values.len() as f32;
        let scores: Vec<f32> = self
            .validation
            .iter()
            .zip(&attempts)
            .map(|(exercise, attempt)| exercise.score(task, &attempt.prediction))
            .collect();
        let mut kinds: BTreeMap<String, Vec<f32>> = BTreeMap::new();
        for (label, score) in self.labels.iter().zip(&scores) {
            label
                .iter()
                .for_each(|label| kinds.entry(label.clone()).or_default().push(*score));
        }
        let record = Record {
            step: log.step,
            training_loss: (log.loss_count > 0).then(|| log.loss_sum / log.loss_count as f32),
            validation_loss: mean(
                attempts
                    .iter()
                    .map(|attempt| tensors::to_vec(attempt.loss.clone())[0])
                    .collect(),
            ),
            score: mean(scores),
            learning_rate: learning_rate as f32,
            kinds: kinds
                .into_iter()
                .map(|(kind, scores)| (kind, mean(scores)))
                .collect(),
        };
        ensure!(
            record.validation_loss.is_finite() && record.score.is_finite(),
            "the validation loss turned NaN or infinite; try a lower learning_rate"
        );
        // The first record is of the weights that the run was given, and its result is never just those.
        if log
            .records
            .iter()
            .skip(1)
            .all(|earlier| record.validation_loss <= earlier.validation_loss)
        {
            *best = weights.clone();
        }
        tracing::info!(
            "step {}: validation loss {:.6}, {} {:.3}",
            log.step,
            record.validation_loss,
            report::score_name(task),
            record.score
        );
        log.records.push(record);
        (log.loss_sum, log.loss_count) = (0.0, 0);
        report::samples(&self.dir, task, &self.validation, &attempts)?;
        report::filters(&self.dir, &network)
    }

    /// The checkpoint goes first: everything else can be made from it again.
    fn save(&self) -> Result<()> {
        let Checkpoint {
            recipe, log, best, ..
        } = &self.state;
        self.state.save(&self.dir.join(CHECKPOINT))?;
        let model = Model {
            architecture: recipe.architecture,
            network: self.learner.network(best),
            recipe: recipe.to_toml()?,
        };
        model.save(&self.dir.join(MODEL))?;
        parallux_data::write_atomic(self.dir.join("recipe.toml"), |out| {
            out.write_all(model.recipe.as_bytes())
        })?;
        report::curves(&self.dir, recipe.architecture.task(), &log.records)
    }
}
