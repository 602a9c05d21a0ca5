//! `parallux depth`

mod film;
mod formats;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use parallux::batch::{Job, Work};
use parallux::{
    Depth, DepthModel, Device, Disparity, Effort, Geometry, Info, Input, LightField, benchmark,
    report,
};

use super::out_extension;
use crate::flags::{self, BatchFlags, CameraFlags, ComputeFlags, Views};
use crate::{Usage, run};
use formats::{Format, Results};

#[derive(Args)]
pub struct Flags {
    /// cascade, lenslet, stereo, sweep, epi-unet, or a model file [default: stereo for a pair, a row or a rig,
    /// lenslet for a lenslet camera's views, and cascade for other grids]
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<PathBuf>,
    /// fast, normal or best: time against accuracy, for cascade, lenslet and stereo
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
    /// Leave the pixels under this confidence out of a point cloud, and those that fly between surfaces
    #[arg(long, value_name = "0..1", value_parser = share)]
    min_confidence: Option<f32>,
    /// Also write <name>.html, a page for exploring the result
    #[arg(long)]
    report: bool,
    /// Read the input as a film, and write <name>/<frame>.pfm and so on; or with -o FILE.mp4, the previews as a video
    #[arg(long, conflicts_with_all = ["views", "report", "shard"])]
    sequence: bool,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

fn share(text: &str) -> Result<f32, &'static str> {
    let share = text
        .parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("give a number from 0 to 1, such as 0.5")
}

struct Estimator<'a> {
    flags: &'a Flags,
    model: DepthModel,
    /// The format of the file that `-o` names.
    of_file: Option<Format>,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        let is_cloud = self
            .batch
            .out
            .extension()
            .is_some_and(|own| own.eq_ignore_ascii_case("ply"));
        if self.min_confidence.is_some() && !is_cloud && !self.format.contains(&Format::Ply) {
            return Err(
                Usage("--min-confidence is for point clouds. Add --format ply".into()).into(),
            );
        }
        if self.sequence {
            return self.run_film();
        }
        let extension = out_extension(&self.batch.out, &Format::OF_FILES.map(|format| format.0))?;
        let of_file = Format::OF_FILES
            .into_iter()
            .find_map(|(own, format)| (extension.as_deref() == Some(own)).then_some(format));
        if of_file.is_some() && (!self.format.is_empty() || self.views == Views::All) {
            return Err(Usage(
                "--format and --views all write several files. Give -o a folder".into(),
            )
            .into());
        }
        let workers = self.compute.workers(|device| {
            let model = self.load(device)?;
            Ok(Estimator {
                flags: self,
                model,
                of_file,
            })
        })?;
        run::writing(&self.batch.batch(), &workers, self.report)
    }

    fn load(&self, device: &Device) -> parallux::Result<DepthModel> {
        let model = match &self.model {
            Some(name) => DepthModel::load(name, device),
            None => DepthModel::load_default(device),
        }?
        .with_effort(self.effort);
        self.range
            .into_iter()
            .try_fold(model, |model, (low, high)| model.with_range(low..=high))
    }

    /// Those that go into a folder.
    fn formats(&self) -> Vec<Format> {
        match self.format.is_empty() {
            true => vec![Format::Pfm, Format::Preview],
            false => self.format.clone(),
        }
    }
}

impl Estimator<'_> {
    fn formats(&self, job: &Job) -> Vec<(Format, PathBuf)> {
        let formats = self
            .of_file
            .map_or_else(|| self.flags.formats(), |format| vec![format]);
        let path = |format: Format| match format {
            Format::Submission => benchmark::submission_files(&job.dir, &job.name)[0].clone(),
            _ => job.main(format.ending()),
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
        self.flags.model.iter().map(PathBuf::as_path).collect()
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Vec<String>> {
        let Input { source, field, .. } = input;
        let formats = self.formats(job);
        let in_metres = formats.iter().any(|(format, _)| format.needs_camera());
        let geometry = match in_metres {
            true => source.geometry(&self.flags.camera.options())?,
            false => Geometry::from(None),
        };
        let start = Instant::now();
        let depth = self.model.estimate_input(input)?;
        let seconds = start.elapsed().as_secs_f64();
        let disparity = &depth.disparity;

        // Each view's map and the report go with the rectified views, and not with the photo.
        let is_needed = source.photo().is_some() && (self.by_view() || self.flags.report);
        let rectified = is_needed.then(|| self.model.estimate(field)).transpose()?;
        let of_views = rectified.as_ref().unwrap_or(&depth);
        if self.by_view() {
            self.write_views(job, field, of_views)?;
        }
        let writes_png16 = formats.iter().any(|(format, _)| *format == Format::Png16);
        let clipped = writes_png16.then(|| depth.range_within_spikes()).flatten();
        let results = Results {
            depth: &depth,
            least_confidence: self.flags.min_confidence,
            input,
            geometry: &geometry,
            ranges: clipped.map(|range| [disparity.robust_range(), range]),
        };
        for (format, path) in formats {
            match format {
                Format::Submission => {
                    benchmark::write_submission(&job.dir, &job.name, disparity, seconds)?
                }
                _ => format.write(&path, &results)?,
            }
        }
        if self.flags.confidence {
            Disparity::new(depth.confidence.clone()).save(job.path("_confidence.pfm"))?;
        }
        if self.flags.report {
            let default = Path::new(self.model.name_for(field));
            report::depth(
                job,
                input,
                of_views,
                self.flags.model.as_deref().unwrap_or(default),
            )?;
        }
        Ok(depth
            .warnings
            .into_iter()
            .chain(geometry.warning().filter(|_| in_metres))
            .chain(clipped.map(|(far, near)| {
                format!("its 16-bit PNG spans {far:.2} to {near:.2}, and a few spikes beyond are clipped. The .pfm and .npy formats keep them")
            }))
            .collect())
    }
}
