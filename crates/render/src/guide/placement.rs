//! Finding where the photo sees each point of the reference view: a search, then Gauss-Newton steps from coarse to fine.

use glam::Vec2;
use ndarray::Array2;
use parallux_capture::rectify::normal::Normal;
use parallux_data::resample::shrink;

use super::blurred;
use crate::sample::{bicubic, bilinear, is_within, place_of};

/// A shift, a linear map, two terms of perspective, and the camera's offset.
const UNKNOWNS: usize = 10;
const COARSEST_SIDE: usize = 28;
/// What the search tries, with shifts of up to a fifth of the picture. Angles are in radians.
const ZOOMS: [f32; 5] = [0.8, 0.9, 1.0, 1.11, 1.25];
const ANGLES: [f32; 3] = [-0.1, 0.0, 0.1];
const STEPS: usize = 8;
const MOST_SAMPLES: usize = 60_000;
/// The correlation of fine detail under which the photo is of something else.
const LEAST_CORRELATION: f32 = 0.3;
/// In local contrasts.
const OUTLIER: f32 = 0.5;

#[derive(Clone, Copy)]
pub struct Placement {
    unknowns: [f32; UNKNOWNS],
    /// Of the view and of the photo.
    centres: [Vec2; 2],
    radius: f32,
}

/// A picture's detail in units of its local contrast, which exposure and colour hardly change.
fn detail(picture: &Array2<f32>, factor: usize, blur: f32) -> Array2<f32> {
    let small = blurred(&shrink(picture.view(), factor), blur);
    let detail = &small - &blurred(&small, 3.0 * blur);
    let power = blurred(&(&detail * &detail), 5.0 * blur);
    let floor = 0.05 * power.mean().unwrap_or(0.0) + 1e-10;
    detail / power.mapv(|power| (power + floor).sqrt())
}

/// Both pictures, `factor` times smaller.
struct Level {
    factor: f32,
    photo: Array2<f32>,
    /// Each sampled pixel's place and disparity at the full size, and its detail.
    samples: Vec<(Vec2, f32, f32)>,
}

impl Level {
    fn new(
        photo: &Array2<f32>,
        view: &Array2<f32>,
        disparity: &Array2<f32>,
        factor: usize,
        scale: usize,
    ) -> Self {
        // The enlarged view lacks the finest detail.
        let blur = (0.35 * scale as f32 / factor as f32).max(0.7);
        let view = detail(view, factor, blur);
        let stride = (view.len() / MOST_SAMPLES) | 1;
        let sample = |(at, detail): ((usize, usize), &f32)| {
            let place = (place_of(at) + 0.5) * factor as f32 - 0.5;
            (place, bilinear(disparity, place), *detail)
        };
        Self {
            factor: factor as f32,
            photo: detail(photo, factor, blur),
            samples: view.indexed_iter().step_by(stride).map(sample).collect(),
        }
    }

    fn in_photo(&self, placement: &Placement, place: Vec2, disparity: f32) -> Option<Vec2> {
        let place = (placement.place(place, disparity) + 0.5) / self.factor - 0.5;
        is_within(&self.photo, place).then_some(place)
    }

    fn correlation(&self, placement: &Placement) -> f32 {
        let [mut product, mut own, mut other] = [1e-9; 3];
        for &(place, disparity, detail) in &self.samples {
            own += detail * detail;
            if let Some(place) = self.in_photo(placement, place, disparity) {
                let seen = bilinear(&self.photo, place);
                product += seen * detail;
                other += seen * seen;
            }
        }
        product / (own * other).sqrt()
    }

