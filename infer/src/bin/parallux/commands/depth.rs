//! `parallux depth`

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use clap::{Args, ValueEnum};
use parallux::batch::{Job, Work};
use parallux::{
    Camera, Depth, DepthModel, Disparity, Effort, Info, Input, LightField, benchmark, report,
    write_point_cloud,
};

use super::out_extension;
use crate::flags::{self, BatchFlags, CameraFlags, ComputeFlags, Views};
use crate::{Usage, run};

#[derive(Args)]
pub struct Flags {
    /// cascade, stereo, sweep, epi-unet, or a model file [default: cascade, or stereo for a pair]
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<PathBuf>,
    /// fast, normal or best: time against accuracy, for cascade and stereo
    #[arg(long, default_value_t)]
    effort: Effort,
    /// Keep to these disparities, rather than finding the range
    #[arg(long, value_name = "MIN:MAX", allow_hyphen_values = true, value_parser = flags::range)]
    range: Option<(f32, f32)>,
    /// With all, each view's map goes to <name>/view_RR_CC.pfm
    #[arg(long, default_value = "center")]
    views: Views,
    /// What to write into a folder [default: pfm,preview]
    #[arg(long, value_delimiter = ',')]
    format: Vec<Format>,
    /// Also write <name>_confidence.pfm, from 0 to 1
    #[arg(long)]
    confidence: bool,
    /// Also write <name>.html, a page for exploring the result
    #[arg(long)]
    report: bool,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// <name>.pfm: disparity
    Pfm,
    /// <name>.npy: disparity
    Npy,
    /// <name>_16bit.png: disparity, with its scale in a text chunk
    Png16,
    /// <name>.png: disparity in colour, for the eye
    Preview,
    /// <name>_depth.pfm: metres along the optical axis
    Depth,
    /// <name>.ply: a coloured point cloud in metres
    Ply,
    /// disp_maps/<name>.pfm and runtimes/<name>.txt, for the 4D Light Field Benchmark
    Submission,
}

struct Estimator<'a> {
    flags: &'a Flags,
    model: DepthModel,
    /// The format of the file that `-o` names.
    of_file: Option<Format>,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        let of_file =
            out_extension(&self.batch.out, &["pfm", "npy", "png", "ply"])?.map(|extension| {
                match extension.as_str() {
                    "pfm" => Format::Pfm,
                    "npy" => Format::Npy,
                    "png" => Format::Png16,
                    _ => Format::Ply,
                }
            });
        if of_file.is_some() && (!self.format.is_empty() || self.views == Views::All) {
            return Err(Usage(
                "--format and --views all write several files. Give -o a folder".into(),
            )
            .into());
        }
        let workers = self.compute.workers(|device| {
            let model = match &self.model {
                Some(name) => DepthModel::load(name, device),
                None => DepthModel::load_default(device),
            }?
            .with_effort(self.effort);
            let model = self
                .range
                .into_iter()
                .try_fold(model, |model, (low, high)| model.with_range(low..=high))?;
            Ok(Estimator {
                flags: self,
                model,
                of_file,
            })
        })?;
        run::writing(&self.batch.batch(), &workers, self.report)
    }
}

impl Estimator<'_> {
    fn formats(&self, job: &Job) -> Vec<(Format, PathBuf)> {
        let formats = match self.of_file {
            Some(format) => vec![format],
            None if self.flags.format.is_empty() => vec![Format::Pfm, Format::Preview],
            None => self.flags.format.clone(),
        };
        let path = |format| match format {
            Format::Pfm => job.main(".pfm"),
            Format::Npy => job.main(".npy"),
            Format::Png16 => job.main("_16bit.png"),
            Format::Preview => job.main(".png"),
            Format::Depth => job.main("_depth.pfm"),
            Format::Ply => job.main(".ply"),
            Format::Submission => benchmark::submission_files(&job.dir, &job.name)[0].clone(),
        };
        formats
            .into_iter()
            .map(|format| (format, path(format)))
            .collect()
    }

    fn write_views(&self, job: &Job, field: &LightField, centre: &Depth) -> parallux::Result<()> {
        let progress = parallux_console::Progress::new("views", 0, field.views().count());
        for (place @ (row, col), _) in field.views() {
            self.model
                .estimate_view(field, row, col, centre)?
                .disparity
                .save(job.view(place, "pfm"))?;
            progress.advance("");
        }
        Ok(())
    }
}

impl Work for Estimator<'_> {
    type Output = Vec<String>;

    fn wants(&self, down: isize, right: isize) -> bool {
        self.flags.views == Views::All
            || self.model.uses_view(down, right)
            || (self.flags.report && report::shows_view(down, right))
    }

    fn outputs(&self, job: &Job) -> Vec<PathBuf> {
        let (formats, mut paths): (Vec<_>, Vec<_>) = self.formats(job).into_iter().unzip();
        paths.extend(
            formats
                .contains(&Format::Submission)
                .then(|| benchmark::submission_files(&job.dir, &job.name)[1].clone()),
        );
        paths.extend(self.flags.confidence.then(|| job.path("_confidence.pfm")));
        paths.extend(self.flags.report.then(|| job.path(".html")));
        paths
    }

    fn view_outputs(&self, job: &Job, info: &Info) -> Vec<PathBuf> {
        if self.by_view() {
            job.views(info, "pfm")
        } else {
            Vec::new()
        }
    }

    fn by_view(&self) -> bool {
        self.flags.views == Views::All
    }

    fn reads(&self) -> Vec<&Path> {
        self.flags
            .camera
            .camera
            .iter()
            .chain(&self.flags.model)
            .map(PathBuf::as_path)
            .collect()
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let (Input { source, field, .. }, formats) = (input, self.formats(job));
        let in_metres = formats
            .iter()
            .any(|(format, _)| matches!(format, Format::Depth | Format::Ply));
        let camera = if in_metres {
            source.camera_with(&self.flags.camera.options())?
        } else {
            None
        };
        let start = Instant::now();
        let depth = self.model.estimate(field)?;
        let (seconds, disparity) = (start.elapsed().as_secs_f64(), &depth.disparity);

        if self.flags.views == Views::All {
            self.write_views(job, field, &depth)?;
        }
        for (format, path) in formats {
            match format {
                Format::Pfm | Format::Npy | Format::Png16 => disparity.save(path),
                Format::Preview => disparity.preview().save(path),
                Format::Depth => Disparity::new(
                    camera
                        .unwrap_or_else(|| Camera::plausible(disparity))
                        .depth(disparity),
                )
                .save(path),
                Format::Ply => {
                    write_point_cloud(path, disparity, field.reference_view(), camera.as_ref())
                }
                Format::Submission => {
                    benchmark::write_submission(&job.dir, &job.name, disparity, seconds)
                }
            }?;
        }
        if self.flags.confidence {
            Disparity::new(depth.confidence.clone()).save(job.path("_confidence.pfm"))?;
        }
        if self.flags.report {
            let default = Path::new(self.model.name_for(field));
            report::depth(
                job,
                input,
                &depth,
                self.flags.model.as_deref().unwrap_or(default),
            )?;
        }
        let not_metric = "there is no camera, so the result is not metric: its shape is plausible and its unit arbitrary. See Camera in --help";
        Ok(depth
            .warnings
            .into_iter()
            .chain((in_metres && camera.is_none()).then(|| not_metric.into()))
            .collect())
    }
}
