//! The files of a disparity map.

use std::path::Path;

use ndarray::Axis;

use super::{extension, npy, pfm, scaled_png};
use crate::{BitDepth, Disparity, Error, Image, Result};

impl Disparity {
    /// Reads `.pfm`, `.npy`, or a 16-bit `.png` that [`save`](Self::save) wrote.
    ///
    /// Holes (NaN, infinity) are kept, since measured truths have them.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let values = match extension(path).as_str() {
            "pfm" => {
                let planes = pfm::read(path)?;
                if planes.dim().0 != 1 {
                    let cause = "it is a colour image, not a disparity map";
                    return Err(Error::unusable(
                        path,
                        cause,
                        "Give a PFM file of one channel",
                    ));
                }
                planes.remove_axis(Axis(0))
            }
            "npy" => npy::read_map(path)?,
            "png" => scaled_png::read(path)?,
            _ => return Err(unknown_format(path)),
        };
        Ok(Self::new(values))
    }

    /// As [`open`](Self::open), and also KITTI's 16-bit `.png`, whose values count 1/256 px and are 0 where unknown.
    pub fn open_truth(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let in_kitti = path
            .parent()
            .and_then(Path::file_name)
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"disp_"));
        Self::open(path).or_else(|error| {
            let image = Image::open(path).ok().filter(|image| {
                in_kitti && image.channels() == 1 && image.bit_depth() == BitDepth::Sixteen
            });
            let values = image
                .ok_or(error)?
                .to_array::<u16>()
                .index_axis_move(Axis(2), 0);
            Ok(Self::new(values.mapv(|value| {
                if value == 0 {
                    f32::NAN
                } else {
                    f32::from(value) / 256.0
                }
            })))
        })
    }

    /// Writes `.pfm`, `.npy`, or a 16-bit `.png` with its range in a text chunk, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match extension(path).as_str() {
            "pfm" => pfm::write(path, self.values().view().insert_axis(Axis(0))),
            "npy" => npy::write_map(path, self.values().view()),
            "png" => scaled_png::write(path, self.values().view(), None),
            _ => Err(unknown_format(path)),
        }
    }

    /// Writes a 16-bit PNG in which 0 is `far` and 65535 is `near`, as the frames of a film need. Values beyond are clipped.
    pub fn save_png_between(&self, path: impl AsRef<Path>, far: f32, near: f32) -> Result<()> {
        scaled_png::write(path.as_ref(), self.values().view(), Some((far, near)))
    }

    /// Fails if [`save`](Self::save) does not know the extension of `path`, and writes nothing.
    pub fn check_format(path: impl AsRef<Path>) -> Result<()> {
        match extension(path.as_ref()).as_str() {
            "pfm" | "npy" | "png" => Ok(()),
            _ => Err(unknown_format(path.as_ref())),
        }
    }
}

fn unknown_format(path: &Path) -> Error {
    Error::unusable(
        path,
        "this is no format for a disparity map",
        "Use .pfm, .npy or .png",
    )
}
