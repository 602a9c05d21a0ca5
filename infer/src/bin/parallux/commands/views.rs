//! `parallux views`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::batch::{Job, Work, names_a_file};
use parallux::convert::{QuiltDisplay, QuiltTarget, VideoWriter};
use parallux::{Effort, Grid, Info, Input, Layout, LightField, ViewModel, Widening, convert};
use parallux_console::Progress;

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{self, BatchFlags, ComputeFlags};
use crate::{Usage, run};

#[derive(Args)]
pub struct Flags {
    /// ROWSxCOLS for a grid that spans the given one, quilt for a Looking Glass, or gif or mp4 for a loop of the viewpoint
    #[arg(long, value_name = "ROWSxCOLS|quilt|gif|mp4", value_parser = product)]
    to: Product,
    /// The views of a quilt, or the frames of a GIF or a video [default: 48, 30 and 90]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(2..=1000))]
    count: Option<u16>,
    /// Place the viewpoints this many times as far from the middle; auto gives a display a comfortable depth
    #[arg(long, value_name = "FACTOR|auto")]
    widen: Option<Widening>,
    /// Make the quilt for this Looking Glass, with --widen auto unless it is given: go, portrait, 16, 16-portrait, 32, 32-portrait or 65
    #[arg(long, value_name = "NAME", conflicts_with = "count")]
    display: Option<QuiltDisplay>,
    /// Move the views so that things at this disparity stand still; auto takes the scene's median [default: 0, or auto with --widen auto]
    #[arg(long, value_name = "D|auto", allow_hyphen_values = true, value_parser = focus)]
    focus: Option<Focus>,
    /// blend, or a model file
    #[arg(long, value_name = "NAME|FILE", default_value = ViewModel::DEFAULT)]
    model: PathBuf,
    /// fast, normal or best: time against the accuracy of the disparity
    #[arg(long, default_value_t)]
    effort: Effort,
    #[command(flatten)]
    batch: BatchFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

#[derive(Clone, Copy, PartialEq)]
enum Product {
    Grid(Grid),
    Quilt,
    Gif,
    Video,
}

#[derive(Clone, Copy)]
enum Focus {
    Median,
    At(f32),
}

fn product(text: &str) -> Result<Product, String> {
    match text.to_lowercase().as_str() {
        "quilt" => Ok(Product::Quilt),
        "gif" => Ok(Product::Gif),
        "mp4" => Ok(Product::Video),
        _ => {
            let grid = text.parse().ok().filter(|grid: &Grid| {
                grid.rows.saturating_mul(grid.cols) <= parallux_data::limits::MAX_VIEWS
            });
            grid.map(Product::Grid).ok_or_else(|| {
                "give quilt, gif, mp4, or a grid such as 7x7 of at most 16384 views".to_owned()
            })
        }
    }
}

fn focus(text: &str) -> Result<Focus, String> {
    if text == "auto" {
        Ok(Focus::Median)
    } else {
        flags::number(text).map(Focus::At)
    }
}

struct Viewer<'a> {
    flags: &'a Flags,
    model: ViewModel,
    has_one_input: bool,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        let known = match self.to {
            Product::Grid(_) if self.count.is_some() => {
                return Err(
                    Usage("--count is for --to quilt, gif and mp4. Leave it out".into()).into(),
                );
            }
            Product::Grid(_) => [&IMAGE_EXTENSIONS[..], &["npy"]].concat(),
            Product::Quilt => IMAGE_EXTENSIONS.into(),
            Product::Gif => vec!["gif"],
            Product::Video => vec!["mp4"],
        };
        if self.display.is_some() && self.to != Product::Quilt {
            return Err(Usage("--display is for --to quilt. Leave it out".into()).into());
        }
        out_extension(&self.batch.out, &known)?;
        let batch = self.batch.batch();
        let named = convert::quilt_views(&self.batch.out)
            .filter(|_| self.to == Product::Quilt && names_a_file(&self.batch.out));
        if let Some((named, count)) = named
            .zip(Some(self.count()))
            .filter(|(named, count)| named != count)
        {
            let out = self.batch.out.display();
            return Err(Usage(format!("{out}: its name promises {named} tiles, and --count or --display asks for {count}. Leave out one of them")).into());
        }
        let jobs = self.compute.jobs(&batch)?;
        let workers = self.compute.workers(|device| {
            let model = ViewModel::load(&self.model, device)?.with_effort(self.effort);
            Ok(Viewer {
                flags: self,
                model: self
                    .widening()
                    .into_iter()
                    .fold(model, ViewModel::with_widening),
                has_one_input: jobs.len() == 1,
            })
        })?;
        run::each(
            &batch,
            &jobs,
            &workers,
            run::describe,
            |job, (out, warnings)| {
                run::warn(&job.input, &warnings);
                parallux_console::print(out.display());
            },
        )
    }

    fn widening(&self) -> Option<Widening> {
        self.widen.or(self.display.map(|_| Widening::Auto))
    }

    fn count(&self) -> usize {
        if let Some(display) = self.display {
            return display.views();
        }
        let usual = match self.to {
            Product::Gif => 30,
            Product::Video => 90,
            _ => convert::quilt_views(&self.batch.out)
                .filter(|_| names_a_file(&self.batch.out))
                .unwrap_or(48),
        };
        self.count.map_or(usual, usize::from)
    }
}

