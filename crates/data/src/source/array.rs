//! Light fields in NumPy, MATLAB and HDF5 files, and in the pages of a TIFF.

use std::path::Path;

use super::opened::{Opened, check_count, check_layout};
use super::{OpenOptions, counter, single};
use crate::detect::axes::{self, Form};
use crate::detect::parallax::Parallax;
use crate::formats::array::Array;
use crate::formats::hdf5::Hdf5;
use crate::formats::{self, mat5, npy, npz, picture};
use crate::samples::Samples;
use crate::store::{Frames, Store};
use crate::{Error, Grid, Layout, Orientation, Result, limits};

pub fn has_extension(path: &Path) -> bool {
    ["npy", "npz", "mat", "h5", "hdf5", "hdf"].contains(&formats::extension(path).as_str())
}

pub fn open(path: &Path, options: &OpenOptions) -> Result<Opened> {
    let wanted = options.variable.as_deref();
    let mut options = options.clone();
    let mut old_hci = false;
    let mut array = match formats::extension(path).as_str() {
        "npy" => npy::read(path)?,
        "npz" => npz::read(path, wanted)?,
        "mat" if mat5::is_hdf5(path)? => Hdf5::open(path)?.array(true, wanted)?,
        "mat" => mat5::read(path, wanted)?,
        _ => {
            let file = Hdf5::open(path)?;
            old_hci = file.is_old_hci();
            file.array(false, wanted)?
        }
    };
    // BasicLFSR's files hold mosaics, transposed as MATLAB would have written them.
    if array.name.contains("r_SAI_") && !array.column_major {
        array.shape.reverse();
        array.column_major = true;
        options.read.layout.get_or_insert(Layout::Mosaic);
    }
    let mut opened = from_array(path, array, &options)?;
    if old_hci {
        opened.convention = Orientation::new(false, false, true);
        opened.embedded_truth = Some(path.into());
    }
    Ok(opened)
}

pub fn from_array(path: &Path, mut array: Array, options: &OpenOptions) -> Result<Opened> {
    picture::check_finite(path, &array.samples)?;
    narrow(&mut array.samples);
    let cause = format!("an array of shape {:?} is not one light field", array.shape);
    let remedy = "Save it as (rows, cols, height, width) with up to 4 channels last";
    let (views, form) =
        axes::interpret(array).ok_or_else(|| Error::unusable(path, cause, remedy))?;
    let [rows, cols, height, width, _] = views.shape;
    limits::check_views(path, rows, cols)?;
    limits::check_pixels(path, width, height)?;
    if form == Form::Picture {
        return single::from_image(path, views.view(0), options);
    }

    let options = &options.read;
    check_layout(path, options, &[Layout::Array], "an array of views")?;
    let kind = views.kind();
    let grid = Grid { rows, cols };
    check_count(path, options, grid)?;
    let store = Store::new(Frames::Array(views), kind, grid);
    let shaped = match form {
        Form::Stack(Some(line)) if !is_square_grid(&store)? => Some(line),
        Form::Stack(_) => None,
        _ => Some(grid),
    };
    let numbers = 0..grid.len();
    let store = match shaped.filter(|shaped| options.grid.is_none_or(|wanted| wanted == *shaped)) {
        Some(shaped) => Opened::new(
            store.arranged(shaped, &numbers.collect::<Vec<_>>()),
            Layout::Array,
        ),
        None => counter::arrange(
            path,
            &store,
            &numbers.map(|number| number as i64).collect::<Vec<_>>(),
            options,
            Default::default(),
        )?,
    };
    let mut opened = Opened {
        layout: Layout::Array,
        ..store
    };
    opened.drop_dead_views(|_| true)?;
    Ok(opened)
}

/// Whether a line of frames is a square grid, as it is when a batch of one stack passes for a row.
fn is_square_grid(line: &Store) -> Result<bool> {
    let count = line.grid.len();
    let side = line.grid.len().isqrt();
    let square = || {
        line.arranged(
            Grid {
                rows: side,
                cols: side,
            },
            &(0..count).collect::<Vec<_>>(),
        )
    };
    Ok(side * side == count && Parallax::measure(&square())?.is_regular())
}

/// Whole numbers that were stored in a wider type go back into the type that they fit.
fn narrow(samples: &mut Samples) {
    let Samples::Float(values) = samples else {
        return;
    };
    let most = values.iter().copied().fold(0.0, f32::max);
    if most > 1.0 && values.iter().all(|&value| value == f32::from(value as u16)) {
        *samples = match most <= 255.0 {
            true => Samples::Eight(values.iter().map(|&value| value as u8).collect()),
            false => Samples::Sixteen(values.iter().map(|&value| value as u16).collect()),
        };
    }
}
