//! `parallux convert`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux::convert::QuiltTarget;
use parallux::{Input, Layout, Source, batch, convert};
use parallux_console::{InputFlags, ThreadFlags};

use crate::Usage;

#[derive(Args)]
pub struct Flags {
    /// A light field in any form, or the left photo of a stereo pair
    input: PathBuf,
    /// The right photo
    right: Option<PathBuf>,
    /// A folder for view_RR_CC.png, a .npy file, or an image
    #[arg(short, long)]
    out: PathBuf,
    /// What an image holds: mosaic (the default), interleaved, quilt for the middle row, or photo for the reference view
    #[arg(long, value_name = "LAYOUT")]
    to: Option<Layout>,
    #[command(flatten)]
    read: InputFlags,
    #[command(flatten)]
    threads: ThreadFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        self.threads.start();
        let is_file = super::out_extension(
            &self.out,
            &[&super::IMAGE_EXTENSIONS[..], &["npy"]].concat(),
        )?
        .is_some();
        let layout = self.to.unwrap_or_else(|| {
            if is_file {
                convert::default_layout(&self.out)
            } else {
                Layout::Views
            }
        });
        let input = Input::load(self.open()?, |_, _| true)?;
        crate::run::describe(&input);
        let Input { source, field, .. } = &input;
        let out = if layout == Layout::Quilt {
            let target = if is_file {
                QuiltTarget::File(&self.out)
            } else {
                QuiltTarget::Named(&self.out, source.name())
            };
            target.for_row(&self.input, field)
        } else {
            self.out.clone()
        };
        let outputs = convert::outputs(&out, field, layout);
        batch::make_room(&outputs, source)?;
        convert::write(&out, field, layout)?;
        if layout == Layout::Views {
            source.write_calibration(&out)?;
        }
        parallux_console::print(
            if layout == Layout::Views {
                &out
            } else {
                &outputs[0]
            }
            .display(),
        );
        Ok(())
    }

    fn open(&self) -> Result<Source> {
        let options = self.read.open_options();
        let Some(right) = &self.right else {
            return Ok(Source::open_with(&self.input, &options)?);
        };
        match &parallux_data::discover_inputs(&[self.input.clone(), right.clone()], &options)[..] {
            [(left, Some(right))] => Ok(Source::open_pair(left, right, &options)?),
            _ => Err(Usage(
                "convert takes one input, or two photos whose names say left and right".into(),
            )
            .into()),
        }
    }
}
