//! The training loop.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use burn::tensor::Device;
use parallux_model::{Model, tensors};

use crate::checkpoint::{Checkpoint, Log, Record};
use crate::dataset::Split;
use crate::devices::Devices;
use crate::feed::feed;
use crate::optimiser::{Learner, flatten};
use crate::pace::Pace;
use crate::rounding::rounded;
use crate::sampler::{Batch, Batches, Examples, Objective, Shard};
use crate::{Event, Run, Training, report, setup};

const CHECKPOINT: &str = "checkpoint.safetensors";
const MODEL: &str = "model.safetensors";
/// The most work that a kill can lose.
const BETWEEN_CHECKPOINTS: Duration = Duration::from_secs(20);

impl Training {
    /// Trains, and tells `report` how it goes. If that breaks, the run is saved and ends after the next step.
    pub fn run(&self, mut report: impl FnMut(Event) -> ControlFlow<()>) -> Result<Run> {
        let deadline = self
            .duration
            .map(|duration| Instant::now().checked_add(duration));
        let deadline = deadline
            .map(|end| end.context("the duration is too long"))
            .transpose()?;
        let devices = Devices::open(self.device, &self.more_devices)?;
        let device = devices.home();
        let dir = &self.out;
        let _lock = claim(dir, self.resume)?;
        let state = self.first_state(device)?;
        let recipe = state.recipe.clone();
        let mut stopped = false;
        let mut report = |event: Event| {
            stopped |= report(event).is_break();
            stopped
        };
        report(Event::Started {
            model: recipe.architecture.name(),
            weights: state.weights.dims()[0],
            device: &devices.names(),
            step: state.log.step,
            steps: recipe.steps(),
        });

        let sampler = Batches::new(
            &recipe,
            self.cache.as_deref(),
            self.memory,
            devices.for_aligning(),
        )?;
        for warning in sampler.warnings() {
            report(Event::Warning(warning));
        }
        if recipe.batch < devices.count() {
            report(Event::Warning(
                "there are more devices than examples in a batch, so some are idle. Give the recipe a larger batch",
            ));
        }
        // A short run need not wait for scenes that only its validation would render.
        let batches = recipe.validation_batches.min(recipe.steps().div_ceil(20));
        // A resumed run's model keeps whatever corrections it had.
        let earlier = Model::open(&dir.join(MODEL), device)
            .ok()
            .filter(|model| model.architecture == recipe.architecture);
        let mut trainer = Trainer {
            dir: dir.clone(),
            events: report::EventFile::create(dir, state.log.step)?,
            devices: &devices,
            learner: Learner::new(
                earlier
                    .unwrap_or_else(|| Model::new(recipe.architecture, 0, device))
                    .network,
            )
            .with_precision(recipe.precision),
            validation: (0..batches)
                .map(|index| sampler.batch(Split::Validation, index))
                .collect::<Result<_>>()?,
            labels: (0..batches).map(|index| sampler.label(index)).collect(),
            state,
        };
        let outcome = trainer.train(&sampler, deadline, &mut report);
        let steps = trainer.state.recipe.steps();
        let Log { step, records, .. } = trainer.state.log;
        outcome.with_context(|| {
            format!(
                "{}: training stopped after step {step}; the last good checkpoint is kept",
                dir.display()
            )
        })?;
        if let [start, later @ ..] = &records[..]
            && trainer.state.recipe.start.is_some()
            && step == steps
            && later
                .iter()
                .all(|record| record.validation_loss > start.validation_loss)
        {
            report(Event::Warning(
                "no step did better in validation than the model that the run started from, so that is its result. Try more data, more --steps or a lower learning_rate",
            ));
        }
        Ok(Run {
            model: dir.join(MODEL),
            finished: step == steps,
            step,
            records,
        })
    }

