//! One file, whichever way it holds its views.

use std::path::Path;

use super::opened::Opened;
use super::{OpenOptions, array, lenslet, single, video};
use crate::formats::picture;
use crate::{Image, Layout, Result};

/// Whether the extension is that of a camera's own file: raw Lytro or video.
pub fn is_capture(path: &Path) -> bool {
    lenslet::is_raw_lytro(path) || video::has_extension(path)
}

pub fn open(path: &Path, options: &OpenOptions) -> Result<Opened> {
    if lenslet::is_raw_lytro(path) {
        return lenslet::open_lytro(path, options);
    }
    if video::has_extension(path) {
        return video::open(path, &options.read);
    }
    if array::has_extension(path) {
        return array::open(path, options);
    }
    let may_be_stack = options
        .read
        .layout
        .is_none_or(|layout| layout == Layout::Array);
    match picture::tiff_stack(path)?.filter(|_| may_be_stack) {
        Some(stack) => array::from_array(path, stack.pages()?, options),
        None => single::from_image(path, Image::open(path)?, options),
    }
}
