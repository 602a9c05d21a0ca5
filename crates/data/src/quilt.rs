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
    with_suffix(path.as_ref(), views, size, size[0] as f64 / size[1] as f64)
}

fn with_suffix(path: &Path, views: usize, size: [usize; 2], aspect: f64) -> PathBuf {
    with_tiles(path, tiles(path, views, size), aspect)
}

fn with_tiles(path: &Path, Grid { rows, cols }: Grid, aspect: f64) -> PathBuf {
    let file = if path.is_dir() || formats::extension(path).is_empty() {
        path.join("quilt.png")
    } else {
        path.into()
    };
    if quilt_tiles(&file).is_some() {
        return file;
    }
    let mut name = file.file_stem().unwrap_or_default().to_owned();
    name.push(format!(
        "_qs{cols}x{rows}a{}.",
        (aspect * 1e4).round() / 1e4
    ));
    name.push(file.extension().unwrap_or_default());
    file.with_file_name(name)
}

/// Where a quilt of new or converted views goes.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub enum QuiltTarget<'a> {
    /// The file that the user named.
    File(&'a Path),
    /// A folder, and the name of the input's results.
    Named(&'a Path, &'a str),
}

impl QuiltTarget<'_> {
    /// As [`quilt_path`], for views that come from `input`. The tiles of a quilt are often squeezed, so one keeps the aspect in its name.
    pub fn path(self, input: &Path, views: usize, size: [usize; 2]) -> PathBuf {
        let file = match self {
            Self::File(file) => file.to_owned(),
            Self::Named(folder, name) => {
                let kept = folder.join(format!("{name}.png"));
                match quilt_tiles(&kept) {
                    Some(tiles) if tiles.len() != views => {
                        folder.join(format!("{}.png", without_suffix(name)))
                    }
                    _ => kept,
                }
            }
        };
        with_suffix(
            &file,
            views,
            size,
            named_aspect(input).unwrap_or(size[0] as f64 / size[1] as f64),
        )
    }

    /// The same for a quilt that has these tiles, and is shown at this aspect.
    pub(crate) fn with_tiles(self, tiles: Grid, aspect: f64) -> PathBuf {
        let file = match self {
            Self::File(file) => file.to_owned(),
            Self::Named(folder, name) => folder.join(format!("{}.png", without_suffix(name))),
        };
        with_tiles(&file, tiles, aspect)
    }

    /// The same for the row that [`Layout::Quilt`](crate::Layout::Quilt) takes of `field`.
    pub fn for_row(self, input: &Path, field: &LightField) -> PathBuf {
        self.path(input, row(field).len(), [field.width(), field.height()])
    }
}

/// The text before `qs`, the tiles and aspect after it, and the rest.
fn split_suffix(name: &str) -> Option<[&str; 3]> {
    let lower = name.to_ascii_lowercase();
    lower.match_indices("qs").find_map(|(at, _)| {
        let rest = &name[at + 2..];
        let len = rest
            .bytes()
            .take_while(|byte| byte.is_ascii_digit() || b"xXaA.".contains(byte))
            .count();
        rest.starts_with(|letter: char| letter.is_ascii_digit())
            .then(|| [&name[..at], &rest[..len], &rest[len..]])
    })
}

fn without_suffix(name: &str) -> String {
    split_suffix(name).map_or(name.into(), |[before, _, after]| {
        format!("{}{after}", before.trim_end_matches(['_', '-']))
    })
}

fn named_aspect(path: &Path) -> Option<f64> {
    let [_, suffix, _] = split_suffix(path.file_stem()?.to_str()?)?;
    suffix
        .split_once(['a', 'A'])?
        .1
        .parse()
        .ok()
        .filter(|aspect| *aspect > 0.0)
}

/// How many views the name of a quilt promises, if it does.
#[doc(hidden)]
pub fn quilt_views(path: &Path) -> Option<usize> {
    quilt_tiles(path).map(Grid::len)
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
