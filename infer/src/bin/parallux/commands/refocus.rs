//! `parallux refocus`

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::batch::{Job, Work};
use parallux::{Aperture, Effort, Input, ViewModel, Widening};

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{self, BatchFlags, ComputeFlags};
use crate::{Usage, run};

#[derive(Args)]
pub struct Flags {
    /// The plane in focus; or a stack, as MIN:MAX or D1,D2,..., written as <name>/focus_00.png, ...
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = focus, required_unless_present = "at")]
    disparity: Option<Focus>,
    /// Focus on this pixel of the reference view, counted from the top left
    #[arg(long, value_name = "X,Y", value_parser = pixel, conflicts_with = "disparity")]
    at: Option<(usize, usize)>,
    /// Blur as a round lens does that is this many times as wide as the opening; auto gives a shallow focus
    #[arg(long, value_name = "FACTOR|auto", conflicts_with = "no_fill")]
    widen: Option<Widening>,
    /// Pictures in a stack from MIN to MAX
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = value_parser!(u16).range(2..=1000))]
    steps: u16,
    /// The opening's radius in view steps; 0 is the reference view alone [default: every view]
    #[arg(long, value_name = "RADIUS", value_parser = radius)]
    aperture: Option<f32>,
    /// Average the given views alone. Otherwise the gaps of a sparse grid are filled with new views, and a row gets a round lens
    #[arg(long)]
    no_fill: bool,
    /// fast, normal or best: time against the accuracy of the disparity [default: fast, or normal with --widen or --at]
    #[arg(long)]
    effort: Option<Effort>,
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

fn pixel(text: &str) -> Result<(usize, usize), &'static str> {
    let parts = text.split_once(',');
    let pixel = parts.and_then(|(x, y)| x.trim().parse().ok().zip(y.trim().parse().ok()));
    pixel.ok_or("give two whole numbers, such as 120,80")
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
        let effort = self
            .effort
            .unwrap_or(match self.widen.is_some() || self.at.is_some() {
                true => Effort::Normal,
                false => Effort::Fast,
            });
        let workers = self.compute.workers(|device| {
            let model = ViewModel::load(ViewModel::DEFAULT, device)?.with_effort(effort);
            let model = self.widen.into_iter().fold(model, ViewModel::with_widening);
            Ok(Focuser {
                flags: self,
                model,
                radius: self.aperture.unwrap_or(f32::INFINITY),
            })
        })?;
        run::writing(&self.batch.batch(), &workers, false)
    }

    /// There are none with `--at`, whose plane depends on the input.
    fn planes(&self) -> Vec<f32> {
        match self.disparity {
            None => Vec::new(),
            Some(Focus::Planes(ref planes)) => planes.clone(),
            Some(Focus::Between(low, high)) => (0..self.steps)
                .map(|step| low + (high - low) * f32::from(step) / f32::from(self.steps - 1))
                .collect(),
        }
    }
}

impl Work for Focuser<'_> {
    type Output = Vec<String>;

    fn wants(&self, down: isize, right: isize) -> bool {
        self.flags.widen.is_some()
            || self.flags.at.is_some()
            || Aperture::uses_view(self.radius, down, right)
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        match self.flags.planes().len() {
            0 | 1 => vec![job.main(".png")],
            count => (0..count)
                .map(|index| job.path("").join(format!("focus_{index:02}.png")))
                .collect(),
        }
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let mut aperture = self.model.aperture(&input.field, self.radius);
        let planes = match self.flags.at {
            Some((x, y)) => vec![aperture.disparity_at(x, y)?],
            None => self.flags.planes(),
        };
        for (plane, path) in planes.into_iter().zip(self.outputs(job)) {
            let image = if self.flags.no_fill {
                parallux::refocus(&input.field, plane, self.radius)
            } else {
                aperture.refocus(plane)
            };
            image?.save(path)?;
        }
        Ok(aperture.warnings)
    }
}
