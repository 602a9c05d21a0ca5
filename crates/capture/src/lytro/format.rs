//! What a frame's metadata says about its pixels. The F01 and the Illum keep it under different names.

use glam::{Mat3, Vec3};
use ndarray::{Array3, Axis};
use serde_json::Value;

use crate::lenslet::Bayer;
use crate::{Error, Result};

/// The colour filters in the order of Lytro's tile, and their channels.
const SITES: [&str; 4] = ["r", "gr", "gb", "b"];
const CHANNELS: [usize; 4] = [0, 1, 1, 2];

#[derive(Clone, Copy)]
enum Packing {
    /// The Illum's: the high bytes of four pixels, and then a byte with their low bits.
    Ten,
    /// The F01's: two pixels in three bytes, high bits first.
    Twelve,
    Sixteen {
        big_endian: bool,
    },
}

/// How a sensor image is stored, and how to develop it.
#[derive(Clone)]
pub struct Format {
    height: usize,
    width: usize,
    packing: Packing,
    /// The first pixel's place among the [`SITES`].
    first_site: usize,
    black: [f32; 4],
    white: [f32; 4],
    balance: Vec3,
    to_srgb: Mat3,
    orientation: u8,
    /// The steps of the zoom and the focus.
    lens: [f64; 2],
    exposure: f64,
}

impl Format {
    /// From the text that the camera keeps beside a `.raw` file.
    pub fn from_text(text: &[u8]) -> Result<Self> {
        let all = super::json(text)?;
        Self::of(
            all.pointer("/master/picture/frameArray/0/frame/metadata")
                .unwrap_or(&all),
        )
    }

    pub(super) fn of(metadata: &Value) -> Result<Self> {
        let image = &metadata["image"];
        let details = image.get("rawDetails").unwrap_or(image);
        let lacks = |what: &str| Error::Damaged(format!("its metadata lacks {what}"));
        let side = |name: &str| {
            image[name]
                .as_u64()
                .filter(|len| (2..1 << 16).contains(len))
                .map(|len| len as usize)
                .ok_or_else(|| lacks("the image's size"))
        };
        let by_site = |values: &Value| {
            let numbers = SITES.iter().map(|site| {
                values[site]
                    .as_f64()
                    .or(values.as_f64())
                    .map(|value| value as f32)
            });
            <[f32; 4]>::try_from(numbers.collect::<Option<Vec<_>>>()?).ok()
        };
        let packing = &details["pixelPacking"];
        let packing = match (
            packing["bitsPerPixel"]
                .as_u64()
                .ok_or_else(|| lacks("the pixels' packing"))?,
            packing["endianness"] == "big",
        ) {
            (10, false) => Packing::Ten,
            (12, true) => Packing::Twelve,
            (16, big_endian) => Packing::Sixteen { big_endian },
            _ => {
                return Err(Error::Unusable(
                    format!("its pixels are packed as no F01's or Illum's are: {packing}"),
                    "Save the sensor image as a TIFF",
                ));
            }
        };
        let levels = ["black", "white"].map(|name| by_site(&details["pixelFormat"][name]));
        let (black, white) = levels[0]
            .zip(levels[1])
            .filter(|(black, white)| black.iter().zip(white).all(|(black, white)| black < white))
            .ok_or_else(|| lacks("black and white levels"))?;
        let devices = &metadata["devices"];
        let colour = &image["color"];
        let [red, green, _, blue] = by_site(&colour["whiteBalanceGain"]).unwrap_or([1.0; 4]);
        let matrix = colour.get("ccm").unwrap_or(&colour["ccmRgbToSrgbArray"]);
        Ok(Self {
            height: side("height")?,
            width: side("width")?,
            packing,
            first_site: SITES
                .iter()
                .position(|site| details["mosaic"]["upperLeftPixel"] == *site)
                .ok_or_else(|| lacks("the order of the colour filters"))?,
            black,
            white,
            balance: Vec3::new(red, green, blue),
            to_srgb: serde_json::from_value(matrix.clone()).map_or(Mat3::IDENTITY, |rows| {
                Mat3::from_cols_array(&rows).transpose()
            }),
            orientation: image["orientation"]
                .as_u64()
                .and_then(|code| code.try_into().ok())
                .unwrap_or(1),
            lens: ["zoomStep", "focusStep"]
                .map(|name| devices["lens"][name].as_f64().unwrap_or(0.0)),
            exposure: devices["shutter"]["frameExposureDuration"]
                .as_f64()
                .unwrap_or(0.0),
        })
    }

