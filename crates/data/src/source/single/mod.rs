//! One image: a mosaic, a quilt, interleaved views, lenslets, or a plain photo.

mod readers;
mod tiles;

use std::path::Path;

use super::lenslet::Capture;
use super::opened::{Opened, check_layout};
use super::{OpenOptions, names, pairs, stereo};
use crate::detect::side_by_side;
use crate::detect::spacing::Spacing;
use crate::{Error, Grid, Image, Layout, ReadOptions, Result};
use readers::{Picture, READERS, Reader};
use tiles::{cut, given_quilt, unfold};

const LAYOUTS: [Layout; 6] = [
    Layout::Photo,
    Layout::Mosaic,
    Layout::Interleaved,
    Layout::Quilt,
    Layout::Lenslet,
    Layout::Stereo,
];

pub fn from_image(path: &Path, image: Image, options: &OpenOptions) -> Result<Opened> {
    check_layout(path, &options.read, &LAYOUTS, "one image")?;
    let is_calibrated = options.calibration_frames().next().is_some();
    let mut opened = match options.read.layout {
        Some(Layout::Lenslet) => from_lenslets(path, &image, options),
        None if is_calibrated => from_lenslets(path, &image, options),
        _ if options.reads_stereo() => from_pixels_or_strips(path, &image, &options.read),
        _ => from_pixels(path, &image, &options.read),
    }?;
    if opened.lattice.is_none() {
        opened.drop_dead_views(|_| true)?;
    }
    Ok(opened)
}

/// An image that is known to show lenslets. If a decoder has interleaved their views, those are taken as they are.
fn from_lenslets(path: &Path, image: &Image, options: &OpenOptions) -> Result<Opened> {
    let capture = Capture::of_image(path, image, options)?;
    let lattice = capture.lattice(true);
    let grid = options.read.grid;
    if options.calibration_frames().next().is_none() {
        let side = image.width().max(image.height());
        let may_be_interleaved = lattice.is_none_or(|lattice| lattice.whole_pitch(side).is_some());
        let picture = Picture::new(path, image);
        let interleaved = match grid {
            Some(grid) if may_be_interleaved => {
                Some(given_grid(&picture, Some(Layout::Interleaved), grid))
            }
            Some(_) => None,
            None => picture
                .best_reading(&[readers::interleaved])?
                .filter(|found| {
                    lattice.is_none_or(|lattice| {
                        readers::is_decoded(image, &lattice, found.store.grid)
                    })
                })
                .or(picture
                    .best_reading(&[readers::resampled])?
                    .filter(|found| {
                        lattice.is_none_or(|lattice| {
                            !readers::drifts(image, &lattice, found.store.grid)
                        })
                    }))
                .map(Ok),
        };
        if let Some(result) = interleaved.filter(|result| result.is_ok() || lattice.is_none()) {
            return result;
        }
    }
    Ok(capture.decode(lattice, grid)?.opened)
}

/// A few views side by side need be neither rectified nor of a width that divides.
fn from_pixels_or_strips(path: &Path, image: &Image, options: &ReadOptions) -> Result<Opened> {
    let count = options
        .grid
        .filter(|grid| stereo::is_short_row(*grid))
        .map(|grid| grid.cols);
    if options.layout == Some(Layout::Stereo) {
        return match (options.grid, count) {
            (Some(grid), None) => Err(Error::unusable(
                path,
                format!("a stereo photo has 1x2 to 1x4 views, not {grid}"),
                "Correct --grid",
            )),
            _ => stereo::side_by_side(
                path,
                image,
                count.or_else(|| side_by_side::count(image)).unwrap_or(2),
            ),
        };
    }
    match (from_pixels(path, image, options), count) {
        (Err(_), Some(count)) if side_by_side::count(image) == Some(count) => {
            stereo::side_by_side(path, image, count)
        }
        (Ok(photo), _) if photo.layout == Layout::Photo && options.grid.is_none() => {
            Ok(stereo::find_side_by_side(path, image)?.unwrap_or(photo))
        }
        (
            Ok(Opened {
                layout: Layout::Mosaic,
                store,
                ..
            }),
            _,
        ) if stereo::is_short_row(store.grid) && pairs::is_crossed(path).is_some() => {
            stereo::side_by_side(path, image, store.grid.cols)
        }
        (result, _) => result,
    }
}

