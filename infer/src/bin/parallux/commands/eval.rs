//! `parallux eval`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use parallux::{Image, eval};
use parallux_console::ThreadFlags;

use super::{eval_depth, eval_models};

#[derive(Subcommand)]
pub enum Flags {
    /// Score a disparity map, or models or a folder of maps on a data set, each scene by its benchmark's protocol
    #[command(after_help = "Examples:
  parallux eval depth out/sample.pfm --truth data/sample --json
  parallux eval depth out/sample.pfm --truth data/sample --confidence out/sample_confidence.pfm
  parallux eval depth pair.pfm --truth gt.pfm --mask visible.png --border 0
  parallux eval depth scenes --model cascade --model sweep
  parallux eval depth scenes --maps out --csv")]
    Depth(eval_depth::Flags),
    /// Score an image by PSNR and SSIM on luma
    #[command(after_help = "Examples:\n  parallux eval image large.png --truth original.png")]
    Image(Files),
    /// Shrink, enlarge and score light fields under BasicLFSR's protocol, beside bicubic
    #[command(after_help = "Examples:
  parallux eval upscale scenes --scale 2
  parallux eval upscale scenes --scale 3 --model rdm2d --model rdm3d --central 7
  parallux eval upscale scenes --scale 2 --shrink square")]
    Upscale(eval_models::UpscaleFlags),
    /// Make a grid's views from its four corners and score them, beside the plain warp
    #[command(
        after_help = "Examples:\n  parallux eval views scenes\n  parallux eval views data/sample --central 5"
    )]
    Views(eval_models::ViewsFlags),
    /// Hide scattered pixels of images, inpaint and score them, beside Laplacian inpainting
    #[command(after_help = "Examples:\n  parallux eval inpaint photos --missing 0.8")]
    Inpaint(eval_models::InpaintFlags),
    /// Add Gaussian noise to images, denoise and score them
    #[command(after_help = "Examples:\n  parallux eval denoise photos --sigma 25")]
    Denoise(eval_models::DenoiseFlags),
}

#[derive(Args)]
pub struct Files {
    /// The result to score
    estimate: PathBuf,
    /// The true image
    #[arg(long, value_name = "FILE")]
    truth: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: ThreadFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Depth(flags) => flags.run()?,
            Self::Image(files) => files.score()?,
            Self::Upscale(flags) => flags.run()?,
            Self::Views(flags) => flags.run()?,
            Self::Inpaint(flags) => flags.run()?,
            Self::Denoise(flags) => flags.run()?,
        }
        Ok(())
    }
}

impl Files {
    fn score(&self) -> Result<()> {
        self.threads.start();
        let both = || {
            format!(
                "{} against {}",
                self.estimate.display(),
                self.truth.display()
            )
        };
        let estimate = Image::open(&self.estimate)?;
        let truth = Image::open(&self.truth)?;
        let scores = eval::image(&estimate, &truth).with_context(both)?;
        let theirs = eval::image_ssim_basiclfsr(&estimate, &truth)?;
        super::print_scores(
            &[
                ("psnr", scores.psnr),
                ("ssim", scores.ssim),
                ("ssim_basiclfsr", theirs),
            ],
            self.json,
        );
        Ok(())
    }
}
