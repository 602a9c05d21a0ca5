//! ITU-R BT.601 YCbCr in studio range, as MATLAB's `rgb2ycbcr` has it, on the scale 0..1.

use ndarray::{Array2, Array3, ArrayView3, Axis, Zip};

/// Each row weighs three channels and adds a constant.
type Affine = [[f32; 4]; 3];

const RED: f32 = 0.299;
const BLUE: f32 = 0.114;
const GREEN: f32 = 1.0 - RED - BLUE;
const LUMA_RANGE: f32 = 219.0 / 255.0;
const CHROMA_RANGE: f32 = 224.0 / 255.0;
const BLACK: f32 = 16.0 / 255.0;
const NEUTRAL: f32 = 128.0 / 255.0;
/// Cb for each unit of blue above luma, and Cr for each unit of red.
const CB: f32 = CHROMA_RANGE / (2.0 * (1.0 - BLUE));
const CR: f32 = CHROMA_RANGE / (2.0 * (1.0 - RED));

const TO_YCBCR: Affine = [
    [
        LUMA_RANGE * RED,
        LUMA_RANGE * GREEN,
        LUMA_RANGE * BLUE,
        BLACK,
    ],
    [-CB * RED, -CB * GREEN, CB * (1.0 - BLUE), NEUTRAL],
    [CR * (1.0 - RED), -CR * GREEN, -CR * BLUE, NEUTRAL],
];
const FROM_YCBCR: Affine = [
    inverse_row(0.0, 1.0 / CR),
    inverse_row(-BLUE / GREEN / CB, -RED / GREEN / CR),
    inverse_row(1.0 / CB, 0.0),
];

const fn inverse_row(cb: f32, cr: f32) -> [f32; 4] {
    [
        1.0 / LUMA_RANGE,
        cb,
        cr,
        -BLACK / LUMA_RANGE - (cb + cr) * NEUTRAL,
    ]
}

/// RGB to YCbCr, both `[3, y, x]`. Y = (65.481 R + 128.553 G + 24.966 B + 16) / 255.
pub fn to_ycbcr(rgb: ArrayView3<f32>) -> Array3<f32> {
    transform(rgb, &TO_YCBCR)
}

/// YCbCr to RGB, both `[3, y, x]`. Nothing is clamped.
pub fn from_ycbcr(ycbcr: ArrayView3<f32>) -> Array3<f32> {
    transform(ycbcr, &FROM_YCBCR)
}

pub(crate) fn luma(rgb: ArrayView3<f32>) -> Array2<f32> {
    transform(rgb, &TO_YCBCR[..1]).remove_axis(Axis(0))
}

fn transform(planes: ArrayView3<f32>, rows: &[[f32; 4]]) -> Array3<f32> {
    let (channels, height, width) = planes.dim();
    assert_eq!(channels, 3, "a colour image has three channels");
    let plane = |channel| planes.index_axis(Axis(0), channel);
    let mut result = Array3::zeros((rows.len(), height, width));
    for (out, &[a, b, c, offset]) in result.outer_iter_mut().zip(rows) {
        Zip::from(out)
            .and(plane(0))
            .and(plane(1))
            .and(plane(2))
            .for_each(|out, x, y, z| *out = a * x + b * y + c * z + offset);
    }
    result
}

/// The sRGB curve. It goes on past white, so that highlights are kept.
pub fn encode_srgb(light: f32) -> f32 {
    if light <= 0.003_130_8 {
        12.92 * light
    } else {
        1.055 * light.powf(1.0 / 2.4) - 0.055
    }
}

/// The inverse of [`encode_srgb`]: linear light.
pub fn decode_srgb(value: f32) -> f32 {
    if value <= 0.040_45 {
        value / 12.92
    } else {
        ((value + 0.055) / 1.055).powf(2.4)
    }
}
