//! Writing a light field as a folder of views, a mosaic, an interleaved image or `.npy`.

use std::path::{Path, PathBuf};

use ndarray::{Array3, ArrayView3, Slice, s};
use rayon::prelude::*;

use crate::formats::{self, npy};
use crate::samples::{Sample, with_sample_type};
use crate::{Error, Grid, Image, Layout, LightField, Result, limits, write_atomic};

/// The layout that `path` asks for: a folder without an extension, an array for `.npy`, and
/// otherwise a mosaic.
pub fn default_layout(path: impl AsRef<Path>) -> Layout {
    match formats::extension(path.as_ref()).as_str() {
        "" => Layout::Views,
        "npy" => Layout::Array,
        _ => Layout::Mosaic,
    }
}

/// The files that [`write()`] would write.
pub fn outputs(path: impl AsRef<Path>, field: &LightField, layout: Layout) -> Vec<PathBuf> {
    match layout {
        Layout::Views => field
            .views()
            .map(|(place, _)| view_path(path.as_ref(), place))
            .collect(),
        _ => vec![path.as_ref().into()],
    }
}

/// Writes `field`, each file atomically.
///
/// A folder gets `view_RR_CC.png`, from 0, and an array is (rows, cols, height, width, channels).
/// In a single file, absent views are black. [`Layout::Photo`] writes the reference view.
pub fn write(path: impl AsRef<Path>, field: &LightField, layout: Layout) -> Result<()> {
    let path = path.as_ref();
    match layout {
        Layout::Views => write_views(path, field),
        Layout::Array => write_array(path, field),
        Layout::Photo => field.reference_view().save(path),
        Layout::Mosaic | Layout::Interleaved => {
            field.reference_view().check_format(path)?;
            limits::check_pixels(
                path,
                field.width() * field.cols(),
                field.height() * field.rows(),
            )?;
            with_sample_type!(field.depth(), T => tile::<T>(field, layout)).save(path)
        }
        Layout::Snake => {
            let remedy = "Choose views, mosaic, interleaved or array";
            Err(Error::unusable(
                path,
                "the snake layout is only read",
                remedy,
            ))
        }
    }
}

/// The rows and columns that the view at `place` takes in a mosaic or an interleaved image.
pub(crate) fn slices(
    layout: Layout,
    grid: Grid,
    place: (usize, usize),
    (height, width): (usize, usize),
) -> (Slice, Slice) {
    let along = |index: usize, count: usize, len: usize| match layout {
        Layout::Interleaved => Slice::from(index..).step_by(count as isize),
        _ => Slice::from(index * len..(index + 1) * len),
    };
    (
        along(place.0, grid.rows, height),
        along(place.1, grid.cols, width),
    )
}

fn view_path(folder: &Path, (row, col): (usize, usize)) -> PathBuf {
    folder.join(format!("view_{row:02}_{col:02}.png"))
}

fn write_views(folder: &Path, field: &LightField) -> Result<()> {
    let files = outputs(folder, field, Layout::Views);
    let is_view = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.replace(|letter: char| letter.is_ascii_digit(), "") == "view__.png"
    };
    let mut present = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    if let Some(other) = present.find(|path| is_view(path) && !files.contains(path)) {
        let cause = "this view of another light field would be read with the new ones";
        return Err(Error::unusable(&other, cause, "Write to an empty folder"));
    }
    let views: Vec<&Image> = field.views().map(|(_, view)| view).collect();
    views
        .par_iter()
        .zip(&files)
        .try_for_each(|(view, file)| view.save(file))
}

fn write_array(path: &Path, field: &LightField) -> Result<()> {
    if formats::extension(path) != "npy" {
        return Err(Error::unusable(
            path,
            "arrays are written only as NumPy files",
            "Use .npy",
        ));
    }
    let grid = Grid {
        rows: field.rows(),
        cols: field.cols(),
    };
    let shape = [
        grid.rows,
        grid.cols,
        field.height(),
        field.width(),
        field.channels(),
    ];
    let view_bytes = shape[2..].iter().product::<usize>() * field.depth().bytes();
    write_atomic(path, |writer| {
        npy::write_header(writer, field.depth(), &shape)?;
        grid.places()
            .try_for_each(|(row, col)| match field.view(row, col) {
                Some(view) => npy::write_pixels(writer, view, false),
                None => writer.write_all(&vec![0; view_bytes]),
            })
    })
}

fn tile<T: Sample>(field: &LightField, layout: Layout) -> Image {
    let grid = Grid {
        rows: field.rows(),
        cols: field.cols(),
    };
    let (height, width) = (field.height(), field.width());
    let with_alpha = field.views().all(|(_, view)| view.alpha().is_some());
    let channels = field.channels() + usize::from(with_alpha);
    let mut whole = Array3::<T>::default((channels, grid.rows * height, grid.cols * width));
    for (place, view) in field.views() {
        let pixels = view.interleaved::<T>(with_alpha);
        let pixels = ArrayView3::from_shape((height, width, channels), &pixels)
            .expect("views agree in size");
        let (ys, xs) = slices(layout, grid, place, (height, width));
        whole
            .slice_mut(s![.., ys, xs])
            .assign(&pixels.permuted_axes([2, 0, 1]));
    }
    Image::gather(whole.view())
}
