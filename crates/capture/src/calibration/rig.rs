//! The frame in which calibrated cameras make a grid, and the way from there to each photo.
//!
//! Its axes are chosen so that the cameras lie as nearly as can be in the plane z = 0. Each view is
//! then that of a pinhole camera in that plane, and all of those look along z.

use glam::{DMat3, DVec2, DVec3};

use super::camera::Camera;
use super::colmap;
use super::lens::{Distortion, Lens};
use crate::{Error, Result};

/// Of more cameras, those nearest to the middle are taken.
const MOST_CAMERAS: usize = 49;
/// Cameras are in a line if their variance across it is under this share of that along it.
const THIN_LINE: f64 = 0.01;
/// The cosine of the most that the cameras' plane may lean, and that a camera may be turned from the frame.
const LEAST_FACING: f64 = 0.9;
const LEAST_ALIGNMENT: f64 = 0.7;
/// A rectified view has at most this many times the pixels of a photo.
const MOST_GROWTH: f64 = 3.0;
/// Photos that rectification would move by less than this many pixels are left as they are.
const NEGLIGIBLE_MOVE: f64 = 0.05;

/// Cameras and their places in a grid.
#[derive(Clone, Debug)]
pub struct Rig {
    /// Rows and columns.
    pub grid: [usize; 2],
    /// For each camera that is used, its index among the given ones and its (row, column).
    pub places: Vec<(usize, (usize, usize))>,
    /// In the order of `places`, and in the frame's axes.
    cameras: Vec<Camera>,
    /// The `[height, width]` of the photos.
    size: [usize; 2],
    /// The length of one view step.
    baseline: f64,
}

fn unusable(cause: &str) -> Error {
    Error::Unusable(
        cause.into(),
        "Depth needs cameras that stand side by side and look the same way",
    )
}

fn mean(vectors: impl ExactSizeIterator<Item = DVec3>) -> DVec3 {
    let count = vectors.len();
    vectors.sum::<DVec3>() / count as f64
}

/// The direction in which `points` around the origin spread most, and their variance along it.
fn main_axis(points: &[DVec3]) -> (DVec3, f64) {
    let farthest = points
        .iter()
        .max_by(|a, b| a.length().total_cmp(&b.length()));
    let mut axis = farthest.copied().unwrap_or_default();
    for _ in 0..50 {
        axis = points
            .iter()
            .map(|point| *point * point.dot(axis))
            .sum::<DVec3>()
            .normalize_or_zero();
    }
    (
        axis,
        points.iter().map(|point| point.dot(axis).powi(2)).sum(),
    )
}

