//! What the user can say about an input when detection is wrong or cannot decide.

use std::path::PathBuf;

use crate::{Grid, Layout, Orientation, Reference};

/// Overrides for reading. Whatever is `None` is detected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReadOptions {
    /// The grid as it is stored, before any [`Orientation`] is applied.
    pub grid: Option<Grid>,
    /// How the views are stored.
    pub layout: Option<Layout>,
    /// How the stored grid is turned into ours.
    pub orientation: Option<Orientation>,
}

/// [`ReadOptions`], and all else that can be said about reading. Start from the default, or from those.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OpenOptions {
    /// The grid, the layout and the orientation.
    pub read: ReadOptions,
    /// The array to take from a file that has several, with `/` between the groups that hold it.
    pub variable: Option<String>,
    /// For a lenslet image: a picture of an even white field through the same optics.
    pub white: Option<PathBuf>,
    /// For a lenslet image: a picture in the dark, with the same exposure.
    pub dark: Option<PathBuf>,
    /// Whether to bring the views of an unrectified rig into line with the reference view.
    pub rectify: bool,
    /// Whether a missing reference view loads as a black one, rather than being an error.
    pub incomplete: bool,
    /// The view that results are for.
    pub reference: Reference,
    /// The files or folders of a calibration, or a `parameters.cfg`. Without any, one is looked for beside the views.
    pub camera: Vec<PathBuf>,
    /// Whether a stereo photo that is also an ordinary image is read as that, as suits a job that takes single photos.
    /// [`Layout::Stereo`] overrules it.
    pub prefer_photos: bool,
}

impl OpenOptions {
    /// Whether photos may be read as the halves of a stereo photo.
    pub(crate) fn reads_stereo(&self) -> bool {
        match self.read.layout {
            Some(layout) => layout == Layout::Stereo,
            None => !self.prefer_photos,
        }
    }

    /// The white and the dark frame, where they are given.
    pub fn calibration_frames(&self) -> impl Iterator<Item = &PathBuf> {
        self.white.iter().chain(&self.dark)
    }
}

impl From<ReadOptions> for OpenOptions {
    fn from(read: ReadOptions) -> Self {
        Self {
            read,
            ..Self::default()
        }
    }
}