fn from_pixels(path: &Path, image: &Image, options: &ReadOptions) -> Result<Opened> {
    let named =
        names::quilt_tiles(path).filter(|tiles| options.grid.is_none_or(|grid| grid == *tiles));
    let picture = || Picture::new(path, image);
    match (
        options.layout.or(named.map(|_| Layout::Quilt)),
        options.grid,
    ) {
        (Some(Layout::Quilt), grid) => match grid.or(named) {
            Some(tiles) => given_quilt(path, image, tiles),
            None => picture()
                .tiling
                .quilt(image)
                .map(|quilt| unfold(image, quilt))
                .ok_or_else(|| {
                    let cause = "its pixels do not show the tiles of a quilt";
                    Error::ambiguous(path, cause, "Give --grid ROWSxCOLS for its tiles")
                }),
        },
        (Some(Layout::Photo), None) | (_, Some(Grid::SINGLE)) => {
            cut(path, image, Layout::Photo, Grid::SINGLE)
        }
        (Some(Layout::Photo), Some(grid)) => {
            let cause = format!("a photo is one view, not {grid}");
            Err(Error::unusable(path, cause, "Leave out --grid or --layout"))
        }
        (layout, Some(grid)) => given_grid(&picture(), layout, grid),
        (Some(layout), None) => given_layout(&picture(), layout),
        (None, None) => {
            let picture = picture();
            picture
                .best_reading(&READERS)?
                .map_or_else(|| picture.photo(), Ok)
        }
    }
}

/// A mosaic or interleaved views of a known grid.
fn given_grid(picture: &Picture, layout: Option<Layout>, grid: Grid) -> Result<Opened> {
    let Picture {
        path,
        image,
        tiling,
    } = picture;
    if layout != Some(Layout::Interleaved) {
        let gutters = tiling
            .between_gutters()
            .filter(|spacing| spacing.grid() == grid);
        let resized = || (tiling.resized_tiles() == Some(grid)).then(|| Spacing::even(image, grid));
        // Dark rims between lenslets can look like gutters, but the tiles between those do not repeat.
        if let Some(spacing) = gutters.or_else(resized)
            && layout.or_else(|| tiling.layout_for(grid)) != Some(Layout::Interleaved)
        {
            return cut(path, &spacing.mosaic(image), Layout::Mosaic, grid);
        }
    }
    let whole = picture
        .whole_lenslets()
        .filter(|(_, found)| *found == grid && layout != Some(Layout::Mosaic));
    let image = whole.as_ref().map_or(*image, |(whole, _)| whole);
    let as_given = cut(path, image, layout.unwrap_or(Layout::Mosaic), grid)?;
    if layout.is_some() {
        return Ok(as_given);
    }
    let layout = Picture::new(path, image)
        .tiling
        .layout_for(grid)
        .ok_or_else(|| {
            let cause = format!("its pixels do not show how {grid} views are laid out in it");
            Error::ambiguous(path, cause, "Give --layout mosaic or --layout interleaved")
        })?;
    cut(path, image, layout, grid)
}

/// A mosaic or interleaved views of an unknown grid.
fn given_layout(picture: &Picture, layout: Layout) -> Result<Opened> {
    let readers: &[Reader] = match layout {
        Layout::Mosaic => &[readers::mosaic],
        _ => &[readers::interleaved, readers::resampled],
    };
    for reader in readers {
        if let Some(opened) = picture
            .best_reading(&[*reader])?
            .filter(|opened| opened.layout == layout)
        {
            return Ok(opened);
        }
    }
    let (_, grid) = picture.tiling.suggested(layout).ok_or_else(|| {
        let cause = format!("its pixels do not show the grid of the {layout} layout");
        Error::ambiguous(picture.path, cause, "Give --grid ROWSxCOLS")
    })?;
    let warning = format!(
        "it looks like {grid} views, but they show no parallax. Give --grid if that is wrong"
    );
    Ok(Opened {
        warnings: vec![warning],
        ..cut(picture.path, picture.image, layout, grid)?
    })
}
