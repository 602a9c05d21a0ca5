//! The camera that turns disparity into metres.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use parallux_data::{Camera, Source};

#[derive(Args)]
#[command(next_help_heading = "Camera (from parameters.cfg beside the views, unless given)")]
pub struct CameraFlags {
    /// A parameters.cfg to use for every input
    #[arg(long, value_name = "FILE")]
    pub camera: Option<PathBuf>,
    /// The focal length
    #[arg(long, value_name = "MM", value_parser = length)]
    focal_length_mm: Option<f64>,
    /// The sensor's longer side
    #[arg(long, value_name = "MM", value_parser = length)]
    sensor_size_mm: Option<f64>,
    /// The distance between neighbouring views
    #[arg(long, value_name = "MM", value_parser = length)]
    baseline_mm: Option<f64>,
    /// The depth at which disparity is zero, or inf
    #[arg(long, value_name = "M", value_parser = length)]
    focus_distance_m: Option<f64>,
}

fn length(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|length| *length > 0.0)
        .ok_or_else(|| "give a length above 0".to_owned())
}

impl CameraFlags {
    /// The flags, over the file's camera. With neither there is none.
    pub fn camera(&self, source: &Source) -> Result<Option<Camera>> {
        let given = [
            self.focal_length_mm,
            self.sensor_size_mm,
            self.baseline_mm,
            self.focus_distance_m,
        ];
        let stored = match &self.camera {
            _ if given.iter().all(Option::is_some) => None,
            Some(path) => Some(Camera::open(path)?),
            None => source.camera()?,
        };
        let stored = stored.map(|camera| {
            [
                camera.focal_length_mm,
                camera.sensor_size_mm,
                camera.baseline_mm,
                camera.focus_distance_m,
            ]
        });
        match [0, 1, 2, 3].map(|index| given[index].or(stored.map(|stored| stored[index]))) {
            [
                Some(focal_length_mm),
                Some(sensor_size_mm),
                Some(baseline_mm),
                Some(focus_distance_m),
            ] => {
                let camera = Camera {
                    focal_length_mm,
                    sensor_size_mm,
                    baseline_mm,
                    focus_distance_m,
                };
                camera.validate()?;
                Ok(Some(camera))
            }
            [None, None, None, None] => Ok(None),
            _ => anyhow::bail!(
                "it has no parameters.cfg, so give all of --focal-length-mm, --sensor-size-mm, --baseline-mm and --focus-distance-m"
            ),
        }
    }
}
