//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::{Args, Parser, Subcommand, value_parser};
use parallux_console::{DeviceFlags, ReadFlags, Shell, Verbosity};
use parallux_train::{Recipe, SceneConfig, SceneKind, Synthesis, Task, Training};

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
    /// Train a disparity model: cascade (the default), lenslet, stereo, sweep or epi-unet
    #[command(after_help = "Examples:
  parallux-train depth -o runs/depth --steps 2000
  parallux-train depth -o runs/mine --from cascade --data scenes --steps 500
  parallux-train depth -o runs/camera --self-supervised --data captures
  parallux-train depth -o runs/depth --resume --minutes 30
  parallux-train depth -o runs/large --recipe models/recipes/cascade-gpu.toml --device gpu:0,gpu:1")]
    Depth(TrainFlags),
    /// Train a super-resolution model: fusion (the default), rdm4d, rdm3d or rdm2d
    #[command(after_help = "Examples:
  parallux-train upscale -o runs/x3 --model rdm3d --scale 3
  parallux-train upscale -o runs/mine --from rdm2d --scale 2 --data my-photos --steps 500")]
    Upscale(TrainFlags),
    /// Train a model that makes new views
    #[command(after_help = "Examples:
  parallux-train views -o runs/views
  parallux-train views -o runs/mine --from blend --data scenes --steps 500")]
    Views(TrainFlags),
    /// Train an inpainting model
    #[command(after_help = "Examples:
  parallux-train inpaint -o runs/inpaint
  parallux-train inpaint -o runs/wall --from inpaint --data wall.png --mask holes.png --steps 300")]
    Inpaint(TrainFlags),
    /// Train a denoising model
    #[command(after_help = "Examples:
  parallux-train denoise -o runs/denoise --data my-photos --steps 1000")]
    Denoise(TrainFlags),
    /// Measure how fast the default depth and upscaling models train on a device
    #[command(after_help = "Examples:
  parallux-train bench
  parallux-train bench --device gpu:1 --json")]
    Bench(BenchFlags),
    /// Time one layer or one training step, for bench/compare.py
    #[command(hide = true)]
    Time(TimeFlags),
    /// Count what a GPU is asked to do, for bench/compare.py
    #[command(hide = true)]
    Count(CountFlags),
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
    /// room, clutter, sculpture, gaps, wires, specks, flat, blank, collage, posters, charts, interior or street
    #[arg(long, default_value_t)]
    pub kind: SceneKind,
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
    /// Start from a shipped model, a model file, or a run's folder
    #[arg(long, value_name = "NAME|FILE")]
    pub from: Option<String>,
    /// Train on these scenes or images instead of generated ones
    #[arg(long, value_name = "DIR", num_args = 1..)]
    pub data: Vec<PathBuf>,
    /// For depth: adapt the default model, or --from, to --data that has no ground truth
    #[arg(long, requires = "data")]
    pub self_supervised: bool,
    /// The share of the batches that come from generated scenes beside --data [default with --from: 0.5]
    #[arg(long, value_name = "SHARE", requires = "data")]
    pub generated: Option<f64>,
    /// For inpaint with one image as --data: its damaged pixels, which are never learned from
    #[arg(long, value_name = "FILE", requires = "data")]
    pub mask: Option<PathBuf>,
    /// A folder of photos for the generated scenes' textures
    #[arg(long, value_name = "DIR")]
    pub photos: Option<PathBuf>,
    /// For upscale: the factor [default: the recipe's: all three for fusion, and 2 for the others]
    #[arg(long, value_parser = value_parser!(u8).range(2..=4))]
    pub scale: Option<u8>,
    /// Steps in all, shared among the recipe's phases. With --resume it changes the last phase
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub steps: Option<u32>,
    /// Train for this long instead. The steps that are left, and so the learning rate, are fitted to it
    #[arg(long, value_name = "M", conflicts_with = "steps", value_parser = parse_minutes)]
    pub minutes: Option<Duration>,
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
    /// Memory for decoded scenes, such as 512M or 16G. What does not fit is read again when it is drawn
    #[arg(long, value_name = "SIZE", default_value = "4G", value_parser = parallux_console::parse_bytes)]
    pub memory: u64,
    #[command(flatten)]
    pub read: ReadFlags,
    #[command(flatten)]
    pub device: DeviceFlags,
}

fn parse_minutes(text: &str) -> Result<Duration, &'static str> {
    let minutes = text
        .parse::<f64>()
        .ok()
        .filter(|minutes| *minutes > 0.0 && *minutes <= 1e7);
    minutes
        .map(|minutes| Duration::from_secs_f64(60.0 * minutes))
        .ok_or("give a number above 0, such as 25 or 0.5")
}

#[derive(Args)]
pub struct BenchFlags {
    /// Do one step on one small example, which only shows that the benchmark runs
    #[arg(long)]
    pub quick: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub device: DeviceFlags,
}

#[derive(Args)]
pub struct TimeFlags {
    /// A shipped model's name, `peak` for the CPU's quickest GFLOP, or a layer as BATCH,IN,OUT,HEIGHT,WIDTH,ROWS,COLUMNS
    pub work: String,
    /// Time a layer's gradients too
    #[arg(long)]
    pub backward: bool,
    /// For a model, the batch [default: the recipe's]
    #[arg(long)]
    pub batch: Option<usize>,
    #[command(flatten)]
    pub device: DeviceFlags,
}

#[derive(Args)]
pub struct CountFlags {
    /// depth, upscale or step
    #[arg(required_unless_present = "batch_of")]
    pub work: Option<String>,
    /// Count the upload of this recipe's first batch instead
    #[arg(long, value_name = "RECIPE", conflicts_with = "work")]
    pub batch_of: Option<PathBuf>,
    /// The light field for depth and upscale
    #[arg(long)]
    pub scene: Option<PathBuf>,
    #[command(flatten)]
    pub device: DeviceFlags,
}

impl SynthFlags {
    pub fn synthesis(&self) -> Result<Synthesis> {
        let mut synthesis = Synthesis::default();
        synthesis.config = SceneConfig {
            width: self.size,
            height: self.size,
            rows: self.grid.rows,
            cols: self.grid.cols,
            max_disparity: self.max_disparity,
            detail: self.detail,
        };
        (synthesis.kind, synthesis.seed) = (self.kind, self.seed);
        (synthesis.reference_truth_only, synthesis.diffuse) =
            (self.reference_truth_only, self.diffuse);
        self.photos
            .iter()
            .try_for_each(|dir| synthesis.add_photos(dir))?;
        Ok(synthesis)
    }
}

impl TrainFlags {
    pub fn training(&self, task: Task) -> Result<Training> {
        let mut training = Training::new(task, &self.out);
        training.recipe = self.recipe.as_ref().map(Recipe::open).transpose()?;
        (training.model, training.from) = (self.model.clone(), self.from.clone());
        (training.data, training.read) = (self.data.clone(), self.read.open_options());
        (training.mask, training.photos, training.cache) =
            (self.mask.clone(), self.photos.clone(), self.cache.clone());
        (training.scale, training.seed) = (self.scale.map(usize::from), self.seed);
        training.steps = self.steps.map(|steps| steps as usize);
        training.self_supervised = self.self_supervised;
        training.generated = self.generated;
        training.duration = self.minutes;
        training.first_step = self.first_step.unwrap_or(0) as usize;
        (training.resume, training.memory, training.device) =
            (self.resume, self.memory, self.device.device);
        training.more_devices = self.device.devices().skip(1).collect();
        Ok(training)
    }
}
