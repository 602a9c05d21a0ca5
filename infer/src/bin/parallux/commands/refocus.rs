//! `parallux refocus`

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::batch::{Job, Work};
use parallux::{Aperture, Effort, Input, ViewModel};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{self, BatchFlags, ComputeFlags};
use crate::{Usage, run};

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
    /// Average the given views alone. Otherwise the gaps of a sparse grid are filled with new views
    #[arg(long)]
    no_fill: bool,
    /// fast, normal or best: time against the accuracy of the new views
    #[arg(long, default_value = "fast")]
    effort: Effort,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

struct Focuser<'a> {
    flags: &'a Flags,
    model: ViewModel,
    radius: f32,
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
        let workers = self.compute.workers(|device| {
            let model = ViewModel::load(ViewModel::DEFAULT, device)?.with_effort(self.effort);
            Ok(Focuser {
                flags: self,
                model,
                radius: self.aperture.unwrap_or(f32::INFINITY),
            })
        })?;
        run::writing(&self.batch.batch(), &workers, false)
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

impl Work for Focuser<'_> {
    type Output = Vec<String>;

    fn wants(&self, down: isize, right: isize) -> bool {
        Aperture::uses_view(self.radius, down, right)
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        match self.flags.planes().len() {
            1 => vec![job.main(".png")],
            count => (0..count)
                .map(|index| job.path("").join(format!("focus_{index:02}.png")))
                .collect(),
        }
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let mut aperture = self.model.aperture(&input.field, self.radius);
        for (plane, path) in self.flags.planes().into_iter().zip(self.outputs(job)) {
            let image = if self.flags.no_fill {
                parallux::refocus(&input.field, plane, self.radius)
            } else {
                aperture.refocus(plane)
            };
            image?.save(path)?;
        }
        let field = &input.field;
        let distances = field
            .views()
            .map(|(place, _)| field.offset(field.reference(), place));
        let reach = distances
            .map(|[down, right]| down.hypot(right))
            .fold(0.0, f32::max);
        let too_wide = self.flags.aperture.filter(|radius| *radius > reach + 1.0).map(|radius| {
            format!("--aperture {radius} is larger than its views, which reach {reach:.1} steps, so the blur is that of {reach:.1}")
        });
        Ok(aperture.warnings.into_iter().chain(too_wide).collect())
    }
}
