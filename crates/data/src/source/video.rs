//! A clip of a sideways sweep.

use std::io::BufRead;
use std::path::Path;

use parallux_capture::video::Sweep;

use super::opened::{Opened, check_layout};
use crate::detect::orientation::Prior;
use crate::formats::files;
use crate::{Error, Grid, Image, Layout, ReadOptions, Result, formats};

const USUAL_ROW: Grid = Grid { rows: 1, cols: 9 };
const LONGEST_ROW: usize = 101;

const EXTENSIONS: [&str; 15] = [
    "mp4", "mov", "m4v", "3gp", "mkv", "webm", "avi", "mts", "m2ts", "mpg", "mpeg", "flv", "wmv",
    "mxf", "ogv",
];

pub fn is_video(path: &Path) -> bool {
    /// TypeScript has the extension of a transport stream too, but not its first byte.
    const SYNC: u8 = 0x47;
    match formats::extension(path).as_str() {
        "ts" => files::open(path).is_ok_and(|mut file| {
            file.fill_buf()
                .is_ok_and(|start| start.first() == Some(&SYNC))
        }),
        other => EXTENSIONS.contains(&other),
    }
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
    let Sweep {
        frames: sweep,
        warnings,
        ..
    } = Sweep::read(path, row.cols).map_err(|error| Error::capture(path, error))?;
    let views = sweep
        .iter()
        .map(|(_, pixels)| Image::from_array(pixels.view()).map(Some))
        .collect::<Result<_>>()?;
    Ok(Opened {
        frames: sweep.iter().map(|(number, _)| *number).collect(),
        prior: Prior::None,
        warnings,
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
