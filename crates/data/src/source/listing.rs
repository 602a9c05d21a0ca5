//! What a folder or an archive holds.

use std::path::{Path, PathBuf};

use super::names::{self, Family};
use crate::Result;
use crate::formats::{self, files, picture};

/// Sorted, and without hidden files.
pub struct Listing {
    pub files: Vec<PathBuf>,
    pub folders: Vec<PathBuf>,
}

impl Listing {
    pub fn of(folder: &Path) -> Result<Self> {
        let is_shown = |path: &PathBuf| {
            path.file_name().is_some_and(|name| {
                !name.as_encoded_bytes().starts_with(b".") && name != "__MACOSX" && name != "@eaDir"
            })
        };
        let [files, folders] =
            files::list(folder)?.map(|paths| paths.into_iter().filter(is_shown).collect());
        Ok(Self { files, folders })
    }

    pub fn images(&self) -> Vec<PathBuf> {
        self.files
            .iter()
            .filter(|file| picture::has_extension(file))
            .cloned()
            .collect()
    }

    /// The sets of numbered pictures that could be views, the likeliest first. PFM and NumPy files
    /// more often hold maps, so they count only where there is nothing better.
    pub fn families(&self) -> Vec<Family> {
        let images = Family::group(&self.images());
        if images.first().is_some_and(|family| !family.is_auxiliary()) {
            return images;
        }
        let is_array = |file: &&PathBuf| {
            matches!(formats::extension(file).as_str(), "pfm" | "npy") && !names::is_auxiliary(file)
        };
        let mut arrays = Family::group(
            &self
                .files
                .iter()
                .filter(is_array)
                .cloned()
                .collect::<Vec<_>>(),
        );
        arrays.retain(|family| picture::probe(&family.files[family.files.len() / 2]).is_ok());
        if arrays.is_empty() { images } else { arrays }
    }

    /// The file of this name, in any letter case.
    pub fn find(&self, name: &str) -> Option<&PathBuf> {
        self.files.iter().find(|file| {
            file.file_name()
                .is_some_and(|own| own.eq_ignore_ascii_case(name))
        })
    }
}
