//! Running a job while Python goes on: without the GIL, and with an ear for Ctrl-C.

use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use parallux::{Error, Interrupt};
use pyo3::prelude::*;

/// How long Python may wait to hear of a signal.
pub const PATIENCE: Duration = Duration::from_millis(40);

/// The exception that `parallux/errors.py` has for a failure of this kind.
pub fn exception(py: Python, kind: &str, message: String) -> PyErr {
    let made = py
        .import("parallux.errors")
        .and_then(|errors| errors.call_method1("of_kind", (kind, message)));
    made.map_or_else(|error| error, PyErr::from_value)
}

pub fn raise(py: Python, error: impl Into<Error>) -> PyErr {
    let error = error.into();
    exception(py, &format!("{:?}", error.kind()), error.to_string())
}

pub fn invalid(py: Python, message: String) -> PyErr {
    exception(py, "InvalidArgument", message)
}

/// Each job has threads of its own. So it can be stopped alone, and a forked process can start one too.
pub fn run<T: Send + 'static>(
    py: Python,
    threads: usize,
    job: impl FnOnce() -> parallux::Result<T> + Send + 'static,
) -> PyResult<T> {
    let interrupt = Interrupt::default();
    let (sender, receiver) = channel();
    let watched = interrupt.clone();
    let worker = std::thread::Builder::new().spawn(move || {
        watched
            .run(threads, job)
            .map(|result| drop(sender.send(result)))
    })?;
    let receiver = Mutex::new(receiver);
    loop {
        match py.detach(|| {
            receiver
                .lock()
                .expect("no holder panics")
                .recv_timeout(PATIENCE)
        }) {
            Ok(result) => return result.map_err(|error| raise(py, error)),
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| interrupt.raise())?
            }
            Err(RecvTimeoutError::Disconnected) => {
                let panic = worker.join().err();
                let cause = panic
                    .as_ref()
                    .and_then(|panic| panic.downcast_ref::<String>())
                    .map_or("", String::as_str);
                return Err(exception(
                    py,
                    "Internal",
                    format!("an internal error stopped it. Please report it. {cause}"),
                ));
            }
        }
    }
}
