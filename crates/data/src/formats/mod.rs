//! One file a format.

pub mod array;
mod bitmap;
pub mod container;
pub mod exr;
pub mod files;
pub mod gif;
pub mod hdf5;
pub mod heif;
mod lzf;
mod map;
pub mod mat5;
pub mod mp4;
pub mod mpo;
pub mod npy;
pub mod npz;
pub mod parameters;
mod pfm;
pub mod picture;
mod picture_writer;
mod scaled_png;
pub mod text;
mod tiff;
mod tiff_error;
mod tiff_lzma;
mod variables;

use std::ffi::OsStr;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use crate::{Error, Result, limits};

/// The extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// A name as text. Bytes that are not UTF-8 become `%E9` and the like, so that different names stay different.
pub fn printable(name: &OsStr) -> String {
    let mut text = String::new();
    for chunk in name.as_encoded_bytes().utf8_chunks() {
        text += chunk.valid();
        text.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
    }
    text
}

/// Runs a reader. Decoders trip over files that their authors never met, and that is no reason to end a program.
pub fn guarded<T>(path: &Path, read: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(|| read(path))).unwrap_or_else(|panic| {
        let cause = format!(
            "its reader broke down on it ({})",
            crate::panic_message(&*panic)
        );
        Err(Error::unusable(
            path,
            cause,
            "Save it again in another way, and please report it",
        ))
    })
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
