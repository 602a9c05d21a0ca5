//! Trains Parallux models, and renders the scenes that they train on.
//!
//! ```no_run
//! use std::ops::ControlFlow;
//!
//! use parallux_train::{Event, Recipe, Task, Training};
//!
//! let mut training = Training::new(Task::Depth, "runs/mine");
//! training.recipe = Some(Recipe::open("models/recipes/cascade.toml")?);
//! training.steps = Some(2000);
//! let run = training.run(|event| {
//!     if let Event::Validated(record) = event {
//!         println!("step {}: {}", record.step, record.validation_loss);
//!     }
//!     ControlFlow::Continue(())
//! })?;
//! println!("the model is {}", run.model.display());
//! # Ok::<(), anyhow::Error>(())
//! ```

#![warn(missing_docs)]

mod augment;
mod bench;
mod checkpoint;
mod dataset;
mod devices;
mod feed;
mod optimiser;
mod pace;
mod recent;
mod recipe;
mod report;
mod respacing;
mod rounding;
mod run;
mod sampler;
mod setup;
mod synth;
#[doc(hidden)]
pub mod timing;
mod training;

pub use bench::{Bench, BenchReport, Throughput};
pub use checkpoint::Record;
pub use parallux_model::Task;
pub use parallux_scenes::{SceneConfig, SceneKind};
pub use recipe::Recipe;
pub use synth::Synthesis;
pub use training::{Event, Run, Training};