    /// How the camera was held, in Exif's code.
    pub fn orientation(&self) -> u8 {
        self.orientation
    }

    /// Of the formats of `whites`, the index of the one for this sensor with the nearest zoom, then
    /// the nearest focus, and then the longest exposure.
    pub fn nearest<'a>(&self, whites: impl IntoIterator<Item = &'a Self>) -> Option<usize> {
        let distance = |white: &Self| {
            let [zoom, focus] = [0, 1].map(|index| (white.lens[index] - self.lens[index]).abs());
            [zoom, focus, -white.exposure]
        };
        whites
            .into_iter()
            .enumerate()
            .filter(|(_, white)| (white.height, white.width) == (self.height, self.width))
            .min_by(|a, b| {
                distance(a.1)
                    .partial_cmp(&distance(b.1))
                    .expect("JSON has no NaN")
            })
            .map(|(index, _)| index)
    }

    fn site(&self, y: usize, x: usize) -> usize {
        self.first_site ^ (y % 2 * 2 + x % 2)
    }

    /// The colour filters.
    pub fn bayer(&self) -> Bayer {
        [0, 1].map(|y| [0, 1].map(|x| CHANNELS[self.site(y, x)]))
    }

    pub(super) fn unpack(&self, bytes: &[u8]) -> Result<Array3<f32>> {
        let count = self.height * self.width;
        let needed = match self.packing {
            Packing::Ten => count.div_ceil(4) * 5,
            Packing::Twelve => count.div_ceil(2) * 3,
            Packing::Sixteen { .. } => count * 2,
        };
        if bytes.len() != needed {
            return Err(Error::Damaged(format!(
                "its sensor image has {} bytes, where {}x{} pixels take {needed}",
                bytes.len(),
                self.width,
                self.height
            )));
        }
        let byte = |at: usize| u16::from(bytes[at]);
        let value = |pixel: usize| match self.packing {
            Packing::Ten => {
                byte(pixel + pixel / 4) << 2 | byte(pixel / 4 * 5 + 4) >> (pixel % 4 * 2) & 3
            }
            Packing::Twelve => {
                (byte(pixel + pixel / 2) << 8 | byte(pixel + pixel / 2 + 1)) >> (4 - pixel % 2 * 4)
                    & 0xfff
            }
            Packing::Sixteen { big_endian } => {
                byte(2 * pixel + usize::from(!big_endian)) << 8
                    | byte(2 * pixel + usize::from(big_endian))
            }
        };
        Ok(Array3::from_shape_fn(
            (1, self.height, self.width),
            |(_, y, x)| {
                let site = self.site(y, x);
                (f32::from(value(y * self.width + x)) - self.black[site])
                    / (self.white[site] - self.black[site])
            },
        ))
    }

    /// From a view in the sensor's three colours to linear sRGB.
    pub fn develop(&self, mut view: Array3<f32>) -> Array3<f32> {
        for mut pixel in view.lanes_mut(Axis(0)) {
            // Clipping after the balance keeps a blown highlight white.
            let balanced = (Vec3::new(pixel[0], pixel[1], pixel[2]) * self.balance).min(Vec3::ONE);
            [pixel[0], pixel[1], pixel[2]] = (self.to_srgb * balanced).into();
        }
        view
    }
}
