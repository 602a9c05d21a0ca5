//! The depth buffer of a disparity map, seen from another viewpoint.

use glam::Vec2;
use ndarray::{Array2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::layer::Pixel;

/// The disparity of a pixel that nothing lands on.
pub const EMPTY: f32 = f32::MIN;
/// Rows that one thread draws at a time.
const BAND: usize = 64;
/// A cell whose corners part by less than this many pixels is drawn as a square.
const FLAT_CELL: f32 = 0.1;
/// Pixel centres on an edge belong to both sides, whatever the rounding.
const SLACK: f32 = 1e-3;

/// Both are (x, y).
#[derive(Clone, Copy)]
pub struct Viewpoint {
    /// From the reference view, in view steps.
    pub offset: Vec2,
    /// How far its picture is moved, in pixels.
    pub shift: Vec2,
}

impl Viewpoint {
    /// Where it sees the point that the reference view has at `place`.
    pub fn project(self, place: Vec2, disparity: f32) -> Vec2 {
        place - disparity * self.offset + self.shift
    }

    pub fn unproject(self, place: Vec2, disparity: f32) -> Vec2 {
        place + disparity * self.offset - self.shift
    }
}

/// A corner of a cell as a viewpoint sees it, and its disparity.
type Corner = (Vec2, f32);

/// Draws on the pixel centres within the corners' bounds, wherever `disparity` gives a nearer value.
fn draw(band: &mut ArrayViewMut2<f32>, corners: &[Corner], disparity: impl Fn(Vec2) -> f32) {
    let (low, high) = corners
        .iter()
        .fold((Vec2::MAX, Vec2::MIN), |(low, high), (place, _)| {
            (low.min(*place), high.max(*place))
        });
    // A cast stops at zero, and rounds down from there.
    let span = |low: f32, high: f32, len: usize| {
        (low + 1.0 - SLACK) as usize..len.min((high + 1.0 + SLACK) as usize)
    };
    for y in span(low.y, high.y, band.nrows()) {
        for x in span(low.x, high.x, band.ncols()) {
            let nearest = &mut band[(y, x)];
            *nearest = nearest.max(disparity(Vec2::new(x as f32, y as f32)));
        }
    }
}

fn draw_triangle(band: &mut ArrayViewMut2<f32>, corners @ [a, b, c]: [Corner; 3]) {
    let area = (b.0 - a.0).perp_dot(c.0 - a.0);
    draw(band, &corners, |place| {
        let to_b = (place - a.0).perp_dot(c.0 - a.0) / area;
        let to_c = (b.0 - a.0).perp_dot(place - a.0) / area;
        if to_b >= -SLACK && to_c >= -SLACK && to_b + to_c <= 1.0 + SLACK {
            a.1 + to_b * (b.1 - a.1) + to_c * (c.1 - a.1)
        } else {
            EMPTY
        }
    });
}

/// The triangles of a cell that cross no outline. Its corners are numbered row by row.
pub fn triangles(corners: [f32; 4], step: f32) -> impl Iterator<Item = [usize; 3]> {
    let halves = match (corners[0] - corners[3]).abs() <= (corners[1] - corners[2]).abs() {
        true => [[0, 2, 3], [0, 3, 1]],
        false => [[0, 2, 1], [1, 2, 3]],
    };
    halves
        .into_iter()
        .filter(move |half| spread(&half.map(|corner| corners[corner])) <= 2.0 * step)
}

fn spread(values: &[f32]) -> f32 {
    let (low, high) = values
        .iter()
        .fold((f32::MAX, f32::MIN), |(low, high), value| {
            (low.min(*value), high.max(*value))
        });
    high - low
}

/// The depth buffer of a disparity map that has a `margin`. Each cell is named by its top left pixel.
pub fn nearest_surfaces(
    map: &Array2<f32>,
    margin: usize,
    viewpoint: Viewpoint,
    step: f32,
    has_cell: impl Fn(Pixel) -> bool + Sync,
) -> Array2<f32> {
    let size = (map.nrows() - 2 * margin, map.ncols() - 2 * margin);
    let (far, near) = map.fold((f32::MAX, f32::MIN), |(far, near), value| {
        (far.min(*value), near.max(*value))
    });
    let rises = [far, near].map(|disparity| -viewpoint.project(Vec2::ZERO, disparity).y);
    let flat = FLAT_CELL / viewpoint.offset.length();
    let mut nearest = Array2::from_elem(size, EMPTY);
    let bands = nearest.axis_chunks_iter_mut(Axis(0), BAND).into_par_iter();
    bands.enumerate().for_each(|(number, mut band)| {
        let origin = Vec2::new(margin as f32, (margin + number * BAND) as f32);
        let first = (origin.y + rises[0].min(rises[1]) - 1.0) as usize;
        let end = (origin.y + rises[0].max(rises[1])) as usize + BAND + 1;
        for y in first..end.min(map.nrows() - 1) {
            for x in (0..map.ncols() - 1).filter(|x| has_cell((y, *x))) {
                let corners = [(y, x), (y, x + 1), (y + 1, x), (y + 1, x + 1)].map(|(y, x)| {
                    let place = Vec2::new(x as f32, y as f32) - origin;
                    (viewpoint.project(place, map[(y, x)]), map[(y, x)])
                });
                let disparities = corners.map(|corner| corner.1);
                if spread(&disparities) <= flat.min(step) {
                    let mean = disparities.iter().sum::<f32>() / 4.0;
                    draw(&mut band, &corners, |_| mean);
                    continue;
                }
                for triangle in triangles(disparities, step) {
                    draw_triangle(&mut band, triangle.map(|corner| corners[corner]));
                }
            }
        }
    });
    nearest
}
