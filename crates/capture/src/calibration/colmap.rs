//! COLMAP's sparse model: its `cameras` and `images`, as text or binary. Its first pixel's centre is at 0.5.

use std::collections::HashMap;
use std::fmt::Write;

use glam::{DMat3, DQuat, DVec2, DVec3};

use super::camera::{Calibration, Camera, exactly, numbers};
use super::lens::{Distortion, Lens};
use crate::{Error, Result};

/// By their number in a binary file: the name, how many focal lengths, and how many parameters in all.
const MODELS: [(&str, usize, usize); 11] = [
    ("SIMPLE_PINHOLE", 1, 3),
    ("PINHOLE", 2, 4),
    ("SIMPLE_RADIAL", 1, 4),
    ("RADIAL", 1, 5),
    ("OPENCV", 2, 8),
    ("OPENCV_FISHEYE", 2, 8),
    ("FULL_OPENCV", 2, 12),
    ("FOV", 2, 5),
    ("SIMPLE_RADIAL_FISHEYE", 1, 4),
    ("RADIAL_FISHEYE", 1, 5),
    ("THIN_PRISM_FISHEYE", 2, 12),
];

/// Each lens, with the `[height, width]` of its pictures, by its number.
type Lenses = HashMap<u64, (Lens, [usize; 2])>;

fn unknown_model(name: &str) -> Error {
    Error::Unusable(
        format!("its camera model {name} is not supported"),
        "Undistort the photos with `colmap image_undistorter`",
    )
}

fn lens(model: &str, parameters: &[f64]) -> Result<Lens> {
    let &(_, focals, count) = MODELS
        .iter()
        .find(|(name, ..)| *name == model && !["FOV", "THIN_PRISM_FISHEYE"].contains(name))
        .ok_or_else(|| unknown_model(model))?;
    if parameters.len() != count {
        return Err(Error::Damaged(format!(
            "a {model} camera has {} parameters, where {count} belong",
            parameters.len()
        )));
    }
    let terms = &parameters[focals + 2..];
    let distortion = match model.ends_with("FISHEYE") {
        true => Distortion::Fisheye(std::array::from_fn(|term| {
            terms.get(term).copied().unwrap_or(0.0)
        })),
        false => Distortion::polynomial(terms),
    };
    Ok(Lens::new(
        DVec2::new(parameters[0], parameters[focals - 1]),
        DVec2::from_slice(&parameters[focals..]) - 0.5,
        distortion,
    ))
}

fn camera(
    lenses: &Lenses,
    number: u64,
    [w, x, y, z, shift @ ..]: [f64; 7],
    name: &str,
) -> Result<Camera> {
    let &(lens, size) = lenses.get(&number).ok_or_else(|| {
        Error::Damaged(format!("{name} is of camera {number}, which is not listed"))
    })?;
    let quaternion = DQuat::from_xyzw(x, y, z, w);
    let rotation = DMat3::from_quat(quaternion / quaternion.length());
    Ok(Camera {
        name: Some(name.to_owned()),
        size: Some(size),
        lens,
        rotation,
        centre: rotation.transpose() * -DVec3::from(shift),
    })
}

/// Little-endian values, one after another.
struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0
            .split_off(..len)
            .ok_or_else(|| Error::Damaged("it is truncated".into()))
    }

    fn integer(&mut self, len: usize) -> Result<u64> {
        Ok(self
            .take(len)?
            .iter()
            .rev()
            .fold(0, |value, byte| value << 8 | u64::from(*byte)))
    }

    fn floats(&mut self, count: usize) -> Result<Vec<f64>> {
        (0..count)
            .map(|_| self.integer(8).map(f64::from_bits))
            .collect()
    }
}