    /// The folder's checkpoint, or the start of a new run.
    fn first_state(&self, device: &Device) -> Result<Checkpoint> {
        let file = self.out.join(CHECKPOINT);
        let stored = file
            .exists()
            .then(|| Checkpoint::open(&file, device))
            .transpose()?;
        let mut recipe = setup::recipe(self, stored.as_ref().map(|stored| &stored.recipe))?;
        if let Some(stored) = stored {
            ensure!(
                stored.log.step <= recipe.steps(),
                "{}: this run has done {} steps already. Ask for more --steps",
                self.out.display(),
                stored.log.step
            );
            return Ok(Checkpoint { recipe, ..stored });
        }
        let weights = flatten(&setup::first_model(&recipe, device)?.network);
        let step = self.first_step;
        ensure!(
            step < recipe.steps(),
            "--first-step is {step}, and the recipe has only {} steps",
            recipe.steps()
        );
        // The run stands in for an unbroken one, which began where its recipe says.
        if step > 0 {
            recipe.start = self.recipe.as_ref().and_then(|given| given.start.clone());
        }
        Ok(Checkpoint {
            recipe,
            log: Log {
                step,
                ..Log::default()
            },
            best: weights.clone(),
            weights,
            moments: None,
        })
    }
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

struct Trainer<'a> {
    devices: &'a Devices,
    dir: PathBuf,
    events: report::EventFile,
    learner: Learner,
    validation: Vec<Examples>,
    /// The kind of scene in each batch of `validation`.
    labels: Vec<Option<String>>,
    state: Checkpoint,
}

