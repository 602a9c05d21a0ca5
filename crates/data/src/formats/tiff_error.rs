//! The `tiff` crate's errors in our words.

use std::path::Path;

use tiff::TiffError;

use crate::Error;

pub fn explain(path: &Path, cause: TiffError) -> Error {
    match cause {
        TiffError::IoError(cause) => Error::read(path, cause),
        TiffError::UnsupportedError(cause) => Error::unusable(
            path,
            format!("it is a kind of TIFF that cannot be read ({cause})"),
            "Save it in 8, 16 or 32 bits, plain or with deflate, LZW or LZMA",
        ),
        cause => Error::damaged(path, cause),
    }
}
