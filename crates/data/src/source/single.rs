//! One image: a mosaic, interleaved views, or a plain photo.

use std::path::Path;

use super::Opened;
use super::store::{Frames, Store};
use crate::detect::parallax::Parallax;
use crate::detect::tiling::Tiling;
use crate::image::Kind;
use crate::{Error, Grid, Image, Layout, ReadOptions, Result, limits};

pub fn from_image(path: &Path, image: Image, options: &ReadOptions) -> Result<Opened> {
    super::check_layout(
        path,
        options,
        &[Layout::Photo, Layout::Mosaic, Layout::Interleaved],
        "one image",
    )?;
    let cut = |layout, grid| cut(path, &image, layout, grid);
    let mut opened = match (options.layout, options.grid) {
        (Some(Layout::Photo), None) | (_, Some(Grid::SINGLE)) => cut(Layout::Photo, Grid::SINGLE)?,
        (Some(Layout::Photo), Some(grid)) => {
            let cause = format!("a photo is one view, not {grid}");
            return Err(Error::unusable(path, cause, "Leave out --grid or --layout"));
        }
        (Some(layout), Some(grid)) => cut(layout, grid)?,
        (None, Some(grid)) => {
            cut(Layout::Mosaic, grid)?;
            let layout = Tiling::of(&image).layout_for(grid).ok_or_else(|| {
                let cause = format!("its pixels do not show how {grid} views are laid out in it");
                Error::ambiguous(path, cause, "Give --layout mosaic or --layout interleaved")
            })?;
            cut(layout, grid)?
        }
        (wanted, None) => detect(path, &image, wanted)?,
    };
    opened.drop_dead_views(|_| true)?;
    Ok(opened)
}

fn detect(path: &Path, image: &Image, wanted: Option<Layout>) -> Result<Opened> {
    let tiling = Tiling::of(image);
    let measure = |(layout, grid)| Parallax::measure(&cut(path, image, layout, grid)?.store);
    if let Some(((layout, grid), parallax)) = tiling.confirmed(wanted, measure)? {
        let is_line = layout == Layout::Interleaved && grid.rows.min(grid.cols) == 1;
        let warning = is_line.then(|| format!("it is read as {grid} views interleaved in one direction only. Give --grid if that is wrong"));
        return Ok(Opened {
            parallax: Some(parallax),
            warnings: Vec::from_iter(warning),
            ..cut(path, image, layout, grid)?
        });
    }
    if let Some(layout) = wanted {
        let cause = format!("its pixels do not show the grid of the {layout} layout");
        let (_, grid) = tiling
            .suggested(layout)
            .ok_or_else(|| Error::ambiguous(path, cause, "Give --grid ROWSxCOLS"))?;
        let warning = format!(
            "it looks like {grid} views, but they show no parallax. Give --grid if that is wrong"
        );
        return Ok(Opened {
            warnings: vec![warning],
            ..cut(path, image, layout, grid)?
        });
    }
    let warning = tiling.striking().map(|(layout, grid)| {
        format!(
            "it is read as a photo, since the views it seems to hold show no parallax. \
             For a light field, give --layout {layout} --grid {grid}"
        )
    });
    Ok(Opened {
        warnings: Vec::from_iter(warning),
        ..cut(path, image, Layout::Photo, Grid::SINGLE)?
    })
}

fn cut(path: &Path, image: &Image, layout: Layout, grid: Grid) -> Result<Opened> {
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
