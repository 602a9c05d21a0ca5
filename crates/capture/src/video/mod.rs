//! The frames of a sideways sweep that make a row of views.
//!
//! The clip is decoded twice: small, to measure each frame's travel and sharpness, and then for the
//! chosen frames. So memory holds two numbers a frame, and those frames.

mod choice;
mod ffmpeg;

use std::path::Path;

use ndarray::{Array3, Axis};

use crate::{Error, Result};
use choice::Survey;

/// The longer side at which frames are measured, in pixels.
const SURVEY_SIDE: usize = 384;

/// The number and the pixels `[y, x, channel]` of at most `count` frames, upright and in the clip's order.
pub fn sweep(path: &Path, count: usize) -> Result<Vec<(usize, Array3<u8>)>> {
    let mut survey = Survey::default();
    let small = format!(
        "scale={SURVEY_SIDE}:{SURVEY_SIDE}:force_original_aspect_ratio=decrease:flags=area"
    );
    ffmpeg::each_frame(path, &small, 1, |frame| {
        survey.add(frame.index_axis(Axis(2), 0).mapv(f32::from))
    })?;
    let numbers = survey.choose(count);
    if numbers.len() < 2 {
        return Err(Error::Unusable(
            "it has fewer than two frames".into(),
            "Film a sideways sweep of a second or more",
        ));
    }
    let wanted: Vec<_> = numbers
        .iter()
        .map(|number| format!("eq(n\\,{number})"))
        .collect();
    let mut frames = Vec::new();
    ffmpeg::each_frame(
        path,
        &format!("select={},scale=iw*sar:ih", wanted.join("+")),
        3,
        |frame| frames.push(frame),
    )?;
    if frames.len() != numbers.len() {
        return Err(Error::Damaged(
            "it gave other frames when it was read again".into(),
        ));
    }
    Ok(numbers.into_iter().zip(frames).collect())
}
