//! Shi and Tomasi's corners, matched by the correlation of the patches around them.
//!
//! Neighbouring views differ little in turn and scale, so descriptors need no invariance to those.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use glam::DVec2;
use ndarray::{Array2, ArrayView2, Axis, Zip, s};

use crate::plane::{bilinear, box_mean, peak_offset};

/// A descriptor has this many samples along a side, this many pixels apart.
const SAMPLES: usize = 9;
const SPACING: f64 = 2.0;
/// Pixels that corners keep from the border, and at least from each other.
const BORDER: usize = 10;
const SMALLEST_CELL: usize = 5;
/// A corner has this share of the strongest one's strength.
const LEAST_STRENGTH: f32 = 1e-3;
/// A match correlates by this much, and falls short of 1 by at most this share of what the next best does.
const LEAST_CORRELATION: f32 = 0.75;
const RATIO: f32 = 0.6;

pub struct Corners {
    /// The picture, a little blurred.
    pub plane: Array2<f32>,
    pub points: Vec<DVec2>,
    /// One in each row, of mean 0 and length 1.
    descriptors: Array2<f32>,
}

impl Corners {
    /// The strongest corner in each of about `count` cells, so that they cover the picture.
    pub fn find(plane: ArrayView2<f32>, count: usize) -> Self {
        let smooth = box_mean(plane, 1);
        let plane = (&smooth * 2.0 + plane) / 3.0;
        let points = if plane.nrows().min(plane.ncols()) > 2 * BORDER {
            strongest(&strengths(&plane), count)
        } else {
            Vec::new()
        };
        let mut descriptors =
            Array2::from_shape_fn((points.len(), SAMPLES * SAMPLES), |(point, sample)| {
                let offset = DVec2::new((sample % SAMPLES) as f64, (sample / SAMPLES) as f64)
                    - (SAMPLES / 2) as f64;
                bilinear(&smooth, points[point] + offset * SPACING).unwrap_or(0.0)
            });
        for mut descriptor in descriptors.rows_mut() {
            descriptor -= descriptor.mean().unwrap_or(0.0);
            descriptor /= descriptor.dot(&descriptor).sqrt().max(f32::MIN_POSITIVE);
        }
        Self {
            plane,
            points,
            descriptors,
        }
    }

    /// The pairs of an own corner and an `other` one that are clearly each other's best match.
    pub fn matches(&self, other: &Self) -> Vec<[DVec2; 2]> {
        let scores = correlations(&self.descriptors, &other.descriptors);
        let best_of_other = scores.fold_axis(Axis(0), -1.0f32, |best, score| best.max(*score));
        let matched = |(point, scores): (&DVec2, ndarray::ArrayView1<f32>)| {
            let (best, score) = scores
                .iter()
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(b.1))?;
            let is_elsewhere = |(index, _): &(usize, &f32)| {
                other.points[*index].distance_squared(other.points[best]) > 4.0 * SPACING * SPACING
            };
            let next = scores
                .iter()
                .enumerate()
                .filter(is_elsewhere)
                .fold(-1.0f32, |next, (_, score)| next.max(*score));
            (*score > LEAST_CORRELATION
                && *score >= best_of_other[best]
                && 1.0 - score < RATIO * (1.0 - next))
                .then(|| [*point, other.points[best]])
        };
        self.points
            .iter()
            .zip(scores.rows())
            .filter_map(matched)
            .collect()
    }
}

/// `own · otherᵀ`. ndarray's product would start threads that a forked process then waits for in vain.
fn correlations(own: &Array2<f32>, other: &Array2<f32>) -> Array2<f32> {
    let [left, right] = [own, other].map(|rows| {
        let values = rows.as_slice().expect("the layout is standard");
        MatRef::from_row_major_slice(values, rows.nrows(), rows.ncols())
    });
    let mut scores = Array2::zeros((own.nrows(), other.nrows()));
    let values = scores.as_slice_mut().expect("it is new");
    let product = MatMut::from_row_major_slice_mut(values, own.nrows(), other.nrows());
    matmul(
        product,
        Accum::Replace,
        left,
        right.transpose(),
        1.0,
        Par::Seq,
    );
    scores
}

/// The smaller eigenvalue of the structure tensor, for all pixels but the outermost.
fn strengths(plane: &Array2<f32>) -> Array2<f32> {
    let (height, width) = plane.dim();
    let moved = |y: usize, x: usize| plane.slice(s![y..y + height - 2, x..x + width - 2]);
    let across = &moved(1, 2) - &moved(1, 0);
    let down = &moved(2, 1) - &moved(0, 1);
    let [xx, xy, yy] = [&across * &across, &across * &down, &down * &down]
        .map(|products| box_mean(box_mean(products.view(), 1).view(), 1));
    Zip::from(&xx)
        .and(&xy)
        .and(&yy)
        .map_collect(|xx, xy, yy| xx + yy - ((xx - yy).powi(2) + 4.0 * xy * xy).sqrt())
}

fn strongest(strengths: &Array2<f32>, count: usize) -> Vec<DVec2> {
    let (height, width) = strengths.dim();
    let cell = (strengths.len() / count).isqrt().max(SMALLEST_CELL);
    let least = LEAST_STRENGTH * strengths.fold(0.0f32, |most, strength| most.max(*strength));
    let mut cells = Array2::from_elem((height.div_ceil(cell), width.div_ceil(cell)), (least, None));
    for y in BORDER..height.saturating_sub(BORDER) {
        for x in BORDER..width.saturating_sub(BORDER) {
            let own = strengths[(y, x)];
            let best = &mut cells[(y / cell, x / cell)];
            if own > best.0
                && strengths
                    .slice(s![y - 1..=y + 1, x - 1..=x + 1])
                    .iter()
                    .all(|other| *other <= own)
            {
                *best = (own, Some((y, x)));
            }
        }
    }
    let refined = |(y, x): (usize, usize)| {
        let offset = |places: [(usize, usize); 3]| {
            peak_offset(places.map(|place| f64::from(strengths[place])))
        };
        DVec2::new(
            x as f64 + offset([(y, x - 1), (y, x), (y, x + 1)]),
            y as f64 + offset([(y - 1, x), (y, x), (y + 1, x)]),
        ) + 1.0
    };
    cells
        .iter()
        .filter_map(|(_, place)| *place)
        .map(refined)
        .collect()
}
