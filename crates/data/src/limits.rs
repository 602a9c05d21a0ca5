//! The largest inputs that are read. Headers are checked against these before any allocation.

use std::path::Path;

use crate::{Error, Result};

/// Views in one light field, missing ones included: a grid of 128×128.
pub const MAX_VIEWS: usize = 1 << 14;
/// Pixels in one image, be it a view or a whole mosaic: 65,536×32,768.
pub const MAX_PIXELS: u64 = 1 << 31;
/// Decompressed bytes in one light field, image or array: 32 GiB.
pub const MAX_BYTES: u64 = 1 << 35;

pub(crate) fn check_views(path: &Path, rows: usize, cols: usize) -> Result<()> {
    if rows.saturating_mul(cols) > MAX_VIEWS {
        return Err(too_large(
            path,
            format!("{rows}x{cols} views pass the limit of {MAX_VIEWS}"),
        ));
    }
    Ok(())
}

pub(crate) fn check_pixels(path: &Path, width: usize, height: usize) -> Result<()> {
    if width == 0 || height == 0 {
        return Err(Error::damaged(
            path,
            format!("its size is {width}x{height} pixels"),
        ));
    }
    if (width as u64).saturating_mul(height as u64) > MAX_PIXELS {
        let cause = format!("{width}x{height} pixels pass the limit of {MAX_PIXELS} for an image");
        return Err(too_large(path, cause));
    }
    Ok(())
}

/// The product of `factors`, if that many bytes are allowed.
pub(crate) fn check_bytes(path: &Path, factors: impl IntoIterator<Item = usize>) -> Result<usize> {
    let bytes = factors
        .into_iter()
        .fold(1, |all: u64, factor| all.saturating_mul(factor as u64));
    usize::try_from(bytes)
        .ok()
        .filter(|_| bytes <= MAX_BYTES)
        .ok_or_else(|| {
            let (size, limit) = (bytes >> 30, MAX_BYTES >> 30);
            too_large(
                path,
                format!("it decompresses to {size} GiB, past the limit of {limit} GiB"),
            )
        })
}

/// An empty buffer with room for `len` items. A refusal by the system is an error, not an abort.
pub(crate) fn reserve<T>(path: &Path, len: usize) -> Result<Vec<T>> {
    let mut buffer = Vec::new();
    buffer.try_reserve_exact(len).map_err(|_| {
        let size = len.saturating_mul(size_of::<T>()) >> 20;
        too_large(
            path,
            format!("it needs {size} MiB of memory, which this machine will not give"),
        )
    })?;
    Ok(buffer)
}

fn too_large(path: &Path, cause: String) -> Error {
    Error::TooLarge {
        path: path.into(),
        cause,
    }
}
