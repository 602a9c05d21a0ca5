//! `parallux depth --sequence`

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use parallux::convert::VideoWriter;
use parallux::{Depth, Disparity, Film, Geometry, Input, batch};
use parallux_console::{Progress, print};

use super::{Flags, Format, Results, out_extension};
use crate::{Usage, run};

/// Frames a second, for a film that does not say.
const USUAL_RATE: f64 = 25.0;
/// How far previews and 16-bit PNGs reach beyond the first frame's range, as shares of it.
const RANGE_MARGINS: [f32; 2] = [0.2, 2.0];

impl Flags {
    pub(super) fn run_film(&self) -> Result<()> {
        let out = &self.batch.out;
        let is_video = out_extension(out, &["mp4"])?.is_some();
        if is_video && (!self.format.is_empty() || self.confidence)
            || self.format.contains(&Format::Submission)
        {
            return Err(Usage("a film is written as previews in a video, or as maps in a folder. Give -o a folder, and no --format submission".into()).into());
        }
        let model = self
            .compute
            .workers(|device| self.load(device))?
            .swap_remove(0);
        let mut film = Film::open(&self.batch.inputs, &self.batch.read.open_options())?;
        let source = film.source().clone();
        run::warn(source.path(), &source.info().warnings);
        let folder = out.join(film.name());
        let target = if is_video { out } else { &folder };
        batch::make_room(
            &[if is_video {
                out.clone()
            } else {
                folder.join("view_")
            }],
            &source,
        )?;
        if is_video && self.batch.skip_existing && out.is_file() {
            tracing::info!("skipping {}, which exists", out.display());
            return Ok(());
        }
        let geometry = match self.formats().into_iter().any(Format::needs_camera) {
            true => source.geometry(&self.camera.options())?,
            false => Geometry::from(None),
        };
        if self.formats().into_iter().any(Format::needs_camera) {
            run::warn(source.path(), geometry.warning().as_slice());
        }

        let rate = film.frame_rate().unwrap_or(USUAL_RATE);
        let progress = Progress::new("frames", 0, film.size_hint().0);
        let mut sequence = model.sequence();
        let mut ranges = self.range.map(|range| [range; 2]);
        let mut video = None;
        let mut said = Vec::new();
        let mut failed = 0;
        for moment in &mut film {
            let mut step = || -> Result<()> {
                let moment = moment
                    .as_ref()
                    .map_err(|error| anyhow::anyhow!("{error}"))?;
                let files = self.frame_files(&folder, moment.name());
                let is_done = self.batch.skip_existing
                    && !is_video
                    && files.iter().all(|(_, file)| file.is_file());
                // The first frame sets the scale of all, and so is estimated even if it is done.
                if is_done && ranges.is_some() {
                    return Ok(());
                }
                let input =
                    Input::load(moment.open()?, |down, right| model.uses_view(down, right))?;
                let depth = sequence.estimate(&input)?;
                let ranges = *ranges.get_or_insert_with(|| widened(&depth.disparity));
                let writes_png16 = self.format.contains(&Format::Png16);
                for warning in doubts(&input, &depth, writes_png16.then_some(ranges[1])) {
                    // Their figures differ from frame to frame.
                    let kind = warning.replace(|letter: char| letter.is_ascii_digit(), "");
                    if !said.contains(&kind) {
                        tracing::warn!(
                            "{}: frame {}: {warning}",
                            source.path().display(),
                            moment.name()
                        );
                        said.push(kind);
                    }
                }
                if is_video {
                    let preview = depth.disparity.preview_between(ranges[0].0, ranges[0].1);
                    let writer = video
                        .take()
                        .map_or_else(|| VideoWriter::create(out, &preview, rate), Ok)?;
                    return Ok(video.insert(writer).push(&preview)?);
                }
                let results = Results {
                    depth: &depth,
                    least_confidence: self.min_confidence,
                    input: &input,
                    geometry: &geometry,
                    ranges: Some(ranges),
                };
                for (format, file) in files.iter().filter(|_| !is_done) {
                    match format {
                        Some(format) => format.write(file, &results)?,
                        None => Disparity::new(depth.confidence.clone()).save(file)?,
                    }
                }
                Ok(())
            };
            match step() {
                // A video with a frame missing would run out of step.
                Err(error) if is_video => return Err(error),
                Err(error) => {
                    tracing::error!("{error}");
                    failed += 1;
                }
                Ok(()) => {}
            }
            progress.advance("");
        }
        run::warn(source.path(), &film.warnings());
        video.map(VideoWriter::finish).transpose()?;
        print(target.display());
        ensure!(failed == 0, "{failed} frames failed");
        Ok(())
    }

    /// With its format, which the confidence lacks.
    fn frame_files(&self, folder: &Path, frame: &str) -> Vec<(Option<Format>, PathBuf)> {
        let formats = self
            .formats()
            .into_iter()
            .map(Some)
            .chain(self.confidence.then_some(None));
        let file = |format: Option<Format>| {
            folder.join(format!(
                "{frame}{}",
                format.map_or("_confidence.pfm", Format::ending)
            ))
        };
        formats.map(|format| (format, file(format))).collect()
    }
}

fn widened(first: &Disparity) -> [(f32, f32); 2] {
    let (far, near) = first.robust_range();
    RANGE_MARGINS
        .map(|share| share * (near - far).max(0.5))
        .map(|margin| (far - margin, near + margin))
}

fn doubts(input: &Input, depth: &Depth, png16_range: Option<(f32, f32)>) -> Vec<String> {
    let (far, near) = depth.disparity.robust_range();
    let clipped = png16_range
        .filter(|(low, high)| far < *low || near > *high)
        .map(|_| "its disparity passes the scale that the first frame set for the 16-bit PNGs, and is clipped there. Give --range".to_owned());
    input
        .warnings
        .iter()
        .chain(&depth.warnings)
        .cloned()
        .chain(clipped)
        .collect()
}
