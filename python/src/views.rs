//! New views, and refocusing with them.

use parallux::{Aperture, Effort, Grid, LightField, Viewpoints, Widening, eval};
use pyo3::prelude::*;

use crate::Warnings;
use crate::arrays::Pixels;
use crate::models::{Scores, Setup, scores};
use crate::request::{Request, parse};
use crate::worker::run;

#[derive(FromPyObject)]
enum Focus {
    Disparity(f32),
    Pixel(usize, usize),
}

#[pyclass(frozen)]
pub struct ViewModel(parallux::ViewModel, usize);

impl ViewModel {
    /// Without a `focus` it takes the scene's median.
    fn make(
        &self,
        py: Python,
        request: Request,
        focus: Option<f32>,
        make: impl FnOnce(&Viewpoints) -> parallux::Result<LightField> + Send + 'static,
    ) -> PyResult<(Pixels, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading.load(|_, _| true)?;
            let viewpoints = model.viewpoints(&input.field)?;
            let focus = focus.unwrap_or_else(|| viewpoints.disparity_quantile(0.5));
            let viewpoints = viewpoints.with_focus(focus)?;
            Ok((
                Pixels::of_field(&make(&viewpoints)?),
                [input.warnings, viewpoints.warnings].concat(),
            ))
        })
    }
}

#[pymethods]
impl ViewModel {
    #[new]
    fn new(py: Python, setup: Setup, effort: &str, widen: Option<&str>) -> PyResult<Self> {
        let widening: Option<Widening> = widen.map(|text| parse(py, "widen", text)).transpose()?;
        let effort: Effort = parse(py, "effort", effort)?;
        let (model, threads) = setup.load(py, parallux::ViewModel::load)?;
        let model = widening
            .into_iter()
            .fold(model, parallux::ViewModel::with_widening);
        Ok(Self(model.with_effort(effort), threads))
    }

    fn views(
        &self,
        py: Python,
        request: Request,
        to: &str,
        focus: Option<f32>,
    ) -> PyResult<(Pixels, Warnings)> {
        let to: Grid = parse(py, "to", to)?;
        self.make(py, request, focus, move |viewpoints| viewpoints.grid(to))
    }

    fn orbit(
        &self,
        py: Python,
        request: Request,
        frames: usize,
        focus: Option<f32>,
    ) -> PyResult<(Pixels, Warnings)> {
        self.make(py, request, focus, move |viewpoints| {
            Ok(LightField::new(
                1,
                frames,
                viewpoints.orbit(frames)?.into_iter().map(Some).collect(),
            )?)
        })
    }

    fn refocus(
        &self,
        py: Python,
        request: Request,
        focus: Focus,
        radius: f32,
        reads_all: bool,
    ) -> PyResult<(Pixels, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading
                .load(|down, right| reads_all || Aperture::uses_view(radius, down, right))?;
            let mut aperture = model.aperture(&input.field, radius);
            let disparity = match focus {
                Focus::Disparity(disparity) => disparity,
                Focus::Pixel(x, y) => aperture.disparity_at(x, y)?,
            };
            Ok((
                Pixels::of_image(aperture.refocus(disparity)?),
                [input.warnings, aperture.warnings].concat(),
            ))
        })
    }

    fn evaluate(
        &self,
        py: Python,
        request: Request,
        central: usize,
    ) -> PyResult<(Scores, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading
                .load(|down, right| down.unsigned_abs().max(right.unsigned_abs()) <= central / 2)?;
            Ok(scores(eval::views(&input.field, &[model], central)?, input))
        })
    }
}
