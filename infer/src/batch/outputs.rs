//! Keeping outputs off the inputs, and apart from older results.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::names::resolved;
use crate::{Error, OpenOptions, Result, Source};

/// Makes the folders of `outputs`, unless one of those would replace or join the files of `source`.
pub fn make_room(outputs: &[PathBuf], source: &Source) -> Result<()> {
    make_room_among(
        outputs,
        source,
        &HashSet::from([resolved(source.path())]),
        &OpenOptions::default(),
    )
}

/// The same, for any of the `protected` files and folders too.
pub(super) fn make_room_among(
    outputs: &[PathBuf],
    source: &Source,
    protected: &HashSet<PathBuf>,
    options: &OpenOptions,
) -> Result<()> {
    let own: HashSet<PathBuf> = source.files().iter().map(|file| resolved(file)).collect();
    for output in outputs {
        let target = resolved(output);
        let folder = target.parent().filter(|folder| protected.contains(*folder));
        let is_view = output
            .file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with("view_"));
        let in_other = |folder: &Path| {
            target.exists()
                && Source::open_with(folder, options)
                    .is_ok_and(|other| other.files().iter().any(|file| resolved(file) == target))
        };
        if target.is_dir() {
            return Err(
                Error::invalid("a folder has this name. Move it, or choose another -o")
                    .about(output.display()),
            );
        }
        if own.contains(&target)
            || protected.contains(&target)
            || folder.is_some_and(|folder| is_view || in_other(folder))
        {
            return Err(Error::invalid(
                "writing it would overwrite an input, or add to its views. Choose another -o",
            )
            .about(output.display()));
        }
    }
    let folders: HashSet<_> = outputs
        .iter()
        .filter_map(|output| output.parent())
        .collect();
    folders.into_iter().try_for_each(|folder| {
        std::fs::create_dir_all(folder).map_err(|cause| Error::cannot_create(folder, &cause))
    })
}

/// A file that would pass for one of a numbered series among `outputs`, such as a focal stack, and is not.
pub(super) fn leftover(outputs: &[PathBuf]) -> Option<PathBuf> {
    let series = |path: &Path| {
        let pattern = path
            .file_name()?
            .to_str()?
            .replace(|letter: char| letter.is_ascii_digit(), "");
        (pattern.starts_with("view__.") || pattern.starts_with("focus_."))
            .then(|| path.with_file_name(pattern))
    };
    // One file of such a name is no series.
    let mut members = outputs.iter().filter_map(|output| series(output));
    let pattern = members.next().filter(|_| members.next().is_some())?;
    let known: HashSet<_> = outputs.iter().collect();
    let present = pattern
        .parent()?
        .read_dir()
        .ok()?
        .flatten()
        .map(|entry| entry.path());
    present
        .filter(|path| series(path).as_ref() == Some(&pattern) && !known.contains(path))
        .min()
}
