//! The largest inputs that are read. Headers are checked against these before any allocation.

use std::path::Path;

use crate::{Error, Result};

/// Views in one light field, missing ones included: a grid of 128×128.
pub const MAX_VIEWS: usize = 1 << 14;
/// Pixels in one image, be it a view or a whole mosaic: 65,536×32,768.
pub const MAX_PIXELS: u64 = 1 << 31;
/// Decompressed bytes in one light field, image or array: 32 GiB.
pub const MAX_BYTES: u64 = 1 << 35;

/// Files in an archive, and variables, cells or pages in a file.
pub const MAX_MEMBERS: usize = 1 << 18;
/// Bytes that are unpacked into memory at once: one file of a zip archive, or all of a tar archive. 2 GiB.
pub const MAX_UNPACKED: u64 = 1 << 31;
/// An archive of over 256 MiB, once unpacked, may be this many times its packed size. No photos pack as well.
pub const MAX_PACKING: u64 = 200;
/// Deflate's best compression.
pub(crate) const DEFLATE_RATIO: u64 = 1032;

pub(crate) fn check_members(path: &Path, count: usize) -> Result<()> {
    if count > MAX_MEMBERS {
        return Err(too_large(
            path,
            format!("it has more parts than the limit of {MAX_MEMBERS}"),
        ));
    }
    Ok(())
}

/// For an archive of `packed` bytes whose first `count` files claim `total` bytes.
pub(crate) fn check_archive(path: &Path, count: usize, packed: u64, total: u64) -> Result<()> {
    check_members(path, count)?;
    check_bytes(path, [usize::try_from(total).unwrap_or(usize::MAX)])?;
    if total > packed.saturating_mul(MAX_PACKING).max(1 << 28) {
        let cause = format!(
            "it unpacks to {} MiB or more, past the limit of {MAX_PACKING} times its size",
            total >> 20
        );
        return Err(Error::unusable(
            path,
            cause,
            "If you trust it, unpack it first",
        ));
    }
    Ok(())
}

pub(crate) fn check_unpacked(path: &Path, bytes: u64) -> Result<()> {
    if bytes > MAX_UNPACKED {
        let cause = format!(
            "it unpacks to more than the limit of {} GiB",
            MAX_UNPACKED >> 30
        );
        return Err(Error::unusable(path, cause, "Unpack the archive first"));
    }
    Ok(())
}

/// Fails if a header claims more than what is `stored` can hold at the format's best `ratio`.
pub(crate) fn check_claim(path: &Path, claimed: u64, stored: u64, ratio: u64) -> Result<()> {
    if claimed > stored.saturating_mul(ratio) {
        return Err(Error::damaged(
            path,
            "it is truncated, or its header claims more than it holds",
        ));
    }
    Ok(())
}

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
            let size = bytes >> 30;
            let limit = MAX_BYTES >> 30;
            too_large(
                path,
                format!("it decompresses to {size} GiB, past the limit of {limit} GiB"),
            )
        })
}

/// Whether the system would give this process `bytes` more.
#[doc(hidden)]
pub fn has_memory(bytes: u64) -> bool {
    usize::try_from(bytes).is_ok_and(|bytes| {
        let mut probe = Vec::<u8>::new();
        let is_given = probe.try_reserve_exact(bytes).is_ok();
        // Otherwise the compiler may leave out an allocation that is never used.
        std::hint::black_box(&probe);
        is_given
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
