//! Lenslet images and raw Lytro files, with their white and dark frames.

use std::path::Path;

use image::metadata::Orientation as Exif;
use ndarray::{Array, Array3, Axis, Dimension, s};
use parallux_capture::lenslet::{self, Sensor};
use parallux_capture::lytro::{Format, Raw};

use super::opened::{Opened, check_layout};
use super::{OpenOptions, lytro};
use crate::colour::encode_srgb;
use crate::formats::container::Container;
use crate::formats::picture;
use crate::levels::Levels;
use crate::{BitDepth, Error, Grid, Image, Lattice, Layout, Result, limits};

/// The side of the part that is looked at first, in pixels.
const GLANCE: usize = 1024;
/// The search for a lattice holds about this many planes beside the image's own.
const SEARCH_PLANES: usize = 4;

/// Whether to transpose, and then to flip y and x.
type Turn = (bool, bool, bool);

/// A sensor image, and the form that its views take.
pub struct Capture<'a> {
    path: &'a Path,
    white: Option<&'a Path>,
    sensor: Sensor,
    develop: Box<dyn Fn(Array3<f32>) -> Image + Sync>,
    /// What `develop` does to each view to bring it upright, and so what the grid needs too.
    turn: Turn,
}

pub struct Decoded {
    pub opened: Opened,
    /// From one view to the next on the sensor, in the views' pixels.
    pub step: f32,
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
    let Raw { format, mosaic } = lytro::read(path, None)?;
    let mut options = options.clone();
    let mut warnings = Vec::new();
    // An archive stays open while its white images are compared and one is read.
    let _container = options
        .white
        .as_deref()
        .map(Container::around)
        .transpose()?
        .flatten()
        .map(|found| found.0);
    options.white = options
        .white
        .map(|white| lytro::choose_white(white, &format))
        .transpose()?;
    let embedded = options
        .white
        .is_none()
        .then(|| lytro::embedded_white(path, &format));
    let embedded = embedded.and_then(|white| {
        white
            .inspect_err(|error| warnings.push(format!("its own white image is not used: {error}")))
            .ok()?
    });
    let frame = |path: &Path| read_frame(path, Some(&format), BitDepth::Float);
    let turn = picture::turns(Exif::from_exif(format.orientation()));
    let capture = Capture {
        path,
        white: options.white.as_deref(),
        sensor: calibrated(mosaic, embedded, &options, frame, Some(&format))?,
        develop: Box::new(move |view| {
            let planes = turned(format.develop(view).mapv_into(encode_srgb), 1, turn);
            Image::from_planes(planes.view(), BitDepth::Sixteen)
        }),
        turn,
    };
    Ok(Opened {
        warnings,
        ..capture
            .decode(capture.lattice(true), options.read.grid)?
            .opened
    })
}

/// Transposes and then flips the two axes from `first` on.
fn turned<T, D: Dimension>(
    mut array: Array<T, D>,
    first: usize,
    (transpose, flip_y, flip_x): Turn,
) -> Array<T, D> {
    if transpose {
        array.swap_axes(first, first + 1);
    }
    for (axis, _) in (first..).zip([flip_y, flip_x]).filter(|(_, flip)| *flip) {
        array.invert_axis(Axis(axis));
    }
    array
}

/// A white or dark frame on the scale of an image of this `depth`, or of this raw `format`.
fn read_frame(path: &Path, format: Option<&Format>, depth: BitDepth) -> Result<Array3<f32>> {
    if !lytro::has_extension(path) {
        let frame = Image::open(path)?;
        // Stored numbers compare as they are, unless one type is 8 bits and the other 16.
        let as_float = if depth == BitDepth::Float && format.is_none() {
            frame.white()
        } else {
            1.0
        };
        return Ok(frame.planes() * as_float);
    }
    Ok(lytro::read(path, format)?.mosaic)
}

fn calibrated(
    mut image: Array3<f32>,
    own_white: Option<Array3<f32>>,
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
    let mut white = options
        .white
        .as_deref()
        .map(fitting)
        .transpose()?
        .or(own_white);
    if let Some(dark) = options.dark.as_deref().map(fitting).transpose()? {
        image -= &dark;
        white = white.map(|white| &white - &dark);
    }
    Ok(Sensor::new(image, white, format.map(Format::bayer)))
}

impl<'a> Capture<'a> {
    pub fn of_image(path: &'a Path, image: &Image, options: &'a OpenOptions) -> Result<Self> {
        let depth = image.bit_depth();
        let levels = Levels::of([image.samples()]);
        drop(limits::reserve::<f32>(
            path,
            image.width() * image.height() * (image.channels() + SEARCH_PLANES),
        )?);
        let stored = image.clone().with_levels(Levels::NOMINAL).planes();
        let profile = image.profile().cloned();
        let ceiling = if depth == BitDepth::Float {
            f32::MAX
        } else {
            levels.white
        };
        Ok(Self {
            path,
            white: options.white.as_deref(),
            sensor: calibrated(
                stored,
                None,
                options,
                |path| read_frame(path, None, depth),
                None,
            )?,
            develop: Box::new(move |view| {
                Image::from_planes(view.mapv_into(|value| value.min(ceiling)).view(), depth)
                    .with_levels(levels)
                    .with_profile(profile.clone())
            }),
            turn: Turn::default(),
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
        let views = turned(views, 0, self.turn);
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
