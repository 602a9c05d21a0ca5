//! `parallux info`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use parallux_console::{ReadFlags, print};
use parallux_data::Source;
use serde_json::Value;

use crate::batch::Failures;

#[derive(Args)]
pub struct Flags {
    /// Light fields or images in any form, or folders of them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Print one line of JSON for each input
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        let mut failures = Failures::default();
        for input in crate::plan::inputs(&self.inputs, &self.read.options(), None) {
            failures.note(&input, self.describe(&input));
        }
        failures.finish()
    }

    fn describe(&self, input: &Path) -> Result<()> {
        let source = Source::open(input, &self.read.options())?;
        let (info, truth, camera) = (source.info(), source.truth()?.is_some(), source.camera()?);
        if self.json {
            let mut object = serde_json::to_value(info)?;
            object["input"] = input.to_string_lossy().into();
            object["truth"] = truth.into();
            object["camera"] = serde_json::to_value(camera)?;
            print(object);
            return Ok(());
        }
        let list = |items: Vec<String>| {
            if items.is_empty() {
                "none".to_owned()
            } else {
                items.join(", ")
            }
        };
        let camera = serde_json::to_value(camera)?
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| format!("{name} {value}"))
            .collect();
        let bits = match serde_json::to_value(info.bit_depth)? {
            Value::String(text) => text,
            other => other.to_string(),
        };
        print(input.display());
        for (name, value) in [
            ("rows", info.rows.to_string()),
            ("cols", info.cols.to_string()),
            ("width", info.width.to_string()),
            ("height", info.height.to_string()),
            ("channels", info.channels.to_string()),
            ("bit depth", bits),
            ("layout", info.layout.to_string()),
            (
                "orientation",
                format!("{}: {}", info.orientation, info.orientation_evidence),
            ),
            (
                "missing views",
                list(
                    info.missing_views
                        .iter()
                        .map(|(row, col)| format!("({row}, {col})"))
                        .collect(),
                ),
            ),
            ("ignored files", list(info.ignored_files.clone())),
            ("truth", if truth { "yes" } else { "none" }.to_owned()),
            ("camera", list(camera)),
            ("warnings", list(info.warnings.clone())),
        ] {
            print(format!("  {name:<14} {value}"));
        }
        Ok(())
    }
}
