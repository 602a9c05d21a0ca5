//! Flags that several commands share.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use parallux::batch::{Batch, Job};
use parallux::{CameraOptions, Device};
use parallux_console::{DeviceFlags, InputFlags};

#[derive(Args, Clone)]
pub struct BatchFlags {
    /// Light fields, stereo photos or images in any form, or folders of them
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// One file if it has an extension, and otherwise a folder
    #[arg(short, long)]
    pub out: PathBuf,
    /// Pass over inputs whose results are there already
    #[arg(long, help_heading = "Batches")]
    pub skip_existing: bool,
    /// Do only every Nth input, from number I on; I counts from 0
    #[arg(long, value_name = "I/N", value_parser = shard, help_heading = "Batches")]
    pub shard: Option<(usize, usize)>,
    #[command(flatten)]
    pub read: InputFlags,
}

/// A batch that writes nothing.
pub fn reading(inputs: &[PathBuf], read: &InputFlags) -> Batch {
    let mut batch = Batch::default();
    (batch.inputs, batch.options) = (inputs.to_vec(), read.open_options());
    batch
}

impl BatchFlags {
    pub fn batch(&self) -> Batch {
        let mut batch = reading(&self.inputs, &self.read);
        (batch.out, batch.skip_existing, batch.shard) =
            (Some(self.out.clone()), self.skip_existing, self.shard);
        batch
    }
}

#[derive(Args)]
#[command(next_help_heading = "Camera (from --camera or beside the views, unless given)")]
pub struct CameraFlags {
    /// The focal length
    #[arg(long, value_name = "MM", value_parser = length)]
    focal_length_mm: Option<f64>,
    /// The longer side of the part of the sensor that the views show
    #[arg(long, value_name = "MM", value_parser = length)]
    sensor_size_mm: Option<f64>,
    /// The distance between neighbouring views
    #[arg(long, value_name = "MM", value_parser = length)]
    baseline_mm: Option<f64>,
    /// The depth at which disparity is zero. inf and 0 stand for infinity
    #[arg(long, value_name = "M", value_parser = distance)]
    focus_distance_m: Option<f64>,
}

impl CameraFlags {
    pub fn options(&self) -> CameraOptions {
        let mut options = CameraOptions::default();
        options.focal_length_mm = self.focal_length_mm;
        options.sensor_size_mm = self.sensor_size_mm;
        options.baseline_mm = self.baseline_mm;
        options.focus_distance_m = self.focus_distance_m;
        options
    }
}

fn length(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|length| *length > 0.0)
        .ok_or_else(|| "give a length above 0".to_owned())
}

fn distance(text: &str) -> Result<f64, String> {
    if text.parse() == Ok(0.0) {
        Ok(0.0)
    } else {
        length(text)
    }
}

#[derive(Args)]
pub struct ComputeFlags {
    #[command(flatten)]
    device: DeviceFlags,
    /// Memory for a model to work in, such as 512M or 4G. Larger pictures are cut into tiles [default: 1G, or up to 4G on a discrete GPU]
    #[arg(long, value_name = "SIZE", value_parser = parallux_console::parse_bytes)]
    memory: Option<u64>,
}

impl ComputeFlags {
    /// The batch's jobs. Finding them takes threads, which are set up first.
    pub fn jobs(&self, batch: &Batch) -> Result<Vec<Job>> {
        self.device.start_threads();
        crate::run::jobs(batch)
    }

    /// Opens each device, and makes a worker for it.
    pub fn workers<W>(&self, worker: impl Fn(&Device) -> parallux::Result<W>) -> Result<Vec<W>> {
        self.device.start_threads();
        let open = |choice| {
            let device = self
                .memory
                .into_iter()
                .fold(Device::open(choice)?, Device::with_memory);
            tracing::info!("device: {device}");
            Ok(worker(&device)?)
        };
        self.device.devices().map(open).collect()
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Views {
    /// The reference view
    #[value(alias = "centre")]
    Center,
    /// Every view, each in its turn
    All,
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    numbers
        .filter(|(index, count)| index < count)
        .ok_or_else(|| "give I/N with I from 0 to N-1, such as 0/4".to_owned())
}

pub fn number(text: &str) -> Result<f32, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f32| value.abs() <= 1024.0)
        .ok_or_else(|| format!("{text:?} is not a number within ±1024"))
}

pub fn range(text: &str) -> Result<(f32, f32), String> {
    let (low, high) = text.split_once(':').ok_or("give MIN:MAX, such as -2:3.5")?;
    Some((number(low)?, number(high)?))
        .filter(|(low, high)| low < high)
        .ok_or_else(|| "MIN must be less than MAX".to_owned())
}

pub fn sigma(text: &str) -> Result<f32, String> {
    text.parse()
        .ok()
        .filter(|sigma| (0.1..=255.0).contains(sigma))
        .ok_or_else(|| "give a deviation from 0.1 to 255, such as 25".to_owned())
}
