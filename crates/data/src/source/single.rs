//! One image: a mosaic, a quilt, interleaved views, lenslets, or a plain photo.

use std::path::Path;

use super::lenslet::{Capture, may_have_lenslets};
use super::opened::{Opened, check_layout};
use super::{OpenOptions, names};
use crate::detect::parallax::Parallax;
use crate::detect::quilt::{Quilt, Sheet};
use crate::detect::tiling::Tiling;
use crate::image::Kind;
use crate::store::{Frames, Store};
use crate::{Error, Grid, Image, Layout, ReadOptions, Result, limits};

pub fn from_image(path: &Path, image: Image, options: &OpenOptions) -> Result<Opened> {
    let (read, is_calibrated) = (&options.read, options.calibration_frames().next().is_some());
    let is_wanted = read.layout == Some(Layout::Lenslet) || read.layout.is_none() && is_calibrated;
    if !is_wanted
        && (read.layout.is_some()
            || read.grid.is_some()
            || names::quilt_tiles(path).is_some()
            || !may_have_lenslets(&image))
    {
        return from_pixels(path, image, read);
    }
    let capture = Capture::of_image(path, &image, options)?;
    let lattice = capture.lattice(is_wanted);
    // Views that a decoder has interleaved make a lattice too, and are taken as they are.
    let pitch = lattice.map(|lattice| lattice.whole_pitch(image.width().max(image.height())));
    let plain = (!is_calibrated && pitch != Some(None)).then(|| {
        let layout = read.grid.map(|_| Layout::Interleaved);
        from_pixels(path, image.clone(), &ReadOptions { layout, ..*read })
    });
    let is_taken = |Opened { layout, store, .. }: &Opened| match (pitch.flatten(), layout) {
        (None, _) => !is_wanted || *layout == Layout::Interleaved,
        (Some(pitch), Layout::Interleaved) => {
            let is_decoded = image.alpha().is_some()
                || lattice.is_some_and(|lattice| lattice.starts_at_corner());
            read.grid.is_some() || is_decoded && store.grid.len() == pitch * pitch
        }
        (Some(pitch), _) => !is_wanted && store.kind.width == pitch,
    };
    match (plain, lattice) {
        (Some(Ok(plain)), _) if is_taken(&plain) => Ok(plain),
        (Some(Err(error)), None) => Err(error),
        (_, lattice) => {
            let decoded = capture.decode(lattice, read.grid)?;
            if !is_wanted && decoded.is_photo()? {
                return from_pixels(path, image, read);
            }
            Ok(decoded.opened)
        }
    }
}

/// An image whose views are among its own pixels.
fn from_pixels(path: &Path, image: Image, options: &ReadOptions) -> Result<Opened> {
    check_layout(
        path,
        options,
        &[
            Layout::Photo,
            Layout::Mosaic,
            Layout::Interleaved,
            Layout::Quilt,
            Layout::Lenslet,
        ],
        "one image",
    )?;
    let named =
        names::quilt_tiles(path).filter(|tiles| options.grid.is_none_or(|grid| grid == *tiles));
    let image = match options.grid.filter(|_| {
        options
            .layout
            .is_none_or(|layout| layout == Layout::Interleaved)
    }) {
        Some(grid) => whole_lenslets(&image, &Tiling::of(&image))
            .filter(|(_, found)| *found == grid)
            .map_or(image, |(whole, _)| whole),
        None => image,
    };
    let cut = |layout, grid| cut(path, &image, layout, grid);
    let mut opened = match (
        options.layout.or(named.map(|_| Layout::Quilt)),
        options.grid,
    ) {
        (Some(Layout::Quilt), grid) => match grid.or(named) {
            Some(tiles) => given_quilt(path, &image, tiles)?,
            None => {
                let found = Tiling::of(&image).quilt(&image);
                let cause = "its pixels do not show the tiles of a quilt";
                unfold(
                    &image,
                    found.ok_or_else(|| {
                        Error::ambiguous(path, cause, "Give --grid ROWSxCOLS for its tiles")
                    })?,
                )
            }
        },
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
    if let Some(quilt) = wanted.is_none().then(|| tiling.quilt(image)).flatten() {
        let row = unfold(image, quilt);
        let parallax = Parallax::measure(&row.store)?;
        // A mosaic whose columns snake folds as a quilt does, but its views move up and down.
        if !parallax.moves_vertically() {
            return Ok(Opened {
                parallax: Some(parallax),
                ..row
            });
        }
    }
    if let Some((whole, grid)) =
        whole_lenslets(image, &tiling).filter(|_| wanted != Some(Layout::Mosaic))
    {
        let opened = detect(path, &whole, None)?;
        if opened.layout == Layout::Interleaved && opened.store.grid == grid {
            return Ok(opened);
        }
    }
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

/// The image without the lenslets that a crop has cut through, if it seems to have any, and their grid.
fn whole_lenslets(image: &Image, tiling: &Tiling) -> Option<(Image, Grid)> {
    let (side, [ys, xs]) = tiling.cut_lenslets()?;
    Some((
        image.cut(ys.into(), xs.into()),
        Grid {
            rows: side,
            cols: side,
        },
    ))
}

fn given_quilt(path: &Path, image: &Image, tiles: Grid) -> Result<Opened> {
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

fn unfold(image: &Image, quilt: Quilt) -> Opened {
    let ([height, width], row) = (
        quilt.view_size(),
        Grid {
            rows: 1,
            cols: quilt.tiles.len(),
        },
    );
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
