//! Groups of flags.

use clap::Args;
pub use clap_complete::Shell;
use parallux_data::{Grid, Layout, Orientation, ReadOptions};
use parallux_kernels::DeviceChoice;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Device")]
pub struct DeviceFlags {
    /// Where to compute: auto (a hardware GPU, else the CPU), gpu[:N], cpu or ndarray
    #[arg(long, default_value = "auto")]
    pub device: DeviceChoice,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl DeviceFlags {
    /// Sets up the threads. Call it before anything computes.
    pub fn start_threads(&self) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        if let Err(error) = pool.build_global() {
            tracing::warn!("--threads has no effect: {error}");
        }
    }
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading (detected unless given)")]
pub struct ReadFlags {
    /// Rows and columns of views, such as 9x9
    #[arg(long, value_name = "ROWSxCOLS")]
    pub grid: Option<Grid>,
    /// How the views are stored: views, snake, mosaic, interleaved, array or photo
    #[arg(long)]
    pub layout: Option<Layout>,
    /// What to do to the stored grid, such as as-stored, flip-rows, flip-cols, flip-both or transpose
    #[arg(long)]
    pub orientation: Option<Orientation>,
}

impl ReadFlags {
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            grid: self.grid,
            layout: self.layout,
            orientation: self.orientation,
        }
    }
}

pub fn print_completions(shell: Shell, mut command: clap::Command) {
    let (name, mut script) = (command.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut command, name, &mut script);
    crate::print(String::from_utf8_lossy(&script).trim_end());
}
