//! Reading one picture from a file of any format. The content decides which, whatever the extension says.

use std::io::{BufRead, Read, Seek, SeekFrom};
use std::path::Path;

use image::metadata::Orientation;
use ndarray::{ArrayView3, Axis};

use super::array::{Array, Header, picture_axes};
use super::bitmap::Presentation;
use super::tiff::Tiff;
use super::{bitmap, exr, extension, files, npy, pfm, picture_writer, tiff};
use crate::image::Kind;
use crate::profile::Profile;
use crate::samples::{Samples, with_samples};
use crate::{BitDepth, Error, Image, Result};

impl Image {
    /// Reads a PNG, JPEG, WebP, BMP, TIFF, PNM, EXR, PFM or `.npy` file, turned upright if its Exif data says so.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        super::guarded(path.as_ref(), read)
    }

    /// Writes the format that the extension names, atomically.
    ///
    /// Channels, alpha and bit depth are kept, and a format that cannot hold them is refused.
    /// The one exception: a floating-point image becomes 16-bit where the format has nothing finer.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        picture_writer::write(path.as_ref(), self)
    }

    /// Fails as [`save`](Self::save) would for an image of this kind, but writes nothing.
    pub fn check_format(&self, path: impl AsRef<Path>) -> Result<()> {
        picture_writer::format_for(path.as_ref(), self).map(drop)
    }
}

/// Whether the extension is that of a format which is for pictures only.
pub fn has_extension(path: &Path) -> bool {
    let known = [
        "png", "jpg", "jpeg", "webp", "bmp", "tif", "tiff", "ppm", "pgm", "pnm", "exr", "gif",
    ];
    known.contains(&extension(path).as_str())
}

enum Format<'a> {
    Pfm,
    Npy,
    Exr,
    Tiff(Box<Tiff<'a>>),
    Bitmap,
}

fn format(path: &Path) -> Result<Format<'_>> {
    let mut file = files::open(path)?;
    let start = file.fill_buf().map_err(|cause| Error::read(path, cause))?;
    Ok(match extension(path).as_str() {
        "pfm" => Format::Pfm,
        "npy" => Format::Npy,
        _ if exr::has_signature(start) => Format::Exr,
        _ if tiff::has_signature(start) => {
            Tiff::open(path)?.map_or(Format::Bitmap, |file| Format::Tiff(Box::new(file)))
        }
        _ => Format::Bitmap,
    })
}

/// The file, if it is a TIFF that may hold several views.
pub fn tiff_stack(path: &Path) -> Result<Option<Tiff<'_>>> {
    Ok(match format(path)? {
        Format::Tiff(file) if file.is_stack() => Some(*file),
        _ => None,
    })
}

fn not_a_picture(path: &Path, shape: &[usize]) -> Error {
    let cause = format!("an array of shape {shape:?} is not one picture");
    Error::unusable(
        path,
        cause,
        "Save it as (height, width) with up to 4 channels last",
    )
}

/// Reads the header alone.
pub fn probe(path: &Path) -> Result<Kind> {
    let kind = |[height, width, channels]: [usize; 3], depth| Kind {
        height,
        width,
        channels: if channels < 3 { 1 } else { 3 },
        depth,
    };
    let of_array = |header: Header| {
        let axes = picture_axes(&header.shape).ok_or_else(|| not_a_picture(path, &header.shape))?;
        Ok(kind(
            axes.map(|axis| axis.map_or(1, |axis| header.shape[axis])),
            header.number.bit_depth(),
        ))
    };
    super::guarded(path, |path| {
        let (mut kind, orientation) = match format(path)? {
            Format::Pfm => (of_array(pfm::read_header(path, files::open(path)?)?)?, None),
            Format::Npy => (of_array(npy::read_header(path, files::open(path)?)?)?, None),
            Format::Exr => exr::read_header(path).map(|header| {
                (
                    kind(
                        [header.height, header.width, header.channels.len()],
                        BitDepth::Float,
                    ),
                    None,
                )
            })?,
            Format::Tiff(mut file) => (
                kind(
                    [file.first.height, file.first.width, file.first.bands],
                    file.first.depth,
                ),
                file.orientation(),
            ),
            Format::Bitmap => bitmap::probe(path)?,
        };
        if turns(orientation).0 {
            std::mem::swap(&mut kind.width, &mut kind.height);
        }
        Ok(kind)
    })
}

