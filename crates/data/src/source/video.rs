//! A clip of a sideways sweep.

use std::path::Path;

use super::opened::{Opened, check_layout};
use crate::detect::orientation::Prior;
use crate::{Error, Grid, Image, Layout, ReadOptions, Result, formats};

const USUAL_ROW: Grid = Grid { rows: 1, cols: 9 };
const LONGEST_ROW: usize = 101;

pub fn has_extension(path: &Path) -> bool {
    ["mp4", "mov", "m4v", "mkv", "webm", "avi"].contains(&formats::extension(path).as_str())
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    check_layout(path, options, &[Layout::Video], "a video")?;
    let row = options.grid.unwrap_or(USUAL_ROW);
    if row.rows > 1 || !(2..=LONGEST_ROW).contains(&row.cols) {
        return Err(Error::unusable(
            path,
            format!("a video makes one row of 2 to {LONGEST_ROW} views, not {row}"),
            "Give a --grid such as 1x9",
        ));
    }
    if !path.is_file() {
        return Err(Error::unusable(
            path,
            "a video cannot be read inside an archive",
            "Unpack it first",
        ));
    }
    let sweep = parallux_capture::video::sweep(path, row.cols)
        .map_err(|error| Error::capture(path, error))?;
    let views = sweep
        .iter()
        .map(|(_, pixels)| Image::from_array(pixels.view()).map(Some))
        .collect::<Result<_>>()?;
    Ok(Opened {
        frames: sweep.iter().map(|(number, _)| *number).collect(),
        prior: Prior::None,
        ..Opened::of_views(
            Grid {
                rows: 1,
                cols: sweep.len(),
            },
            views,
            Layout::Video,
        )
    })
}
