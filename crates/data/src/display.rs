//! The quilts that the Looking Glass displays take.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::quilt::QuiltTarget;
use crate::{Grid, Image, Layout, LightField, Result, convert, resample};

/// A Looking Glass display. It is parsed from its name, such as `go`, `portrait` or `16`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QuiltDisplay {
    name: &'static str,
    tiles: Grid,
    /// `[height, width]`. The display stretches a tile to its own aspect.
    tile_size: [usize; 2],
    aspect: f64,
}

const fn display(
    name: &'static str,
    [cols, rows]: [usize; 2],
    side: usize,
    aspect: f64,
) -> QuiltDisplay {
    QuiltDisplay {
        name,
        tiles: Grid { rows, cols },
        tile_size: [side / rows, side / cols],
        aspect,
    }
}

const DISPLAYS: [QuiltDisplay; 7] = [
    display("go", [11, 6], 4092, 9.0 / 16.0),
    display("portrait", [8, 6], 3360, 3.0 / 4.0),
    display("16", [7, 7], 5999, 16.0 / 9.0),
    display("16-portrait", [11, 6], 6000, 9.0 / 16.0),
    display("32", [7, 7], 8190, 16.0 / 9.0),
    display("32-portrait", [11, 6], 8184, 9.0 / 16.0),
    display("65", [8, 9], 8192, 16.0 / 9.0),
];

impl FromStr for QuiltDisplay {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let names = DISPLAYS.map(|display| display.name);
        let found = DISPLAYS
            .iter()
            .find(|display| display.name.eq_ignore_ascii_case(text));
        found
            .copied()
            .ok_or_else(|| format!("use one of {}", names.join(", ")))
    }
}

impl QuiltDisplay {
    /// How many views its quilt has.
    pub fn views(self) -> usize {
        self.tiles.len()
    }

    /// The middle of a view, in the display's shape and at a tile's size. A tile stays as it is.
    pub fn tile(self, view: &Image) -> Image {
        let size = [view.height(), view.width()];
        if size == self.tile_size {
            return view.clone();
        }
        let middle = |len: usize, wanted: f64| {
            let kept = (wanted.round() as usize).clamp(1, len);
            ((len - kept) / 2..(len + kept) / 2).into()
        };
        let rows = middle(size[0], size[1] as f64 / self.aspect);
        let columns = middle(size[1], size[0] as f64 * self.aspect);
        resample::resized(&view.cut(rows, columns), self.tile_size)
    }

    #[doc(hidden)]
    pub fn path(self, target: QuiltTarget) -> PathBuf {
        target.with_tiles(self.tiles, self.aspect)
    }

    /// Writes a `row` of so many [`views`](Self::views), and gives the file, whose name has the tiles added.
    pub fn write(self, path: impl AsRef<Path>, row: &LightField) -> Result<PathBuf> {
        let path = self.path(QuiltTarget::File(path.as_ref()));
        let tiles = row.map_views(|_, view| Some(self.tile(view)))?;
        convert::write(&path, &tiles, Layout::Quilt).map(|()| path)
    }
}
