//! `parallux convert`

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux_console::ReadFlags;
use parallux_data::{Layout, convert};

use crate::batch::{self, Loaded};
use crate::plan::resolved;

#[derive(Args)]
pub struct Flags {
    /// A light field in any form
    input: PathBuf,
    /// A folder for view_RR_CC.png, a .npy file, or an image
    #[arg(short, long)]
    out: PathBuf,
    /// What an image holds: mosaic (the default), interleaved, or photo for the reference view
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
        let options = self.read.options();
        let Loaded { source, field } = batch::load(&self.input, &options, |_, _| true)?;
        batch::prepare(
            &convert::outputs(&self.out, &field, layout),
            &source,
            &HashSet::from([resolved(&self.input)]),
            &options,
        )?;
        convert::write(&self.out, &field, layout)?;
        parallux_console::print(self.out.display());
        Ok(())
    }
}
