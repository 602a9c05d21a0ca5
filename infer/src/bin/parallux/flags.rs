//! Flags that several commands share.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use parallux::Device;
use parallux_console::{DeviceFlags, ReadFlags};

#[derive(Args, Clone)]
pub struct BatchFlags {
    /// Light fields or images in any form, or folders of them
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
    pub read: ReadFlags,
}

impl BatchFlags {
    /// The jobs of this shard.
    pub fn share<'a, T>(&self, jobs: &'a [T]) -> impl Iterator<Item = &'a T> {
        let (shard, shards) = self.shard.unwrap_or((0, 1));
        jobs.iter().skip(shard).step_by(shards)
    }
}

#[derive(Args)]
pub struct ComputeFlags {
    #[command(flatten)]
    device: DeviceFlags,
    /// Memory for a model to work in, such as 512M or 4G. Larger pictures are cut into tiles
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = bytes)]
    memory: u64,
}

impl ComputeFlags {
    pub fn open(&self) -> Result<Device> {
        self.device.start_threads();
        let device = Device::open(self.device.device)?.with_memory(self.memory);
        tracing::info!("device: {device}");
        Ok(device)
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

/// A number alone counts megabytes.
fn bytes(text: &str) -> Result<u64, String> {
    let text = text.to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit {
        "K" | "KB" | "KIB" => Some(10),
        "" | "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let number = number
        .trim()
        .parse::<f64>()
        .ok()
        .filter(|number| *number > 0.0);
    number
        .zip(shift)
        .map(|(number, shift)| (number * f64::from(1u32 << shift)) as u64)
        .ok_or_else(|| "give a size such as 512M or 4G".to_owned())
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
