//! Reading a picture between its pixels. Places are (x, y), and the borders are mirrored.

use std::f32::consts::PI;
use std::iter::Sum;
use std::ops::Mul;
use std::sync::LazyLock;

use glam::Vec2;
use ndarray::Array2;
use parallux_data::resample::{keys, mirror};

pub trait Value: Copy + Sum + Mul<f32, Output = Self> {}
impl<T: Copy + Sum + Mul<f32, Output = T>> Value for T {}

/// The mean of the `N`×`N` pixels around a place, by a `kernel` of their distances along each axis.
fn interpolate<const N: usize, T: Value>(
    plane: &Array2<T>,
    place: Vec2,
    kernel: impl Fn(f32) -> f32,
) -> T {
    let taps = |place: f32, len: usize| -> [(usize, f32); N] {
        let place = place.clamp(-1e6, 1e6);
        // A cast is quicker than `floor`, but rounds towards zero.
        let below = place as isize - isize::from((place as isize as f32) > place);
        std::array::from_fn(|tap| {
            let at = below + 1 - N as isize / 2 + tap as isize;
            let is_inside = (0..len as isize).contains(&at);
            let index = if is_inside {
                at as usize
            } else {
                mirror(at, len)
            };
            (index, kernel(at as f32 - place))
        })
    };
    let columns = taps(place.x, plane.ncols());
    let rows = taps(place.y, plane.nrows());
    let row = |y: usize| -> T {
        columns
            .iter()
            .map(|(x, weight)| plane[(y, *x)] * *weight)
            .sum()
    };
    let total = |taps: &[(usize, f32); N]| taps.iter().map(|tap| tap.1).sum::<f32>();
    let sum: T = rows.iter().map(|(y, weight)| row(*y) * *weight).sum();
    sum * (total(&rows) * total(&columns)).recip()
}

pub fn bilinear<T: Value>(plane: &Array2<T>, place: Vec2) -> T {
    interpolate::<2, T>(plane, place, |distance| 1.0 - distance.abs())
}

pub fn bicubic<T: Value>(plane: &Array2<T>, place: Vec2) -> T {
    interpolate::<4, T>(plane, place, keys)
}

/// Lanczos's kernel of four lobes, which keeps the finest detail.
pub fn lanczos(plane: &Array2<f32>, place: Vec2) -> f32 {
    const LOBES: usize = 4;
    const STEPS: usize = 512;
    static KERNEL: LazyLock<Vec<f32>> = LazyLock::new(|| {
        let sinc = |x: f32| {
            if x == 0.0 {
                1.0
            } else {
                (PI * x).sin() / (PI * x)
            }
        };
        let distances = (0..=LOBES * STEPS).map(|step| step as f32 / STEPS as f32);
        distances
            .map(|x| sinc(x) * sinc(x / LOBES as f32))
            .collect()
    });
    let kernel = &*KERNEL;
    interpolate::<{ 2 * LOBES }, f32>(plane, place, |distance| {
        kernel[(distance.abs() * STEPS as f32 + 0.5) as usize]
    })
}

/// The place of the pixel at (y, x).
pub fn place_of((y, x): (usize, usize)) -> Vec2 {
    Vec2::new(x as f32, y as f32)
}

pub fn is_within<T>(plane: &Array2<T>, place: Vec2) -> bool {
    place.cmpge(Vec2::splat(-0.5)).all() && place.cmplt(place_of(plane.dim()) - 0.5).all()
}
