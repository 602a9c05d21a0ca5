//! All cameras and the disparities of the corners, each fitted in turn to the other.

use glam::{DMat2, DMat3, DVec2, DVec3};
use rayon::prelude::*;

use super::camera::{Camera, Observation, weight};
use super::tracks::{Seen, similarity};
use crate::plane::{median, quantile};

const ROUNDS: usize = 60;
/// The misfit in pixels that halves a corner's say. It falls from the first value to the last, by `COOLING` a round.
const FIRST_SCALE: f64 = 6.0;
const LAST_SCALE: f64 = 0.3;
const COOLING: f64 = 0.9;
/// A view needs this many corners within this many pixels of the fit, and they must be this share of those tracked.
const FEWEST_INLIERS: usize = 20;
const INLIER_MISFIT: f64 = 1.5;
const INLIER_SHARE: f64 = 0.4;
/// Places are told by disparities that spread over this many pixels in the farthest view, and this many times the error.
const LEAST_PARALLAX: f64 = 0.5;
const PARALLAX_OVER_ERROR: f64 = 5.0;
/// Corners beyond this rank at either end do not count for the spread.
const STRAY_RANK: f64 = 0.05;
/// Cameras count as parallel if the scene moves this many times as far as they are out of line.
const STEADY_MOTION: f64 = 2.5;
/// The views are brought to agree on the backdrop if the scene moves by more than this share of half their side.
const LARGEST_MOTION: f64 = 0.06;

pub struct Rig<'a> {
    seen: &'a [Seen],
    reference: usize,
    /// The side of a pixel.
    pixel: f64,
    /// The farthest place is 1 from the reference view's.
    pub cameras: Vec<Option<Camera>>,
    disparities: Vec<Option<f64>>,
    pub is_signed: bool,
}

impl<'a> Rig<'a> {
    /// `None` if most views do not fit.
    pub fn fit(seen: &'a [Seen], reference: usize, pixel: f64) -> Option<Self> {
        let mut rig = Self {
            seen,
            reference,
            pixel,
            cameras: vec![None; seen.len()],
            disparities: vec![Some(0.0); seen[reference].len()],
            is_signed: false,
        };
        rig.start();
        for round in 0..ROUNDS {
            let scale = pixel * (FIRST_SCALE * COOLING.powi(round as i32)).max(LAST_SCALE);
            let improved = |view: usize| {
                let mut camera = rig.cameras[view]?;
                if view != reference {
                    camera.improve(rig.observations(view).map(|(_, found)| found), scale);
                }
                Some(camera)
            };
            rig.cameras = (0..seen.len()).into_par_iter().map(improved).collect();
            rig.disparities = (0..rig.disparities.len())
                .into_par_iter()
                .map(|point| rig.disparity(point, scale))
                .collect();
            rig.straighten();
        }
        for view in (0..seen.len()).filter(|view| *view != reference) {
            let inliers = rig.inliers(view).count();
            let tracked = seen[view].iter().flatten().count();
            rig.cameras[view] = rig.cameras[view].filter(|_| {
                inliers >= FEWEST_INLIERS && inliers as f64 > INLIER_SHARE * tracked as f64
            });
        }
        rig.straighten();
        rig.converge();
        (2 * rig.others().count() >= seen.len() - 1 && rig.others().count() > 0).then_some(rig)
    }

    fn others(&self) -> impl Iterator<Item = (usize, Camera)> {
        (0..self.seen.len())
            .filter(|view| *view != self.reference)
            .filter_map(|view| Some((view, self.cameras[view]?)))
    }

    fn observation(&self, view: usize, point: usize, disparity: f64) -> Option<Observation> {
        Some(Observation {
            point: self.seen[self.reference][point]?,
            disparity,
            seen: self.seen[view][point]?,
        })
    }

