//! `parallux convert`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux::{Input, Layout, batch, convert};
use parallux_console::ReadFlags;

#[derive(Args)]
pub struct Flags {
    /// A light field in any form
    input: PathBuf,
    /// A folder for view_RR_CC.png, a .npy file, or an image
    #[arg(short, long)]
    out: PathBuf,
    /// What an image holds: mosaic (the default), interleaved, quilt for the middle row, or photo for the reference view
    #[arg(long, value_name = "LAYOUT")]
    to: Option<Layout>,
    #[command(flatten)]
    read: ReadFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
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
        let input = Input::open(&self.input, &self.read.open_options())?;
        crate::run::describe(&input);
        let out = match layout {
            Layout::Quilt if !is_file => self
                .out
                .join(parallux_data::input_name(&self.input) + ".png"),
            _ => self.out.clone(),
        };
        let outputs = convert::outputs(&out, &input.field, layout);
        batch::make_room(&outputs, &input.source)?;
        convert::write(&out, &input.field, layout)?;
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
}
