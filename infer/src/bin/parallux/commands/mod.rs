//! One module for each command: its flags, and what it does with them.

pub mod bench;
pub mod convert;
pub mod depth;
pub mod eval;
mod eval_depth;
mod eval_models;
pub mod info;
pub mod list;
pub mod low_rank;
pub mod refocus;
pub mod restore;
pub mod serve;
pub mod upscale;
pub mod views;

use std::path::Path;

use anyhow::Result;
use parallux::batch::names_a_file;
use parallux_console::print;

use crate::Usage;

const IMAGE_EXTENSIONS: [&str; 9] = [
    "png", "tif", "tiff", "bmp", "jpg", "jpeg", "ppm", "pgm", "pfm",
];

/// The extension of `-o` if it names a file. A wrong one is refused before any work is done.
fn out_extension(out: &Path, known: &[&str]) -> Result<Option<String>> {
    let extension = out
        .extension()
        .filter(|_| names_a_file(out))
        .map(|extension| extension.to_string_lossy().to_lowercase());
    if extension
        .as_ref()
        .is_some_and(|extension| !known.contains(&extension.as_str()))
    {
        return Err(Usage(format!(
            "{}: this command writes .{}. For a folder, end -o with a slash",
            out.display(),
            known.join(", .")
        ))
        .into());
    }
    Ok(extension)
}

fn print_scores(rows: &[(&str, f64)], as_json: bool) {
    if as_json {
        return print(rows.iter().copied().collect::<serde_json::Value>());
    }
    rows.iter()
        .for_each(|(name, value)| print(format!("{name:<10} {value:.4}")));
}