/// The frame's axes as columns, and the rows of its grid.
fn frame(cameras: &[Camera]) -> Result<(DMat3, usize)> {
    let [right, down, forward] = [0, 1, 2].map(|axis| {
        mean(cameras.iter().map(|camera| camera.rotation.row(axis))).normalize_or_zero()
    });
    let middle = mean(cameras.iter().map(|camera| camera.centre));
    let centres: Vec<_> = cameras
        .iter()
        .map(|camera| camera.centre - middle)
        .collect();
    let (along, length) = main_axis(&centres);
    if length == 0.0 {
        return Err(unusable("its cameras are all in one place"));
    }
    let (across, width) = main_axis(
        &centres
            .iter()
            .map(|centre| centre.reject_from(along))
            .collect::<Vec<_>>(),
    );
    let normal = along.cross(across);
    let from_x_and_z = |x: DVec3, z: DVec3| DMat3::from_cols(x, z.cross(x), z);
    if width > THIN_LINE * length && normal.dot(forward).abs() > LEAST_FACING {
        let z = normal * normal.dot(forward).signum();
        let axes = from_x_and_z(right.reject_from(z).normalize(), z);
        let spread = |axis: DVec3| {
            centres
                .iter()
                .map(|centre| centre.dot(axis).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let rows = (cameras.len() as f64 * spread(axes.y_axis) / spread(axes.x_axis))
            .sqrt()
            .round();
        return Ok((axes, (rows as usize).clamp(1, cameras.len())));
    }
    let z = forward.reject_from(along).normalize_or_zero();
    Ok(match along.dot(right).abs() >= along.dot(down).abs() {
        true => (from_x_and_z(along * along.dot(right).signum(), z), 1),
        false => (
            from_x_and_z((along * along.dot(down).signum()).cross(z), z),
            cameras.len(),
        ),
    })
}

impl Rig {
    /// Arranges the cameras of photos of `[height, width]`.
    pub fn new(cameras: &[Camera], size: [usize; 2]) -> Result<Self> {
        if cameras.len() < 2 {
            return Err(unusable("it has fewer than two cameras"));
        }
        let middle = mean(cameras.iter().map(|camera| camera.centre));
        let mut used: Vec<_> = (0..cameras.len()).collect();
        used.sort_by(|a, b| {
            cameras[*a]
                .centre
                .distance(middle)
                .total_cmp(&cameras[*b].centre.distance(middle))
        });
        used.truncate(MOST_CAMERAS);
        let chosen = used
            .iter()
            .map(|index| cameras[*index].for_size(size))
            .collect::<Result<Vec<_>>>()?;
        let (axes, rows) = frame(&chosen)?;
        let in_frame = |camera: Camera| Camera {
            rotation: camera.rotation * axes,
            centre: axes.transpose() * (camera.centre - middle),
            ..camera
        };
        let mut sorted: Vec<_> = used
            .into_iter()
            .zip(chosen.into_iter().map(in_frame))
            .collect();
        if !sorted
            .iter()
            .all(|(_, camera)| camera.rotation.z_axis.z > LEAST_ALIGNMENT)
        {
            return Err(unusable(
                "its cameras circle their subject, or stand one behind another",
            ));
        }
        let cols = sorted.len().div_ceil(rows);
        sorted.sort_by(|a, b| a.1.centre.y.total_cmp(&b.1.centre.y));
        for row in sorted.chunks_mut(cols) {
            row.sort_by(|a, b| a.1.centre.x.total_cmp(&b.1.centre.x));
        }
        let step = |order: usize| DVec3::new((order % cols) as f64, (order / cols) as f64, 0.0);
        let mean_step = mean((0..sorted.len()).map(step));
        let steps = || (0..sorted.len()).map(|order| step(order) - mean_step);
        let agreement: f64 = steps()
            .zip(&sorted)
            .map(|(step, (_, camera))| step.dot(camera.centre))
            .sum();
        Ok(Self {
            grid: [sorted.len().div_ceil(cols), cols],
            baseline: agreement / steps().map(DVec3::length_squared).sum::<f64>(),
            places: (0..)
                .zip(&sorted)
                .map(|(order, (index, _))| (*index, (order / cols, order % cols)))
                .collect(),
            cameras: sorted.into_iter().map(|(_, camera)| camera).collect(),
            size,
        })
    }

    /// The views' geometry, for results that are for the camera at this index of [`places`](Self::places).
    pub fn rectifier(&self, reference: usize) -> Rectifier {
        let own = &self.cameras[reference];
        let relative = |camera: &Camera| Camera {
            centre: camera.centre - own.centre,
            ..camera.clone()
        };
        let mut rectifier = Rectifier {
            size: self.size,
            is_identity: true,
            cameras: self.cameras.iter().map(relative).collect(),
            reference,
            baseline: self.baseline,
            focal: own.lens.focal.x,
            principal: own.lens.principal,
            offset: 0.0,
        };
        let other = usize::from(reference == 0);
        let step = rectifier.step(other);
        rectifier.offset = (self.cameras[other].lens.principal - own.lens.principal).dot(step)
            / step.length_squared();
        if !rectifier.leaves_photos_alone() {
            rectifier.cover_photo();
        }
        rectifier
    }
}

/// The pinhole cameras of the rectified views. A view is an index of the rig's [`places`](Rig::places).
#[derive(Clone, Debug)]
pub struct Rectifier {
    /// The `[height, width]` of a rectified view.
    pub size: [usize; 2],
    /// Whether the photos are rectified as they are.
    pub is_identity: bool,
    /// With their centres counted from the reference camera's.
    cameras: Vec<Camera>,
    reference: usize,
    baseline: f64,
    focal: f64,
    /// Of the reference view. Each view step moves it by `offset`, so that infinity has the disparity `-offset`.
    principal: DVec2,
    offset: f64,
}

impl Rectifier {
    fn step(&self, view: usize) -> DVec2 {
        self.cameras[view].centre.truncate() / self.baseline
    }

    /// Points all around the photo's border.
    fn border(&self) -> impl Iterator<Item = DVec2> + use<> {
        let [height, width] = self.size;
        let last = DVec2::new(width as f64, height as f64) - 1.0;
        (0..=16).flat_map(move |step| {
            let share = f64::from(step) / 16.0;
            [[share, 0.0], [share, 1.0], [0.0, share], [1.0, share]]
                .map(|place| last * DVec2::from(place))
        })
    }

    fn leaves_photos_alone(&self) -> bool {
        let stays = |view: usize, pixel: DVec2| {
            let [y, x] = self.source(view, [pixel.y, pixel.x], -self.offset);
            pixel.distance(DVec2::new(x, y)) < NEGLIGIBLE_MOVE
        };
        self.depth_error(1.0) < 1e-3
            && (0..self.cameras.len()).all(|view| self.border().all(|pixel| stays(view, pixel)))
    }

    /// Makes the views just large enough to hold all of the reference photo.
    fn cover_photo(&mut self) {
        let photo_pixels = (self.size[0] * self.size[1]) as f64;
        let rays = self
            .border()
            .map(|pixel| self.ray(pixel))
            .map(|ray| ray.truncate() / ray.z.max(0.2));
        let (least, most) = rays.fold((DVec2::MAX, DVec2::MIN), |(least, most), ray| {
            (least.min(ray), most.max(ray))
        });
        let largest_focal = (MOST_GROWTH * photo_pixels / (most - least).element_product()).sqrt();
        self.focal = self.cameras[self.reference]
            .lens
            .focal
            .max_element()
            .min(largest_focal);
        let size = ((most - least) * self.focal).ceil() + 1.0;
        self.size = [size.y as usize, size.x as usize];
        self.principal = -least * self.focal;
        self.offset = 0.0;
        self.is_identity = false;
    }

    /// The direction of a pixel of the reference photo, in the frame's axes. It is 1 long along the camera's own axis.
    fn ray(&self, pixel: DVec2) -> DVec3 {
        let camera = &self.cameras[self.reference];
        camera.rotation.transpose() * camera.lens.ray(pixel).extend(1.0)
    }

    /// Where a view's camera is from the reference view's, as `[down, right]` in view steps.
    pub fn offset(&self, view: usize) -> [f64; 2] {
        let step = self.step(view);
        [step.y, step.x]
    }

    /// The disparity of things at infinity.
    pub fn horizon(&self) -> f64 {
        -self.offset
    }

    /// How many pixels a view's corner may be off if [`source`](Self::source) gets a disparity that is off by `error`.
    /// It is 0 unless cameras stand ahead of others.
    pub fn depth_error(&self, error: f64) -> f64 {
        let ahead = self
            .cameras
            .iter()
            .map(|camera| camera.centre.z.abs())
            .fold(0.0, f64::max);
        let radius = 0.5 * (self.size[0] as f64).hypot(self.size[1] as f64);
        error * radius * ahead / (self.focal * self.baseline)
    }

    /// Where the pixel `[y, x]` of a rectified view lies in its photo, if it has this `disparity`.
    pub fn source(&self, view: usize, [y, x]: [f64; 2], disparity: f64) -> [f64; 2] {
        let camera = &self.cameras[view];
        let inverse_depth = (disparity + self.offset) / (self.focal * self.baseline);
        let sideways =
            (DVec2::new(x, y) - self.principal - self.offset * self.step(view)) / self.focal;
        let ray = camera.rotation * sideways.extend(1.0 - camera.centre.z * inverse_depth);
        let pixel = camera.lens.pixel(ray.truncate() / ray.z.max(1e-3));
        [pixel.y, pixel.x]
    }

    /// Where the pixel `[y, x]` of the reference photo lies in its rectified view.
    pub fn rectified(&self, [y, x]: [usize; 2]) -> [f64; 2] {
        let ray = self.ray(DVec2::new(x as f64, y as f64));
        let pixel = ray.truncate() / ray.z.max(1e-3) * self.focal + self.principal;
        [pixel.y, pixel.x]
    }

    /// The point `[x, y, z]` that the pixel `[y, x]` of the reference photo sees, in that camera's own axes.
    /// It is never farther than where a thousandth of a pixel of parallax is left.
    pub fn point(&self, [y, x]: [usize; 2], disparity: f64) -> [f64; 3] {
        let ray = self.ray(DVec2::new(x as f64, y as f64));
        let depth = self.focal * self.baseline / (disparity + self.offset).max(1e-3);
        (self.cameras[self.reference].rotation * ray * depth / ray.z.max(1e-3)).into()
    }

    /// COLMAP's `cameras.txt` and `images.txt` for the rectified views, whose files have these `names`.
    pub fn colmap_model(&self, names: impl IntoIterator<Item = String>) -> [String; 2] {
        let camera = |(view, name): (usize, String)| {
            let step = self.step(view);
            let lens = Lens::new(
                DVec2::splat(self.focal),
                self.principal + self.offset * step,
                Distortion::NONE,
            );
            let mut camera =
                Camera::upright(lens, (step * self.baseline).extend(0.0), Some(self.size));
            camera.name = Some(name);
            camera
        };
        colmap::text(
            &names
                .into_iter()
                .enumerate()
                .map(camera)
                .collect::<Vec<_>>(),
        )
    }
}
