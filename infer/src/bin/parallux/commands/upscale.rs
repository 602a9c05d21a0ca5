//! `parallux upscale`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::batch::{Job, Work};
use parallux::{DepthModel, Device, Effort, Image, Info, Input, Upscaled, Upscaler, report};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{BatchFlags, ComputeFlags, Views};
use crate::{Usage, run};

#[derive(Args)]
pub struct Flags {
    /// The factor: 2, 3 or 4; or 1, which cleans a view of noise with the help of the others
    #[arg(long, value_parser = value_parser!(u8).range(1..=4))]
    scale: u8,
    /// A sharp photo from at or near a view's place, which lends its detail to every view
    #[arg(long, value_name = "PHOTO")]
    guide: Option<PathBuf>,
    /// fusion, rdm4d, rdm3d, rdm2d, or a model file [default: fusion, or rdm2d for a single image]
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<PathBuf>,
    /// fast, normal or best: time against accuracy, for fusion
    #[arg(long, default_value_t)]
    effort: Effort,
    /// Leave in the zipper of a Lytro decoder, which is otherwise filtered out where it is found
    #[arg(long)]
    keep_zipper: bool,
    /// Leave in the blur of a soft lens, which fusion otherwise undoes where it finds one
    #[arg(long)]
    keep_blur: bool,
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
    guide: Option<Image>,
    /// For light fields, and for single images.
    models: [(&'a Path, Upscaler); 2],
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        if out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?.is_some() && self.views == Views::All
        {
            return Err(Usage("--views all writes several files. Give -o a folder".into()).into());
        }
        if self.scale == 1 && (self.model.is_some() || self.guide.is_some()) {
            return Err(Usage("--model and --guide are for a --scale of 2, 3 or 4".into()).into());
        }
        let guide = self.guide.as_ref().map(Image::open).transpose()?;
        let workers = self.compute.workers(|device| {
            let [many, one] = [Upscaler::DEFAULT, Upscaler::SINGLE_IMAGE].map(|default| {
                let name = self.model.as_deref().unwrap_or(Path::new(default));
                let model = Upscaler::load(name, usize::from(self.scale), device);
                model.map(|model| {
                    (
                        name,
                        model
                            .with_effort(self.effort)
                            .with_zipper_filter(!self.keep_zipper)
                            .with_deblurring(!self.keep_blur),
                    )
                })
            });
            Ok(Enlarger {
                flags: self,
                models: [many?, one?],
                device: device.clone(),
                guide: guide.clone(),
            })
        })?;
        let mut batch = self.batch.batch();
        batch.options.prefer_photos = true;
        run::writing(&batch, &workers, self.report)
    }
}

impl Work for Enlarger<'_> {
    type Output = Vec<String>;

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

    fn view_outputs(&self, job: &Job, info: &Info) -> Vec<PathBuf> {
        if self.by_view() {
            job.views(info, "png")
        } else {
            Vec::new()
        }
    }

    fn by_view(&self) -> bool {
        self.flags.views == Views::All
    }

    fn reads(&self) -> Vec<&Path> {
        self.flags
            .model
            .iter()
            .chain(&self.flags.truth)
            .chain(&self.flags.guide)
            .map(PathBuf::as_path)
            .collect()
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let field = &input.field;
        let is_single = field.views().count() == 1;
        let (name, model) = &self.models[usize::from(is_single)];
        field.reference_view().check_format(job.main(".png"))?;
        let truth = self.flags.truth.as_ref().map(Image::open).transpose()?;
        let large = self
            .guide
            .iter()
            .try_fold(model.run(field, None)?, Upscaled::guided)?;
        if self.by_view() {
            let progress = parallux_console::Progress::new("views", 0, field.views().count());
            for (place @ (row, col), _) in field.views() {
                large.view(row, col)?.save(job.view(place, "png"))?;
                progress.advance("");
            }
        }
        large.image.save(job.main(".png"))?;
        if self.flags.report {
            let depth = (!is_single)
                .then(|| DepthModel::load(DepthModel::DEFAULT, &self.device)?.estimate(field))
                .transpose()?;
            report::upscale(
                job,
                input,
                &large.image,
                depth.as_ref(),
                truth.as_ref(),
                name,
            )?;
        }
        Ok(large.warnings)
    }
}
