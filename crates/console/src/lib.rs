//! The flags, logging and progress bars that both Parallux programs share.

mod flags;
mod log;
mod progress;

pub use flags::{
    DeviceFlags, InputFlags, ReadFlags, Shell, ThreadFlags, parse_bytes, print_completions,
};
pub use log::{Verbosity, guarded, print};
pub use progress::Progress;
