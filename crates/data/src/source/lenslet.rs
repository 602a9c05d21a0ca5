//! Lenslet images and raw Lytro files, with their white and dark frames.

use std::path::Path;

use ndarray::{Array3, Axis, s};
use parallux_capture::lenslet::{self, Sensor};
use parallux_capture::lytro::{Format, Raw};

use super::OpenOptions;
use super::opened::{Opened, check_layout};
use crate::colour::encode_srgb;
use crate::formats::{self, files};
use crate::levels::Levels;
use crate::{BitDepth, Error, Grid, Image, Lattice, Layout, Result};

/// The side of the part that is looked at first, in pixels.
const GLANCE: usize = 1024;

/// A sensor image, and the form that its views take.
pub struct Capture<'a> {
    path: &'a Path,
    white: Option<&'a Path>,
    sensor: Sensor,
    develop: Box<dyn Fn(Array3<f32>) -> Image + Sync>,
}

pub struct Decoded {
    pub opened: Opened,
    /// From one view to the next on the sensor, in the views' pixels.
    pub step: f32,
}

pub fn is_raw_lytro(path: &Path) -> bool {
    ["lfp", "lfr", "lfx"].contains(&formats::extension(path).as_str())
}

/// A look at the middle alone, which spares large mosaics and ESLF images the search. Weights mark a decoder's output.
pub fn may_have_lenslets(image: &Image) -> bool {
    let middle = |len: usize| len.saturating_sub(GLANCE) / 2..(len + len.min(GLANCE)) / 2;
    let has_weights = image.bit_depth() == BitDepth::Sixteen && image.alpha().is_some();
    !has_weights
        && Sensor::new(
            image.window(middle(image.height()), middle(image.width())),
            None,
            None,
        )
        .lattice()
        .is_some()
}

pub fn open_lytro(path: &Path, options: &OpenOptions) -> Result<Opened> {
    check_layout(path, &options.read, &[Layout::Lenslet], "a raw Lytro file")?;
    let Raw { format, mosaic } =
        Raw::from_container(&files::read(path)?).map_err(|error| Error::capture(path, error))?;
    let frame = |path: &Path| read_frame(path, Some(&format), BitDepth::Float);
    let capture = Capture {
        path,
        white: options.white.as_deref(),
        sensor: calibrated(mosaic, options, frame, Some(&format))?,
        develop: Box::new(move |view| {
            Image::from_planes(
                format.develop(view).mapv_into(encode_srgb).view(),
                BitDepth::Sixteen,
            )
        }),
    };
    Ok(capture
        .decode(capture.lattice(true), options.read.grid)?
        .opened)
}

/// A white or dark frame on the scale of an image of this `depth`. A bare `.raw` file has the format
/// that the text beside it says, or else the image's.
fn read_frame(path: &Path, format: Option<&Format>, depth: BitDepth) -> Result<Array3<f32>> {
    if !is_raw_lytro(path) && formats::extension(path) != "raw" {
        let frame = Image::open(path)?;
        // Stored numbers compare as they are, unless one type is 8 bits and the other 16.
        let as_float = if depth == BitDepth::Float && format.is_none() {
            frame.white()
        } else {
            1.0
        };
        return Ok(frame.planes() * as_float);
    }
    let bytes = files::read(path)?;
    let raw = if Raw::is_container(&bytes) {
        Raw::from_container(&bytes)
    } else {
        let text = ["TXT", "txt", "JSON", "json"]
            .into_iter()
            .find_map(|ending| files::read(&path.with_extension(ending)).ok());
        let format = text
            .map(|text| Format::from_text(&text))
            .or(format.cloned().map(Ok));
        let remedy = "Put the camera's .txt file of the same name beside it";
        format
            .ok_or_else(|| Error::unusable(path, "nothing says how its pixels are packed", remedy))?
            .and_then(|format| Raw::from_packed(&bytes, format))
    };
    Ok(raw.map_err(|error| Error::capture(path, error))?.mosaic)
}

