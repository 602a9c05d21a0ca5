//! `parallux inpaint` and `parallux denoise`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use parallux::batch::{Job, Work};
use parallux::{Denoiser, Image, Inpainter, Input, Layout};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{self, BatchFlags, ComputeFlags};
use crate::run;

#[derive(Args)]
pub struct InpaintFlags {
    /// An image of the same size. Its non-zero pixels are filled
    #[arg(long)]
    mask: PathBuf,
    /// inpaint, or a model file
    #[arg(long, value_name = "NAME|FILE", default_value = Inpainter::DEFAULT)]
    model: PathBuf,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

#[derive(Args)]
pub struct DenoiseFlags {
    /// The noise's standard deviation, on the 0..255 scale
    #[arg(long, value_name = "S", value_parser = flags::sigma)]
    sigma: f32,
    /// denoise, or a model file
    #[arg(long, value_name = "NAME|FILE", default_value = Denoiser::DEFAULT)]
    model: PathBuf,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

impl InpaintFlags {
    pub fn run(&self) -> Result<()> {
        out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?;
        let mask = &Image::open(&self.mask)?;
        let workers = self.compute.workers(|device| {
            let model = Inpainter::load(&self.model, device)?;
            let filter = move |image: &Image| {
                model
                    .inpaint(image, mask)
                    .map_err(|error| error.about(format!("with {}", self.mask.display())))
            };
            Ok(Filter {
                reads: vec![&self.model, &self.mask],
                filter,
            })
        })?;
        each_image(&self.batch, &workers)
    }
}

impl DenoiseFlags {
    pub fn run(&self) -> Result<()> {
        out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?;
        let workers = self.compute.workers(|device| {
            let model = Denoiser::load(&self.model, device)?;
            Ok(Filter {
                reads: vec![&self.model],
                filter: move |image: &Image| model.denoise(image, self.sigma),
            })
        })?;
        each_image(&self.batch, &workers)
    }
}

/// These commands take every image as it is, even one that is a view or a mosaic.
fn each_image(flags: &BatchFlags, workers: &[impl Work<Output = Vec<String>>]) -> Result<()> {
    let mut flags = flags.clone();
    if flags.read.read.grid.is_none() {
        flags.read.read.layout.get_or_insert(Layout::Photo);
    }
    run::writing(&flags.batch(), workers, false)
}

struct Filter<'a, F> {
    reads: Vec<&'a Path>,
    filter: F,
}

impl<F: Fn(&Image) -> parallux::Result<Image> + Sync> Work for Filter<'_, F> {
    type Output = Vec<String>;

    fn wants(&self, _: isize, _: isize) -> bool {
        false
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        vec![job.main(".png")]
    }

    fn reads(&self) -> Vec<&Path> {
        self.reads.clone()
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let image = input.field.reference_view();
        image.check_format(job.main(".png"))?;
        (self.filter)(image)?.save(job.main(".png"))?;
        Ok(Vec::new())
    }
}