    fn improve(&self, placement: &mut Placement) {
        let mut equations = Normal::<UNKNOWNS>::new(
            1e-4 * self.samples.len() as f64 / f64::from(self.factor.powi(2)),
        );
        for &(place, disparity, detail) in &self.samples {
            let Some(there) = self.in_photo(placement, place, disparity) else {
                continue;
            };
            let rise = |along: Vec2| {
                bilinear(&self.photo, there + along / 2.0)
                    - bilinear(&self.photo, there - along / 2.0)
            };
            let slope = Vec2::new(rise(Vec2::X), rise(Vec2::Y)) / self.factor;
            let miss = detail - bicubic(&self.photo, there);
            let row = placement
                .movements(place, disparity)
                .map(|movement| f64::from(movement.dot(slope)));
            equations.add(
                row,
                f64::from(miss),
                f64::from(1.0 / (1.0 + (miss / OUTLIER).powi(2))),
            );
        }
        for (unknown, step) in placement.unknowns.iter_mut().zip(equations.solve()) {
            *unknown += step as f32;
        }
    }
}

impl Placement {
    /// How the place of a point in the photo moves with each unknown.
    fn movements(&self, place: Vec2, disparity: f32) -> [Vec2; UNKNOWNS] {
        let from_centre @ Vec2 { x, y } = (place - self.centres[0]) / self.radius;
        [
            Vec2::X,
            Vec2::Y,
            Vec2::X * x,
            Vec2::X * y,
            Vec2::Y * x,
            Vec2::Y * y,
            from_centre * x,
            from_centre * y,
            Vec2::X * -disparity,
            Vec2::Y * -disparity,
        ]
    }

    /// Where the photo has the point at `place` in the reference view.
    pub fn place(&self, place: Vec2, disparity: f32) -> Vec2 {
        let movements = self
            .movements(place, disparity)
            .into_iter()
            .zip(self.unknowns);
        let movement: Vec2 = movements
            .map(|(movement, unknown)| movement * unknown)
            .sum();
        place - self.centres[0] + self.centres[1] + movement
    }

    /// The photo's camera from the reference view's, in view steps.
    pub fn offset(&self) -> Vec2 {
        Vec2::new(self.unknowns[8], self.unknowns[9])
    }

    /// The best of the similarities that the search tries.
    fn search(level: &Level, start: Self) -> Self {
        let reach = (0.4 * start.radius / level.factor) as isize;
        let shifts = || (-reach..=reach).map(|step| step as f32 * level.factor);
        let mut best = (f32::MIN, start);
        for (zoom, angle) in ZOOMS
            .into_iter()
            .flat_map(|zoom| ANGLES.map(|angle| (zoom, angle)))
        {
            let Vec2 {
                x: along,
                y: across,
            } = (Vec2::from_angle(angle) * zoom - Vec2::X) * start.radius;
            for (right, down) in shifts().flat_map(|right| shifts().map(move |down| (right, down)))
            {
                let unknowns = [
                    right, down, along, -across, across, along, 0.0, 0.0, 0.0, 0.0,
                ];
                let tried = Self { unknowns, ..start };
                let correlation = level.correlation(&tried);
                if correlation > best.0 {
                    best = (correlation, tried);
                }
            }
        }
        best.1
    }

    /// `photo` has about the scale of `view`, which was enlarged by `scale`. It gives `None` if they do not match.
    pub fn find(
        photo: &Array2<f32>,
        view: &Array2<f32>,
        disparity: &Array2<f32>,
        scale: usize,
    ) -> Option<Self> {
        let start = Self {
            unknowns: [0.0; UNKNOWNS],
            centres: [view, photo].map(|plane| (place_of(plane.dim()) - 1.0) / 2.0),
            radius: (view.len() as f32).sqrt() / 2.0,
        };
        let coarsest = (view.len().isqrt() / COARSEST_SIDE).max(1);
        let factors = std::iter::successors(Some(coarsest), |factor| {
            (*factor > 1).then(|| factor.div_ceil(2))
        });
        let mut placement = None;
        let mut correlation = 0.0;
        for factor in factors {
            let level = Level::new(photo, view, disparity, factor, scale);
            let placement = placement.get_or_insert_with(|| Self::search(&level, start));
            (0..STEPS).for_each(|_| level.improve(placement));
            if factor >= scale.min(coarsest) {
                correlation = level.correlation(placement);
            }
        }
        placement.filter(|_| correlation >= LEAST_CORRELATION)
    }
}
