//! `parallux eval upscale|inpaint|denoise`: degrade, restore and score, beside a baseline.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{Args, value_parser};
use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use parallux::{Denoiser, Inpainter, Upscaler};
use parallux_console::{Progress, ReadFlags, print};
use parallux_data::{BitDepth, Image, LightField, metrics, resample};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::batch::{self, Failures};
use crate::flags::{self, ComputeFlags, Views};
use crate::plan;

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
    read: ReadFlags,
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
    /// Score the reference view, or the mean of all as BasicLFSR's tables do
    #[arg(long, default_value = "center")]
    views: Views,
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

/// PSNR and SSIM.
type Score = [f64; 2];

fn score(estimate: ArrayView2<f32>, truth: ArrayView2<f32>) -> Score {
    [
        metrics::psnr(estimate, truth),
        metrics::ssim(estimate, truth),
    ]
}

/// The mean of each column.
fn means(rows: &[Vec<Score>]) -> Vec<Score> {
    let mean = |column: usize, kind: usize| {
        rows.iter().map(|row| row[column][kind]).sum::<f64>() / rows.len() as f64
    };
    (0..rows.first().map_or(0, Vec::len))
        .map(|column| [mean(column, 0), mean(column, 1)])
        .collect()
}

fn grey(plane: ArrayView2<f32>) -> Image {
    Image::from_planes(plane.insert_axis(Axis(0)), BitDepth::Float)
}

impl Common {
    fn models<M>(
        &self,
        default: &str,
        load: impl Fn(&Path, &parallux::Device) -> parallux::Result<M>,
    ) -> Result<(Vec<String>, Vec<M>)> {
        let (device, default) = (self.compute.open()?, [PathBuf::from(default)]);
        let names = if self.model.is_empty() {
            &default[..]
        } else {
            &self.model
        };
        names
            .iter()
            .map(|name| Ok((name.display().to_string(), load(name, &device)?)))
            .collect()
    }

    /// Prints a row of `scores` for each input: the baseline's, then each model's.
    fn table(
        &self,
        baseline: &str,
        models: Vec<String>,
        reach: isize,
        scores: impl Fn(&LightField) -> Result<Vec<Score>> + Sync,
    ) -> Result<()> {
        let (options, columns) = (
            self.read.options(),
            [vec![baseline.to_owned()], models].concat(),
        );
        let inputs = plan::inputs(&self.inputs, &options, None);
        let (progress, mut failures) = (
            Progress::new("inputs", 0, inputs.len()),
            Failures::default(),
        );
        let (mut names, mut rows) = (Vec::new(), Vec::new());
        for (input, name) in inputs.iter().zip(plan::unique_names(&inputs)) {
            let row = batch::load(input, &options, |down, right| {
                down.abs().max(right.abs()) <= reach
            })
            .and_then(|loaded| {
                ensure!(
                    loaded.field.width().min(loaded.field.height()) >= 24,
                    "scoring needs pictures of 24x24 pixels or more"
                );
                rayon::scope(|_| scores(&loaded.field))
            });
            if let Some(row) = failures.note(input, row) {
                names.push(name);
                rows.push(row);
            }
            progress.advance("");
        }
        let mean = means(&rows);
        if self.json {
            let object = |row: &[Score]| {
                columns
                    .iter()
                    .zip(row)
                    .map(|(column, [psnr, ssim])| {
                        (column.clone(), json!({"psnr": psnr, "ssim": ssim}))
                    })
                    .collect::<serde_json::Value>()
            };
            let inputs: serde_json::Value = names
                .into_iter()
                .zip(&rows)
                .map(|(name, row)| (name, object(row)))
                .collect();
            print(json!({"inputs": inputs, "mean": object(&mean)}));
            return failures.finish();
        }
        let width = names
            .iter()
            .map(|name| name.chars().count())
            .fold(9, usize::max);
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
            .zip(&rows)
            .chain([("mean", &mean)])
        {
            line(
                name,
                row.iter()
                    .map(|[psnr, ssim]| format!("{psnr:.3} {ssim:.4}"))
                    .collect(),
            );
        }
        line(
            "gain, dB",
            mean.iter()
                .map(|[psnr, _]| format!("{:+.3}       ", psnr - mean[0][0]))
                .collect(),
        );
        failures.finish()
    }
}

