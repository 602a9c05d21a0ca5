//! Stereo photos: two files, or views side by side in one image.

use std::path::{Path, PathBuf};

use super::opened::{Opened, check_count, check_layout};
use super::{OpenOptions, pairs, rig};
use crate::detect::side_by_side;
use crate::{Error, Grid, Image, Layout, Result};

/// `views` run from left to right, if there is something to vouch for that.
pub fn of_views(
    path: &Path,
    views: Vec<Image>,
    known_order: Option<&'static str>,
) -> Result<Opened> {
    if let Some(other) = views.iter().find(|view| view.kind() != views[0].kind()) {
        let cause = format!(
            "one of its views is {}, and another {}",
            views[0].kind(),
            other.kind()
        );
        return Err(Error::unusable(path, cause, "Export them alike"));
    }
    let levels = crate::levels::Levels::of(views.iter().map(Image::samples));
    let row = Grid {
        rows: 1,
        cols: views.len(),
    };
    let views = views
        .into_iter()
        .map(|view| Some(view.with_levels(levels)))
        .collect();
    Ok(Opened {
        known_order,
        ..Opened::of_views(row, views, Layout::Stereo)
    })
}

pub fn open_pair(files: &[PathBuf; 2], options: &OpenOptions) -> Result<Opened> {
    let [left, right] = files;
    check_layout(left, &options.read, &[Layout::Stereo], "a stereo pair")?;
    check_count(left, &options.read, Grid { rows: 1, cols: 2 })?;
    let (left_view, right_view) = rayon::join(|| Image::open(left), || Image::open(right));
    Ok(Opened {
        view_files: files.to_vec(),
        ..of_views(
            left,
            vec![left_view?, right_view?],
            Some("the names say which view is the left one"),
        )?
    })
}

pub fn strips(path: &Path, image: &Image, count: usize) -> Result<Vec<Image>> {
    let width = image.width() / count;
    if width == 0 {
        return Err(Error::unusable(
            path,
            format!("it is too narrow for {count} views"),
            "Correct --grid",
        ));
    }
    let strip = |index: usize| {
        let start = index * image.width() / count;
        image.cut((..).into(), (start..start + width).into())
    };
    Ok((0..count).map(strip).collect())
}

/// An image that is known to hold `count` views side by side.
pub fn side_by_side(path: &Path, image: &Image, count: usize) -> Result<Opened> {
    let mut views = strips(path, image, count)?;
    let is_crossed = pairs::is_crossed(path);
    if is_crossed == Some(true) {
        views.reverse();
    }
    of_views(
        path,
        views,
        is_crossed.map(|_| "the name says which view is the left one"),
    )
}

/// The views side by side in an image, if its strips match and show parallax. A pattern that repeats has none.
pub fn find_side_by_side(path: &Path, image: &Image) -> Result<Option<Opened>> {
    let found = side_by_side::count(image)
        .map(|count| side_by_side(path, image, count))
        .transpose()?;
    Ok(found.filter(|opened| rig::shows_parallax(path, &opened.store)))
}

/// Whether a grid is that of a few views side by side.
pub fn is_short_row(grid: Grid) -> bool {
    grid.rows == 1 && (2..=side_by_side::MOST_VIEWS).contains(&grid.cols)
}
