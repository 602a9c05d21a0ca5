//! Pictures and files as data URLs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use ndarray::{Array2, ArrayView3, Axis};

use crate::{Error, Result};

pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

pub fn grey(plane: &Array2<f32>) -> Result<String> {
    png(plane.view().insert_axis(Axis(0)))
}

pub fn png(planes: ArrayView3<f32>) -> Result<String> {
    let mut bytes = Vec::new();
    encode(PngEncoder::new(&mut bytes), planes)?;
    Ok(format!("data:image/png;base64,{}", base64(bytes)))
}

pub fn jpeg(planes: ArrayView3<f32>) -> Result<String> {
    let mut bytes = Vec::new();
    encode(JpegEncoder::new_with_quality(&mut bytes, 88), planes)?;
    Ok(format!("data:image/jpeg;base64,{}", base64(bytes)))
}

fn encode(encoder: impl ImageEncoder, planes: ArrayView3<f32>) -> Result<()> {
    let (channels, height, width) = planes.dim();
    let pixels: Vec<u8> = planes
        .permuted_axes([1, 2, 0])
        .iter()
        .map(|value| (value * 255.0 + 0.5) as u8)
        .collect();
    let kind = if channels == 1 {
        ExtendedColorType::L8
    } else {
        ExtendedColorType::Rgb8
    };
    encoder
        .write_image(&pixels, width as u32, height as u32, kind)
        .map_err(Error::internal)
}
