//! `parallux inpaint` and `parallux denoise`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use parallux::{Denoiser, Inpainter};
use parallux_data::{Image, Layout};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::batch::{self, Loaded, Work};
use crate::flags::{self, BatchFlags, ComputeFlags};
use crate::plan::Job;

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
        let (model, mask) = (
            Inpainter::load(&self.model, &self.compute.open()?)?,
            Image::open(&self.mask)?,
        );
        let filter = |image: &Image| {
            model
                .inpaint(image, &mask)
                .with_context(|| format!("with {}", self.mask.display()))
        };
        each_image(&self.batch, vec![&self.model, &self.mask], filter)
    }
}

impl DenoiseFlags {
    pub fn run(&self) -> Result<()> {
        out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?;
        let model = Denoiser::load(&self.model, &self.compute.open()?)?;
        each_image(&self.batch, vec![&self.model], |image| {
            Ok(model.denoise(image, self.sigma)?)
        })
    }
}

/// These commands take every image as it is, even one that is a view or a mosaic.
fn each_image(
    flags: &BatchFlags,
    reads: Vec<&Path>,
    filter: impl Fn(&Image) -> Result<Image> + Sync,
) -> Result<()> {
    let mut flags = flags.clone();
    if flags.read.grid.is_none() {
        flags.read.layout.get_or_insert(Layout::Photo);
    }
    batch::run(&flags, &Filter { reads, filter })
}

struct Filter<'a, F> {
    reads: Vec<&'a Path>,
    filter: F,
}

impl<F: Fn(&Image) -> Result<Image> + Sync> Work for Filter<'_, F> {
    fn wants(&self, _: isize, _: isize) -> bool {
        false
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        vec![job.main(".png")]
    }

    fn reads(&self) -> Vec<&Path> {
        self.reads.clone()
    }

    fn run(&self, job: &Job, loaded: &Loaded) -> Result<()> {
        let image = loaded.field.reference_view();
        image.check_format(job.main(".png"))?;
        Ok((self.filter)(image)?.save(job.main(".png"))?)
    }
}