impl Viewer<'_> {
    /// One input's views go straight into OUT, and those of several into a folder each.
    fn out(&self, job: &Job, info: &Info) -> PathBuf {
        match self.flags.to {
            Product::Grid(_) if self.has_one_input => self.flags.batch.out.clone(),
            Product::Grid(_) => job.path(""),
            Product::Quilt => {
                let target = job
                    .file
                    .as_deref()
                    .map_or(QuiltTarget::Named(&job.dir, &job.name), QuiltTarget::File);
                match self.flags.display {
                    Some(display) => display.path(target),
                    None => target.path(&job.input, self.flags.count(), [info.width, info.height]),
                }
            }
            Product::Gif => job.main(".gif"),
            Product::Video => job.main(".mp4"),
        }
    }
}

impl Work for Viewer<'_> {
    type Output = (PathBuf, Vec<String>);

    fn wants(&self, _: isize, _: isize) -> bool {
        true
    }

    fn view_outputs(&self, job: &Job, info: &Info) -> Vec<PathBuf> {
        let out = self.out(job, info);
        match self.flags.to {
            Product::Grid(Grid { rows, cols }) if job.file.is_none() => (0..rows * cols)
                .map(|index| convert::view_path(&out, (index / cols, index % cols)))
                .collect(),
            _ => vec![out],
        }
    }

    fn by_view(&self) -> bool {
        true
    }

    fn reads(&self) -> Vec<&Path> {
        vec![&self.flags.model]
    }

    fn run(&self, job: &Job, input: &Input) -> parallux::Result<Self::Output> {
        let out = self.out(job, input.source.info());
        let count = self.flags.count();
        match self.flags.to {
            Product::Grid(_) if job.file.is_none() => {
                convert::check_no_other_views(&out, &self.view_outputs(job, input.source.info()))?;
            }
            Product::Gif | Product::Video => {}
            _ => input.field.reference_view().check_format(&out)?,
        }
        let viewpoints = self.model.viewpoints(&input.field)?;
        let focus = match self.flags.focus {
            Some(Focus::At(disparity)) => disparity,
            None if self.flags.widening() != Some(Widening::Auto) => 0.0,
            _ => viewpoints.disparity_quantile(0.5),
        };
        let viewpoints = viewpoints.with_focus(focus)?;
        match self.flags.to {
            Product::Grid(grid) if job.file.is_none() => {
                let progress = Progress::new("views", 0, grid.rows * grid.cols);
                for made in viewpoints.each_view(grid)? {
                    let (place, view) = made?;
                    view.save(convert::view_path(&out, place))?;
                    progress.advance("");
                }
            }
            Product::Grid(grid) => {
                convert::write(&out, &viewpoints.grid(grid)?, convert::default_layout(&out))?
            }
            Product::Quilt => {
                let row = Grid {
                    rows: 1,
                    cols: count,
                };
                let row = match self.flags.display {
                    None => viewpoints.grid(row)?,
                    Some(display) => {
                        let tiles = viewpoints
                            .each_view(row)?
                            .map(|made| made.map(|(_, view)| Some(display.tile(&view))));
                        LightField::new(1, count, tiles.collect::<parallux::Result<_>>()?)?
                    }
                };
                convert::write(&out, &row, Layout::Quilt)?;
            }
            Product::Video => {
                let mut video =
                    VideoWriter::create(&out, input.field.reference_view(), convert::FRAME_RATE)?;
                let progress = Progress::new("frames", 0, count);
                for frame in viewpoints.each_frame(count)? {
                    video.push(&frame?)?;
                    progress.advance("");
                }
                video.finish()?;
            }
            Product::Gif => convert::write_animation(&out, &viewpoints.orbit(count)?)?,
        }
        Ok((out, viewpoints.warnings))
    }
}