    fn observations(&self, view: usize) -> impl Iterator<Item = (usize, Observation)> {
        (0..self.disparities.len()).filter_map(move |point| {
            Some((
                point,
                self.observation(view, point, self.disparities[point]?)?,
            ))
        })
    }

    fn misfits(&self, view: usize) -> impl Iterator<Item = (usize, DVec2)> {
        self.observations(view)
            .filter_map(move |(point, found)| Some((point, self.cameras[view]?.misfit(&found))))
    }

    /// The corners that fit a view, with their disparities.
    pub fn inliers(&self, view: usize) -> impl Iterator<Item = (DVec2, f64)> {
        let fits = move |found: &Observation| {
            self.cameras[view]
                .is_some_and(|camera| camera.misfit(found).length() < INLIER_MISFIT * self.pixel)
        };
        self.observations(view)
            .map(|(_, found)| found)
            .filter(fits)
            .map(|found| (found.point, found.disparity))
    }

    /// The likeliest disparity of a plain surface: the farthest, if the sign is known.
    pub fn backdrop(&self) -> f64 {
        self.ranked(if self.is_signed { STRAY_RANK } else { 0.5 })
    }

    pub fn error(&self) -> f64 {
        median(
            self.others()
                .flat_map(|(view, _)| self.misfits(view))
                .map(|(_, misfit)| misfit.length()),
        )
    }

    /// The disparity at a rank.
    fn ranked(&self, rank: f64) -> f64 {
        quantile(self.disparities.iter().flatten().copied(), rank)
    }

    pub fn has_parallax(&self) -> bool {
        self.ranked(1.0 - STRAY_RANK) - self.ranked(STRAY_RANK)
            > (LEAST_PARALLAX * self.pixel).max(PARALLAX_OVER_ERROR * self.error())
    }

    /// Fits each view as if the scene were flat. What that leaves in the view with the most parallax is a first disparity.
    fn start(&mut self) {
        let flat = |view: usize| {
            let pairs: Vec<_> = self
                .observations(view)
                .map(|(_, found)| [found.point, found.seen])
                .collect();
            let mut camera = Camera {
                homography: DMat3::from(similarity(&pairs)),
                place: DVec2::ZERO,
            };
            (0..5).for_each(|_| {
                camera.improve(
                    self.observations(view).map(|(_, found)| found),
                    FIRST_SCALE * self.pixel,
                )
            });
            (pairs.len() >= FEWEST_INLIERS).then_some(camera)
        };
        self.cameras = (0..self.seen.len()).into_par_iter().map(flat).collect();
        self.cameras[self.reference] = Some(Camera::REFERENCE);
        let evidence = |view: &usize| {
            let lengths: Vec<_> = self
                .misfits(*view)
                .map(|(_, misfit)| misfit.length())
                .collect();
            (lengths.len() as f64).powi(2) * quantile(lengths, 0.7)
        };
        let Some(widest) = self
            .others()
            .map(|(view, _)| view)
            .max_by(|a, b| evidence(a).total_cmp(&evidence(b)))
        else {
            return;
        };
        let misfits: Vec<_> = self.misfits(widest).collect();
        // Doubling the angles lets opposite misfits add up.
        let doubled: DVec2 = misfits
            .iter()
            .map(|(_, misfit)| {
                misfit.rotate(*misfit) / (misfit.length_squared() + self.pixel.powi(2))
            })
            .sum();
        let direction = DVec2::from_angle(0.5 * doubled.to_angle());
        self.disparities.fill(None);
        misfits
            .iter()
            .for_each(|(point, misfit)| self.disparities[*point] = Some(-misfit.dot(direction)));
        if let Some(camera) = &mut self.cameras[widest] {
            camera.place = direction;
        }
    }

