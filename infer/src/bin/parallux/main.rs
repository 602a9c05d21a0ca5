//! `parallux`: the command line.

mod cli;
mod commands;
mod flags;
mod run;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use cli::{Cli, Command};

/// A mistake in the command line that only shows once the inputs are known.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

fn main() -> ExitCode {
    parallux_kernels::prepare_process();
    let cli = Cli::parse();
    cli.verbosity.start_logging();
    let result = parallux_console::guarded(|| match &cli.command {
        Command::Depth(flags) => flags.run(),
        Command::Upscale(flags) => flags.run(),
        Command::Views(flags) => flags.run(),
        Command::Inpaint(flags) => flags.run(),
        Command::Denoise(flags) => flags.run(),
        Command::Refocus(flags) => flags.run(),
        Command::Eval(flags) => flags.run(),
        Command::Info(flags) => flags.run(),
        Command::Convert(flags) => flags.run(),
        Command::Separate(flags) => flags.separate(),
        Command::Repair(flags) => flags.repair(),
        Command::Serve(flags) => flags.run(),
        Command::Bench(flags) => flags.run(),
        Command::Devices => commands::list::devices(),
        Command::Models => commands::list::models(),
        Command::Completions { shell } => {
            parallux_console::print_completions(*shell, Cli::command());
            Ok(())
        }
    });
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    tracing::error!("{error:#}");
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}
