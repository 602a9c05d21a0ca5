//! Writing a file so that it is whole or absent, whenever the process dies.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::{Error, Result};

const PREFIX: &str = ".parallux-";
const SUFFIX: &str = ".tmp";

/// Writes `path` through `contents`, creating its folder if need be.
///
/// The bytes go to a hidden `.parallux-*.tmp` file beside it, which is synced and then renamed.
/// Readers skip hidden files, so one left by a killed process is never taken for a view, and the
/// next process that writes to the folder removes it. A link is followed, and a device or pipe is written to directly.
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
    remove_abandoned(folder);

    // Creating the file ourselves gives it the usual permissions, not a temporary's private ones.
    let temporary = tempfile::Builder::new()
        .prefix(PREFIX)
        .suffix(SUFFIX)
        .make_in(folder, |name| File::create_new(name))?;
    // Where there are no locks, nobody else can take one and remove the file.
    let _ = temporary.as_file().lock();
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

/// Removes the temporary files that no process holds, the first time that this one writes to `folder`.
fn remove_abandoned(folder: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !SWEPT
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .insert(folder.into())
    {
        return;
    }
    let is_abandoned = |path: &Path| -> io::Result<bool> {
        let file = File::open(path)?;
        let about = file.metadata()?;
        // An empty one may be so new that its writer has yet to lock it.
        let is_settled = about.len() > 0
            || about
                .modified()?
                .elapsed()
                .is_ok_and(|age| age.as_secs() >= 2);
        Ok(is_settled && file.try_lock().is_ok())
    };
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let is_ours = entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        if is_ours && is_abandoned(&entry.path()).unwrap_or(false) {
            let _ = fs::remove_file(entry.path());
        }
    }
}
