//! `parallux separate` and `parallux repair`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux::batch::{Job, Work};
use parallux::{DepthModel, Info, Input, Layout, Repaired, Separated, convert};
use parallux_console::print;

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{BatchFlags, ComputeFlags};
use crate::run;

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
        run::writing(
            &self.batch.batch(),
            &self
                .compute
                .workers(|device| DepthModel::load(&self.model, device).map(Separator))?,
            false,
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
        let mut batch = self.batch.batch();
        batch.options.incomplete = true;
        let jobs = self.compute.jobs(&batch)?;
        let workers = self.compute.workers(|device| {
            Ok(Repairer {
                model: DepthModel::load(&self.model, device)?,
                layout,
                only_out: (jobs.len() == 1).then(|| self.batch.out.clone()),
            })
        })?;
        run::each(&batch, &jobs, &workers, run::describe, |job, ()| {
            print(workers[0].out(job).display())
        })
    }
}

struct Repairer {
    model: DepthModel,
    layout: Layout,
    /// Where the result goes if there is one input.
    only_out: Option<PathBuf>,
}

impl Repairer {
    fn out(&self, job: &Job) -> PathBuf {
        self.only_out.clone().unwrap_or_else(|| job.path(""))
    }
}

impl Work for Repairer {
    type Output = ();

    fn wants(&self, _: isize, _: isize) -> bool {
        true
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        job.file.iter().cloned().collect()
    }

    fn view_outputs(&self, job: &Job, info: &Info) -> Vec<PathBuf> {
        let places = (0..info.rows * info.cols).filter(|_| self.by_view());
        places
            .map(|index| convert::view_path(self.out(job), (index / info.cols, index % info.cols)))
            .collect()
    }

    fn by_view(&self) -> bool {
        self.layout == Layout::Views
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<()> {
        let Repaired {
            field,
            dead_views,
            corrupted_pixels,
            ..
        } = parallux::repair(&input.field, &self.model)?;
        tracing::info!(
            "restored {corrupted_pixels} corrupted pixels and {} dead views {dead_views:?}",
            dead_views.len()
        );
        Ok(convert::write(self.out(job), &field, self.layout)?)
    }
}

struct Separator(DepthModel);

impl Work for Separator {
    type Output = Vec<String>;

    fn wants(&self, down: isize, right: isize) -> bool {
        Separated::uses_view(down, right)
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        vec![job.main("_diffuse.png"), job.path("_highlights.png")]
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let depth = self.0.estimate(&input.field)?;
        let Separated {
            diffuse,
            highlights,
            ..
        } = parallux::separate(&input.field, &depth)?;
        [diffuse, highlights]
            .iter()
            .zip(self.outputs(job))
            .try_for_each(|(part, path)| part.save(path))?;
        Ok(depth.warnings)
    }
}
