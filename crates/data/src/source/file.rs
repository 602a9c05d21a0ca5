//! One file, whichever way it holds its views.

use std::path::Path;

use super::opened::Opened;
use super::{OpenOptions, array, lenslet, lytro, single, stereo_file, video};
use crate::formats::picture;
use crate::{Image, Layout, Result};

/// Whether the extension is that of a camera's own file: raw Lytro, a stereo photo or video.
pub fn is_capture(path: &Path) -> bool {
    lytro::is_picture(path) || stereo_file::has_extension(path) || video::is_video(path)
}

pub fn open(path: &Path, options: &OpenOptions) -> Result<Opened> {
    if lytro::has_extension(path) {
        return lenslet::open_lytro(path, options);
    }
    if video::is_video(path) {
        return video::open(path, &options.read);
    }
    if array::has_extension(path) {
        return array::open(path, options);
    }
    if let Some(opened) = stereo_file::open(path, options)? {
        return Ok(opened);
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
