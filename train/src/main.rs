//! `parallux-train`: renders scenes and trains models.

mod cache;
mod checkpoint;
mod cli;
mod course;
mod generator;
mod library;
mod optimiser;
mod recipe;
mod report;
mod run;
mod setup;
mod stream;
mod synth;
mod timing;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use parallux_model::Task;

use cli::{Cli, Command};

fn main() -> ExitCode {
    parallux_kernels::prepare_process();
    let cli = Cli::parse();
    cli.verbosity.start_logging();
    let result = match cli.command {
        Command::Synth(flags) => synth::write_scenes(&flags),
        Command::Depth(flags) => run::train(Task::Depth, &flags),
        Command::Upscale(flags) => run::train(Task::Upscale, &flags),
        Command::Inpaint(flags) => run::train(Task::Inpaint, &flags),
        Command::Denoise(flags) => run::train(Task::Denoise, &flags),
        Command::Time(flags) => timing::print_seconds(&flags),
        Command::Completions { shell } => {
            parallux_console::print_completions(shell, Cli::command());
            Ok(())
        }
    };
    result.map_or_else(
        |error| {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
