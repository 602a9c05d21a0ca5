//! Running a command over many inputs, so that one failure costs one result.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use parallux_console::Progress;
use parallux_data::{Info, LightField, ReadOptions, Source};

use crate::flags::BatchFlags;
use crate::plan::{Job, jobs, resolved};

/// An input that has been read.
pub struct Loaded {
    pub source: Source,
    pub field: LightField,
}

/// What a command does with each input.
pub trait Work: Sync {
    /// Whether to decode the view at this offset from the reference view.
    fn wants(&self, down: isize, right: isize) -> bool;

    /// The files of a finished job, short of those for each view, which are written first.
    fn outputs(&self, job: &Job) -> Vec<PathBuf>;

    /// The files for each view.
    fn view_outputs(&self, _job: &Job, _field: &LightField) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Whether it has files for each view.
    fn by_view(&self) -> bool {
        false
    }

    /// Files that it reads beside the inputs.
    fn reads(&self) -> Vec<&Path> {
        Vec::new()
    }

    fn run(&self, job: &Job, loaded: &Loaded) -> Result<()>;

    /// Called at the end, with the jobs of all shards.
    fn finish(&self, _jobs: &[Job]) -> Result<()> {
        Ok(())
    }
}

/// Passes on what an input's reader found and doubts, and decodes the views at the wanted offsets.
pub fn read(input: &Path, source: Source, wants: impl Fn(isize, isize) -> bool) -> Result<Loaded> {
    let Info {
        rows,
        cols,
        width,
        height,
        layout,
        orientation,
        orientation_evidence,
        warnings,
        ..
    } = source.info();
    let found = format!(
        "{}: {rows}x{cols} views of {width}x{height}, {layout}, {orientation}",
        input.display()
    );
    if *orientation == Default::default() {
        tracing::debug!("{found}: {orientation_evidence}");
    } else {
        tracing::info!("{found}: {orientation_evidence}");
    }
    warnings
        .iter()
        .for_each(|warning| tracing::warn!("{}: {warning}", input.display()));
    let (rows, cols) = (*rows as isize, *cols as isize);
    Ok(Loaded {
        field: source.load(|row, col| wants(row as isize - rows / 2, col as isize - cols / 2))?,
        source,
    })
}

pub fn load(
    input: &Path,
    options: &ReadOptions,
    wants: impl Fn(isize, isize) -> bool,
) -> Result<Loaded> {
    read(input, Source::open(input, options)?, wants)
}

/// Counts and names the inputs that fail.
#[derive(Default)]
pub struct Failures {
    tried: usize,
    failed: usize,
}

impl Failures {
    pub fn note<T>(&mut self, input: &Path, result: Result<T>) -> Option<T> {
        self.tried += 1;
        result
            .map_err(|error| {
                self.failed += 1;
                let (name, message) = (input.display().to_string(), format!("{error:#}"));
                tracing::error!(
                    "{}",
                    if message.starts_with(&name) {
                        message
                    } else {
                        format!("{name}: {message}")
                    }
                );
            })
            .ok()
    }

    pub fn finish(self) -> Result<()> {
        ensure!(
            self.failed == 0,
            "{} of {} inputs failed",
            self.failed,
            self.tried
        );
        Ok(())
    }
}

/// A fault of ours, or of a GPU driver, need not end the batch.
fn surviving<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(anyhow!(
            "an internal error stopped it. Try --device cpu or less --memory, and please report it"
        ))
    })
}

pub fn run(flags: &BatchFlags, work: &impl Work) -> Result<()> {
    let (all, options) = (jobs(flags)?, flags.read.options());
    ensure!(
        !all.is_empty(),
        "{}: there is no input but earlier results. Name a light field or an image",
        flags.inputs[0].display()
    );
    let is_done = |job: &&Job| {
        flags.skip_existing
            && work.outputs(job).iter().all(|path| path.is_file())
            && (!work.by_view() || job.path("").is_dir())
    };
    let (done, todo): (Vec<&Job>, Vec<&Job>) = flags.share(&all).partition(is_done);
    if !done.is_empty() {
        tracing::info!("skipping {} inputs whose results exist", done.len());
    }
    let inputs: HashSet<PathBuf> = all
        .iter()
        .map(|job| job.input.as_path())
        .chain(work.reads())
        .map(resolved)
        .collect();
    let (progress, mut failures) = (Progress::new("inputs", 0, todo.len()), Failures::default());

    std::thread::scope(|scope| {
        // The next input is read while this one is computed.
        let (sender, receiver) = std::sync::mpsc::sync_channel(0);
        let (todo, options) = (&todo, &options);
        let read = move |job: &Job| {
            surviving(|| load(&job.input, options, |down, right| work.wants(down, right)))
        };
        scope.spawn(move || todo.iter().try_for_each(|job| sender.send(read(job)).ok()));
        for (job, loaded) in todo.iter().zip(receiver) {
            let start = Instant::now();
            let result = loaded.and_then(|loaded| {
                let outputs = [work.view_outputs(job, &loaded.field), work.outputs(job)].concat();
                prepare(&outputs, &loaded.source, &inputs, options)?;
                // Within the pool, an operation's parallel parts start without waking another thread.
                surviving(|| rayon::scope(|_| work.run(job, &loaded)))
            });
            if failures.note(&job.input, result).is_some() {
                work.outputs(job)
                    .iter()
                    .for_each(|path| parallux_console::print(path.display()));
                tracing::debug!(
                    "{}: computed and written in {:.2?}",
                    job.input.display(),
                    start.elapsed()
                );
            }
            progress.advance(job.name.clone());
        }
    });
    work.finish(&all)?;
    failures.finish()
}

/// Makes the outputs' folders, unless an output would replace or join an input's files.
pub fn prepare(
    outputs: &[PathBuf],
    source: &Source,
    inputs: &HashSet<PathBuf>,
    options: &ReadOptions,
) -> Result<()> {
    let own: HashSet<PathBuf> = source.files().iter().map(|file| resolved(file)).collect();
    for output in outputs {
        let target = resolved(output);
        let folder = target.parent().filter(|folder| inputs.contains(*folder));
        let is_view = output
            .file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with("view_"));
        let in_other = |folder| {
            target.exists()
                && Source::open(folder, options)
                    .is_ok_and(|other| other.files().iter().any(|file| resolved(file) == target))
        };
        let clashes = own.contains(&target)
            || inputs.contains(&target)
            || folder.is_some_and(|folder| is_view || in_other(folder));
        ensure!(
            !clashes,
            "{}: writing it would overwrite an input, or add to its views. Choose another -o",
            output.display()
        );
    }
    for folder in outputs.iter().filter_map(|output| output.parent()) {
        std::fs::create_dir_all(folder).with_context(|| {
            format!(
                "{}: cannot create this folder; choose another -o",
                folder.display()
            )
        })?;
    }
    Ok(())
}
