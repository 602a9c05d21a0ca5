//! Writing an MP4 file through the `ffmpeg` program.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use super::ffmpeg::Process;
use crate::{Error, Result};

/// Takes frames one at a time.
pub struct Encoder(Process);

impl Encoder {
    /// For frames of `[height, width]`, at `rate` frames a second. An odd side gets one more pixel, as players need.
    pub fn start(path: &Path, [height, width]: [usize; 2], rate: f64) -> Result<Self> {
        let mut output = OsString::from("file:");
        output.push(path);
        let mut command = Command::new("ffmpeg");
        command
            .args(["-v", "error", "-y", "-f", "rawvideo", "-pix_fmt", "rgb24"])
            .args([
                "-s",
                &format!("{width}x{height}"),
                "-r",
                &rate.to_string(),
                "-i",
                "-",
            ])
            .args([
                "-vf",
                "pad=ceil(iw/2)*2:ceil(ih/2)*2",
                "-pix_fmt",
                "yuv420p",
                "-crf",
                "18",
                "-f",
                "mp4",
            ])
            .arg(output)
            .stdin(Stdio::piped())
            .stdout(Stdio::null());
        Process::start(&mut command).map(Self)
    }

    /// Adds a frame's eight-bit RGB pixels, row by row.
    pub fn push(&mut self, pixels: &[u8]) -> Result<()> {
        match self
            .0
            .child
            .stdin
            .as_mut()
            .map(|input| input.write_all(pixels))
        {
            Some(Ok(())) => Ok(()),
            _ => Err(failure(self.0.finish().1)),
        }
    }

    /// Waits until the file is whole.
    pub fn finish(mut self) -> Result<()> {
        match self.0.finish() {
            (true, _) => Ok(()),
            (false, complaint) => Err(failure(complaint)),
        }
    }
}

fn failure(complaint: Option<String>) -> Error {
    Error::Unusable(
        format!("ffmpeg cannot write it ({})", complaint.unwrap_or_default()),
        "Check the space on the disk, and that ffmpeg has an H.264 encoder",
    )
}
