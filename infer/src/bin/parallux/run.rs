//! Running a batch, and telling the user how it goes.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use parallux::batch::{Batch, Event, Job, Work};
use parallux::{ErrorKind, Info, Input};
use parallux_console::Progress;

use crate::Usage;

/// Passes on what an input's reader found and doubts.
pub fn describe(
    Input {
        source, warnings, ..
    }: &Input,
) {
    let Info {
        rows,
        cols,
        width,
        height,
        layout,
        orientation,
        orientation_evidence,
        ..
    } = source.info();
    let found = format!(
        "{}: {rows}x{cols} views of {width}x{height}, {layout}, {orientation}: {orientation_evidence}",
        source.path().display()
    );
    if *orientation == Default::default() {
        tracing::debug!("{found}")
    } else {
        tracing::info!("{found}")
    }
    warn(source.path(), warnings);
}

pub fn warn(input: &std::path::Path, warnings: &[String]) {
    warnings
        .iter()
        .for_each(|warning| tracing::warn!("{}: {warning}", input.display()));
}

pub fn jobs(batch: &Batch) -> Result<Vec<Job>> {
    batch.jobs().map_err(|error| match error.kind() {
        ErrorKind::InvalidArgument => Usage(error.to_string()).into(),
        _ => error.into(),
    })
}

/// Hands each result to `done`. It fails at the end if any input did.
pub fn each<W: Work>(
    batch: &Batch,
    jobs: &[Job],
    workers: &[W],
    on_read: fn(&Input),
    mut done: impl FnMut(&Job, W::Output),
) -> Result<()> {
    let mut progress = None;
    let mut started = HashMap::new();
    let mut tried = 0;
    let mut failed = 0;
    batch.run_on(jobs, workers, |event| match event {
        Event::Planned(todo, skipped) => {
            if skipped > 0 {
                tracing::info!("skipping {skipped} inputs whose results exist");
            }
            (progress, tried) = (Some(Progress::new("inputs", 0, todo)), todo);
        }
        Event::Read(job, input) => {
            on_read(input);
            started.insert(job.name.clone(), Instant::now());
        }
        Event::Finished(job, result) => {
            match result {
                Ok(output) => {
                    done(job, output);
                    tracing::debug!(
                        "{}: computed and written in {:.2?}",
                        job.input.display(),
                        started
                            .remove(&job.name)
                            .map(|start| start.elapsed())
                            .unwrap_or_default()
                    );
                }
                Err(error) => {
                    tracing::error!("{error}");
                    failed += 1;
                }
            }
            progress
                .iter()
                .for_each(|progress| progress.advance(job.name.clone()));
        }
        _ => {}
    });
    ensure!(failed == 0, "{failed} of {tried} inputs failed");
    Ok(())
}

/// Prints the files that the `workers` write and the warnings that they give. With `report`, it ends with an index of the pages.
pub fn writing(
    batch: &Batch,
    workers: &[impl Work<Output = Vec<String>>],
    report: bool,
) -> Result<()> {
    let jobs = jobs(batch)?;
    let outcome = each(batch, &jobs, workers, describe, |job, warnings| {
        warn(&job.input, &warnings);
        workers[0]
            .outputs(job)
            .iter()
            .map(PathBuf::as_path)
            .for_each(|path| parallux_console::print(path.display()));
    });
    if report {
        parallux::report::index(&jobs)?;
    }
    outcome
}
