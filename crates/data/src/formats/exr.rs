//! OpenEXR. Its linear light is encoded as sRGB, as all other pictures are.

use std::path::Path;

use exr::meta::MetaData;
use exr::prelude::{AnyChannel, AnyChannels, FlatSamples, ReadChannels, ReadLayers, WritableImage};
use ndarray::{Array2, Axis};

use super::array::Array;
use super::files;
use crate::colour::{decode_srgb, encode_srgb};
use crate::samples::Samples;
use crate::{Error, Image, Result, limits, write_atomic};

/// A flat picture packs this much in the file's best compression.
const BEST_RATIO: u64 = 8192;
/// A display window with more pixels than this for each byte of data is taken for a damaged header.
const SMALLEST_DATA_WINDOW: u64 = 1 << 16;

pub fn has_signature(start: &[u8]) -> bool {
    start.starts_with(&[0x76, 0x2f, 0x31, 0x01])
}

/// The size of the display window, and the part that holds the picture.
pub struct Header {
    pub height: usize,
    pub width: usize,
    part: usize,
    /// The indices of its colour or grey channels, with any alpha last.
    pub channels: Vec<usize>,
    /// Of all channels of all parts together.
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

/// The channels of a part that make a picture, and how unlikely they are to be the main one.
fn picture_in(part: &exr::meta::header::Header) -> Option<([bool; 3], Vec<usize>)> {
    let names: Vec<String> = part
        .channels
        .list
        .iter()
        .map(|channel| channel.name.to_string())
        .collect();
    let part_name = part
        .own_attributes
        .layer_name
        .as_ref()
        .map(ToString::to_string)
        .unwrap_or_default();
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
    // A renderer puts its passes beside the picture, each under a prefix or in a part of its own.
    let prefixes = names
        .iter()
        .map(|name| name.trim_end_matches(|letter| letter != '.'));
    let rated = prefixes.filter_map(|prefix| {
        let channels = ["RGBA", "RGB", "YA", "Y"]
            .into_iter()
            .find_map(|letters| find(prefix, letters))?;
        let is_combined = prefix.contains("Combined") || part_name.contains("Combined");
        Some((
            [
                false,
                !prefix.is_empty() && !is_combined,
                !prefix.is_empty(),
            ],
            channels,
        ))
    });
    rated
        .min_by_key(|(rank, _)| *rank)
        .or((names.len() == 1).then(|| ([true; 3], vec![0])))
}

pub fn read_header(path: &Path) -> Result<Header> {
    let about = MetaData::read_from_buffered(files::open(path)?, false)
        .map_err(|cause| explain(path, cause))?;
    let pictures = about
        .headers
        .iter()
        .enumerate()
        .filter_map(|(part, header)| Some((part, picture_in(header)?)));
    let Some((part, (_, channels))) = pictures.min_by_key(|(_, (rank, _))| *rank) else {
        let all = about.headers.iter().flat_map(|part| &part.channels.list);
        let names: Vec<_> = all.map(|channel| channel.name.to_string()).collect();
        return Err(Error::unusable(
            path,
            format!("its channels {} hold no picture", names.join(", ")),
            "Save R, G and B, or Y",
        ));
    };
    let size = about.headers[part].shared_attributes.display_window.size;
    let (width, height) = (size.width(), size.height());
    limits::check_pixels(path, width, height)?;
    let mut bytes = 0;
    for header in &about.headers {
        let size = header.layer_size;
        bytes += limits::check_bytes(
            path,
            [size.height(), size.width(), header.channels.list.len(), 4],
        )?;
    }
    Ok(Header {
        height,
        width,
        part,
        channels,
        bytes,
    })
}

/// As (channel, y, x). What the data window leaves of the display window is black, and clear.
pub fn read(path: &Path) -> Result<Array> {
    let Header {
        height,
        width,
        part,
        channels,
        bytes,
    } = read_header(path)?;
    limits::check_claim(path, bytes as u64, files::size(path), BEST_RATIO)?;
    let shown = limits::check_bytes(path, [channels.len(), height, width, 4])?;
    limits::check_claim(
        path,
        (height * width) as u64,
        bytes as u64,
        SMALLEST_DATA_WINDOW,
    )?;
    drop(limits::reserve::<u8>(path, bytes + 2 * shown)?);
    let reader = exr::prelude::read()
        .no_deep_data()
        .largest_resolution_level()
        .all_channels()
        .all_layers();
    let image = reader
        .all_attributes()
        .non_parallel()
        .from_buffered(files::open(path)?)
        .map_err(|cause| explain(path, cause))?;
    let layer = &image.layer_data[part];
    let data = layer.attributes.layer_position;
    let display = image.attributes.display_window.position;
    let place = |index: usize| {
        let y = (index / layer.size.width()) as i64 + i64::from(data.y()) - i64::from(display.y());
        let x = (index % layer.size.width()) as i64 + i64::from(data.x()) - i64::from(display.x());
        let is_shown = (0..height as i64).contains(&y) && (0..width as i64).contains(&x);
        is_shown.then(|| y as usize * width + x as usize)
    };
    let colours = if channels.len() < 3 { 1 } else { 3 };
    let mut values = vec![0.0; channels.len() * height * width];
    for (number, (plane, index)) in values.chunks_mut(height * width).zip(&channels).enumerate() {
        let samples = &layer.channel_data.list[*index].sample_data;
        if samples.len() != layer.size.area() {
            return Err(Error::damaged(path, "its channels differ in size"));
        }
        for (index, value) in samples.values_as_f32().enumerate() {
            if let Some(place) = place(index) {
                plane[place] = if number < colours {
                    encode_srgb(value)
                } else {
                    value
                };
            }
        }
    }
    let shape = vec![channels.len(), height, width];
    Ok(Array {
        pixel_axes: Some([1, 2]),
        channel_axis: Some(0),
        ..Array::new(shape, false, Samples::Float(values))
    })
}

/// Colours are multiplied by any alpha, as the format asks.
pub fn write(path: &Path, view: &Image, depth: Array2<f32>) -> Result<()> {
    let channel = |name: &str, plane: &Array2<f32>| {
        AnyChannel::new(name, FlatSamples::F32(plane.iter().copied().collect()))
    };
    let alpha = view.alpha().map(Image::luma);
    let mut light = view.in_srgb().planes().mapv_into(decode_srgb);
    let mut channels = vec![channel("Z", &depth)];
    if let Some(alpha) = &alpha {
        light *= alpha;
        channels.push(channel("A", alpha));
    }
    for (index, name) in ["R", "G", "B"].into_iter().enumerate() {
        let plane = light.index_axis(Axis(0), index % view.channels());
        channels.push(channel(name, &plane.to_owned()));
    }
    let size = (view.width(), view.height());
    let mut file = std::io::Cursor::new(Vec::new());
    exr::image::Image::from_channels(size, AnyChannels::sort(channels.into()))
        .write()
        .to_buffered(&mut file)
        .map_err(|cause| Error::unusable(path, cause, "Use .pfm"))?;
    write_atomic(path, |out| out.write_all(file.get_ref()))
}
