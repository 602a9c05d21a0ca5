//! Folding a row of views into a Looking Glass quilt, and naming it.

use std::path::{Path, PathBuf};

use crate::source::quilt_tiles;
use crate::{Error, Grid, LightField, Result, formats};

/// The rows and columns of tiles that Looking Glass's displays usually have.
const USUAL: [(usize, usize); 5] = [(8, 4), (9, 5), (6, 8), (7, 7), (6, 11)];

/// The tiles that `path` names, or else the usual ones, or else those that make the squarest image.
fn tiles(path: &Path, views: usize, [width, height]: [usize; 2]) -> Grid {
    let oblongness = |&(rows, cols): &(usize, usize)| {
        ((rows * height) as f32 / (cols * width) as f32).ln().abs()
    };
    let choose = || {
        let exact = (1..=views)
            .filter(|rows| views.is_multiple_of(*rows))
            .map(|rows| (rows, views / rows));
        let usual = USUAL.into_iter().find(|(rows, cols)| rows * cols == views);
        let (rows, cols) = usual
            .or_else(|| exact.min_by(|a, b| oblongness(a).total_cmp(&oblongness(b))))
            .unwrap_or((1, 1));
        Grid { rows, cols }
    };
    quilt_tiles(path).unwrap_or_else(choose)
}

/// The file that a quilt of so many `views` of `[width, height]` goes to: `path` with the suffix
/// `_qs<columns>x<rows>a<aspect>`, unless it has one. In a folder its name is `quilt`.
pub fn quilt_path(path: impl AsRef<Path>, views: usize, size: [usize; 2]) -> PathBuf {
    let path = path.as_ref();
    let file = if path.is_dir() || formats::extension(path).is_empty() {
        path.join("quilt.png")
    } else {
        path.into()
    };
    if quilt_tiles(&file).is_some() {
        return file;
    }
    let (Grid { rows, cols }, aspect) = (
        tiles(&file, views, size),
        (size[0] as f64 / size[1] as f64 * 1e4).round() / 1e4,
    );
    let mut name = file.file_stem().unwrap_or_default().to_owned();
    name.push(format!("_qs{cols}x{rows}a{aspect}."));
    name.push(file.extension().unwrap_or_default());
    file.with_file_name(name)
}

/// The views of the reference view's row that are present.
pub(crate) fn row(field: &LightField) -> Vec<&crate::Image> {
    (0..field.cols())
        .filter_map(|col| field.view(field.reference().0, col))
        .collect()
}

/// That row as a grid whose mosaic is the quilt in `file`.
pub(crate) fn folded(file: &Path, field: &LightField) -> Result<LightField> {
    let views = row(field);
    if views.len() < 2 {
        return Err(Error::unusable(
            file,
            "a quilt is a row of views, and this row has one",
            "Give a light field with two columns or more",
        ));
    }
    let grid @ Grid { rows, cols } = tiles(file, views.len(), [field.width(), field.height()]);
    if grid.len() != views.len() {
        let cause = format!(
            "its name promises {cols} by {rows} tiles, and the row has {} views",
            views.len()
        );
        return Err(Error::unusable(
            file,
            cause,
            "Leave the _qs suffix out of the name",
        ));
    }
    LightField::new(
        rows,
        cols,
        views
            .chunks(cols)
            .rev()
            .flatten()
            .map(|view| Some((*view).clone()))
            .collect(),
    )
}
