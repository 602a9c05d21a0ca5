//! `parallux views`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, value_parser};
use parallux::batch::{Job, Work, names_a_file};
use parallux::convert::QuiltTarget;
use parallux::{Effort, Grid, Info, Input, Layout, ViewModel, convert};
use parallux_console::Progress;

use super::{IMAGE_EXTENSIONS, out_extension};
use crate::flags::{self, BatchFlags, ComputeFlags};
use crate::{Usage, run};

#[derive(Args)]
pub struct Flags {
    /// ROWSxCOLS for a grid that spans the given one, quilt for a Looking Glass, or gif for a loop of the viewpoint
    #[arg(long, value_name = "ROWSxCOLS|quilt|gif", value_parser = product)]
    to: Product,
    /// The views of a quilt, or the frames of a GIF [default: 48 and 30]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(2..=1000))]
    count: Option<u16>,
    /// Move the views so that things at this disparity stand still; auto takes the scene's median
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
        _ => {
            let grid = text.parse().ok().filter(|grid: &Grid| {
                grid.rows.saturating_mul(grid.cols) <= parallux_data::limits::MAX_VIEWS
            });
            grid.map(Product::Grid).ok_or_else(|| {
                "give quilt, gif, or a grid such as 7x7 of at most 16384 views".to_owned()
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
                    Usage("--count is for --to quilt and --to gif. Leave it out".into()).into(),
                );
            }
            Product::Grid(_) => [&IMAGE_EXTENSIONS[..], &["npy"]].concat(),
            Product::Quilt => IMAGE_EXTENSIONS.into(),
            Product::Gif => vec!["gif"],
        };
        out_extension(&self.batch.out, &known)?;
        let batch = self.batch.batch();
        let named = convert::quilt_views(&self.batch.out)
            .filter(|_| self.to == Product::Quilt && names_a_file(&self.batch.out));
        if let Some((named, count)) = named
            .zip(self.count)
            .filter(|(named, count)| *named != usize::from(*count))
        {
            let out = self.batch.out.display();
            return Err(Usage(format!("{out}: its name promises {named} tiles, and --count is {count}. Leave out one of them")).into());
        }
        let jobs = self.compute.jobs(&batch)?;
        let workers = self.compute.workers(|device| {
            Ok(Viewer {
                flags: self,
                model: ViewModel::load(&self.model, device)?.with_effort(self.effort),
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

    fn count(&self) -> usize {
        let usual = match self.to {
            Product::Gif => 30,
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
                target.path(&job.input, self.flags.count(), [info.width, info.height])
            }
            Product::Gif => job.main(".gif"),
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
        let (out, count) = (self.out(job, input.source.info()), self.flags.count());
        match self.flags.to {
            Product::Grid(_) if job.file.is_none() => {
                convert::check_no_other_views(&out, &self.view_outputs(job, input.source.info()))?;
            }
            Product::Gif => {}
            _ => input.field.reference_view().check_format(&out)?,
        }
        let viewpoints = self.model.viewpoints(&input.field)?;
        let focus = match self.flags.focus {
            Some(Focus::Median) => viewpoints.disparity_quantile(0.5),
            Some(Focus::At(disparity)) => disparity,
            None => 0.0,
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
            Product::Quilt => convert::write(
                &out,
                &viewpoints.grid(Grid {
                    rows: 1,
                    cols: count,
                })?,
                Layout::Quilt,
            )?,
            Product::Gif => convert::write_animation(&out, &viewpoints.orbit(count)?)?,
        }
        Ok((out, viewpoints.warnings))
    }
}
