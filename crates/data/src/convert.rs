//! Writing a light field as a folder of views, a mosaic, an interleaved image, a quilt or `.npy`, and frames as an animation.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use ndarray::{Array3, ArrayView3, s};
use rayon::prelude::*;

pub use crate::display::QuiltDisplay;
pub use crate::formats::mp4::VideoWriter;
use crate::formats::{self, npy};
use crate::grid::slices;
pub use crate::quilt::{QuiltTarget, quilt_path, quilt_views};
use crate::samples::{Stored, with_sample_type};
use crate::{Error, Grid, Image, Layout, LightField, Result, limits, quilt, write_atomic};

/// Frames a second in the video of an animation.
pub const FRAME_RATE: f64 = 30.0;
const LOOP_TIME: std::time::Duration = std::time::Duration::from_millis(1800);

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
        Layout::Quilt => vec![quilt_path(
            path,
            quilt::row(field).len(),
            [field.width(), field.height()],
        )],
        _ => vec![path.as_ref().into()],
    }
}

/// Writes `field`, each file atomically.
///
/// A folder gets `view_RR_CC.png`, from 0, and an array is (rows, cols, height, width, channels).
/// In a single file, absent views are black. [`Layout::Photo`] writes the reference view, and
/// [`Layout::Quilt`] its row, to the file that [`quilt_path`] names.
pub fn write(path: impl AsRef<Path>, field: &LightField, layout: Layout) -> Result<()> {
    write_with_pauses(path.as_ref(), field, layout, &|| {})
}

/// As [`write()`], and calls `pause` before each file, which may unwind to stop it.
#[doc(hidden)]
pub fn write_with_pauses(
    path: &Path,
    field: &LightField,
    layout: Layout,
    pause: &(dyn Fn() + Sync),
) -> Result<()> {
    pause();
    match layout {
        Layout::Views => write_views(path, field, pause),
        Layout::Array => write_array(path, field),
        Layout::Photo => field.reference_view().save(path),
        Layout::Mosaic | Layout::Interleaved => {
            field.reference_view().check_format(path)?;
            limits::check_pixels(
                path,
                field.width() * field.cols(),
                field.height() * field.rows(),
            )?;
            with_sample_type!(field.bit_depth(), T => tile::<T>(field, layout)).save(path)
        }
        Layout::Lenslet => write(path, field, Layout::Interleaved),
        Layout::Quilt => {
            let file = &outputs(path, field, layout)[0];
            write(file, &quilt::folded(file, field)?, Layout::Mosaic)
        }
        Layout::Snake | Layout::Video | Layout::Stereo => {
            let remedy = "Choose views, mosaic, interleaved, quilt or array";
            Err(Error::unusable(
                path,
                format!("the {layout} layout is only read"),
                remedy,
            ))
        }
    }
}

/// Writes `frames` in eight bits and without alpha: as a GIF that loops in about two seconds, or through
/// the `ffmpeg` program as an MP4 file at [`FRAME_RATE`].
pub fn write_animation(path: impl AsRef<Path>, frames: &[Image]) -> Result<()> {
    let path = path.as_ref();
    match (formats::extension(path).as_str(), frames.first()) {
        ("mp4", Some(first)) => {
            let mut video = VideoWriter::create(path, first, FRAME_RATE)?;
            frames.iter().try_for_each(|frame| video.push(frame))?;
            video.finish()
        }
        ("gif" | "mp4", _) => formats::gif::write(path, frames, LOOP_TIME),
        _ => Err(Error::unusable(
            path,
            "animations are written as GIF or MP4",
            "Use .gif or .mp4",
        )),
    }
}

/// The file in a folder of views that holds the one at (row, column).
pub fn view_path(folder: impl AsRef<Path>, (row, col): (usize, usize)) -> PathBuf {
    folder.as_ref().join(format!("view_{row:02}_{col:02}.png"))
}

/// Fails if `folder` holds a view that none of `files` will replace.
#[doc(hidden)]
pub fn check_no_other_views(folder: &Path, files: &[PathBuf]) -> Result<()> {
    let files: HashSet<_> = files.iter().collect();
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
    Ok(())
}

fn write_views(folder: &Path, field: &LightField, pause: &(dyn Fn() + Sync)) -> Result<()> {
    let files = outputs(folder, field, Layout::Views);
    check_no_other_views(folder, &files)?;
    let views: Vec<&Image> = field.views().map(|(_, view)| view).collect();
    views.par_iter().zip(&files).try_for_each(|(view, file)| {
        pause();
        view.save(file)
    })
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
    let view_bytes = shape[2..].iter().product::<usize>() * field.bit_depth().bytes();
    write_atomic(path, |writer| {
        npy::write_header(writer, field.bit_depth(), &shape)?;
        grid.places()
            .try_for_each(|(row, col)| match field.view(row, col) {
                Some(view) => npy::write_pixels(writer, view, false),
                None => writer.write_all(&vec![0; view_bytes]),
            })
    })
}

fn tile<T: Stored>(field: &LightField, layout: Layout) -> Image {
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
    let reference = field.reference_view();
    Image::gather(whole.view())
        .with_levels(reference.levels())
        .with_profile(reference.profile().cloned())
}
