//! `parallux refocus`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, value_parser};
use parallux_console::DeviceFlags;

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::Usage;
use crate::batch::{self, Loaded, Work};
use crate::flags::{self, BatchFlags};
use crate::plan::Job;

#[derive(Args)]
pub struct Flags {
    /// The plane in focus; or a stack, as MIN:MAX or D1,D2,..., written as <name>/focus_00.png, ...
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = focus)]
    disparity: Focus,
    /// Pictures in a stack from MIN to MAX
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = value_parser!(u16).range(2..=1000))]
    steps: u16,
    /// The opening's radius in view steps; 0 is the reference view alone [default: every view]
    #[arg(long, value_name = "RADIUS", value_parser = radius)]
    aperture: Option<f32>,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    device: DeviceFlags,
}

#[derive(Clone)]
enum Focus {
    Planes(Vec<f32>),
    Between(f32, f32),
}

fn focus(text: &str) -> Result<Focus, String> {
    if text.contains(':') {
        return flags::range(text).map(|(low, high)| Focus::Between(low, high));
    }
    text.split(',')
        .map(flags::number)
        .collect::<Result<_, _>>()
        .map(Focus::Planes)
}

fn radius(text: &str) -> Result<f32, String> {
    text.parse()
        .ok()
        .filter(|radius| *radius >= 0.0)
        .ok_or_else(|| "give a radius of 0 or more".to_owned())
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        if out_extension(&self.batch.out, &IMAGE_EXTENSIONS)?.is_some() && self.planes().len() > 1 {
            return Err(Usage("a stack is several files. Give -o a folder".into()).into());
        }
        self.device.start_threads();
        batch::run(&self.batch, self)
    }

    fn planes(&self) -> Vec<f32> {
        match self.disparity {
            Focus::Planes(ref planes) => planes.clone(),
            Focus::Between(low, high) => (0..self.steps)
                .map(|step| low + (high - low) * f32::from(step) / f32::from(self.steps - 1))
                .collect(),
        }
    }
}

impl Work for Flags {
    fn wants(&self, down: isize, right: isize) -> bool {
        self.aperture
            .is_none_or(|radius| (down as f32).hypot(right as f32) < radius + 1.0)
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        match self.planes().len() {
            1 => vec![job.main(".png")],
            count => (0..count)
                .map(|index| job.path("").join(format!("focus_{index:02}.png")))
                .collect(),
        }
    }

    fn run(&self, job: &Job, Loaded { field, .. }: &Loaded) -> Result<()> {
        ensure!(
            field.rows() * field.cols() > 1,
            "refocusing needs a light field, and this is one picture. If it holds several views, give --layout and --grid"
        );
        for (plane, path) in self.planes().into_iter().zip(self.outputs(job)) {
            parallux_data::refocus(field, plane, self.aperture.unwrap_or(f32::INFINITY))?
                .save(path)?;
        }
        Ok(())
    }
}
