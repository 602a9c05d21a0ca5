//! The frames of a film, for an iterator in Python.

use std::sync::{Arc, Mutex, PoisonError};

use parallux::{DepthModel, DepthSequence, Film, Input};
use pyo3::prelude::*;

use crate::Warnings;
use crate::arrays::Map;
use crate::numpy::Numpy;
use crate::request::Request;
use crate::worker::run;

#[pyclass(frozen)]
pub struct Frames {
    state: Arc<Mutex<(Film, DepthSequence)>>,
    model: DepthModel,
    threads: usize,
}

impl Frames {
    pub fn open(
        py: Python,
        model: &DepthModel,
        threads: usize,
        request: Request,
    ) -> PyResult<Self> {
        let reading = request.detach(py)?;
        let film = run(py, threads, move || reading.open_film())?;
        Ok(Self {
            state: Arc::new(Mutex::new((film, model.sequence()))),
            model: model.clone(),
            threads,
        })
    }
}

#[pymethods]
impl Frames {
    /// The next frame's name, disparity, confidence and warnings.
    fn advance(&self, py: Python) -> PyResult<Option<(String, Map, Map, Warnings)>> {
        let state = self.state.clone();
        let model = self.model.clone();
        run(py, self.threads, move || {
            let (film, sequence) = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(moment) = film.next().transpose()? else {
                return Ok(None);
            };
            let input = Input::load(moment.open()?, |down, right| model.uses_view(down, right))?;
            let depth = sequence.estimate(&input)?;
            Ok(Some((
                moment.name().to_owned(),
                Numpy(depth.disparity.into_values()),
                Numpy(depth.confidence),
                [input.warnings, depth.warnings].concat(),
            )))
        })
    }

    /// Those about the whole film, so far.
    fn warnings(&self) -> Warnings {
        let (film, _) = &*self.state.lock().unwrap_or_else(PoisonError::into_inner);
        [film.source().info().warnings.clone(), film.warnings()].concat()
    }
}