impl UpscaleFlags {
    pub fn run(&self) -> Result<()> {
        let (scale, central) = (usize::from(self.scale), usize::from(self.central));
        let (names, models) = self.common.models(Upscaler::DEFAULT, |name, device| {
            Upscaler::load(name, scale, device)
        })?;
        self.common
            .table("bicubic", names, central as isize / 2, |field| {
                let field = field.central(central.min(field.rows()), central.min(field.cols()));
                let is_photo = field.rows() * field.cols() == 1;
                let (height, width) = (
                    field.height() / scale * scale,
                    field.width() / scale * scale,
                );
                // Single images follow the custom of Set5: luma in eight bits, and a border left out.
                let luma = |view: &Image| {
                    view.luma().slice(s![..height, ..width]).mapv(|value| {
                        if is_photo {
                            (value * 255.0).round() / 255.0
                        } else {
                            value
                        }
                    })
                };
                let border = if is_photo { scale } else { 0 };
                let inside = s![border..height - border, border..width - border];
                let shrink = |view: &Image| {
                    let large = if is_photo {
                        luma(view).insert_axis(Axis(0))
                    } else {
                        view.window(0..height, 0..width)
                    };
                    let mut small =
                        Array3::zeros((large.len_of(Axis(0)), height / scale, width / scale));
                    small.outer_iter_mut().zip(large.outer_iter()).for_each(
                        |(mut small, large)| small.assign(&resample::shrink(large, scale)),
                    );
                    Image::from_planes(small.view(), BitDepth::Float)
                };
                let views = (0..field.rows() * field.cols()).map(|index| {
                    field
                        .view(index / field.cols(), index % field.cols())
                        .map(shrink)
                });
                let small = LightField::new(field.rows(), field.cols(), views.collect())?;

                let mut rows = Vec::new();
                for ((row, col), view) in small
                    .views()
                    .filter(|(place, _)| self.views == Views::All || *place == small.reference())
                {
                    let mut estimates = vec![resample::enlarge(view.luma().view(), scale)];
                    for model in &models {
                        estimates.push(model.upscale_view(&small, row, col)?.luma());
                    }
                    let truth = luma(
                        field
                            .view(row, col)
                            .expect("the small view was made from it"),
                    );
                    rows.push(
                        estimates
                            .iter()
                            .map(|estimate| score(estimate.slice(inside), truth.slice(inside)))
                            .collect(),
                    );
                }
                Ok(means(&rows))
            })
    }
}

impl InpaintFlags {
    pub fn run(&self) -> Result<()> {
        let (names, models) = self.common.models(Inpainter::DEFAULT, |name, device| {
            Inpainter::load(name, device)
        })?;
        self.common.table("laplacian", names, 0, |field| {
            let (truth, mut dice) = (field.reference_view().luma(), dice(field));
            let missing =
                Array2::from_shape_simple_fn(truth.dim(), || dice.random_bool(self.missing));
            let (holed, mask) = (
                &truth * &missing.mapv(|missing| f32::from(!missing)),
                grey(missing.mapv(f32::from).view()),
            );
            let mut estimates = vec![parallux_model::diffusion::fill_smoothly(
                holed.view(),
                missing.view(),
            )];
            for model in &models {
                estimates.push(model.inpaint(&grey(holed.view()), &mask)?.luma());
            }
            Ok(estimates
                .iter()
                .map(|estimate| score(estimate.view(), truth.view()))
                .collect())
        })
    }
}

impl DenoiseFlags {
    pub fn run(&self) -> Result<()> {
        let (names, models) = self.common.models(Denoiser::DEFAULT, |name, device| {
            Denoiser::load(name, device)
        })?;
        self.common.table("noisy", names, 0, |field| {
            let (truth, mut dice) = (field.reference_view().luma(), dice(field));
            let noisy = truth.mapv(|value| {
                value + self.sigma / 255.0 * dice.sample::<f32, _>(rand_distr::StandardNormal)
            });
            let mut scores = vec![score(noisy.view(), truth.view())];
            for model in &models {
                let estimate = model.denoise(&grey(noisy.view()), self.sigma)?.luma();
                scores.push(score(
                    estimate.mapv(|value| value.clamp(0.0, 1.0)).view(),
                    truth.view(),
                ));
            }
            Ok(scores)
        })
    }
}

/// The same picture is always degraded in the same way, and each picture in its own.
fn dice(field: &LightField) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(
        field
            .reference_view()
            .planes()
            .iter()
            .map(|value| (value * 255.0).round() as u64)
            .fold(0, u64::wrapping_add),
    )
}
