//! The files of a disparity map.

use std::path::Path;

use ndarray::Axis;

use super::{extension, npy, pfm, scaled_png};
use crate::{Disparity, Error, Result};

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

    /// Writes `.pfm`, `.npy`, or a 16-bit `.png` with its range in a text chunk, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match extension(path).as_str() {
            "pfm" => pfm::write(path, self.values().view().insert_axis(Axis(0))),
            "npy" => npy::write_map(path, self.values().view()),
            "png" => scaled_png::write(path, self.values().view()),
            _ => Err(unknown_format(path)),
        }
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
