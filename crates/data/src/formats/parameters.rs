//! The 4D Light Field Benchmark's `parameters.cfg`.

use std::path::{Path, PathBuf};

use ini::{Ini, ParseOption};

use super::text;
use crate::{Camera, Error, Grid, Result};

pub const FILE_NAME: &str = "parameters.cfg";

/// The benchmark's Blender add-on writes 0 for infinity.
pub fn focus_distance(written: f64) -> f64 {
    if written == 0.0 {
        f64::INFINITY
    } else {
        written
    }
}

impl Camera {
    /// Reads a `parameters.cfg`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Parameters::open(path.as_ref())?.camera()
    }
}

/// The settings in a `parameters.cfg`. Sections and letter case do not matter.
pub(crate) struct Parameters {
    path: PathBuf,
    ini: Ini,
}

impl Parameters {
    pub fn open(path: &Path) -> Result<Self> {
        // The parser lets a line with no `=` swallow the next key, so titles and the like go first.
        let text = text::read_settings(path)?;
        let is_setting =
            |line: &&str| line.starts_with(char::is_alphabetic) && line.contains(['=', ':']);
        let settings: Vec<&str> = text.lines().map(str::trim).filter(is_setting).collect();
        let plain = ParseOption {
            enabled_quote: false,
            enabled_escape: false,
            ..Default::default()
        };
        let ini = Ini::load_from_str_opt(&settings.join("\n"), plain)
            .map_err(|cause| Error::damaged(path, cause.msg))?;
        Ok(Self {
            path: path.into(),
            ini,
        })
    }

    pub fn camera(&self) -> Result<Camera> {
        let length = |key| {
            let missing =
                || Error::unusable(&self.path, format!("it has no {key}"), "Add that line");
            self.number(key)?.ok_or_else(missing)
        };
        let camera = Camera {
            focal_length_mm: length("focal_length_mm")?,
            sensor_size_mm: length("sensor_size_mm")?,
            baseline_mm: length("baseline_mm")?,
            focus_distance_m: focus_distance(length("focus_distance_m")?),
        };
        camera
            .validate()
            .map_err(|cause| Error::unusable(&self.path, cause, "Correct that line"))?;
        Ok(camera)
    }

    /// The camera of views of this size, which need not be the size that the file was written for.
    pub fn camera_for(&self, width: usize, height: usize) -> Result<Camera> {
        let camera = self.camera()?;
        let Some((x, y)) = self
            .number("image_resolution_x_px")?
            .zip(self.number("image_resolution_y_px")?)
        else {
            return Ok(camera);
        };
        let long = width.max(height) as f64;
        let short = width.min(height) as f64;
        let scale = long / x.max(y);
        let cropped = camera.sensor_size_mm * long / x.max(y);
        // Resizing rounds the shorter side to a whole pixel.
        let same_shape = (x.min(y) * scale - short).abs() < 1.0;
        let remedy = match (same_shape, width as f64 <= x && height as f64 <= y) {
            (true, _) if scale >= 1.0 => return Ok(camera),
            (false, true) => {
                return Ok(Camera {
                    sensor_size_mm: cropped,
                    ..camera
                });
            }
            _ => format!(
                "Give --sensor-size-mm {cropped:.4} if they were cropped, or --sensor-size-mm {} if they were resized",
                camera.sensor_size_mm
            ),
        };
        Err(Error::ambiguous(
            &self.path,
            format!("it is for views of {x}x{y}, and these are {width}x{height}"),
            remedy,
        ))
    }

    /// Whether any of a camera's settings is there. A file may give the grid alone.
    pub fn has_camera(&self) -> bool {
        let is_length = |key: &str| key.to_lowercase().ends_with("_mm");
        self.ini
            .general_section()
            .iter()
            .any(|(key, _)| is_length(key))
    }

    pub fn grid(&self) -> Result<Option<Grid>> {
        let count = |key| match self.number(key)? {
            Some(count) if count < 1.0 || count.fract() != 0.0 => Err(Error::unusable(
                &self.path,
                format!("{key} is {count}, not a count"),
                "Correct that line",
            )),
            count => Ok(count.map(|count| count as usize)),
        };
        Ok(count("num_cams_y")?
            .zip(count("num_cams_x")?)
            .map(|(rows, cols)| Grid { rows, cols }))
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        let mut found = None;
        for (_, value) in self
            .ini
            .general_section()
            .iter()
            .filter(|(name, _)| name.eq_ignore_ascii_case(key))
        {
            let value = value
                .split(['#', ';'])
                .next()
                .unwrap_or_default()
                .trim()
                .trim_matches(['"', '\'']);
            let number: f64 = value.parse().map_err(|_| {
                let remedy = "Write a plain number with a decimal point, such as 4.25";
                Error::unusable(&self.path, format!("{key} is {value:?}"), remedy)
            })?;
            if let Some(first) = found.replace(number).filter(|first| *first != number) {
                let cause = format!("{key} is given as both {first} and {number}");
                return Err(Error::ambiguous(
                    &self.path,
                    cause,
                    "Remove one of the lines",
                ));
            }
        }
        Ok(found)
    }
}
