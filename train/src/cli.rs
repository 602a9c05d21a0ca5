//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, value_parser};
use parallux_console::{DeviceFlags, ReadFlags, Shell, Verbosity};

/// Trains Parallux models, on generated scenes or on your own data.
#[derive(Parser)]
#[command(name = "parallux-train", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub verbosity: Verbosity,
}

#[derive(Subcommand)]
pub enum Command {
    /// Render random scenes in the 4D Light Field Benchmark's layout
    #[command(after_help = "Examples:
  parallux-train synth -o scenes --scenes 8 --seed 1
  parallux-train synth -o busy --size 512 --grid 5x5 --detail 1 --photos my-photos")]
    Synth(SynthFlags),
    /// Train a disparity model: cascade (the default), sweep or epi-unet
    #[command(after_help = "Examples:
  parallux-train depth -o runs/depth --steps 2000
  parallux-train depth -o runs/mine --from cascade --data scenes --steps 500
  parallux-train depth -o runs/depth --resume")]
    Depth(TrainFlags),
    /// Train a super-resolution model: rdm4d (the default), rdm3d or rdm2d
    #[command(after_help = "Examples:
  parallux-train upscale -o runs/x3 --model rdm3d --scale 3
  parallux-train upscale -o runs/mine --from rdm2d --scale 2 --data my-photos --steps 500")]
    Upscale(TrainFlags),
    /// Train an inpainting model
    #[command(after_help = "Examples:
  parallux-train inpaint -o runs/inpaint
  parallux-train inpaint -o runs/wall --from inpaint --data wall.png --mask holes.png --steps 300")]
    Inpaint(TrainFlags),
    /// Train a denoising model
    #[command(after_help = "Examples:
  parallux-train denoise -o runs/denoise --data my-photos --steps 1000")]
    Denoise(TrainFlags),
    /// Time one layer or one training step, for bench/compare.py
    #[command(hide = true)]
    Time(crate::timing::Flags),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:
  parallux-train completions bash > ~/.local/share/bash-completion/completions/parallux-train")]
    Completions { shell: Shell },
}

#[derive(Args)]
pub struct SynthFlags {
    /// The folder to write scene_000, scene_001, ... into
    #[arg(short, long, value_name = "DIR")]
    pub out: PathBuf,
    /// How many scenes
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = value_parser!(u32).range(1..))]
    pub scenes: u32,
    /// The same seed gives the same scenes, and none of them is one that training generates
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    /// Width and height of a view
    #[arg(long, value_name = "PIXELS", default_value_t = 256)]
    pub size: usize,
    /// Rows and columns of views
    #[arg(long, value_name = "ROWSxCOLS", default_value = "9x9")]
    pub grid: parallux_data::Grid,
    /// The largest disparity, in pixels per view step
    #[arg(long, value_name = "D", default_value_t = 4.0)]
    pub max_disparity: f32,
    /// From 0 (mostly smooth) to 1 (rich in edges and fine texture)
    #[arg(long, default_value_t = 0.5)]
    pub detail: f32,
    /// room, clutter, sculpture, gaps, wires, specks, flat or blank
    #[arg(long, default_value_t)]
    pub kind: parallux_scenes::SceneKind,
    /// A folder of photos to use as textures, beside the procedural ones
    #[arg(long, value_name = "DIR")]
    pub photos: Option<PathBuf>,
    /// Write the reference view's disparity only, rather than every view's
    #[arg(long)]
    pub reference_truth_only: bool,
    /// Also write gt_diffuse.png, the reference view without its highlights
    #[arg(long)]
    pub diffuse: bool,
    #[command(flatten)]
    pub device: DeviceFlags,
}

#[derive(Args)]
pub struct TrainFlags {
    /// The run's folder. The result is RUN/model.safetensors
    #[arg(short, long, value_name = "RUN")]
    pub out: PathBuf,
    /// A recipe in TOML [default: the one that made the shipped model]
    #[arg(long, value_name = "FILE", conflicts_with = "model")]
    pub recipe: Option<PathBuf>,
    /// The shipped model whose recipe to follow
    #[arg(long, value_name = "NAME")]
    pub model: Option<String>,
    /// Start from these weights
    #[arg(long, value_name = "NAME|FILE")]
    pub from: Option<String>,
    /// Train on these scenes or images instead of generated ones
    #[arg(long, value_name = "DIR", num_args = 1..)]
    pub data: Vec<PathBuf>,
    /// For inpaint with one image as --data: its damaged pixels, which are never learned from
    #[arg(long, value_name = "FILE", requires = "data")]
    pub mask: Option<PathBuf>,
    /// A folder of photos for the generated scenes' textures
    #[arg(long, value_name = "DIR")]
    pub photos: Option<PathBuf>,
    /// For upscale: the factor [default: the recipe's, or 2]
    #[arg(long, value_parser = value_parser!(u8).range(2..=4))]
    pub scale: Option<u8>,
    /// Steps in all, shared among the recipe's phases. With --resume it changes the last phase
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub steps: Option<u32>,
    /// Decides the first weights and the order of the data
    #[arg(long, value_name = "S")]
    pub seed: Option<u32>,
    /// Take the --from weights for those after this many steps of the recipe, and do the rest
    #[arg(long, value_name = "N", requires_all = ["from", "recipe"], conflicts_with = "resume")]
    pub first_step: Option<u32>,
    /// Go on from the run's last checkpoint, or start it if it has none
    #[arg(long)]
    pub resume: bool,
    /// Keep rendered scenes in this folder, for later runs
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    #[command(flatten)]
    pub read: ReadFlags,
    #[command(flatten)]
    pub device: DeviceFlags,
}
