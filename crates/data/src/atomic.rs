//! Writing a file so that it is whole or absent, whenever the process dies.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// Writes `path` through `contents`, creating its folder if need be.
///
/// The bytes go to a hidden `.parallux-*.tmp` file beside it, which is synced and then renamed.
/// Readers skip hidden files, so one left by a killed process is never taken for a view. A link
/// is followed, and a device or pipe is written to directly.
pub fn write_atomic(
    path: impl AsRef<Path>,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    replace(path, contents).map_err(|cause| Error::write(path, cause))
}

fn replace(path: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let fill = |file: &File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        contents(&mut writer)?;
        writer.flush()
    };
    let existing = fs::metadata(path).ok();
    if existing
        .as_ref()
        .is_some_and(|metadata| !metadata.is_file())
    {
        return fill(&File::options().write(true).open(path)?);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    fs::create_dir_all(folder)?;

    // Creating the file ourselves gives it the usual permissions, not a temporary's private ones.
    let temporary = tempfile::Builder::new()
        .prefix(".parallux-")
        .suffix(".tmp")
        .make_in(folder, |name| File::create_new(name))?;
    fill(temporary.as_file())?;
    if let Some(metadata) = existing {
        // Some file systems have no permissions to carry over.
        let _ = temporary.as_file().set_permissions(metadata.permissions());
    }
    temporary.as_file().sync_all()?;
    temporary.persist(&path)?;
    // Makes the rename outlast a power cut. Not every system can sync a folder.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}