impl Calibration {
    /// From `cameras.txt` and `images.txt`.
    pub fn from_colmap_text(cameras: &str, images: &str) -> Result<Self> {
        let cut_short = |file: &str| Error::Damaged(format!("a line of {file} is cut short"));
        let mut lenses = Lenses::new();
        for line in cameras
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
        {
            let words: Vec<_> = line.split_whitespace().collect();
            let [number, model, width, height, parameters @ ..] = &words[..] else {
                return Err(cut_short("cameras.txt"));
            };
            let [number, width, height] = exactly(
                numbers(&[*number, *width, *height].join(" "), "cameras.txt")?,
                "a camera",
            )?;
            let lens = lens(model, &numbers(&parameters.join(" "), "cameras.txt")?)?;
            lenses.insert(number as u64, (lens, [height as usize, width as usize]));
        }
        // The line after each pose lists its points, and is empty or all numbers.
        let is_pose = |line: &&str| {
            !line.starts_with('#')
                && line
                    .split_whitespace()
                    .last()
                    .is_some_and(|word| word.parse::<f64>().is_err())
        };
        let pose = |line: &str| {
            let words: Vec<_> = line.split_whitespace().collect();
            let (values, name) = words
                .split_at_checked(9)
                .ok_or_else(|| cut_short("images.txt"))?;
            let [_, pose @ .., number] =
                exactly::<9>(numbers(&values.join(" "), "images.txt")?, "a pose")?;
            camera(&lenses, number as u64, pose, &name.join(" "))
        };
        Self::new(
            images
                .lines()
                .map(str::trim)
                .filter(is_pose)
                .map(pose)
                .collect::<Result<_>>()?,
            false,
        )
    }

    /// From `cameras.bin` and `images.bin`.
    pub fn from_colmap_binary(cameras: &[u8], images: &[u8]) -> Result<Self> {
        /// The bytes of one of an image's points.
        const POINT: usize = 24;
        let mut lenses = Lenses::new();
        let mut bytes = Bytes(cameras);
        for _ in 0..bytes.integer(8)? {
            let [number, model, width, height] = [4, 4, 8, 8].map(|len| bytes.integer(len));
            let model = model?;
            let (model, _, count) = MODELS
                .get(model as usize)
                .ok_or_else(|| unknown_model(&model.to_string()))?;
            lenses.insert(
                number?,
                (
                    lens(model, &bytes.floats(*count)?)?,
                    [height? as usize, width? as usize],
                ),
            );
        }
        let mut found = Vec::new();
        let mut bytes = Bytes(images);
        for _ in 0..bytes.integer(8)? {
            bytes.integer(4)?;
            let pose = exactly(bytes.floats(7)?, "a pose")?;
            let number = bytes.integer(4)?;
            let name = bytes.take(bytes.0.iter().take_while(|byte| **byte != 0).count())?;
            bytes.take(1)?;
            let points = bytes.integer(8)? as usize;
            bytes.take(points.saturating_mul(POINT))?;
            found.push(camera(
                &lenses,
                number,
                pose,
                &String::from_utf8_lossy(name),
            )?);
        }
        Self::new(found, false)
    }
}

/// `cameras.txt` and `images.txt` for named cameras that have no distortion and look along the world's z.
pub(super) fn text(cameras: &[Camera]) -> [String; 2] {
    let mut lenses = "# CAMERA_ID, MODEL, WIDTH, HEIGHT, PARAMS[]\n".to_owned();
    let mut poses = "# IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID, NAME\n".to_owned();
    for (camera, number) in cameras.iter().zip(1..) {
        let [height, width] = camera.size.unwrap_or_default();
        let DVec2 {
            x: focal_x,
            y: focal_y,
        } = camera.lens.focal;
        let DVec2 { x, y } = camera.lens.principal + 0.5;
        _ = writeln!(
            lenses,
            "{number} PINHOLE {width} {height} {focal_x} {focal_y} {x} {y}"
        );
        let DVec3 { x, y, z } = DVec3::ZERO - camera.centre;
        let name = camera.name.as_deref().unwrap_or_default();
        _ = writeln!(poses, "{number} 1 0 0 0 {x} {y} {z} {number} {name}\n");
    }
    [lenses, poses]
}
