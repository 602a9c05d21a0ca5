//! `parallux info`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux::Input;
use parallux::batch::{Job, Work};
use parallux::eval::Truth;
use parallux_console::{InputFlags, ThreadFlags, print};
use serde_json::{Value, json};

use crate::{flags, run};

#[derive(Args)]
pub struct Flags {
    /// Light fields or images in any form, or folders of them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Print one line of JSON for each input
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: InputFlags,
    #[command(flatten)]
    threads: ThreadFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        self.threads.start();
        let batch = flags::reading(&self.inputs, &self.read);
        run::each(
            &batch,
            &run::jobs(&batch)?,
            std::slice::from_ref(self),
            |_| {},
            |_, text| print(text),
        )
    }
}

impl Work for Flags {
    type Output = String;

    fn wants(&self, _: isize, _: isize) -> bool {
        false
    }

    fn run(&self, job: &Job, Input { source, .. }: &Input) -> parallux::Result<String> {
        let mut info = source.info().clone();
        let truth = Truth::of(source)?.is_some();
        // A camera that may not fit the views matters only to those who want metres.
        let camera = match source.camera() {
            Err(doubt @ parallux_data::Error::Ambiguous { .. }) => {
                info.warnings.push(doubt.to_string());
                None
            }
            camera => camera?,
        };
        if self.json {
            let mut object = json!(info);
            (object["input"], object["truth"], object["camera"]) = (
                job.input.to_string_lossy().into(),
                truth.into(),
                json!(camera),
            );
            return Ok(object.to_string());
        }
        let list = |items: Vec<String>| {
            if items.is_empty() {
                "none".to_owned()
            } else {
                items.join(", ")
            }
        };
        let camera = json!(camera)
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| format!("{name} {value}"))
            .collect();
        let bits = match json!(info.bit_depth) {
            Value::String(text) => text,
            other => other.to_string(),
        };
        let mut text = job.input.display().to_string();
        let captured = [
            ("calibration", info.calibration.clone()),
            ("lattice", info.lattice.map(|lattice| lattice.to_string())),
            (
                "frames",
                (!info.frames.is_empty())
                    .then(|| list(info.frames.iter().map(usize::to_string).collect())),
            ),
            (
                "rectified",
                info.rectification_error
                    .map(|error| format!("to within {error:.2} px")),
            ),
        ];
        for (name, value) in [
            ("rows", info.rows.to_string()),
            ("cols", info.cols.to_string()),
            (
                "reference",
                format!("{},{}", info.reference.0, info.reference.1),
            ),
            ("width", info.width.to_string()),
            ("height", info.height.to_string()),
            ("channels", info.channels.to_string()),
            ("bit depth", bits),
            ("white", info.white.to_string()),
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
        ]
        .into_iter()
        .chain(
            captured
                .into_iter()
                .filter_map(|(name, value)| Some((name, value?))),
        ) {
            text += &format!("\n  {name:<14} {value}");
        }
        Ok(text)
    }
}
