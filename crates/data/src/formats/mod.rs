//! One file a format.

pub mod array;
pub mod hdf5;
pub mod mat5;
pub mod npy;
pub mod npz;
pub mod pfm;
pub mod picture;
pub mod picture_writer;
pub mod scaled_png;
pub mod text;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use crate::{Error, Result, limits};

/// The extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

pub fn open(path: &Path) -> Result<BufReader<File>> {
    File::open(path)
        .map(BufReader::new)
        .map_err(|cause| Error::read(path, cause))
}

/// The next `len` bytes. Memory is touched only as they arrive, so a lying header costs nothing.
pub fn read_bytes(path: &Path, reader: impl Read, len: usize) -> Result<Vec<u8>> {
    let mut bytes = limits::reserve(path, len)?;
    reader
        .take(len as u64)
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::read(path, cause))?;
    if bytes.len() < len {
        Err(Error::truncated(path))
    } else {
        Ok(bytes)
    }
}

/// Reads past the last byte of a compressed stream, which is when its checksum is compared.
pub fn expect_end(path: &Path, reader: impl Read) -> Result<()> {
    const PADDING: u64 = 8;
    match std::io::copy(&mut reader.take(PADDING), &mut std::io::sink()) {
        Ok(PADDING) => Err(Error::damaged(
            path,
            "an array is longer than its header says",
        )),
        Ok(_) => Ok(()),
        Err(cause) => Err(Error::read(path, cause)),
    }
}
