//! The commands, and their examples.

use clap::{Parser, Subcommand};
use parallux_console::{Shell, Verbosity};

use crate::commands::{
    bench, convert, depth, eval, info, low_rank, refocus, restore, serve, upscale, views,
};

/// Disparity maps and sharper views from light fields.
#[derive(Parser)]
#[command(
    name = "parallux",
    version,
    after_help = "Exit codes: 0 all done, 1 some input failed, 2 wrong usage."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub verbosity: Verbosity,
}

#[derive(Subcommand)]
pub enum Command {
    /// Estimate disparity
    #[command(after_help = "Examples:
  parallux depth data/sample -o out
  parallux depth scenes -o out --confidence --report --skip-existing
  parallux depth data/sample -o cloud.ply
  parallux depth left.png right.png --reference left --camera calib.yml --format depth -o out
  parallux depth left.mp4 right.mp4 --sequence -o film.mp4")]
    Depth(depth::Flags),
    /// Enlarge a view of a light field, or a photo
    #[command(after_help = "Examples:
  parallux upscale data/sample -o out --scale 2
  parallux upscale data/sample -o out --scale 3 --views all --report
  parallux upscale capture -o out --scale 4 --views all --guide photo.jpg
  parallux upscale capture -o clean.png --scale 1
  parallux upscale photo.png -o large.png --scale 4")]
    Upscale(upscale::Flags),
    /// Make new views between the given ones, or beyond them: a denser grid, a quilt or an animation
    #[command(after_help = "Examples:
  parallux views data/sample --to 7x7 -o dense
  parallux views data/sample --to quilt --focus auto -o out
  parallux views data/sample --to quilt --display go -o out
  parallux views data/sample --to gif -o loop.gif
  parallux views data/sample --to mp4 --widen auto -o loop.mp4")]
    Views(views::Flags),
    /// Fill the masked pixels of an image
    #[command(after_help = "Examples:
  parallux inpaint photo.png --mask scratches.png -o mended.png")]
    Inpaint(restore::InpaintFlags),
    /// Remove Gaussian noise from images
    #[command(after_help = "Examples:
  parallux denoise noisy.png --sigma 25 -o clean.png
  parallux denoise photos --sigma 10 -o out")]
    Denoise(restore::DenoiseFlags),
    /// Focus a light field on one plane, or on a stack of them
    #[command(after_help = "Examples:
  parallux refocus data/sample --disparity 0.5 -o focused.png
  parallux refocus data/sample --at 128,140 --widen 4 -o shallow.png
  parallux refocus data/sample --disparity -1:1 --steps 9 --aperture 2 -o stack")]
    Refocus(refocus::Flags),
    /// Score results, or models, against the truth
    #[command(
        subcommand,
        after_help = "Examples:
  parallux eval depth out/sample.pfm --truth data/sample
  parallux eval depth scenes --model cascade --model sweep
  parallux eval upscale scenes --scale 2"
    )]
    Eval(eval::Flags),
    /// Show what an input is, and how that was found out
    #[command(after_help = "Examples:
  parallux info data/sample
  parallux info mosaic.png --json")]
    Info(info::Flags),
    /// Store a light field in another form, in our orientation
    #[command(after_help = "Examples:
  parallux convert data/sample -o views
  parallux convert data/sample -o sample.npy
  parallux convert data/sample -o lenslets.png --to interleaved
  parallux convert data/sample -o out --to quilt")]
    Convert(convert::Flags),
    /// Experimental: split the reference view into its diffuse part and its highlights
    #[command(after_help = "Examples:
  parallux separate data/sample -o out")]
    Separate(low_rank::Flags),
    /// Find and restore dead views and corrupted pixels
    #[command(after_help = "Examples:
  parallux repair data/sample -o repaired")]
    Repair(low_rank::Flags),
    /// Compute for other machines, which use --device remote:HOST:PORT. It has no authentication
    ///
    /// There is no authentication and no encryption, and a client is trusted like a user who is logged in.
    /// So it listens on loopback unless told otherwise: reach it through an SSH tunnel.
    /// Both sides need the same version, built with --features remote.
    #[command(after_help = "Examples:
  parallux serve --device gpu
  parallux serve --listen 127.0.0.1:9000 --device gpu:1")]
    Serve(serve::Flags),
    /// Check a device against the CPU, and time both. It needs no files
    #[command(after_help = "Examples:
  parallux bench
  parallux bench --device gpu:1 --profile --json")]
    Bench(bench::Flags),
    /// List the devices that --device takes
    #[command(after_help = "Examples:\n  parallux devices")]
    Devices,
    /// List the models that --model takes
    #[command(after_help = "Examples:\n  parallux models")]
    Models,
    /// Print a completion script for a shell
    #[command(after_help = "Examples:
  parallux completions bash > ~/.local/share/bash-completion/completions/parallux")]
    Completions { shell: Shell },
}
