//! `parallux eval upscale|views|inpaint|denoise`

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::batch::{Job, Work};
use parallux::eval::{self, Comparison, ImageScores, Shrinking};
use parallux::{Denoiser, Effort, Inpainter, Input, LightField, Upscaler, ViewModel};
use parallux_console::{InputFlags, print};
use serde_json::{Value, json};

use crate::flags::{self, ComputeFlags, Views};
use crate::run;

#[derive(Args)]
struct Common {
    /// Light fields or images, or folders of them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// A model to score; repeat it for more [default: that of the command]
    #[arg(long, value_name = "NAME|FILE")]
    model: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: InputFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

#[derive(Args)]
pub struct UpscaleFlags {
    /// The factor: 2, 3 or 4
    #[arg(long, value_parser = value_parser!(u8).range(2..=4))]
    scale: u8,
    /// Keep the central NxN views
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u8).range(1..))]
    central: u8,
    /// How the views are made small: bicubic as benchmarks do, square as a sensor's pixels do, or soft for a soft lens
    #[arg(long, value_name = "HOW", default_value = "bicubic")]
    shrink: Shrinking,
    /// Give the reference view at its full size as the guide, and score the other views
    #[arg(long, conflicts_with = "views")]
    guide: bool,
    /// Score the reference view, or the mean of all as BasicLFSR's tables do
    #[arg(long, default_value = "center")]
    views: Views,
    /// fast, normal or best: time against accuracy, for fusion
    #[arg(long, default_value_t)]
    effort: Effort,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct ViewsFlags {
    /// Keep the central NxN views
    #[arg(long, value_name = "N", default_value_t = 7, value_parser = value_parser!(u8).range(3..))]
    central: u8,
    /// fast, normal or best: time against the accuracy of the disparity
    #[arg(long, default_value_t)]
    effort: Effort,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct InpaintFlags {
    /// The share of the pixels to hide
    #[arg(long, default_value_t = 0.8, value_parser = share)]
    missing: f64,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct DenoiseFlags {
    /// The noise's standard deviation, on the 0..255 scale
    #[arg(long, value_name = "S", value_parser = flags::sigma)]
    sigma: f32,
    #[command(flatten)]
    common: Common,
}

fn share(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|share| (0.01..=0.99).contains(share))
        .ok_or_else(|| "give a share from 0.01 to 0.99".to_owned())
}

struct Scorer<F> {
    /// Views on each side of the reference view that it reads.
    reach: isize,
    score: F,
}

impl<F: Fn(&LightField) -> parallux::Result<Comparison> + Sync> Work for Scorer<F> {
    type Output = Comparison;

    fn wants(&self, down: isize, right: isize) -> bool {
        down.abs().max(right.abs()) <= self.reach
    }

    fn run(&self, _: &Job, input: &Input) -> parallux::Result<Comparison> {
        (self.score)(&input.field)
    }
}

impl Common {
    /// Prints a row for each input: the baseline's scores, then each model's.
    fn table<M: Sync>(
        &self,
        [baseline, default]: [&str; 2],
        load: impl Fn(&Path, &parallux::Device) -> parallux::Result<M>,
        reach: isize,
        score: impl Fn(&LightField, &[M]) -> parallux::Result<Comparison> + Sync,
    ) -> Result<()> {
        let default = [PathBuf::from(default)];
        let names = if self.model.is_empty() {
            &default[..]
        } else {
            &self.model
        };
        let score = &score;
        let scorers = self.compute.workers(|device| {
            let models = names
                .iter()
                .map(|name| load(name, device))
                .collect::<parallux::Result<Vec<_>>>()?;
            Ok(Scorer {
                reach,
                score: move |field: &LightField| score(field, &models),
            })
        })?;
        let columns: Vec<_> = std::iter::once(baseline.to_owned())
            .chain(names.iter().map(|name| name.display().to_string()))
            .collect();

        let mut batch = flags::reading(&self.inputs, &self.read);
        batch.options.prefer_photos = true;
        let mut scored = HashMap::new();
        let jobs = run::jobs(&batch)?;
        let outcome = run::each(&batch, &jobs, &scorers, run::describe, |job, row| {
            scored.insert(job.name.clone(), row);
        });
        let (names, rows): (Vec<_>, Vec<_>) = jobs
            .iter()
            .filter_map(|job| scored.remove_entry(&job.name))
            .unzip();
        let cells = |row: &Comparison| -> Vec<(ImageScores, f64)> {
            let scores = [&row.baseline].into_iter().chain(&row.models).copied();
            scores.zip(row.ssim_basiclfsr.iter().copied()).collect()
        };
        let mean = Comparison::mean(&rows).map_or(Vec::new(), |mean| cells(&mean));
        let rows = rows.iter().map(cells);
        if self.json {
            let object = |row: &[(ImageScores, f64)]| {
                columns
                    .iter()
                    .zip(row)
                    .map(|(column, (scores, theirs))| {
                        (column.clone(), json!({"psnr": scores.psnr, "ssim": scores.ssim, "ssim_basiclfsr": theirs}))
                    })
                    .collect::<Value>()
            };
            let inputs: Value = names
                .into_iter()
                .zip(rows)
                .map(|(name, row)| (name, object(&row)))
                .collect();
            print(json!({"inputs": inputs, "mean": object(&mean)}));
            return outcome;
        }
        let width = names
            .iter()
            .map(|name| name.chars().count())
            .fold(14, usize::max);
        let line = |name: &str, cells: Vec<String>| {
            print(format!(
                "{name:<width$}{}",
                cells
                    .iter()
                    .map(|cell| format!("  {cell:>16}"))
                    .collect::<String>()
            ))
        };
        line("PSNR SSIM", columns);
        for (name, row) in names
            .iter()
            .map(String::as_str)
            .zip(rows)
            .chain([("mean", mean.clone())])
        {
            line(
                name,
                row.iter()
                    .map(|(scores, _)| format!("{:.3} {:.4}", scores.psnr, scores.ssim))
                    .collect(),
            );
        }
        line(
            "BasicLFSR SSIM",
            mean.iter()
                .map(|(_, theirs)| format!("{theirs:.4}"))
                .collect(),
        );
        line(
            "gain, dB",
            mean.iter()
                .map(|(scores, _)| format!("{:+.3}       ", scores.psnr - mean[0].0.psnr))
                .collect(),
        );
        outcome
    }
}

impl UpscaleFlags {
    pub fn run(&self) -> Result<()> {
        self.common.table(
            ["bicubic", Upscaler::DEFAULT],
            |name, device| {
                Ok(Upscaler::load(name, self.scale.into(), device)?.with_effort(self.effort))
            },
            isize::from(self.central / 2),
            |field, models| {
                if self.guide {
                    return eval::upscale_guided(self.shrink, field, models, self.central.into());
                }
                eval::upscale_after(
                    self.shrink,
                    field,
                    models,
                    self.central.into(),
                    self.views == Views::All,
                )
            },
        )
    }
}

impl ViewsFlags {
    pub fn run(&self) -> Result<()> {
        self.common.table(
            ["warp", ViewModel::DEFAULT],
            |name, device| Ok(ViewModel::load(name, device)?.with_effort(self.effort)),
            isize::from(self.central / 2),
            |field, models| eval::views(field, models, self.central.into()),
        )
    }
}

impl InpaintFlags {
    pub fn run(&self) -> Result<()> {
        let score = |field: &LightField, models: &[_]| {
            eval::inpaint(field.reference_view(), models, self.missing)
        };
        self.common.table(
            ["laplacian", Inpainter::DEFAULT],
            |name, device| Inpainter::load(name, device),
            0,
            score,
        )
    }
}

impl DenoiseFlags {
    pub fn run(&self) -> Result<()> {
        let score = |field: &LightField, models: &[_]| {
            eval::denoise(field.reference_view(), models, self.sigma)
        };
        self.common.table(
            ["noisy", Denoiser::DEFAULT],
            |name, device| Denoiser::load(name, device),
            0,
            score,
        )
    }
}
