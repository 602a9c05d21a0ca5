//! Groups of flags.

use std::path::PathBuf;
use std::sync::Once;

use clap::{ArgMatches, Args, FromArgMatches};
pub use clap_complete::Shell;
use parallux_data::{Grid, Layout, OpenOptions, Orientation, ReadOptions, Reference};
use parallux_kernels::DeviceChoice;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Device")]
pub struct ThreadFlags {
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl ThreadFlags {
    /// Call it before anything computes or looks for inputs. Later calls do nothing.
    pub fn start(&self) {
        static STARTED: Once = Once::new();
        STARTED.call_once(|| {
            let pool =
                rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
            if let Err(error) = pool.build_global() {
                tracing::warn!("--threads has no effect: {error}");
            }
        });
    }
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Device")]
struct DeviceArgs {
    /// Where to compute: auto (a hardware GPU, else the CPU), gpu[:N], cpu, ndarray or remote:HOST:PORT; or several, as gpu:0,gpu:1
    #[arg(long, default_value = "auto", value_delimiter = ',')]
    device: Vec<DeviceChoice>,
    #[command(flatten)]
    threads: ThreadFlags,
}

#[derive(Clone, Debug)]
pub struct DeviceFlags {
    /// The first that was named.
    pub device: DeviceChoice,
    all: DeviceArgs,
}

impl FromArgMatches for DeviceFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        DeviceArgs::from_arg_matches(matches).map(|all| Self {
            device: all.device[0],
            all,
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl Args for DeviceFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        DeviceArgs::augment_args(command)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        DeviceArgs::augment_args_for_update(command)
    }
}

impl DeviceFlags {
    pub fn devices(&self) -> impl Iterator<Item = DeviceChoice> {
        self.all.device.iter().copied()
    }

    /// As [`ThreadFlags::start`].
    pub fn start_threads(&self) {
        self.all.threads.start();
    }
}

const READING: &str = "Reading (detected unless given)";

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = READING)]
pub struct ReadFlags {
    /// Rows and columns of views, such as 9x9
    #[arg(long, value_name = "ROWSxCOLS")]
    pub grid: Option<Grid>,
    /// How the views are stored: views, snake, mosaic, interleaved, quilt, lenslet, stereo, array or photo
    #[arg(long)]
    pub layout: Option<Layout>,
    /// What to do to the stored grid, such as as-stored, flip-rows, flip-cols, flip-both or transpose
    #[arg(long)]
    pub orientation: Option<Orientation>,
    /// The array to take from a MATLAB, NumPy or HDF5 file that has several
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// For a lenslet image: a picture of an even white field, which gives the lattice and the vignetting; or a Lytro's calibration archive
    #[arg(long, value_name = "FILE")]
    pub white: Option<PathBuf>,
    /// For a lenslet image: a picture in the dark, which is subtracted
    #[arg(long, value_name = "FILE")]
    pub dark: Option<PathBuf>,
    /// Bring the views of an unrectified rig into line with the reference view
    #[arg(long)]
    pub rectify: bool,
}

impl ReadFlags {
    pub fn open_options(&self) -> OpenOptions {
        let mut options = OpenOptions::from(self.options());
        options.variable.clone_from(&self.variable);
        options.white.clone_from(&self.white);
        options.dark.clone_from(&self.dark);
        options.rectify = self.rectify;
        options
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            grid: self.grid,
            layout: self.layout,
            orientation: self.orientation,
        }
    }
}

/// [`ReadFlags`], and what only `parallux` takes.
#[derive(Args, Clone, Debug, Default)]
pub struct InputFlags {
    #[command(flatten)]
    pub read: ReadFlags,
    /// The view that results are for: left, right or ROW,COL from 0 [default: the centre, which of a pair is the right view]
    #[arg(long, value_name = "VIEW", help_heading = READING)]
    reference: Option<Reference>,
    /// A calibration (Middlebury, KITTI, OpenCV, COLMAP, LLFF) or a parameters.cfg; repeat it for one in two files [default: one beside the views]
    #[arg(long, value_name = "FILE|FOLDER", help_heading = READING)]
    camera: Vec<PathBuf>,
}

impl InputFlags {
    pub fn open_options(&self) -> OpenOptions {
        let mut options = self.read.open_options();
        options.reference = self.reference.unwrap_or_default();
        options.camera.clone_from(&self.camera);
        options
    }
}

pub fn print_completions(shell: Shell, mut command: clap::Command) {
    let name = command.get_name().to_owned();
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    crate::print(String::from_utf8_lossy(&script).trim_end());
}

/// A size such as 512M or 4G. A number alone counts megabytes.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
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
