//! Carrying one view's large picture over to another view.

use ndarray::{Array2, ArrayView2, Axis};
use rayon::prelude::*;

use super::{Registered, Window};

/// Disparities that part by more than this many pixels in the other view are of two surfaces.
const OUTLINE: f32 = 0.4;

/// The weights of the four pixels around a place, `way` past the second. It is a cubic with
/// a = −0.75, which keeps more of the finest detail than the benchmark's.
fn cubic(way: f32) -> [f32; 4] {
    let rest = 1.0 - way;
    let inner = |t: f32| (1.25 * t - 2.25) * t * t + 1.0;
    [
        -0.75 * way * rest * rest,
        inner(way),
        inner(rest),
        -0.75 * rest * way * way,
    ]
}

/// The four pixels around a place on a line, and their weights.
fn taps(place: f32, len: usize) -> ([usize; 4], [f32; 4]) {
    let place = place.clamp(0.0, (len - 1) as f32);
    let second = place as usize;
    (
        [0, 1, 2, 3].map(|tap| (second + tap).saturating_sub(1).min(len - 1)),
        cubic(place - second as f32),
    )
}

impl Registered {
    /// What `window` of this view shows of `leader`: the large picture of the view that it
    /// [follows](Self::follow), or a part of that from the small pixel `corner` on.
    pub fn warp(
        &self,
        leader: ArrayView2<f32>,
        corner: [isize; 2],
        window: Window,
        scale: usize,
    ) -> Array2<f32> {
        let link = self.leader.unwrap_or_default();
        let window = window.scaled(scale);
        let factor = scale as f32;
        let distance = link.offset[0].hypot(link.offset[1]);
        // For each large row and column: itself, the two small ones around it, and the way between them.
        let [rows, columns] = [0, 1].map(|axis| {
            let len = self.size()[axis];
            let around = |at: usize| {
                let small = ((at as f32 + 0.5) / factor - 0.5).max(0.0);
                (
                    at,
                    [small as usize, (small as usize + 1).min(len - 1)],
                    small.fract(),
                )
            };
            window
                .sources(axis, len * scale)
                .map(around)
                .collect::<Vec<_>>()
        });
        let mut warped = Array2::zeros(window.size);
        warped
            .axis_iter_mut(Axis(0))
            .into_par_iter()
            .zip(rows)
            .for_each(|(mut out, (y, ys, down))| {
                for (out, &(x, xs, right)) in out.iter_mut().zip(&columns) {
                    let [[a, b], [c, d]] = ys.map(|y| xs.map(|x| self.disparity[(y, x)]));
                    let disparity =
                        if (a.max(b).max(c).max(d) - a.min(b).min(c).min(d)) * distance > OUTLINE {
                            self.disparity[(y / scale, x / scale)]
                        } else {
                            (a + (b - a) * right) * (1.0 - down) + (c + (d - c) * right) * down
                        };
                    let [(ys, y_weights), (xs, x_weights)] = [(0, y), (1, x)].map(|(axis, at)| {
                        let moved =
                            link.shift[axis] - disparity * link.offset[axis] - corner[axis] as f32;
                        taps(at as f32 + factor * moved, leader.len_of(Axis(axis)))
                    });
                    let row = |y: usize| {
                        (0..4)
                            .map(|tap| leader[(y, xs[tap])] * x_weights[tap])
                            .sum::<f32>()
                    };
                    *out = (0..4).map(|tap| row(ys[tap]) * y_weights[tap]).sum();
                }
            });
        warped
    }
}
