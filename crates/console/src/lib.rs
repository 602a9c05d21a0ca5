//! The flags, logging and progress bars that both Parallux programs share.

mod flags;
mod log;
mod progress;

pub use flags::{DeviceFlags, ReadFlags, Shell, print_completions};
pub use log::{Verbosity, print};
pub use progress::Progress;
