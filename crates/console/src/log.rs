//! Log lines on stderr, and results on stdout.

use std::io::Write;

use clap::Args;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use crate::progress::BARS;

#[derive(Args, Clone, Copy, Debug)]
#[command(next_help_heading = "Logging")]
pub struct Verbosity {
    /// Print only results and errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// Also say what was detected and how long each part took
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

impl Verbosity {
    pub fn start_logging(self) {
        let level = match (self.quiet, self.verbose) {
            (true, _) => Level::ERROR,
            (false, 0) => Level::INFO,
            (false, _) => Level::DEBUG,
        };
        let ours = filter_fn(move |event| {
            event.target().starts_with("parallux") && *event.level() <= level
        });
        tracing_subscriber::registry()
            .with(Lines.with_filter(ours))
            .init();
        // A batch reports a fault as that input's failure. Where it arose is for those who ask.
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if level == Level::DEBUG
                || std::env::var_os("RUST_BACKTRACE").is_some_and(|value| value != "0")
            {
                usual(panic);
            }
        }));
    }
}

struct Lines;

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut line = match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        }
        .to_owned();
        event.record(
            &mut |_: &tracing::field::Field, value: &dyn std::fmt::Debug| {
                line += &format!("{value:?}")
            },
        );
        // With stderr closed or full there is nowhere left to complain.
        BARS.suspend(|| writeln!(std::io::stderr(), "{line}").ok());
    }
}

/// Writes a line of results. A reader that has gone, as `head` does, is no error.
pub fn print(line: impl std::fmt::Display) {
    let written = BARS.suspend(|| writeln!(std::io::stdout(), "{line}"));
    if let Some(error) = written
        .err()
        .filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe)
    {
        tracing::error!("cannot write the results to stdout: {error}");
        std::process::exit(1);
    }
}

/// Does a program's work. A fault of ours comes back as an error with its message.
pub fn guarded<E: From<std::io::Error>>(work: impl FnOnce() -> Result<(), E>) -> Result<(), E> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = parallux_data::panic_message(&*panic);
        Err(std::io::Error::other(format!(
            "an internal error stopped it ({cause}). Please report it, with what -v prints"
        ))
        .into())
    })
}
