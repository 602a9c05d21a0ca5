//! HEIC photos, through libheif's programs. Apple's spatial photos hold two pictures, and a group that says which is which.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::Path;
use std::process::{Command, Stdio};

use super::files;
use crate::{Error, Image, Result};

/// Runs the first of these programs that is installed, and gives what it printed.
fn run(path: &Path, programs: &[&str], arguments: &[&OsStr]) -> Result<String> {
    let mut runs = programs.iter().map(|program| {
        Command::new(program)
            .args(arguments)
            .stdin(Stdio::null())
            .output()
    });
    let found = runs.find(|run| {
        !run.as_ref()
            .is_err_and(|cause| cause.kind() == ErrorKind::NotFound)
    });
    let Some(Ok(output)) = found else {
        return Err(Error::unusable(
            path,
            format!(
                "HEIC needs libheif's program {}, which did not start",
                programs[0]
            ),
            "Install it: `apt install libheif-examples` or `brew install libheif`",
        ));
    };
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let cause = format!(
            "libheif cannot decode it ({})",
            said.lines().last().unwrap_or_default()
        );
        return Err(Error::unusable(
            path,
            cause,
            "Copy it again, or install libheif with its HEVC decoder",
        ));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The items of the stereo group: the left picture, and the right one.
fn stereo_group(file: &[u8]) -> Option<[u32; 2]> {
    /// The box's size and type. Then come its version, its own number, the count and the items.
    const START: &[u8] = b"\0\0\0\x1cster";
    let at = file.windows(START.len()).position(|bytes| bytes == START)?;
    let word = |index: usize| {
        Some(u32::from_be_bytes(
            *file.get(at + 4 * index..)?.first_chunk()?,
        ))
    };
    Some([word(5)?, word(6)?])
}

/// The left and the right view of a spatial photo, or else the main picture alone.
pub fn views(path: &Path) -> Result<Vec<Image>> {
    let bytes = files::read(path)?;
    let folder = tempfile::tempdir().map_err(|cause| Error::write(&std::env::temp_dir(), cause))?;
    // A copy also serves for a file in an archive, or with a name that looks like a flag.
    let copy = folder.path().join("photo.heic");
    std::fs::write(&copy, &bytes).map_err(|cause| Error::write(&copy, cause))?;
    let listing = run(path, &["heif-info"], &[copy.as_ref()])?;
    let pictures: Vec<_> = listing
        .lines()
        .filter(|line| line.starts_with("image:"))
        .collect();
    let marks = match stereo_group(&bytes) {
        Some(items) => items.map(|item| format!("(id={item})")).to_vec(),
        None => vec!["primary".to_owned()],
    };
    run(
        path,
        &["heif-dec", "heif-convert"],
        &[copy.as_ref(), folder.path().join("view.png").as_ref()],
    )?;
    let view = |mark: &String| {
        let index = pictures
            .iter()
            .position(|line| line.contains(mark.as_str()));
        let index =
            index.ok_or_else(|| Error::damaged(path, "a picture that it refers to is missing"))?;
        let name = if pictures.len() == 1 {
            "view.png".to_owned()
        } else {
            format!("view-{}.png", index + 1)
        };
        Image::open(folder.path().join(name))
    };
    marks.iter().map(view).collect()
}