    /// The best of the disparities that the views suggest, refined by all of them.
    fn disparity(&self, point: usize, scale: f64) -> Option<f64> {
        let now = self.disparities[point].unwrap_or(0.0);
        let at = self.seen[self.reference][point]?;
        let line = |(view, camera): (usize, Camera)| {
            Some((
                camera.misfit(&self.observation(view, point, now)?),
                -(camera.slope(at) * camera.place),
            ))
        };
        let lines: Vec<(DVec2, DVec2)> = self.others().filter_map(line).collect();
        let support = |step: &f64| {
            lines
                .iter()
                .map(|(misfit, slope)| weight(*misfit - *step * *slope, scale))
                .sum::<f64>()
        };
        let suggested = lines
            .iter()
            .step_by(lines.len() / 8 + 1)
            .map(|(misfit, slope)| misfit.dot(*slope) / (slope.length_squared() + 1e-9));
        let start = suggested
            .chain([0.0])
            .max_by(|a, b| support(a).total_cmp(&support(b)))?;
        let (pull, stiffness) =
            lines
                .iter()
                .fold((0.0, 1e-9), |(pull, stiffness), (misfit, slope)| {
                    let weight = weight(*misfit - start * *slope, scale);
                    (
                        pull + weight * misfit.dot(*slope),
                        stiffness + weight * slope.length_squared(),
                    )
                });
        (!lines.is_empty()).then(|| now + pull / stiffness)
    }

    fn add_plane(&mut self, plane: DVec3) {
        self.cameras
            .iter_mut()
            .flatten()
            .for_each(|camera| *camera = camera.sheared(plane));
        for (disparity, point) in self.disparities.iter_mut().zip(&self.seen[self.reference]) {
            *disparity = disparity
                .zip(*point)
                .map(|(disparity, point)| disparity + plane.dot(point.extend(1.0)));
        }
    }

    fn scale_places(&mut self, factor: f64) {
        self.cameras
            .iter_mut()
            .flatten()
            .for_each(|camera| camera.place *= factor);
        self.disparities
            .iter_mut()
            .flatten()
            .for_each(|disparity| *disparity /= factor);
    }

    /// The views tell disparity only up to a plane and a factor. Takes the plane with which the
    /// homographies shear and shift least, since a real camera does not shear.
    fn straighten(&mut self) {
        let farthest = self
            .others()
            .map(|(_, camera)| camera.place.length())
            .fold(0.0, f64::max);
        if farthest < 1e-9 {
            return;
        }
        self.scale_places(1.0 / farthest);
        let mut slope = DVec2::ZERO;
        let mut offset = 0.0;
        let mut total = 0.0;
        for (view, camera) in self.others() {
            let DMat2 { x_axis, y_axis } = camera.slope(DVec2::ZERO);
            let say = self.seen[view].iter().flatten().count() as f64;
            let along = camera.slope(DVec2::ZERO) * camera.place;
            let shear = DVec2::new(x_axis.x - y_axis.y, x_axis.y + y_axis.x);
            slope -= say * DVec2::new(along.dot(shear), along.perp_dot(shear));
            offset -= say * along.dot(camera.homography.z_axis.truncate());
            total += say * along.length_squared();
        }
        self.add_plane((slope / total).clamp_length_max(0.2).extend(offset / total));
    }

    /// Settles the sign if the cameras are parallel, and keeps a scene that moves far within the frame.
    fn converge(&mut self) {
        let lowest = self.ranked(STRAY_RANK);
        let middle = self.ranked(0.5);
        let highest = self.ranked(1.0 - STRAY_RANK);
        let mean = |length: fn(Camera) -> f64| {
            self.others().map(|(_, camera)| length(camera)).sum::<f64>()
        };
        let motion = middle.abs() * mean(|camera| camera.place.length());
        let disorder = mean(|camera| camera.homography.z_axis.truncate().length());
        self.is_signed = lowest * highest > 0.0
            && motion > STEADY_MOTION * disorder
            && middle.abs() > LARGEST_MOTION;
        self.scale_places(1.0f64.copysign(middle));
        if middle.abs() > LARGEST_MOTION {
            self.add_plane(DVec3::Z * -self.backdrop());
        }
    }
}
