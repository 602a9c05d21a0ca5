//! The jobs that need no model.

use std::path::PathBuf;

use ndarray::Ix3;
use parallux::convert::QuiltTarget;
use parallux::eval::{self, DepthErrors};
use parallux::{Camera, CameraOptions, Disparity, Input, Layout};
use pyo3::prelude::*;

use crate::Warnings;
use crate::arrays::{Map, Pixels};
use crate::numpy::Numpy;
use crate::request::{Request, parse};
use crate::worker::{raise, run};

/// The focal length, sensor size and baseline in millimetres, and the focus distance in metres.
pub type Lengths = [f64; 4];

pub fn to_camera(
    py: Python,
    [
        focal_length_mm,
        sensor_size_mm,
        baseline_mm,
        focus_distance_m,
    ]: Lengths,
) -> PyResult<Camera> {
    let camera = Camera {
        focal_length_mm,
        sensor_size_mm,
        baseline_mm,
        focus_distance_m,
    };
    camera
        .validate()
        .map(|()| camera)
        .map_err(|error| raise(py, error))
}

#[pyfunction]
pub fn read(py: Python, request: Request) -> PyResult<(Pixels, Warnings)> {
    let reading = request.detach(py)?;
    run(py, 0, move || {
        reading
            .load(|_, _| true)
            .map(|input| (Pixels::of_field(&input.field), input.warnings))
    })
}

/// As JSON.
#[pyfunction]
pub fn info(py: Python, request: Request) -> PyResult<String> {
    let reading = request.detach(py)?;
    run(py, 0, move || {
        Ok(serde_json::json!(reading.open()?.info()).to_string())
    })
}

#[pyfunction]
pub fn camera(
    py: Python,
    request: Request,
    sensor_size_mm: Option<f64>,
) -> PyResult<Option<Lengths>> {
    let reading = request.detach(py)?;
    let mut options = CameraOptions::default();
    options.sensor_size_mm = sensor_size_mm;
    let camera = run(py, 0, move || Ok(reading.open()?.camera_with(&options)?))?;
    Ok(camera.map(|camera| {
        [
            camera.focal_length_mm,
            camera.sensor_size_mm,
            camera.baseline_mm,
            camera.focus_distance_m,
        ]
    }))
}

#[pyfunction]
pub fn convert(
    py: Python,
    request: Request,
    out: PathBuf,
    layout: Option<&str>,
) -> PyResult<Warnings> {
    let layout: Layout = layout.map_or_else(
        || Ok(parallux::convert::default_layout(&out)),
        |text| parse(py, "to", text),
    )?;
    let reading = request.detach(py)?;
    run(py, 0, move || {
        let input = reading.load(|_, _| true)?;
        let Input { source, field, .. } = &input;
        let out = match layout {
            Layout::Quilt => QuiltTarget::File(&out).for_row(source.path(), field),
            _ => out,
        };
        parallux::batch::make_room(&parallux::convert::outputs(&out, field, layout), source)?;
        parallux::convert::write_with_pauses(&out, field, layout, &parallux::interruption_point)?;
        if layout == Layout::Views {
            source.write_calibration(&out)?;
        }
        Ok(input.warnings)
    })
}

#[pyfunction]
pub fn refocus(
    py: Python,
    request: Request,
    disparity: f32,
    aperture: f32,
) -> PyResult<(Pixels, Warnings)> {
    let reading = request.detach(py)?;
    run(py, 0, move || {
        let input =
            reading.load(|down, right| (down as f32).hypot(right as f32) < aperture + 1.0)?;
        Ok((
            Pixels::of_image(parallux::refocus(&input.field, disparity, aperture)?),
            input.warnings,
        ))
    })
}

#[pyfunction]
pub fn metres(py: Python, disparity: Map, camera: Lengths) -> PyResult<Map> {
    Ok(Numpy(
        to_camera(py, camera)?.depth(&Disparity::from(disparity)),
    ))
}

#[pyfunction]
pub fn points(py: Python, disparity: Map, camera: Lengths) -> PyResult<Numpy<f32, Ix3>> {
    Ok(Numpy(
        to_camera(py, camera)?.points(&Disparity::from(disparity)),
    ))
}

#[pyfunction]
pub fn point_map(
    py: Python,
    request: Request,
    disparity: Map,
) -> PyResult<(Numpy<f32, Ix3>, Warnings)> {
    let reading = request.detach(py)?;
    run(py, 0, move || {
        let geometry = reading.open()?.geometry(&CameraOptions::default())?;
        Ok((
            Numpy(geometry.points(&disparity.into())?),
            Vec::from_iter(geometry.warning()),
        ))
    })
}

#[pyfunction]
pub fn save_map(py: Python, path: PathBuf, values: Map) -> PyResult<()> {
    let values = Disparity::from(values);
    run(py, 1, move || Ok(values.save(path)?))
}

#[pyfunction]
pub fn save_image(py: Python, path: PathBuf, image: Pixels) -> PyResult<()> {
    let image = image.into_image(py)?;
    run(py, 1, move || Ok(image.save(path)?))
}

/// The frames come as a row of views.
#[pyfunction]
pub fn save_animation(py: Python, path: PathBuf, frames: Pixels) -> PyResult<()> {
    let frames: Vec<_> = frames
        .into_field(py)?
        .views()
        .map(|(_, frame)| frame.clone())
        .collect();
    run(py, 0, move || {
        Ok(parallux::convert::write_animation(path, &frames)?)
    })
}

#[pyfunction]
pub fn read_map(py: Python, path: PathBuf) -> PyResult<Map> {
    Ok(Numpy(
        run(py, 1, move || Ok(Disparity::open(path)?))?.into_values(),
    ))
}

#[pyfunction]
pub fn true_disparity(py: Python, path: PathBuf) -> PyResult<Map> {
    Ok(Numpy(
        run(py, 0, move || eval::true_disparity(path))?.into_values(),
    ))
}

#[pyfunction]
pub fn score_depth(
    py: Python,
    maps: [Map; 2],
    mask: Option<Pixels>,
    border: usize,
) -> PyResult<Vec<(&'static str, f64)>> {
    let [estimate, truth] = maps.map(Disparity::from);
    let mask = mask.map(|mask| mask.into_image(py)).transpose()?;
    run(py, 1, move || {
        Ok(eval::depth(&DepthErrors::new(
            &estimate,
            &truth,
            border,
            mask.as_ref(),
        )?))
    })
}

#[pyfunction]
pub fn score_image(py: Python, estimate: Pixels, truth: Pixels) -> PyResult<[f64; 3]> {
    let estimate = estimate.into_image(py)?;
    let truth = truth.into_image(py)?;
    run(py, 0, move || {
        let scores = eval::image(&estimate, &truth)?;
        Ok([
            scores.psnr,
            scores.ssim,
            eval::image_ssim_basiclfsr(&estimate, &truth)?,
        ])
    })
}

#[pyfunction]
pub fn devices(py: Python) -> PyResult<Vec<(String, String)>> {
    run(py, 0, || Ok(parallux::devices()))
}

/// The name, task, scales and summary of each.
#[pyfunction]
#[allow(clippy::type_complexity, reason = "it is a Python tuple")]
pub fn models(py: Python) -> PyResult<Vec<(&'static str, String, Vec<usize>, &'static str)>> {
    let models = run(py, 1, parallux::models)?;
    Ok(models
        .into_iter()
        .map(|model| (model.name, model.task, model.scales, model.summary))
        .collect())
}
