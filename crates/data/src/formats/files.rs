//! Files and folders, on a disk or in an archive. A path leads into an archive as into a folder.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Seek};
use std::path::{Path, PathBuf};

use super::container::Container;
use crate::{Error, Result};

pub trait Input: BufRead + Seek + Send {}
impl<T: BufRead + Seek + Send> Input for T {}

pub fn open(path: &Path) -> Result<Box<dyn Input>> {
    Ok(match Container::around(path)? {
        Some((container, member)) => Box::new(Cursor::new(container.read(member)?)),
        None => Box::new(BufReader::new(
            File::open(path).map_err(|cause| Error::read(path, cause))?,
        )),
    })
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let input = open(path)?;
    super::read_bytes(path, input, size(path) as usize)
}

/// The bytes in a file, or 0 if that cannot be told.
pub fn size(path: &Path) -> u64 {
    match Container::around(path) {
        Ok(Some((container, member))) => container.size(member).unwrap_or(0),
        _ => path.metadata().map_or(0, |about| about.len()),
    }
}

/// Whether it can be [listed](list), as an archive can. It fails if there is no such thing.
pub fn is_folder(path: &Path) -> Result<bool> {
    match Container::around(path)? {
        Some((container, member)) if container.size(member).is_some() => Ok(false),
        Some((container, member))
            if member.as_os_str().is_empty() || container.under(member).next().is_some() =>
        {
            Ok(true)
        }
        Some(_) => Err(Error::read(path, std::io::ErrorKind::NotFound.into())),
        None => Ok(path
            .metadata()
            .map_err(|cause| Error::read(path, cause))?
            .is_dir()),
    }
}

/// The files and the folders in a folder, sorted. An archive on a disk counts as a folder.
pub fn list(folder: &Path) -> Result<[BTreeSet<PathBuf>; 2]> {
    let mut found = [BTreeSet::new(), BTreeSet::new()];
    if let Some((container, inner)) = Container::around(folder)? {
        for mut parts in container.under(inner).map(Path::components) {
            let first = parts.next().map(|name| folder.join(name));
            found[usize::from(parts.next().is_some())].extend(first);
        }
        return Ok(found);
    }
    let failed = |cause| Error::read(folder, cause);
    for entry in folder.read_dir().map_err(failed)? {
        let path = entry.map_err(failed)?.path();
        found[usize::from(path.is_dir() || super::container::stem(&path).is_some())].insert(path);
    }
    Ok(found)
}