impl Trainer<'_> {
    /// `report` says whether to stop.
    fn train(
        &mut self,
        batches: &Batches,
        deadline: Option<Instant>,
        report: &mut dyn FnMut(Event) -> bool,
    ) -> Result<()> {
        let started = Instant::now();
        if self.state.log.records.is_empty() {
            self.validate(0.0, report)?;
        }
        let mut validation_time = started.elapsed();
        let Checkpoint { recipe, log, .. } = &mut self.state;
        let first = log.step;
        let mut pace = deadline.map(|deadline| Pace::new(recipe, first, deadline));
        self.save()?;
        let mut saved = Instant::now();
        let devices = self.devices;
        let last = pace
            .as_ref()
            .map_or(self.state.recipe.steps(), |_| usize::MAX);
        feed(batches, devices, first..last, |mut prepared| {
            let phase_step = self.state.recipe.phase_step(self.state.log.step);
            let warn = &mut |warning: &str| _ = report(Event::Warning(warning));
            let loss = devices.fitting(batches.size(), warn, |shards| {
                let ready = prepared.take(shards);
                // Within the pool, an operation's parallel parts start without waking another thread.
                rayon::scope(|_| self.step(shards, &ready))
            })?;
            let Checkpoint { log, recipe, .. } = &mut self.state;
            let step = log.step;
            if let Some(pace) = &mut pace {
                pace.stepped(recipe, step, Instant::now(), validation_time);
            }
            self.events
                .stepped(step, loss, phase_step.learning_rate())?;
            let steps = recipe.steps();
            let mut stopped = report(Event::Stepped { step, steps, loss });
            let due = step % recipe.validate_every == 0 || step == steps;
            if due {
                let started = Instant::now();
                stopped = self.validate(phase_step.learning_rate(), report)?;
                validation_time = started.elapsed();
            }
            if due || stopped || saved.elapsed() >= BETWEEN_CHECKPOINTS {
                self.save()?;
                saved = Instant::now();
            }
            Ok(match stopped || step == steps {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            })
        })
    }

    /// Learns from one batch, with an update for each of its passes. A step that fails changes nothing.
    fn step(&mut self, shards: &[Shard], batches: &[Batch]) -> Result<f32> {
        let mut weights = self.state.weights.clone();
        let mut moments = self.state.moments.clone();
        let Checkpoint { recipe, log, .. } = &mut self.state;
        let phase_step = recipe.phase_step(log.step);
        if phase_step.done == 0 {
            moments = None;
        }
        let objective = Objective {
            stages: phase_step.stage.map_or(usize::MAX, |stage| stage + 1),
            loss: phase_step.phase.loss.unwrap_or_default(),
        };
        let mut carried = vec![None; shards.len()];
        let mut loss = 0.0;
        for _ in 0..batches[0].passes {
            let forward = |network: &_, shard: usize| {
                (batches[shard].forward)(network, objective, carried[shard].clone())
            };
            let (outputs, before) = self
                .learner
                .update(&mut weights, &mut moments, phase_step, shards, forward)
                .context("try a lower learning_rate")?;
            (carried, loss) = (
                outputs.into_iter().map(|output| output.carried).collect(),
                before,
            );
        }
        log.step += 1;
        log.loss_sum += loss;
        log.loss_count += 1;
        (self.state.weights, self.state.moments) = (weights, moments);
        Ok(loss)
    }

    /// The loss and the score of each validation batch. It draws the first few.
    fn evaluate(&self, shards: &[Shard]) -> Result<Vec<[f32; 2]>> {
        let Checkpoint {
            recipe, weights, ..
        } = &self.state;
        let task = recipe.architecture.task();
        let objective = Objective {
            stages: usize::MAX,
            loss: recipe.final_loss(),
        };
        let mut results = vec![[0.0; 2]; self.validation.len()];
        let mut shown = Vec::new();
        for shard in shards {
            let network = self
                .learner
                .network(&weights.clone().to_device(&shard.device));
            for (examples, [loss, score]) in self.validation.iter().zip(&mut results) {
                let batch = examples(shard);
                let output = batch.solve(&network, objective);
                *loss += shard.share() * tensors::to_vec(output.loss)[0];
                *score += shard.share() * batch.score(task, &output.prediction);
                shown.push([batch.given, output.prediction, batch.truth]);
            }
        }
        report::samples(&self.dir, task, &shown).map(|()| results)
    }

    /// It says whether to stop.
    fn validate(
        &mut self,
        learning_rate: f64,
        report: &mut dyn FnMut(Event) -> bool,
    ) -> Result<bool> {
        let warn = &mut |warning: &str| _ = report(Event::Warning(warning));
        let results = self
            .devices
            .fitting(self.state.recipe.batch, warn, |shards| {
                self.evaluate(shards)
            })?;
        let Checkpoint {
            log,
            weights,
            best,
            recipe,
            ..
        } = &mut self.state;
        let mean = |values: Vec<f32>| values.iter().sum::<f32>() / values.len() as f32;
        let (losses, scores): (Vec<f32>, Vec<f32>) =
            results.into_iter().map(<(f32, f32)>::from).unzip();
        let mut kinds: BTreeMap<String, Vec<f32>> = BTreeMap::new();
        for (label, score) in self.labels.iter().zip(&scores) {
            label
                .iter()
                .for_each(|label| kinds.entry(label.clone()).or_default().push(*score));
        }
        let record = Record {
            step: log.step,
            training_loss: (log.loss_count > 0).then(|| log.loss_sum / log.loss_count as f32),
            validation_loss: mean(losses),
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
        // The first record is of the weights that the run was given. Untrained ones are never its result.
        if log
            .records
            .iter()
            .skip(usize::from(recipe.start.is_none()))
            .all(|earlier| record.validation_loss <= earlier.validation_loss)
        {
            *best = weights.clone();
        }
        self.events.validated(recipe.architecture.task(), &record)?;
        log.records.push(record.clone());
        (log.loss_sum, log.loss_count) = (0.0, 0);
        report::filters(&self.dir, &self.learner.network(weights))?;
        Ok(report(Event::Validated(&record)))
    }

    /// The checkpoint goes first: everything else can be made from it again.
    fn save(&self) -> Result<()> {
        let Checkpoint {
            recipe, log, best, ..
        } = &self.state;
        self.state.save(&self.dir.join(CHECKPOINT))?;
        let rounded = recipe.significant_bits.map(|bits| rounded(best, bits));
        let model = Model {
            architecture: recipe.architecture,
            network: self.learner.network(rounded.as_ref().unwrap_or(best)),
            recipe: recipe.to_toml()?,
        };
        model.save(&self.dir.join(MODEL))?;
        parallux_data::write_atomic(self.dir.join("recipe.toml"), |out| {
            out.write_all(model.recipe.as_bytes())
        })?;
        report::curves(&self.dir, recipe.architecture.task(), &log.records)
    }
}