fn calibrated(
    mut image: Array3<f32>,
    options: &OpenOptions,
    read: impl Fn(&Path) -> Result<Array3<f32>>,
    format: Option<&Format>,
) -> Result<Sensor> {
    let (channels, height, width) = image.dim();
    let fitting = |path: &Path| match read(path)? {
        frame if (frame.dim().1, frame.dim().2) != (height, width) => {
            let cause = format!(
                "it is {}x{}, and the lenslet image is {width}x{height}",
                frame.dim().2,
                frame.dim().1
            );
            Err(Error::unusable(
                path,
                cause,
                "Give a frame from the same camera, cropped alike",
            ))
        }
        frame if frame.dim().0 > channels => Ok(frame
            .mean_axis(Axis(0))
            .expect("it has channels")
            .insert_axis(Axis(0))),
        frame => Ok(frame),
    };
    let mut white = options.white.as_deref().map(fitting).transpose()?;
    if let Some(dark) = options.dark.as_deref().map(fitting).transpose()? {
        image -= &dark;
        white = white.map(|white| &white - &dark);
    }
    Ok(Sensor::new(image, white, format.map(Format::bayer)))
}

impl<'a> Capture<'a> {
    pub fn of_image(path: &'a Path, image: &Image, options: &'a OpenOptions) -> Result<Self> {
        let (depth, levels) = (image.bit_depth(), Levels::of([image]));
        let stored = image.clone().with_levels(Levels::NOMINAL).planes();
        let ceiling = if depth == BitDepth::Float {
            f32::MAX
        } else {
            levels.white
        };
        Ok(Self {
            path,
            white: options.white.as_deref(),
            sensor: calibrated(stored, options, |path| read_frame(path, None, depth), None)?,
            develop: Box::new(move |view| {
                Image::from_planes(view.mapv_into(|value| value.min(ceiling)).view(), depth)
                    .with_levels(levels)
            }),
        })
    }

    /// Unless lenslets are `expected`, a lattice counts only if it plainly is theirs.
    pub fn lattice(&self, expected: bool) -> Option<Lattice> {
        self.sensor
            .lattice()
            .filter(|lattice| expected || self.sensor.is_lenslet_image(lattice))
    }

    /// The views, or the `central` ones.
    pub fn decode(&self, lattice: Option<Lattice>, central: Option<Grid>) -> Result<Decoded> {
        let lattice = lattice.ok_or_else(|| {
            let remedy = match self.white {
                Some(_) => "A white frame must show bright spots with dark gaps, and not be overexposed",
                None => "Give a white frame with --white, or --grid if its views are interleaved pixel by pixel",
            };
            let cause = "no lattice of lenslets with a pitch of 5 to 64 pixels was found in it. \
                Fourier microscopes and focused plenoptic cameras have larger lenslets, and are not decoded";
            Error::unusable(self.white.unwrap_or(self.path), cause, remedy)
        })?;
        let lenslet::Views { views, step } = lenslet::decode(&self.sensor, &lattice, &self.develop)
            .map_err(|error| Error::capture(self.path, error))?;
        let side = views.nrows();
        let grid @ Grid { rows, cols } = central.unwrap_or(Grid {
            rows: side,
            cols: side,
        });
        if rows.max(cols) > side {
            return Err(Error::unusable(
                self.path,
                format!("its lenslets give {side}x{side} views, not {grid}"),
                "Leave out --grid",
            ));
        }
        let views = views
            .slice(s![side / 2 - rows / 2.., side / 2 - cols / 2..])
            .slice(s![..rows, ..cols])
            .iter()
            .cloned()
            .collect();
        Ok(Decoded {
            opened: Opened {
                lattice: Some(lattice),
                ..Opened::of_views(grid, views, Layout::Lenslet)
            },
            step,
        })
    }
}
