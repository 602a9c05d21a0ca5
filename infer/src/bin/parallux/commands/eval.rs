//! `parallux eval`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use parallux::{Disparity, Image, eval};
use parallux_console::print;

use super::eval_models;

#[derive(Subcommand)]
pub enum Flags {
    /// Score a disparity map as the 4D Light Field Benchmark does, wherever the truth is finite
    #[command(after_help = "Examples:
  parallux eval depth out/sample.pfm --truth data/sample --json
  parallux eval depth out/sample.pfm --truth data/sample --confidence out/sample_confidence.pfm
  parallux eval depth pair.pfm --truth gt.pfm --mask visible.png --border 0")]
    Depth {
        #[command(flatten)]
        files: Files,
        /// Also score BadPix(0.07) without the tenth of the pixels that is lowest in this map
        #[arg(long, value_name = "FILE")]
        confidence: Option<PathBuf>,
        /// Score only the pixels that are not black in this image
        #[arg(long, value_name = "FILE")]
        mask: Option<PathBuf>,
        /// Leave out this many pixels along each side. Stereo benchmarks take 0
        #[arg(long, value_name = "PIXELS", default_value_t = eval::DEPTH_BORDER)]
        border: usize,
    },
    /// Score an image by PSNR and SSIM on luma
    #[command(after_help = "Examples:\n  parallux eval image large.png --truth original.png")]
    Image(Files),
    /// Shrink, enlarge and score light fields under BasicLFSR's protocol, beside bicubic
    #[command(after_help = "Examples:
  parallux eval upscale scenes --scale 2
  parallux eval upscale scenes --scale 3 --model rdm2d --model rdm3d --central 7")]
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
    /// A file, or for depth a scene that has its true disparity
    #[arg(long, value_name = "FILE|SCENE")]
    truth: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Depth {
                files,
                confidence,
                mask,
                border,
            } => {
                let (estimate, truth) = (
                    Disparity::open(&files.estimate)?,
                    eval::true_disparity(&files.truth)?,
                );
                let image = mask.as_ref().map(Image::open).transpose()?;
                let inside = mask
                    .as_ref()
                    .map_or(String::new(), |mask| format!(" inside {}", mask.display()));
                let errors = eval::DepthErrors::new(&estimate, &truth, *border, image.as_ref())
                    .with_context(|| files.both() + &inside)?;
                let mut rows = eval::depth(&errors);
                if let Some(path) = confidence {
                    let confident = errors
                        .most_confident(&Disparity::open(path)?)
                        .with_context(|| path.display().to_string())?;
                    rows.push(("badpix007_confident", confident.scores().badpix007));
                }
                files.show(&rows);
            }
            Self::Image(files) => {
                let scores =
                    eval::image(&Image::open(&files.estimate)?, &Image::open(&files.truth)?)
                        .with_context(|| files.both())?;
                files.show(&[("psnr", scores.psnr), ("ssim", scores.ssim)]);
            }
            Self::Upscale(flags) => flags.run()?,
            Self::Views(flags) => flags.run()?,
            Self::Inpaint(flags) => flags.run()?,
            Self::Denoise(flags) => flags.run()?,
        }
        Ok(())
    }
}

impl Files {
    fn both(&self) -> String {
        format!(
            "{} against {}",
            self.estimate.display(),
            self.truth.display()
        )
    }

    fn show(&self, rows: &[(&str, f64)]) {
        if self.json {
            print(rows.iter().copied().collect::<serde_json::Value>());
        } else {
            rows.iter()
                .for_each(|(name, value)| print(format!("{name:<10} {value:.4}")));
        }
    }
}
