//! Writing a looping GIF.

use std::io;
use std::path::Path;
use std::time::Duration;

use color_quant::NeuQuant;
use rayon::prelude::*;

use crate::{Error, Image, Result, write_atomic};

/// The palette is learned from about this many pixels.
const PALETTE_PIXELS: usize = 300_000;
/// Bayer's matrix. Unlike diffused errors, its pattern stands still from frame to frame.
const DITHER: [[i16; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// Eight-bit RGBA pixels, opaque.
fn pixels(frame: &Image) -> Vec<[u8; 4]> {
    let channels = frame.channels();
    let pixel = |colour: &[u8]| {
        [
            colour[0],
            colour[1 % channels],
            colour[2 % channels],
            u8::MAX,
        ]
    };
    frame
        .in_srgb()
        .interleaved::<u8>(false)
        .chunks(channels)
        .map(pixel)
        .collect()
}

/// All frames share one palette, so that no colour flickers.
pub fn write(path: &Path, frames: &[Image], loop_time: Duration) -> Result<()> {
    let size = frames.first().map(|first| (first.width(), first.height()));
    let Some((width, height)) = size.filter(|size| {
        frames
            .iter()
            .all(|frame| (frame.width(), frame.height()) == *size)
    }) else {
        return Err(Error::Invalid(
            "an animation needs one frame or more, all of one size".into(),
        ));
    };
    let (Ok(columns), Ok(rows)) = (u16::try_from(width), u16::try_from(height)) else {
        return Err(Error::unusable(
            path,
            "a GIF's sides are at most 65535 pixels",
            "Shrink the views",
        ));
    };
    let stride = (frames.len() * width * height / PALETTE_PIXELS) | 1;
    let examples: Vec<u8> = frames
        .iter()
        .flat_map(pixels)
        .step_by(stride)
        .flatten()
        .collect();
    let palette = NeuQuant::new(1, 256, &examples);
    let indexed = |frame: &Image| -> Vec<u8> {
        let index = |(at, pixel): (usize, [u8; 4])| {
            let nudge = (DITHER[at / width % 4][at % width % 4] - 6) / 3;
            let [red, green, blue, _] =
                pixel.map(|value| (i16::from(value) + nudge).clamp(0, 255) as u8);
            palette.index_of(&[red, green, blue, u8::MAX]) as u8
        };
        pixels(frame).into_iter().enumerate().map(index).collect()
    };
    // In hundredths of a second. Browsers slow down anything under two.
    let delay =
        (loop_time.as_millis() / 10 / frames.len() as u128).clamp(2, u16::MAX.into()) as u16;
    let frames: Vec<_> = frames.par_iter().map(indexed).collect();
    write_atomic(path, |writer| {
        let encode = || {
            let mut encoder = gif::Encoder::new(writer, columns, rows, &palette.color_map_rgb())?;
            encoder.set_repeat(gif::Repeat::Infinite)?;
            for indices in frames {
                encoder.write_frame(&gif::Frame {
                    delay,
                    ..gif::Frame::from_indexed_pixels(columns, rows, indices, None)
                })?;
            }
            encoder.into_inner().map(drop)
        };
        encode().map_err(|cause| match cause {
            gif::EncodingError::Io(cause) => cause,
            other => io::Error::other(other),
        })
    })
}
