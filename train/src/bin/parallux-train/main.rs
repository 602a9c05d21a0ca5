//! `parallux-train`: the command line.

mod cli;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use clap::{CommandFactory, Parser};
use parallux_console::{Progress, print};
use parallux_train::{Bench, Event, Task, timing};

use cli::{BenchFlags, Cli, Command, CountFlags, SynthFlags, TrainFlags};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

fn main() -> ExitCode {
    parallux_kernels::prepare_process();
    parallux_kernels::prefer_huge_pages();
    let cli = Cli::parse();
    cli.verbosity.start_logging();
    let result = parallux_console::guarded(|| match cli.command {
        Command::Synth(flags) => synth(&flags),
        Command::Depth(flags) => train(Task::Depth, &flags),
        Command::Upscale(flags) => train(Task::Upscale, &flags),
        Command::Views(flags) => train(Task::Views, &flags),
        Command::Inpaint(flags) => train(Task::Inpaint, &flags),
        Command::Denoise(flags) => train(Task::Denoise, &flags),
        Command::Bench(flags) => bench(&flags),
        Command::Time(flags) => {
            flags.device.start_threads();
            timing::seconds(
                &flags.work,
                flags.backward,
                flags.batch,
                flags.device.device,
            )
            .map(print)
        }
        Command::Count(flags) => count(&flags),
        Command::Completions { shell } => {
            parallux_console::print_completions(shell, Cli::command());
            Ok(())
        }
    });
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    tracing::error!("{error:#}");
    ExitCode::FAILURE
}

fn synth(flags: &SynthFlags) -> Result<()> {
    flags.device.start_threads();
    let synthesis = flags.synthesis()?;
    let progress = Progress::new("scenes", 0, flags.scenes as usize);
    for number in 0..flags.scenes {
        let dir = flags.out.join(format!("scene_{number:03}"));
        synthesis.write(number, &dir)?;
        print(dir.display());
        progress.advance("");
    }
    Ok(())
}

fn bench(flags: &BenchFlags) -> Result<()> {
    ensure!(
        flags.device.devices().count() == 1,
        "bench measures one device. Run it for each"
    );
    flags.device.start_threads();
    let mut bench = Bench::default();
    bench.device = flags.device.device;
    bench.quick = flags.quick;
    let report = bench.run()?;
    print(match flags.json {
        true => serde_json::to_string_pretty(&report)?,
        false => report.to_string(),
    });
    Ok(())
}

fn train(task: Task, flags: &TrainFlags) -> Result<()> {
    flags.device.start_threads();
    // A second Ctrl-C ends the run at once. Files are replaced atomically, so that is safe too.
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    })?;
    let mut progress = None;
    let mut first = 0;
    let run = flags.training(task)?.run(|event| {
        match event {
            Event::Started {
                model,
                weights,
                device,
                step,
                steps,
                ..
            } => {
                if step > 0 && flags.resume {
                    tracing::info!("resuming after step {step}");
                }
                let length = match flags.minutes {
                    Some(time) => format!("{} minutes", time.as_secs_f64() / 60.0),
                    None => format!("{steps} steps"),
                };
                tracing::info!("training {model} ({weights} weights) for {length} on {device}");
                first = step;
            }
            Event::Warning(warning) => tracing::warn!("{warning}"),
            Event::Stepped { steps, loss, .. } => {
                let progress = progress.get_or_insert_with(|| Progress::new("steps", first, steps));
                progress.set_total(steps);
                progress.advance(format!("loss {loss:.5}"));
            }
            Event::Validated(record) => {
                let name = parallux_train::Record::score_name(task);
                tracing::info!(
                    "step {}: validation loss {:.6}, {name} {:.3}",
                    record.step,
                    record.validation_loss,
                    record.score
                );
            }
            _ => {}
        }
        if INTERRUPTED.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })?;
    ensure!(
        run.finished,
        "{}: training stopped after step {}: interrupted, and saved. Add --resume to go on",
        flags.out.display(),
        run.step
    );
    print(run.model.display());
    Ok(())
}

fn count(flags: &CountFlags) -> Result<()> {
    flags.device.start_threads();
    let device = flags.device.device;
    let traffic = match (&flags.batch_of, &flags.work) {
        (Some(recipe), _) => timing::batch_traffic(recipe, device),
        (None, work) => {
            let work = work.as_deref().unwrap_or_default();
            timing::traffic(work, flags.scene.as_deref(), device)
        }
    }?;
    print(serde_json::json!({
        "launches": traffic.launches,
        "read_backs": traffic.read_backs,
        "uploaded_bytes": traffic.uploaded_bytes,
    }));
    Ok(())
}
