//! Cutting an image into views in a way that is known.

use std::path::Path;

use crate::detect::quilt::{Quilt, Sheet};
use crate::image::Kind;
use crate::source::opened::Opened;
use crate::store::{Frames, Store};
use crate::{Error, Grid, Image, Layout, Result, limits};

pub fn given_quilt(path: &Path, image: &Image, tiles: Grid) -> Result<Opened> {
    limits::check_views(path, tiles.rows, tiles.cols)?;
    if tiles.rows > image.height() / 2 || tiles.cols > image.width() / 2 {
        let cause = format!("it is too small for a quilt of {tiles} tiles");
        return Err(Error::unusable(
            path,
            cause,
            "Correct its name or --grid, or give --layout photo",
        ));
    }
    Ok(unfold(image, Sheet::of(image).fit(tiles)))
}

pub fn unfold(image: &Image, quilt: Quilt) -> Opened {
    let [height, width] = quilt.view_size();
    let row = Grid {
        rows: 1,
        cols: quilt.tiles.len(),
    };
    let kind = Kind {
        height,
        width,
        ..image.kind()
    };
    Opened::new(
        Store::new(Frames::Quilt(image.clone(), quilt.corners()), kind, row),
        Layout::Quilt,
    )
}

pub fn cut(path: &Path, image: &Image, layout: Layout, grid: Grid) -> Result<Opened> {
    limits::check_views(path, grid.rows, grid.cols)?;
    let (width, height) = (image.width(), image.height());
    if !width.is_multiple_of(grid.cols) || !height.is_multiple_of(grid.rows) {
        let cause =
            format!("{height} rows and {width} columns of pixels do not divide into {grid} views");
        return Err(Error::unusable(
            path,
            cause,
            "Correct --grid, which is ROWSxCOLS, or crop the image",
        ));
    }
    let kind = Kind {
        width: width / grid.cols,
        height: height / grid.rows,
        ..image.kind()
    };
    Ok(Opened::new(
        Store::new(Frames::Tiles(image.clone(), layout, grid), kind, grid),
        layout,
    ))
}
