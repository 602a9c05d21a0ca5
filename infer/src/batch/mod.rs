//! Doing one job for many inputs, so that one failure costs one result.
//!
//! The next input is read while this one is computed. No output ever replaces an input.

mod names;
mod outputs;

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, mpsc};

pub use names::names_a_file;
pub use outputs::make_room;

use crate::{Error, Info, Input, OpenOptions, Result, Source};
use names::resolved;

/// Inputs, and where their results go.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Batch {
    /// Light fields or images in any form, or folders of them.
    pub inputs: Vec<PathBuf>,
    /// One file if it [names one](names_a_file), and otherwise a folder.
    pub out: Option<PathBuf>,
    /// How to read the inputs.
    pub options: OpenOptions,
    /// Whether to pass over inputs whose outputs are all there.
    pub skip_existing: bool,
    /// `(i, n)` to do only every nth input, from number i on.
    pub shard: Option<(usize, usize)>,
}

/// One input, and the name that its results go under.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// A light field or an image.
    pub input: PathBuf,
    /// The right photo, if `input` is the left one of a stereo pair.
    pub right: Option<PathBuf>,
    /// Unlike that of any other input of the batch, whichever shard that falls in.
    pub name: String,
    /// The one file that the batch writes, if its output is no folder.
    pub file: Option<PathBuf>,
    /// The folder of the results.
    pub dir: PathBuf,
}

impl Job {
    /// Opens its input.
    pub fn open(&self, options: &OpenOptions) -> Result<Source> {
        Ok(match &self.right {
            Some(right) => Source::open_pair(&self.input, right, options),
            None => Source::open_with(&self.input, options),
        }?)
    }

    /// `<name><ending>` in the output folder.
    pub fn path(&self, ending: &str) -> PathBuf {
        self.dir.join(format!("{}{ending}", self.name))
    }

    /// The batch's one file, or else [`path`](Self::path).
    pub fn main(&self, ending: &str) -> PathBuf {
        self.file.clone().unwrap_or_else(|| self.path(ending))
    }

    /// `<name>/view_RR_CC.<extension>`
    pub fn view(&self, (row, col): (usize, usize), extension: &str) -> PathBuf {
        self.path("")
            .join(format!("view_{row:02}_{col:02}.{extension}"))
    }

    /// That file for each view that an input has.
    pub fn views(&self, info: &Info, extension: &str) -> Vec<PathBuf> {
        let places = (0..info.rows * info.cols).map(|index| (index / info.cols, index % info.cols));
        places
            .filter(|place| !info.missing_views.contains(place))
            .map(|place| self.view(place, extension))
            .collect()
    }
}

/// What is done with each input.
pub trait Work: Sync {
    /// What it gives beside its files.
    type Output: Send;

    /// Whether to decode the view this many rows and columns from the reference view.
    fn wants(&self, down: isize, right: isize) -> bool;

    /// The files that it writes, short of those for each view.
    fn outputs(&self, _job: &Job) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The files that it writes for each view.
    fn view_outputs(&self, _job: &Job, _info: &Info) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Whether it has any [`view_outputs`](Self::view_outputs).
    fn by_view(&self) -> bool {
        false
    }

    /// Files that it reads beside the inputs, which no output may replace.
    fn reads(&self) -> Vec<&Path> {
        Vec::new()
    }

    /// Does the job. The outputs' folders are there.
    fn run(&self, job: &Job, input: &Input) -> Result<Self::Output>;
}

/// What a batch reports as it goes.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a, T> {
    /// This many inputs are to be done, and that many have their results already.
    Planned(usize, usize),
    /// An input has been read.
    Read(&'a Job, &'a Input),
    /// An input is done with. An error names it.
    Finished(&'a Job, Result<T>),
}

/// A fault of ours, or of a GPU driver, need not end the batch.
fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|panic| Err(Error::internal(parallux_data::panic_message(&*panic))))
}

