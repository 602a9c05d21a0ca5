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
