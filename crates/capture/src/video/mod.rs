//! Video: the frames of a sideways sweep that make a row of views, all frames of a film, and writing one.
//!
//! A sweep is decoded twice: small, to measure each frame's travel and sharpness, and then for the
//! chosen frames. So memory holds two numbers a frame, and those frames.

mod choice;
mod encoder;
mod ffmpeg;

use std::path::Path;

use ndarray::{Array3, Axis};

use crate::{Error, Result};
use choice::Survey;
pub use encoder::Encoder;
use ffmpeg::Clip;
pub use ffmpeg::Frames;

/// The longer side at which frames are measured, in pixels.
const SURVEY_SIDE: usize = 384;

/// The chosen frames of a clip.
#[non_exhaustive]
pub struct Sweep {
    /// The number and the pixels `[y, x, channel]` of each, upright and in the order of the camera's way.
    pub frames: Vec<(usize, Array3<u8>)>,
    /// Doubts about the clip.
    pub warnings: Vec<String>,
}

/// The [`frames`](Sweep::frames) alone of [`Sweep::read`].
pub fn sweep(path: &Path, count: usize) -> Result<Vec<(usize, Array3<u8>)>> {
    Sweep::read(path, count).map(|sweep| sweep.frames)
}

impl Sweep {
    /// Takes at most `count` frames.
    pub fn read(path: &Path, count: usize) -> Result<Self> {
        let clip = Clip::open(path)?;
        let mut survey = Survey::default();
        let small = format!(
            "scale={SURVEY_SIDE}:{SURVEY_SIDE}:force_original_aspect_ratio=decrease:flags=area"
        );
        let mut surveyed = clip.frames(&small, 1)?;
        for frame in &mut surveyed {
            survey.add(frame?.index_axis(Axis(2), 0).mapv(f32::from));
        }
        let numbers = survey.choose(count);
        if numbers.len() < 2 {
            return Err(Error::Unusable(
                "it has fewer than two frames".into(),
                "Film a sideways sweep of a second or more",
            ));
        }
        let (filters, faded) = for_viewing(&clip);
        let frames = clip
            .frames(&format!("{},{filters}", selection(&numbers)), 3)?
            .collect::<Result<Vec<_>>>()?;
        if frames.len() != numbers.len() {
            return Err(Error::Damaged(
                "it gave other frames when it was read again".into(),
            ));
        }
        // ffmpeg gives them in the clip's order, whatever order they were chosen in.
        let mut in_time = numbers.clone();
        in_time.sort_unstable();
        let mut frames: Vec<_> = in_time.into_iter().zip(frames).collect();
        frames.sort_by_key(|(own, _)| numbers.iter().position(|number| number == own));
        Ok(Self {
            frames,
            warnings: surveyed.warning().into_iter().chain(faded).collect(),
        })
    }
}

/// A clip that is read from end to end.
#[non_exhaustive]
pub struct Playback {
    /// Upright, and in sRGB.
    pub frames: Frames,
    /// Frames a second, if the clip says.
    pub rate: Option<f64>,
    /// A doubt about its colours.
    pub warning: Option<String>,
}

impl Playback {
    /// Starts decoding.
    pub fn start(path: &Path) -> Result<Self> {
        let clip = Clip::open(path)?;
        let (filters, warning) = for_viewing(&clip);
        Ok(Self {
            frames: clip.frames(&filters, 3)?,
            rate: clip.rate,
            warning,
        })
    }
}

/// The filters that give square pixels in sRGB, and what to tell the user if they fall short.
fn for_viewing(clip: &Clip) -> (String, Option<String>) {
    const SQUARE_PIXELS: &str = "scale=iw*sar:ih";
    let faded = "it is HDR, and this ffmpeg lacks the zscale filter, so its colours are faded. Install one with libzimg";
    match clip.tone_mapping() {
        Some(filters) => (format!("{SQUARE_PIXELS},{filters}"), None),
        None => (SQUARE_PIXELS.into(), clip.is_hdr.then(|| faded.into())),
    }
}

/// The filter that keeps the frames of these `numbers`. They are grouped, since ffmpeg limits how deep a sum may nest.
fn selection(numbers: &[usize]) -> String {
    let group = |numbers: &[usize]| {
        let terms: Vec<_> = numbers
            .iter()
            .map(|number| format!("eq(n\\,{number})"))
            .collect();
        format!("({})", terms.join("+"))
    };
    format!(
        "select={}",
        numbers.chunks(10).map(group).collect::<Vec<_>>().join("+")
    )
}
