//! A map of real values as a 16-bit grey PNG. Two text chunks give the values of 0 and 65535.

use std::path::Path;

use ndarray::{Array2, ArrayView2};

use crate::{Error, Result, write_atomic};

const MIN_KEY: &str = "parallux:min";
const MAX_KEY: &str = "parallux:max";

/// Values outside a given `range` are clipped to it.
pub fn write(path: &Path, map: ArrayView2<f32>, range: Option<(f32, f32)>) -> Result<()> {
    if map.iter().any(|value| !value.is_finite()) {
        return Err(Error::unusable(
            path,
            "a PNG cannot hold NaN or infinity",
            "Use .pfm or .npy",
        ));
    }
    let (min, max) = range.unwrap_or_else(|| {
        map.fold((f32::MAX, f32::MIN), |(min, max), value| {
            (value.min(min), value.max(max))
        })
    });
    let gain = if max > min {
        65535.0 / (f64::from(max) - f64::from(min))
    } else {
        0.0
    };
    let level = |&value| ((f64::from(value) - f64::from(min)) * gain + 0.5) as u16;
    let bytes: Vec<[u8; 2]> = map.iter().map(level).map(u16::to_be_bytes).collect();
    write_atomic(path, |writer| {
        // Encoded in memory, so that a failure of the disk keeps its kind.
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, map.ncols() as u32, map.nrows() as u32);
        encoder.set_color(png::ColorType::Grayscale);
        encoder.set_depth(png::BitDepth::Sixteen);
        encoder.set_compression(png::Compression::Fast);
        encoder.add_text_chunk(MIN_KEY.into(), min.to_string())?;
        encoder.add_text_chunk(MAX_KEY.into(), max.to_string())?;
        let formula = "value = min + (max - min) * sample / 65535";
        encoder.add_text_chunk("Description".into(), formula.into())?;
        let mut stream = encoder.write_header()?;
        stream.write_image_data(bytes.as_flattened())?;
        stream.finish()?;
        writer.write_all(&file)
    })
}

pub fn read(path: &Path) -> Result<Array2<f32>> {
    let image = crate::Image::open(path)?;
    let reader = png::Decoder::new(super::files::open(path)?).read_info();
    let reader = reader.map_err(|cause| Error::damaged(path, cause))?;
    let number = |key: &str| {
        let chunk = reader
            .info()
            .uncompressed_latin1_text
            .iter()
            .find(|chunk| chunk.keyword == key)?;
        chunk
            .text
            .parse::<f32>()
            .ok()
            .filter(|value| value.is_finite())
    };
    let (Some(min), Some(max), 1) = (number(MIN_KEY), number(MAX_KEY), image.channels()) else {
        let cause = "this PNG records no disparity scale, so it is only a picture";
        return Err(Error::unusable(
            path,
            cause,
            "Give the .pfm or .npy file instead",
        ));
    };
    Ok(image.luma().mapv_into(|share| min + (max - min) * share))
}
