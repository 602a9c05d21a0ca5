//! Keeping outputs off the inputs.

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
    let mut folders = outputs.iter().filter_map(|output| output.parent());
    folders.try_for_each(|folder| {
        std::fs::create_dir_all(folder).map_err(|cause| Error::cannot_create(folder, &cause))
    })
}
