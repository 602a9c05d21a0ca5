//! Generated scenes, and training.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ndarray::{Array4, Ix4};
use parallux::Interrupt;
use parallux_train::{Event, Recipe, SceneConfig, Synthesis, Task, Training};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::arrays::Pixels;
use crate::numpy::Numpy;
use crate::request::parse;
use crate::worker::{PATIENCE, invalid, raise, run};

fn failure(py: Python, error: anyhow::Error) -> PyErr {
    match error.downcast::<parallux::Error>() {
        Ok(error) => raise(py, error),
        Err(error) => invalid(py, format!("{error:#}")),
    }
}

#[pyclass(frozen)]
pub struct Scenes(Arc<Synthesis>);

#[pymethods]
impl Scenes {
    #[new]
    fn new(
        py: Python,
        kind: &str,
        shape: [usize; 4],
        max_disparity: f32,
        detail: f32,
        seed: u64,
        photos: Option<PathBuf>,
    ) -> PyResult<Self> {
        let [rows, cols, height, width] = shape;
        let mut synthesis = Synthesis::default();
        synthesis.kind = parse(py, "kind", kind)?;
        synthesis.seed = seed;
        synthesis.config = SceneConfig {
            width,
            height,
            rows,
            cols,
            max_disparity,
            detail,
        };
        synthesis
            .config
            .validate()
            .map_err(|cause| invalid(py, cause))?;
        let with_photos = move || {
            photos
                .into_iter()
                .try_for_each(|dir| synthesis.add_photos(dir))?;
            Ok(Self(Arc::new(synthesis)))
        };
        run(py, 0, move || Ok(with_photos()))?.map_err(|error| failure(py, error))
    }

    /// The views, and the true disparity of each.
    fn render(
        &self,
        py: Python,
        number: u32,
        threads: usize,
    ) -> PyResult<(Pixels, Numpy<f32, Ix4>)> {
        let synthesis = self.0.clone();
        let (field, truths) = run(py, threads, move || Ok(synthesis.render(number)))?
            .map_err(|error| failure(py, error))?;
        let shape = (field.rows(), field.cols(), field.height(), field.width());
        let values = truths
            .iter()
            .flat_map(|truth| truth.values())
            .copied()
            .collect();
        let truths = Array4::from_shape_vec(shape, values).expect("each view has its map");
        Ok((Pixels::of_field(&field), Numpy(truths)))
    }
}

/// The attributes of `parallux.training._Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    task: String,
    out: PathBuf,
    recipe: Option<PathBuf>,
    model: Option<String>,
    start: Option<String>,
    data: Vec<PathBuf>,
    self_supervised: bool,
    generated: Option<f64>,
    photos: Option<PathBuf>,
    scale: Option<usize>,
    steps: Option<usize>,
    minutes: Option<f64>,
    seed: Option<u32>,
    resume: bool,
    device: String,
    threads: usize,
}

impl Settings {
    fn training(self, py: Python) -> PyResult<Training> {
        let tasks = [
            Task::Depth,
            Task::Upscale,
            Task::Views,
            Task::Inpaint,
            Task::Denoise,
        ];
        let task = tasks
            .into_iter()
            .find(|task| task.to_string() == self.task)
            .ok_or_else(|| {
                let names = tasks.map(|task| task.to_string()).join(", ");
                invalid(py, format!("task={:?}: use one of {names}", self.task))
            })?;
        let duration = self
            .minutes
            .map(|minutes| Duration::try_from_secs_f64(60.0 * minutes));
        let mut training = Training::new(task, self.out);
        training.recipe = self
            .recipe
            .map(Recipe::open)
            .transpose()
            .map_err(|error| failure(py, error))?;
        training.model = self.model;
        training.from = self.start;
        training.data = self.data;
        training.self_supervised = self.self_supervised;
        training.generated = self.generated;
        training.photos = self.photos;
        training.scale = self.scale;
        training.steps = self.steps;
        training.duration = duration
            .transpose()
            .map_err(|cause| invalid(py, format!("minutes: {cause}")))?;
        training.seed = self.seed;
        training.resume = self.resume;
        training.device = parse(py, "device", &self.device)?;
        Ok(training)
    }
}

fn as_json(event: Event) -> Option<Value> {
    match event {
        Event::Warning(warning) => Some(json!({"warning": warning})),
        Event::Stepped {
            step, steps, loss, ..
        } => Some(json!({"step": [step, steps, loss]})),
        Event::Validated(record) => Some(json!({"validation": record})),
        _ => None,
    }
}

/// Calls `report` with each event as JSON, on this thread, and stops if that gives false. An exception or
/// Ctrl-C stops it too, and is raised once the run is saved. The result is JSON as well.
#[pyfunction]
pub fn train(py: Python, settings: Settings, report: Bound<PyAny>) -> PyResult<String> {
    let threads = settings.threads;
    let training = settings.training(py)?;
    let (event_sender, events) = channel();
    let (answers, answer_receiver) = channel();
    let job = move || {
        training.run(|event| {
            let goes_on = as_json(event).is_none_or(|event| {
                event_sender.send(event.to_string()).is_ok() && answer_receiver.recv() == Ok(true)
            });
            if goes_on {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })
    };
    let worker =
        std::thread::Builder::new().spawn(move || Interrupt::default().run(threads, job))?;
    let events = Mutex::new(events);
    let mut outcome = Ok(true);
    loop {
        match py.detach(|| {
            events
                .lock()
                .expect("no holder panics")
                .recv_timeout(PATIENCE)
        }) {
            Ok(event) => {
                if matches!(outcome, Ok(true)) {
                    outcome = report.call1((event,)).and_then(|answer| answer.is_truthy());
                }
                // The run may have failed meanwhile, which the next turn finds.
                let _ = answers.send(matches!(outcome, Ok(true)));
            }
            Err(RecvTimeoutError::Timeout) => {
                // A second Ctrl-C does not wait for the step to end.
                if let Err(signal) = py.check_signals() {
                    outcome?;
                    outcome = Err(signal);
                }
            }
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    let finished = py.detach(|| worker.join().ok().flatten());
    outcome?;
    let run = finished
        .ok_or_else(|| {
            crate::worker::exception(
                py,
                "Internal",
                "an internal error stopped the training. Please report it".into(),
            )
        })?
        .map_err(|error| failure(py, error))?;
    Ok(json!({"step": run.step, "finished": run.finished, "validations": run.records}).to_string())
}
