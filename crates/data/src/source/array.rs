//! Light fields in NumPy, MATLAB and HDF5 files: which axis is which, and what value is white.

use std::path::Path;

use ndarray::{ArrayView3, ShapeBuilder};

use super::store::{Frames, Store};
use super::{Opened, counter, single};
use crate::formats::array::Array;
use crate::formats::hdf5::Hdf5;
use crate::formats::{self, mat5, npy, npz, picture};
use crate::image::Kind;
use crate::samples::{Samples, with_samples};
use crate::{Error, Grid, Image, Layout, Orientation, ReadOptions, Result, limits};

const MAX_CHANNELS: usize = 4;
/// No camera has more views along a side, so a longer axis is taken for pixels when in doubt.
const USUAL_SIDE: usize = 32;

pub fn has_extension(path: &Path) -> bool {
    ["npy", "npz", "mat", "h5", "hdf5"].contains(&formats::extension(path).as_str())
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let mut old_hci = false;
    let mut array = match formats::extension(path).as_str() {
        "npy" => npy::read(path)?,
        "npz" => npz::read(path)?,
        "mat" if mat5::is_hdf5(path)? => Hdf5::open(path)?.array(true)?,
        "mat" => mat5::read(path)?,
        _ => {
            let file = Hdf5::open(path)?;
            old_hci = file.is_old_hci();
            file.array(false)?
        }
    };
    let warning = normalise(path, &mut array.samples)?;
    let (views, form) = ViewArray::new(path, array)?;
    let [rows, cols, ..] = views.shape;
    limits::check_views(path, rows, cols)?;
    limits::check_pixels(path, views.shape[3], views.shape[2])?;

    let mut opened = if form == Form::Picture {
        single::from_image(path, views.view(0), options)?
    } else {
        super::check_layout(path, options, &[Layout::Array], "an array of views")?;
        let (kind, grid) = (views.kind(), Grid { rows, cols });
        let store = Store::new(Frames::Array(views), kind, grid);
        if form == Form::Stack || options.grid.is_some_and(|wanted| wanted != grid) {
            super::check_count(path, options, grid)?;
            let numbers: Vec<i64> = (0..grid.len() as i64).collect();
            let opened =
                counter::arrange(path, &store, &numbers, options, counter::Hints::default())?;
            Opened {
                layout: Layout::Array,
                ..opened
            }
        } else {
            Opened::new(store, Layout::Array)
        }
    };
    opened.warnings.extend(warning);
    opened.drop_dead_views(|_| true)?;
    if old_hci {
        opened.convention = Orientation::new(false, false, true);
        opened.has_embedded_truth = true;
    }
    Ok(opened)
}

/// Brings numbers that are not `u8` or `u16` onto a known scale. Returns a warning if it guessed.
fn normalise(path: &Path, samples: &mut Samples) -> Result<Option<String>> {
    let Samples::Float(values) = samples else {
        return Ok(None);
    };
    picture::check_finite(path, values)?;
    let (min, max) = values.iter().fold((0.0f32, 0.0f32), |(min, max), &value| {
        (min.min(value), max.max(value))
    });
    let mean = values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64;
    if max > 1.0
        && min >= 0.0
        && max <= 65535.0
        && values.iter().all(|&value| value == value as u16 as f32)
    {
        *samples = match max <= 255.0 {
            true => Samples::Eight(values.iter().map(|&value| value as u8).collect()),
            false => Samples::Sixteen(values.iter().map(|&value| value as u16).collect()),
        };
        return Ok(None);
    }
    // Highlights may pass 1, but a picture on that scale is not twice as bright as white on average.
    if mean <= 2.0 {
        return Ok(
            (min < -0.25).then(|| format!("its values go down to {min}, but 0 is taken as black"))
        );
    }
    let white = if max <= 300.0 {
        255.0
    } else {
        max.max(65535.0)
    };
    values.iter_mut().for_each(|value| *value /= white);
    Ok(Some(format!(
        "its values go up to {max}, so {white} is taken as white"
    )))
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// With an axis for rows and one for columns.
    Grid,
    /// With one axis for all views.
    Stack,
    /// With no axis for views.
    Picture,
}

/// An array whose axes are known to be (row, column, y, x, channel).
pub struct ViewArray {
    samples: Samples,
    shape: [usize; 5],
    strides: [usize; 5],
}

impl ViewArray {
    fn new(path: &Path, array: Array) -> Result<(Self, Form)> {
        const NONE: usize = usize::MAX;
        // Where (row, column, y, x, channel) are among the array's axes, likeliest first.
        let orders: &[[usize; 5]] = match array.shape.len() {
            5 => &[
                [0, 1, 2, 3, 4],
                [0, 1, 3, 4, 2],
                [2, 3, 0, 1, 4],
                [4, 3, 2, 1, 0],
            ],
            4 => &[[0, 1, 2, 3, NONE], [NONE, 0, 1, 2, 3], [2, 3, 0, 1, NONE]],
            3 => &[[NONE, NONE, 0, 1, 2], [NONE, 0, 1, 2, NONE]],
            2 => &[[NONE, NONE, 0, 1, NONE]],
            _ => &[],
        };
        let shape_in =
            |order: &[usize; 5]| order.map(|axis| array.shape.get(axis).copied().unwrap_or(1));
        let is_possible = |order: &&[usize; 5]| shape_in(order)[4] <= MAX_CHANNELS;
        let is_likely = |order: &&[usize; 5]| {
            let [rows, cols, height, width, _] = shape_in(order);
            let is_usual =
                rows.max(cols) <= USUAL_SIDE || order[0] == NONE || rows * cols < height * width;
            is_usual && height.min(width) > MAX_CHANNELS
        };
        let mut possible = orders.iter().filter(is_possible);
        let Some(order) = possible.clone().find(is_likely).or(possible.next()) else {
            let cause = format!("an array of shape {:?} is not a light field", array.shape);
            return Err(Error::unusable(
                path,
                cause,
                "Save it as (rows, cols, height, width) with up to 4 channels last",
            ));
        };
        let stride = |axis: usize| match array.column_major {
            _ if axis == NONE => 0,
            true => array.shape[..axis].iter().product(),
            false => array.shape[axis + 1..].iter().product(),
        };
        let form = match order {
            [NONE, NONE, ..] => Form::Picture,
            [NONE, ..] => Form::Stack,
            _ => Form::Grid,
        };
        let (shape, strides) = (shape_in(order), order.map(stride));
        Ok((
            Self {
                samples: array.samples,
                shape,
                strides,
            },
            form,
        ))
    }

    fn kind(&self) -> Kind {
        let [_, _, height, width, channels] = self.shape;
        Kind {
            width,
            height,
            channels: if channels < 3 { 1 } else { 3 },
            depth: self.samples.depth(),
        }
    }

    /// The view at a row-major index.
    pub fn view(&self, index: usize) -> Image {
        let [_, cols, height, width, channels] = self.shape;
        let [row, col, y, x, channel] = self.strides;
        let shape = (channels, height, width).strides((channel, y, x));
        with_samples!(&self.samples, values => {
            let values = &values[index / cols * row + index % cols * col..];
            Image::gather(ArrayView3::from_shape(shape, values).expect("the strides are the array's own"))
        })
    }
}
