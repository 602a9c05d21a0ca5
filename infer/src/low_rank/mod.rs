//! Views that are aligned by disparity form a matrix whose columns nearly agree.
//! What breaks that agreement is a highlight, or damage.

mod repair;
mod screen;
mod separate;

use ndarray::{Array2, Array3};
use parallux_data::Image;
use parallux_data::resample;

pub use repair::{Repaired, repair};
pub use separate::{Separated, separate};

/// Views on each side of the reference view that are used.
const REACH: isize = 4;

/// One view, seen from another.
struct Warped {
    /// `[y, x, channel]`
    colours: Array3<f32>,
    /// Whether it sees the same surface there.
    seen: Array2<bool>,
}

/// Warps `view`, which lies at `[down, right]` and has the disparity `own`, by the `disparity` of
/// the rows from `top` on.
fn warp(
    view: &Image,
    own: &Array2<f32>,
    [down, right]: [f32; 2],
    disparity: ndarray::ArrayView2<f32>,
    top: usize,
) -> Warped {
    let height = view.height();
    let width = view.width();
    let channels = view.channels();
    let shifts = disparity.fold((0.0f32, 0.0f32), |(low, high), value| {
        (low.min(-value * down), high.max(-value * down))
    });
    let first = ((top as f32 + shifts.0 - 2.0) as usize).min(height - 1);
    let rows = first..height.min(top + disparity.nrows() + shifts.1 as usize + 3);
    let window = view.window(rows.clone(), 0..width).permuted_axes([1, 2, 0]);
    let pixels: Vec<f32> = window.iter().copied().collect();

    let mut warped = Warped {
        colours: Array3::zeros((disparity.nrows(), width, channels)),
        seen: Array2::default(disparity.dim()),
    };
    let out = warped
        .colours
        .as_slice_mut()
        .expect("it is new")
        .chunks_mut(channels);
    for ((((y, x), value), out), seen) in disparity.indexed_iter().zip(out).zip(&mut warped.seen) {
        let (row, column) = ((top + y) as f32 - value * down, x as f32 - value * right);
        let inside_row = row.clamp(0.0, height as f32 - 1.0);
        let inside_column = column.clamp(0.0, width as f32 - 1.0);
        let cover = (own[((inside_row + 0.5) as usize, (inside_column + 0.5) as usize)] - value)
            * down.hypot(right);
        *seen = (row - inside_row).abs() + (column - inside_column).abs() < 0.5 && cover < 0.5;
        let columns = taps(inside_column, 0..width);
        for (row, weight) in taps(inside_row, rows.clone())
            .into_iter()
            .filter(|tap| tap.1 != 0.0)
        {
            for (column, across) in columns {
                let pixel = &pixels[(row * width + column) * channels..][..channels];
                out.iter_mut()
                    .zip(pixel)
                    .for_each(|(out, value)| *out += weight * across * value);
            }
        }
    }
    warped
}

/// Bicubic taps, counted from the start of `within`.
fn taps(position: f32, within: std::ops::Range<usize>) -> [(usize, f32); 4] {
    let mut taps = resample::taps(position.into(), 1.0).filter(|(_, weight)| *weight != 0.0);
    [(); 4].map(|()| {
        taps.next().map_or((0, 0.0), |(pixel, weight)| {
            (
                (pixel.max(0) as usize).clamp(within.start, within.end - 1) - within.start,
                weight,
            )
        })
    })
}

fn offset(from: (usize, usize), to: (usize, usize)) -> [f32; 2] {
    [to.0 as f32 - from.0 as f32, to.1 as f32 - from.1 as f32]
}
