//! OpenEXR. Its linear light is encoded as sRGB, as all other pictures are.

use std::path::Path;

use exr::meta::MetaData;
use exr::prelude::{ReadChannels, ReadLayers};

use super::array::Array;
use super::files;
use crate::colour::encode_srgb;
use crate::samples::Samples;
use crate::{Error, Result, limits};

/// A flat picture packs this much in the file's best compression.
const BEST_RATIO: u64 = 8192;

pub fn has_signature(start: &[u8]) -> bool {
    start.starts_with(&[0x76, 0x2f, 0x31, 0x01])
}

/// The first layer's size, and the indices of its colour or grey channels with any alpha last.
pub struct Header {
    pub height: usize,
    pub width: usize,
    pub channels: Vec<usize>,
    /// Of all channels together.
    bytes: usize,
}

fn explain(path: &Path, cause: exr::error::Error) -> Error {
    match cause {
        exr::error::Error::Io(cause) => Error::read(path, cause),
        exr::error::Error::NotSupported(cause) => Error::unusable(
            path,
            format!("it is a kind of EXR that cannot be read ({cause})"),
            "Save it with ZIP or PIZ compression",
        ),
        cause => Error::damaged(path, cause),
    }
}

pub fn read_header(path: &Path) -> Result<Header> {
    let about = MetaData::read_from_buffered(files::open(path)?, false)
        .map_err(|cause| explain(path, cause))?;
    let layer = about
        .headers
        .first()
        .ok_or_else(|| Error::damaged(path, "it has no layer"))?;
    let names: Vec<String> = layer
        .channels
        .list
        .iter()
        .map(|channel| channel.name.to_string())
        .collect();
    let find = |prefix: &str, letters: &str| -> Option<Vec<usize>> {
        letters
            .chars()
            .map(|letter| {
                names
                    .iter()
                    .position(|name| *name == format!("{prefix}{letter}"))
            })
            .collect()
    };
    // A renderer puts its passes beside the picture, each under a prefix.
    let mut prefixes: Vec<&str> = names
        .iter()
        .map(|name| name.trim_end_matches(|letter| letter != '.'))
        .collect();
    prefixes.sort_by_key(|prefix| (!prefix.is_empty(), !prefix.contains("Combined")));
    let found = prefixes.into_iter().find_map(|prefix| {
        ["RGBA", "RGB", "YA", "Y"]
            .into_iter()
            .find_map(|letters| find(prefix, letters))
    });
    let channels = found
        .or((names.len() == 1).then(|| vec![0]))
        .ok_or_else(|| {
            Error::unusable(
                path,
                format!("its channels {} hold no picture", names.join(", ")),
                "Save R, G and B, or Y",
            )
        })?;
    let (width, height) = (layer.layer_size.width(), layer.layer_size.height());
    limits::check_pixels(path, width, height)?;
    Ok(Header {
        height,
        width,
        channels,
        bytes: limits::check_bytes(path, [height, width, names.len(), 4])?,
    })
}

/// As (channel, y, x).
pub fn read(path: &Path) -> Result<Array> {
    let Header {
        height,
        width,
        channels,
        bytes,
    } = read_header(path)?;
    limits::check_claim(path, bytes as u64, files::size(path), BEST_RATIO)?;
    drop(limits::reserve::<u8>(path, 2 * bytes)?);
    let reader = exr::prelude::read()
        .no_deep_data()
        .largest_resolution_level()
        .all_channels()
        .first_valid_layer();
    let image = reader
        .all_attributes()
        .non_parallel()
        .from_buffered(files::open(path)?)
        .map_err(|cause| explain(path, cause))?;
    let (mut values, colours) = (Vec::new(), if channels.len() < 3 { 1 } else { 3 });
    for (place, index) in channels.iter().enumerate() {
        let channel = image
            .layer_data
            .channel_data
            .list
            .get(*index)
            .into_iter()
            .flat_map(|channel| channel.sample_data.values_as_f32());
        values.extend(channel.map(|value| {
            if place < colours {
                encode_srgb(value)
            } else {
                value
            }
        }));
    }
    if values.len() != channels.len() * height * width {
        return Err(Error::damaged(path, "its channels differ in size"));
    }
    let shape = vec![channels.len(), height, width];
    Ok(Array {
        pixel_axes: Some([1, 2]),
        channel_axis: Some(0),
        ..Array::new(shape, false, Samples::Float(values))
    })
}