/// Whether a file ends as it should, where others like it have `usual_length` bytes.
pub fn looks_whole(path: &Path, usual_length: u64) -> bool {
    let end = || {
        let mut file = files::open(path).ok()?;
        let mut end = [0; 8];
        file.seek(SeekFrom::End(-8))
            .and_then(|_| file.read_exact(&mut end))
            .ok()
            .map(|()| end)
    };
    match extension(path).as_str() {
        "png" => end().is_some_and(|end| end.starts_with(b"IEND")),
        "jpg" | "jpeg" => end().is_some_and(|end| end.ends_with(&[0xff, 0xd9])),
        "tif" | "tiff" | "webp" | "exr" => true,
        _ => files::size(path) >= usual_length,
    }
}

fn read(path: &Path) -> Result<Image> {
    match format(path)? {
        Format::Pfm => {
            let image = Image::from_planes(pfm::read(path)?.view(), BitDepth::Float);
            finite(path, image).map(Image::with_strays_clipped)
        }
        Format::Npy => present(path, npy::read(path)?, Presentation::default()),
        Format::Exr => present(path, exr::read(path)?, Presentation::default()),
        Format::Tiff(mut file) => {
            let presentation = Presentation {
                orientation: file.orientation(),
                icc_profile: file.icc_profile(),
            };
            present(path, file.first_page()?, presentation)
        }
        Format::Bitmap => decode(path, &files::read(path)?),
    }
}

/// A PNG, JPEG or the like, whose `bytes` come from the file at `path`.
pub fn decode(path: &Path, bytes: &[u8]) -> Result<Image> {
    let (array, presentation) = bitmap::decode(path, bytes)?;
    present(path, array, presentation)
}

fn present(
    path: &Path,
    array: Array,
    Presentation {
        orientation,
        icc_profile,
    }: Presentation,
) -> Result<Image> {
    let [y, x, channel] = array
        .picture_axes()
        .ok_or_else(|| not_a_picture(path, &array.shape))?;
    let (transpose, flip_y, flip_x) = turns(orientation);
    let axes = if transpose {
        [channel, x, y]
    } else {
        [channel, y, x]
    };
    let shape = ndarray::ShapeBuilder::strides(
        axes.map(|axis| array.len(axis)),
        axes.map(|axis| array.stride(axis)),
    );
    let image = with_samples!(&array.samples, values => {
        drop(crate::limits::reserve::<u8>(path, size_of_val(values.as_slice()))?);
        let mut planes = ArrayView3::from_shape(shape, values).expect("the strides are the array's own");
        for (axis, _) in [(1, flip_y), (2, flip_x)].into_iter().filter(|(_, flip)| *flip) {
            planes.invert_axis(Axis(axis));
        }
        Image::gather(planes)
    });
    let profile = icc_profile.and_then(|bytes| Profile::new(bytes, image.channels()));
    finite(path, image.with_profile(profile))
}

fn finite(path: &Path, image: Image) -> Result<Image> {
    check_finite(path, image.samples()).map(|()| image)
}

pub fn check_finite(path: &Path, samples: &Samples) -> Result<()> {
    let Samples::Float(values) = samples else {
        return Ok(());
    };
    match values.iter().filter(|value| !value.is_finite()).count() {
        0 => Ok(()),
        count => Err(Error::unusable(
            path,
            format!("{count} of its samples are NaN or infinite"),
            "Replace them, with numpy.nan_to_num for example",
        )),
    }
}

/// Whether the Exif data asks to transpose, and then to flip y and x.
pub fn turns(orientation: Option<Orientation>) -> (bool, bool, bool) {
    match orientation.unwrap_or(Orientation::NoTransforms) {
        Orientation::NoTransforms => (false, false, false),
        Orientation::FlipHorizontal => (false, false, true),
        Orientation::FlipVertical => (false, true, false),
        Orientation::Rotate180 => (false, true, true),
        Orientation::Rotate90FlipH => (true, false, false),
        Orientation::Rotate90 => (true, false, true),
        Orientation::Rotate270 => (true, true, false),
        Orientation::Rotate270FlipH => (true, true, true),
    }
}
