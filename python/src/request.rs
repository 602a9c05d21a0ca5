//! An input as Python describes it.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use parallux::{Film, Input, LightField, OpenOptions, ReadOptions, Source};
use pyo3::prelude::*;

use crate::arrays::Pixels;
use crate::worker::invalid;

/// What errors call an input that is in memory.
const ARRAY_NAME: &str = "the array";

pub fn parse<T: FromStr<Err: Display>>(py: Python, name: &str, text: &str) -> PyResult<T> {
    text.parse()
        .map_err(|cause| invalid(py, format!("{name}={text:?}: {cause}")))
}

/// The attributes of `parallux.inputs.Request`.
#[derive(FromPyObject)]
pub struct Request {
    path: Option<PathBuf>,
    right: Option<PathBuf>,
    array: Option<Pixels>,
    grid: Option<String>,
    layout: Option<String>,
    orientation: Option<String>,
    variable: Option<String>,
    white: Option<PathBuf>,
    dark: Option<PathBuf>,
    rectify: bool,
    reference: Option<String>,
    camera: Vec<PathBuf>,
    prefer_photos: bool,
}

/// The same with nothing of Python's in it.
pub struct Reading {
    path: PathBuf,
    right: Option<PathBuf>,
    field: Option<LightField>,
    pub options: OpenOptions,
}

impl Request {
    pub fn detach(self, py: Python) -> PyResult<Reading> {
        let mut options = OpenOptions::from(ReadOptions {
            grid: self.grid.map(|text| parse(py, "grid", &text)).transpose()?,
            layout: self
                .layout
                .map(|text| parse(py, "layout", &text))
                .transpose()?,
            orientation: self
                .orientation
                .map(|text| parse(py, "orientation", &text))
                .transpose()?,
        });
        options.variable = self.variable;
        options.white = self.white;
        options.dark = self.dark;
        options.rectify = self.rectify;
        options.reference = parse(
            py,
            "reference",
            self.reference.as_deref().unwrap_or("centre"),
        )?;
        options.camera = self.camera;
        options.prefer_photos = self.prefer_photos;
        Ok(Reading {
            path: self.path.unwrap_or_default(),
            right: self.right,
            field: self.array.map(|views| views.into_field(py)).transpose()?,
            options,
        })
    }
}

impl Reading {
    pub fn open(&self) -> parallux::Result<Source> {
        Ok(match (&self.field, &self.right) {
            (Some(field), _) => Source::from_light_field(ARRAY_NAME, field, &self.options)?,
            (None, Some(right)) => Source::open_pair(&self.path, right, &self.options)?,
            (None, None) => Source::open_with(&self.path, &self.options)?,
        })
    }

    pub fn open_film(&self) -> parallux::Result<Film> {
        let paths: Vec<_> = [&self.path]
            .into_iter()
            .chain(&self.right)
            .cloned()
            .collect();
        Ok(Film::open(&paths, &self.options)?)
    }

    pub fn load(&self, wanted: impl Fn(isize, isize) -> bool) -> parallux::Result<Input> {
        Input::load(self.open()?, wanted)
    }
}
