//! Frames from the `ffmpeg` program, which also turns them as the clip's rotation tag says.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Command, Stdio};

use ndarray::Array3;

use crate::{Error, Result};

/// Calls `take` with each frame that passes `filters`, as `[y, x, channel]` with 1 or 3 `channels`.
pub fn each_frame(
    path: &Path,
    filters: &str,
    channels: usize,
    mut take: impl FnMut(Array3<u8>),
) -> Result<()> {
    let mut input = OsString::from("file:");
    input.push(path);
    let mut child = Command::new("ffmpeg")
        // A file that is really a playlist must not lead to other files, or to the network.
        .args(["-nostdin", "-v", "error", "-protocol_whitelist", "file", "-format_whitelist", "mov,matroska,avi", "-i"])
        .arg(input)
        // A frame for each second keeps any version from dropping or repeating one.
        .args(["-map", "0:v:0", "-vf", &format!("{filters},setpts=N/TB"), "-r", "1", "-f", "image2pipe"])
        .args(if channels == 1 { ["-c:v", "pgm", "-pix_fmt", "gray", "-"] } else { ["-c:v", "ppm", "-pix_fmt", "rgb24", "-"] })
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|cause| {
            let remedy = "Install it: `apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`";
            Error::Unusable(format!("a video needs the ffmpeg program, which did not start ({cause})"), remedy)
        })?;
    let (frames, complaints) = child
        .stdout
        .take()
        .zip(child.stderr.take())
        .expect("both are piped");
    let (read, complaint) = std::thread::scope(|scope| {
        let complaint = scope.spawn(|| {
            BufReader::new(complaints)
                .lines()
                .map_while(io::Result::ok)
                .last()
        });
        let mut frames = BufReader::new(frames);
        let read = std::iter::from_fn(|| next_frame(&mut frames, channels).transpose())
            .try_for_each(|frame| frame.map(&mut take));
        drop(frames);
        (read, complaint.join().ok().flatten())
    });
    match (child.wait().is_ok_and(|status| status.success()), read) {
        (true, Ok(())) => Ok(()),
        (_, read) => {
            let cause = complaint
                .or(read.err().map(|cause| cause.to_string()))
                .unwrap_or_default();
            Err(Error::Damaged(format!(
                "ffmpeg cannot decode it ({})",
                cause.rsplit(": ").next().unwrap_or_default()
            )))
        }
    }
}

/// A PNM picture, whose header `ffmpeg` writes in three lines.
fn next_frame(stream: &mut impl BufRead, channels: usize) -> io::Result<Option<Array3<u8>>> {
    let header: Vec<String> = stream.by_ref().lines().take(3).collect::<io::Result<_>>()?;
    let Some(size) = header.get(1) else {
        return Ok(None);
    };
    let size = size
        .split_once(' ')
        .and_then(|(width, height)| Some((height.parse().ok()?, width.parse().ok()?, channels)));
    let mut frame = Array3::zeros(size.ok_or(io::ErrorKind::InvalidData)?);
    Read::read_exact(stream, frame.as_slice_mut().expect("it is new"))?;
    Ok(Some(frame))
}
