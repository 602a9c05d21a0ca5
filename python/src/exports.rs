//! The files that show a scene: point clouds, meshes, RGB-D pictures, EXR files and quilts.

use std::path::PathBuf;

use parallux::convert::QuiltDisplay;
use parallux::{CameraOptions, Depth, Disparity, Geometry};
use pyo3::prelude::*;

use crate::Warnings;
use crate::arrays::{Map, Pixels};
use crate::jobs::{Lengths, to_camera};
use crate::request::{Request, parse};
use crate::worker::run;

/// `format` is `ply`, `glb`, `exr` or `rgbd`. A point cloud leaves out what is under a `confidence` map's limit.
#[pyfunction]
pub fn save_scene(
    py: Python,
    path: PathBuf,
    format: String,
    disparity: Map,
    confidence: Option<(Map, f32)>,
    colours: Request,
    camera: Option<Lengths>,
) -> PyResult<Warnings> {
    let mut depth = Depth::from(Disparity::from(disparity));
    let reading = colours.detach(py)?;
    let camera = camera.map(|camera| to_camera(py, camera)).transpose()?;
    run(py, 0, move || {
        let input = reading.load(|_, _| format == "glb")?;
        let source = &input.source;
        let picture = source.photo().unwrap_or(input.field.reference_view());
        if format == "rgbd" {
            let range = depth.disparity.robust_range();
            depth.disparity.beside(picture, range)?.save(path)?;
            return Ok(Vec::new());
        }
        // A point cloud has never taken its camera from a parameters.cfg.
        let looks_beside = format != "ply" || source.info().calibration.is_some();
        let geometry = match camera {
            None if looks_beside => source.geometry(&CameraOptions::default())?,
            _ => Geometry::from(camera),
        };
        match (format.as_str(), confidence) {
            ("glb", _) => parallux::write_mesh(path, &input, &depth.disparity, &geometry)?,
            ("exr", _) => geometry.write_exr(path, &depth.disparity, picture)?,
            (_, None) => geometry.write_point_cloud(path, &depth.disparity, picture)?,
            (_, Some((confidence, least))) => {
                depth.confidence = confidence.0;
                geometry.write_points(
                    path,
                    &depth.disparity,
                    picture,
                    &depth.solid_pixels(least),
                )?;
            }
        }
        Ok(Vec::from_iter(geometry.warning()))
    })
}

#[pyfunction]
pub fn quilt_views(py: Python, display: &str) -> PyResult<usize> {
    parse(py, "display", display).map(QuiltDisplay::views)
}

#[pyfunction]
pub fn save_quilt(py: Python, path: PathBuf, row: Pixels, display: &str) -> PyResult<PathBuf> {
    let display: QuiltDisplay = parse(py, "display", display)?;
    let row = row.into_field(py)?;
    run(py, 0, move || Ok(display.write(path, &row)?))
}
