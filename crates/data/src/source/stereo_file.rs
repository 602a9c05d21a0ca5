//! Files whose format holds a stereo photo: MPO, JPS and HEIC.

use std::path::Path;

use super::opened::Opened;
use super::stereo::{of_views, strips};
use super::{OpenOptions, single};
use crate::formats::{self, heif, mpo};
use crate::{Image, Layout, Result};

pub fn has_extension(path: &Path) -> bool {
    ["mpo", "jps", "pns", "heic", "heif"].contains(&formats::extension(path).as_str())
}

/// A file whose format says that it is a stereo photo, or that no other reader decodes.
pub fn open(path: &Path, options: &OpenOptions) -> Result<Option<Opened>> {
    const BY_FORMAT: Option<&str> = Some("the format says which view is the left one");
    let wants_views = options.reads_stereo()
        && options
            .read
            .grid
            .is_none_or(|grid| grid.rows == 1 && grid.cols > 1);
    let views = match formats::extension(path).as_str() {
        "heic" | "heif" => match heif::views(path)? {
            views if views.len() > 1 && options.read.layout != Some(Layout::Photo) => Some(views),
            mut views => return single::from_image(path, views.swap_remove(0), options).map(Some),
        },
        "mpo" | "jpg" | "jpeg" if wants_views => mpo::views(path)?,
        // These are made for crossed eyes.
        "jps" | "pns" if wants_views => Some(
            strips(path, &Image::open(path)?, 2)?
                .into_iter()
                .rev()
                .collect(),
        ),
        _ => None,
    };
    views
        .map(|views| of_views(path, views, BY_FORMAT))
        .transpose()
}
