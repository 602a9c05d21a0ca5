//! Small operations on grey pictures and on lists of numbers.

use glam::DVec2;
use ndarray::{Array2, ArrayView2, ArrayView3, Axis, Zip, s};

pub fn grey(planes: ArrayView3<f32>) -> Array2<f32> {
    planes.mean_axis(Axis(0)).expect("a picture has a channel")
}

/// The mean over a square of `2·radius + 1` pixels, or over as much of it as lies inside.
pub fn box_mean(plane: ArrayView2<f32>, radius: usize) -> Array2<f32> {
    let (height, width) = plane.dim();
    let span = |at: usize, len: usize| (at.saturating_sub(radius), (at + radius + 1).min(len));
    let mut out = Array2::zeros((height, width));
    let mut columns = vec![0.0f64; width];
    let mut sums = vec![0.0; width + 1];
    let mut first = 0;
    let mut end = 0;
    for (y, mut row) in out.rows_mut().into_iter().enumerate() {
        let (top, bottom) = span(y, height);
        for (line, sign) in (end..bottom)
            .map(|line| (line, 1.0))
            .chain((first..top).map(|line| (line, -1.0)))
        {
            Zip::from(&mut columns)
                .and(plane.row(line))
                .for_each(|sum, value| *sum += sign * f64::from(*value));
        }
        (first, end) = (top, bottom);
        (0..width).for_each(|x| sums[x + 1] = sums[x] + columns[x]);
        for (x, out) in row.iter_mut().enumerate() {
            let (left, right) = span(x, width);
            *out = (sums[right] - sums[left]) as f32 / ((right - left) * (bottom - top)) as f32;
        }
    }
    out
}

/// The means of squares of four pixels. An odd last row or column is dropped.
pub fn halved(plane: ArrayView2<f32>) -> Array2<f32> {
    let (height, width) = (plane.nrows() / 2 * 2, plane.ncols() / 2 * 2);
    let part = |y: usize, x: usize| plane.slice(s![y.min(height)..height;2, x.min(width)..width;2]);
    (&part(0, 0) + &part(0, 1) + part(1, 0) + part(1, 1)) * 0.25
}

/// `None` outside the picture.
pub fn bilinear(plane: &Array2<f32>, at: DVec2) -> Option<f32> {
    if !(at.x >= 0.0 && at.y >= 0.0) {
        return None;
    }
    let (x, y) = (at.x as usize, at.y as usize);
    let (right, down) = ((at.x - x as f64) as f32, (at.y - y as f64) as f32);
    let row = |y: usize| Some(plane.get((y, x))? * (1.0 - right) + plane.get((y, x + 1))? * right);
    Some(row(y)? * (1.0 - down) + row(y + 1)? * down)
}

/// The value at this `rank` from 0 to 1, or 0 if there are none.
pub fn quantile<T>(values: impl IntoIterator<Item = T>, rank: f64) -> T
where
    T: Copy + Default + Into<f64>,
{
    let mut values: Vec<T> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else {
        return T::default();
    };
    let order = |a: &T, b: &T| (*a).into().total_cmp(&(*b).into());
    *values
        .select_nth_unstable_by((last as f64 * rank).round() as usize, order)
        .1
}

pub fn median<T: Copy + Default + Into<f64>>(values: impl IntoIterator<Item = T>) -> T {
    quantile(values, 0.5)
}

/// How far from the middle one of three even samples the parabola through them peaks.
pub fn peak_offset([before, own, after]: [f64; 3]) -> f64 {
    (0.5 * (after - before) / (2.0 * own - before - after).max(f64::MIN_POSITIVE)).clamp(-0.5, 0.5)
}