impl Batch {
    /// The jobs of all shards.
    pub fn jobs(&self) -> Result<Vec<Job>> {
        let mut inputs = names::inputs(&self.inputs, &self.options, self.out.as_deref());
        // A folder of lenslet images often holds their white and dark frames too, and a rig's its calibration.
        let frames: Vec<_> = self
            .options
            .calibration_frames()
            .chain(&self.options.camera)
            .map(|frame| resolved(frame))
            .collect();
        inputs
            .retain(|(input, _)| self.inputs.contains(input) || !frames.contains(&resolved(input)));
        let out = self.out.clone().unwrap_or_default();
        if inputs.is_empty() {
            let first = self
                .inputs
                .first()
                .map_or(String::new(), |first| format!("{}: ", first.display()));
            return Err(Error::unsuitable(format!(
                "{first}there is no input but earlier results. Name a light field or an image"
            )));
        }
        if !names_a_file(&out) {
            let job = |(name, (input, right))| Job {
                input,
                right,
                name,
                file: None,
                dir: out.clone(),
            };
            return Ok(names::unique(&inputs)
                .into_iter()
                .zip(inputs)
                .map(job)
                .collect());
        }
        let [(input, right)] = &inputs[..] else {
            return Err(Error::invalid(format!(
                "{} is one file, and there are {} inputs. Give -o a folder",
                out.display(),
                inputs.len()
            )));
        };
        let name = parallux_data::printable(out.file_stem().unwrap_or_default());
        Ok(vec![Job {
            input: input.clone(),
            right: right.clone(),
            name,
            dir: out.parent().unwrap_or(Path::new("")).into(),
            file: Some(out),
        }])
    }

    fn is_done(&self, job: &Job, work: &impl Work) -> bool {
        let exist = |paths: Vec<PathBuf>| {
            paths.iter().all(|path| path.is_file()) && outputs::leftover(&paths).is_none()
        };
        let views_exist = || {
            job.open(&self.options)
                .is_ok_and(|source| exist(work.view_outputs(job, source.info())))
        };
        self.skip_existing && exist(work.outputs(job)) && (!work.by_view() || views_exist())
    }

    /// Does this shard's part of `jobs`, which are [all of them](Self::jobs).
    pub fn run<W: Work>(&self, jobs: &[Job], work: &W, report: impl FnMut(Event<W::Output>)) {
        self.run_on(jobs, std::slice::from_ref(work), report);
    }

    /// The same with several `workers` at once, such as one for each device. Each takes the next input
    /// when it is free, so the inputs finish in any order.
    pub fn run_on<W: Work>(
        &self,
        jobs: &[Job],
        workers: &[W],
        mut report: impl FnMut(Event<W::Output>),
    ) {
        let Some(work) = workers.first() else {
            return;
        };
        let (shard, shards) = self.shard.unwrap_or((0, 1));
        let (done, todo): (Vec<_>, Vec<_>) = jobs
            .iter()
            .skip(shard)
            .step_by(shards.max(1))
            .partition(|job| self.is_done(job, work));
        report(Event::Planned(todo.len(), done.len()));
        let protected: HashSet<PathBuf> = jobs
            .iter()
            .flat_map(|job| job.right.iter().chain([&job.input]))
            .map(PathBuf::as_path)
            .chain(work.reads())
            .map(resolved)
            .collect();
        let read = |job: &Job| {
            catch_panic(|| {
                Input::load(job.open(&self.options)?, |down, right| {
                    work.wants(down, right)
                })
            })
        };
        let write = |work: &W, job: &Job, input: &Input| {
            let outputs = [
                work.view_outputs(job, input.source.info()),
                work.outputs(job),
            ]
            .concat();
            outputs::make_room_among(&outputs, &input.source, &protected, &self.options)?;
            // Within the pool, an operation's parallel parts start without waking another thread.
            let output = catch_panic(|| rayon::scope(|_| work.run(job, input)))?;
            if let Some(old) = outputs::leftover(&outputs) {
                tracing::warn!(
                    "{}: this is left from an earlier run, and no part of the new result. Remove it and those like it",
                    old.display()
                );
            }
            Ok(output)
        };
        let (reader, inputs) = mpsc::sync_channel(0);
        let (sender, steps) = mpsc::channel();
        let inputs = Mutex::new(inputs);
        let todo = &todo;
        let next = || inputs.lock().ok()?.recv().ok();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                todo.iter()
                    .try_for_each(|job| reader.send((*job, read(job))).ok())
            });
            for (work, sender) in workers
                .iter()
                .zip(std::iter::repeat_n(sender, workers.len()))
            {
                scope.spawn(move || {
                    for (job, input) in std::iter::from_fn(next) {
                        let result = input.map(Arc::new).and_then(|input| {
                            // Nobody listens only if `report` has panicked.
                            drop(sender.send((job, Step::Read(input.clone()))));
                            write(work, job, &input)
                        });
                        drop(sender.send((job, Step::Finished(result))));
                    }
                });
            }
            for (job, step) in steps {
                let name = job.input.display().to_string();
                let named = |error: Error| {
                    if error.to_string().starts_with(&name) {
                        error
                    } else {
                        error.about(&name)
                    }
                };
                match step {
                    Step::Read(input) => report(Event::Read(job, &input)),
                    Step::Finished(result) => report(Event::Finished(job, result.map_err(named))),
                }
            }
        });
    }
}

/// What a worker tells the thread that reports.
enum Step<T> {
    Read(Arc<Input>),
    Finished(Result<T>),
}
