//! Writing frames as a video, which is whole or absent.

use std::fs::File;
use std::path::{Path, PathBuf};

use parallux_capture::video::Encoder;
use tempfile::TempPath;

use crate::{Error, Image, Result, write_atomic};

/// An MP4 file that is being written. It needs the `ffmpeg` program, and appears when it is [finished](Self::finish).
pub struct VideoWriter {
    encoder: Encoder,
    scratch: TempPath,
    path: PathBuf,
    size: [usize; 2],
}

impl VideoWriter {
    /// For frames of the size of `like`, at `rate` frames a second.
    pub fn create(path: impl AsRef<Path>, like: &Image, rate: f64) -> Result<Self> {
        let path = path.as_ref();
        let size = [like.height(), like.width()];
        let scratch = tempfile::NamedTempFile::new()
            .map_err(|cause| Error::write(&std::env::temp_dir(), cause))?;
        Ok(Self {
            encoder: Encoder::start(scratch.path(), size, rate)
                .map_err(|error| Error::capture(path, error))?,
            scratch: scratch.into_temp_path(),
            path: path.into(),
            size,
        })
    }

    /// Adds a frame, in eight bits and without alpha.
    pub fn push(&mut self, frame: &Image) -> Result<()> {
        if [frame.height(), frame.width()] != self.size {
            return Err(Error::Invalid(
                "the frames of a video must have one size".into(),
            ));
        }
        let samples = frame.in_srgb().interleaved::<u8>(false);
        let pixels: Vec<_> = samples
            .into_iter()
            .flat_map(|sample| std::iter::repeat_n(sample, 3 / frame.channels()))
            .collect();
        self.encoder
            .push(&pixels)
            .map_err(|error| Error::capture(&self.path, error))
    }

    /// Puts the file in its place.
    pub fn finish(self) -> Result<()> {
        self.encoder
            .finish()
            .map_err(|error| Error::capture(&self.path, error))?;
        write_atomic(&self.path, |file| {
            std::io::copy(&mut File::open(&self.scratch)?, file).map(drop)
        })
    }
}
