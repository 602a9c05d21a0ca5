//! `parallux separate` and `parallux repair`

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux::DepthModel;
use parallux_console::print;
use parallux_data::{Layout, Source, convert};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::batch::{self, Failures, Loaded, Work};
use crate::flags::{BatchFlags, ComputeFlags};
use crate::low_rank::{REACH, repair, separate};
use crate::plan::{self, Job, resolved};

#[derive(Args)]
pub struct Flags {
    /// The disparity model that aligns the views
    #[arg(long, value_name = "NAME|FILE", default_value = "sweep")]
    model: PathBuf,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

impl Flags {
    pub fn separate(&self) -> Result<()> {
        out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?;
        batch::run(
            &self.batch,
            &Separator(DepthModel::load(&self.model, &self.compute.open()?)?),
        )
    }

    /// One input's views go straight into OUT, and those of several into a folder each.
    pub fn repair(&self) -> Result<()> {
        let is_file =
            out_extension(&self.batch.out, &[&IMAGE_EXTENSIONS[..], &["npy"]].concat())?.is_some();
        let layout = if is_file {
            convert::default_layout(&self.batch.out)
        } else {
            Layout::Views
        };
        let model = DepthModel::load(&self.model, &self.compute.open()?)?;
        let (jobs, options) = (plan::jobs(&self.batch)?, self.batch.read.options());
        let inputs: HashSet<PathBuf> = jobs.iter().map(|job| resolved(&job.input)).collect();
        let mut failures = Failures::default();
        for job in self.batch.share(&jobs) {
            let out = if jobs.len() == 1 {
                self.batch.out.clone()
            } else {
                job.path("")
            };
            let result = Source::open_incomplete(&job.input, &options)
                .map_err(anyhow::Error::from)
                .and_then(|source| {
                    let Loaded { source, field } = batch::read(&job.input, source, |_, _| true)?;
                    let outputs = convert::outputs(&out, &repair::whole_grid(&field)?, layout);
                    if !(self.batch.skip_existing && outputs.iter().all(|path| path.is_file())) {
                        batch::prepare(&outputs, &source, &inputs, &options)?;
                        convert::write(&out, &repair::repair(&field, &model)?, layout)?;
                        print(out.display());
                    }
                    Ok(())
                });
            failures.note(&job.input, result);
        }
        failures.finish()
    }
}

struct Separator(DepthModel);

impl Work for Separator {
    fn wants(&self, down: isize, right: isize) -> bool {
        down.abs().max(right.abs()) <= REACH
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        vec![job.main("_diffuse.png"), job.path("_highlights.png")]
    }

    fn run(&self, job: &Job, Loaded { field, .. }: &Loaded) -> Result<()> {
        let parts = separate::separate(field, self.0.estimate(field)?.disparity.values())?;
        parts
            .iter()
            .zip(self.outputs(job))
            .try_for_each(|(part, path)| Ok(part.save(path)?))
    }
}
