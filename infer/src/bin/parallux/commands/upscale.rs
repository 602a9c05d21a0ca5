//! `parallux upscale`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::{DepthModel, Device, Upscaler};
use parallux_data::{Image, LightField};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::batch::{self, Loaded, Work};
use crate::flags::{BatchFlags, ComputeFlags, Views};
use crate::plan::Job;
use crate::{Usage, report};

#[derive(Args)]
pub struct Flags {
    /// The factor: 2, 3 or 4
    #[arg(long, value_parser = value_parser!(u8).range(2..=4))]
    scale: u8,
    /// rdm4d, rdm3d, rdm2d, or a model file [default: rdm4d, or rdm2d for a single image]
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<PathBuf>,
    /// With all, each view goes to <name>/view_RR_CC.png
    #[arg(long, default_value = "center")]
    views: Views,
    /// Also write <name>.html, a page for exploring the result
    #[arg(long)]
    report: bool,
    /// The true large image of the one input, for the report's error map and scores
    #[arg(long, value_name = "FILE", requires = "report")]
    truth: Option<PathBuf>,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

struct Enlarger<'a> {
    flags: &'a Flags,
    device: Device,
    /// For light fields, and for single images.
    models: [(&'a Path, Upscaler); 2],
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        if out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?.is_some() && self.views == Views::All
        {
            return Err(Usage("--views all writes several files. Give -o a folder".into()).into());
        }
        let device = self.compute.open()?;
        let [many, one] = [Upscaler::DEFAULT, Upscaler::SINGLE_IMAGE].map(|default| {
            let name = self.model.as_deref().unwrap_or(Path::new(default));
            Upscaler::load(name, usize::from(self.scale), &device).map(|model| (name, model))
        });
        batch::run(
            &self.batch,
            &Enlarger {
                flags: self,
                models: [many?, one?],
                device,
            },
        )
    }
}

impl Work for Enlarger<'_> {
    fn wants(&self, down: isize, right: isize) -> bool {
        self.by_view()
            || self.models[0].1.uses_view(down, right)
            || (self.flags.report && report::shows_view(down, right))
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        std::iter::once(job.main(".png"))
            .chain(self.flags.report.then(|| job.path(".html")))
            .collect()
    }

    fn view_outputs(&self, job: &Job, field: &LightField) -> Vec<PathBuf> {
        field
            .views()
            .filter(|_| self.by_view())
            .map(|(place, _)| job.view(place, "png"))
            .collect()
    }

    fn by_view(&self) -> bool {
        self.flags.views == Views::All
    }

    fn reads(&self) -> Vec<&Path> {
        self.flags
            .model
            .iter()
            .chain(&self.flags.truth)
            .map(PathBuf::as_path)
            .collect()
    }

    fn run(&self, job: &Job, loaded @ Loaded { field, .. }: &Loaded) -> Result<()> {
        let is_single = field.views().count() == 1;
        let (name, model) = &self.models[usize::from(is_single)];
        field.reference_view().check_format(job.main(".png"))?;
        let truth = self.flags.truth.as_ref().map(Image::open).transpose()?;
        let large = model.upscale(field)?;
        if self.by_view() {
            let progress = parallux_console::Progress::new("views", 0, field.views().count());
            for (place @ (row, col), _) in field.views() {
                let view = if place == field.reference() {
                    large.clone()
                } else {
                    model.upscale_view(field, row, col)?
                };
                view.save(job.view(place, "png"))?;
                progress.advance("");
            }
        }
        large.save(job.main(".png"))?;
        if self.flags.report {
            let depth = (!is_single)
                .then(|| DepthModel::load(DepthModel::DEFAULT, &self.device)?.estimate(field))
                .transpose()?;
            report::upscale(job, loaded, &large, depth.as_ref(), truth.as_ref(), name)?;
        }
        Ok(())
    }

    fn finish(&self, jobs: &[Job]) -> Result<()> {
        if self.flags.report {
            report::index(jobs)
        } else {
            Ok(())
        }
    }
}
