//! Frames from the `ffmpeg` program, which also turns them as the clip's rotation tag says.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread::JoinHandle;

use ndarray::Array3;

use crate::{Error, Result};

/// A file that is really a playlist must not lead to other files, or to the network.
const CONTAINERS: &str = "mov,matroska,avi,mpegts,mpeg,mpegvideo,flv,asf,mxf,ogg";
/// From HLG or PQ to sRGB. White is at 203 nits, as ITU-R BT.2408 has it, and what is brighter is rolled off.
const TONE_MAPPING: &str = "zscale=t=linear:npl=203:agamma=0,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:param=0.6:desat=0:peak=5,zscale=t=iec61966-2-1";

/// A file with a video stream.
pub struct Clip {
    input: OsString,
    /// Whether its transfer curve is HLG or PQ.
    pub is_hdr: bool,
    /// Frames a second, if it says.
    pub rate: Option<f64>,
}

fn not_installed(cause: io::Error) -> Error {
    Error::Unusable(
        format!("a video needs the ffmpeg program, which did not start ({cause})"),
        "Install it: `apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`",
    )
}

/// Without the file or the decoder that ffmpeg names first.
fn cause_in(line: &str) -> &str {
    let line = line.rsplit("] ").next().unwrap_or(line);
    line.rsplit(": ").next().unwrap_or(line)
}

impl Clip {
    pub fn open(path: &Path) -> Result<Self> {
        let mut clip = Self {
            input: "file:".into(),
            is_hdr: false,
            rate: None,
        };
        clip.input.push(path);
        let said = clip.command("info").output().map_err(not_installed)?.stderr;
        let said = String::from_utf8_lossy(&said);
        let is_video = |line: &&str| line.contains(": Video: ") && !line.contains("(attached pic)");
        match said.lines().find(is_video) {
            Some(stream) => {
                clip.rate = stream
                    .split(", ")
                    .find_map(|part| part.strip_suffix(" fps")?.parse().ok());
                clip.is_hdr = ["arib-std-b67", "smpte2084"]
                    .iter()
                    .any(|curve| stream.contains(curve))
            }
            None if said.contains("Input #0") => {
                return Err(Error::Unusable(
                    "it holds no video, only sound or other streams".into(),
                    "Give a clip with pictures",
                ));
            }
            None if said.contains("not on whitelist") => {
                return Err(Error::Unusable(
                    "it is a playlist, or in a container that is not read".into(),
                    "Convert it to MP4 or MKV",
                ));
            }
            None => {
                let cause = cause_in(said.lines().last().unwrap_or_default());
                return Err(Error::Damaged(format!("ffmpeg cannot decode it ({cause})")));
            }
        }
        Ok(clip)
    }

    fn command(&self, log_level: &str) -> Command {
        let mut command = Command::new("ffmpeg");
        command
            .args(["-nostdin", "-hide_banner", "-v", log_level])
            .args([
                "-protocol_whitelist",
                "file",
                "-format_whitelist",
                CONTAINERS,
            ])
            // New filters for a new size would count the frames from 0 again.
            .args(["-reinit_filter", "0", "-i"])
            .arg(&self.input)
            .stdin(Stdio::null());
        command
    }

    /// The filters that bring its colours to sRGB, to follow others. There are none if ffmpeg lacks them.
    pub fn tone_mapping(&self) -> Option<&'static str> {
        let has_zscale = || {
            let listed = Command::new("ffmpeg")
                .args(["-hide_banner", "-filters"])
                .output();
            listed.is_ok_and(|listed| String::from_utf8_lossy(&listed.stdout).contains(" zscale "))
        };
        (self.is_hdr && has_zscale()).then_some(TONE_MAPPING)
    }

    /// The frames that pass `filters`, with 1 or 3 `channels`.
    pub fn frames(&self, filters: &str, channels: usize) -> Result<Frames> {
        let [codec, pixels] = if channels == 1 {
            ["pgm", "gray"]
        } else {
            ["ppm", "rgb24"]
        };
        let mut command = self.command("error");
        command
            // A frame for each second keeps any version from dropping or repeating one.
            .args([
                "-map",
                "0:V:0",
                "-vf",
                &format!("{filters},settb=1,setpts=N,fps=1"),
                "-r",
                "1",
            ])
            .args(["-f", "image2pipe", "-c:v", codec, "-pix_fmt", pixels, "-"])
            .stdout(Stdio::piped());
        let mut process = Process::start(&mut command)?;
        Ok(Frames {
            stream: process.child.stdout.take().map(BufReader::new),
            process,
            channels,
            fault: None,
        })
    }
}

/// A running ffmpeg. Dropping it ends that.
pub struct Process {
    pub child: Child,
    /// Gives the last line of its errors.
    listener: Option<JoinHandle<Option<String>>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Self> {
        let mut child = command
            .stderr(Stdio::piped())
            .spawn()
            .map_err(not_installed)?;
        let lines = BufReader::new(child.stderr.take().expect("it is piped"))
            .lines()
            .map_while(io::Result::ok);
        let listen = move || {
            lines
                .filter(|line| !line.contains("Last message repeated"))
                .last()
        };
        Ok(Self {
            child,
            listener: Some(std::thread::spawn(listen)),
        })
    }

    /// Whether it ended well, and the last fault that it named.
    pub fn finish(&mut self) -> (bool, Option<String>) {
        let succeeded = self.child.wait().is_ok_and(|status| status.success());
        let complaint = self
            .listener
            .take()
            .and_then(|listener| listener.join().ok().flatten());
        (succeeded, complaint.map(|line| cause_in(&line).to_owned()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// A clip's frames as `[y, x, channel]`, each decoded when it is asked for.
pub struct Frames {
    stream: Option<BufReader<ChildStdout>>,
    process: Process,
    channels: usize,
    fault: Option<String>,
}

impl Frames {
    /// Once they have ended: what to tell the user if ffmpeg got past a fault.
    pub fn warning(&self) -> Option<String> {
        self.fault.as_ref().map(|fault| {
            format!("ffmpeg could not decode all of it ({fault}), so it may be cut short. Copy it again, or use it as it is")
        })
    }
}

impl Iterator for Frames {
    type Item = Result<Array3<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let broken = match next_frame(self.stream.as_mut()?, self.channels) {
            Ok(Some(frame)) => return Some(Ok(frame)),
            end => end.err(),
        };
        self.stream = None;
        let (succeeded, complaint) = self.process.finish();
        if succeeded && broken.is_none() {
            self.fault = complaint;
            return None;
        }
        let cause = complaint
            .or(broken.map(|cause| cause.to_string()))
            .unwrap_or_default();
        Some(Err(Error::Damaged(format!(
            "ffmpeg cannot decode it ({cause})"
        ))))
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
