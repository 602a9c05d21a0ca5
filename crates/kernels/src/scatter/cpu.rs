//! Sampling and splatting on the CPU: weights for sixteen points at once, then four pixels at once.

use glam::Vec4;
use rayon::prelude::*;

use super::last_position;
use crate::lanes::Lanes;
use crate::op::Host;
use crate::simd::{LANES, add_scaled, vectorised};

/// Partial images of one splat. A fixed number gives the same rounding with any number of threads.
const SHARES: usize = 4;

struct Footprints {
    /// The index of each point's top left tap.
    starts: [usize; LANES],
    down: [Lanes; 4],
    right: [Lanes; 4],
}

impl Footprints {
    #[inline(always)]
    fn new(ys: &[f32], xs: &[f32], [height, width]: [usize; 2]) -> Self {
        let (rows, down) = taps(ys, height);
        let (columns, right) = taps(xs, width);
        let mut starts = [0; LANES];
        for lane in 0..LANES {
            starts[lane] = rows[lane] as usize * width + columns[lane] as usize;
        }
        Self {
            starts,
            down,
            right,
        }
    }

    #[inline(always)]
    fn across(&self, lane: usize) -> Vec4 {
        Vec4::new(
            self.right[0].0[lane],
            self.right[1].0[lane],
            self.right[2].0[lane],
            self.right[3].0[lane],
        )
    }
}

/// The first tap and the four weights along one axis.
#[inline(always)]
fn taps(positions: &[f32], len: usize) -> ([i32; LANES], [Lanes; 4]) {
    let (first, t) = (Lanes::load_some(positions).clamp(1.0, last_position(len)) - 1.0).split();
    let s = Lanes::from(1.0) - t;
    let inner = [
        (t * 0.5 - 1.0) * t * t + 2.0 / 3.0,
        (s * 0.5 - 1.0) * s * s + 2.0 / 3.0,
    ];
    (
        first,
        [
            s * s * s * (1.0 / 6.0),
            inner[0],
            inner[1],
            t * t * t * (1.0 / 6.0),
        ],
    )
}

pub(super) fn sample(inputs: &[Host], out: &mut [f32]) {
    let &[image, ys, xs, ..] = inputs else {
        unreachable!()
    };
    let [_, _, height, width] = image.dims;
    let [_, groups, rows, columns] = ys.dims;
    out.par_chunks_mut(rows * columns)
        .enumerate()
        .for_each(|(plane, out)| {
            let item = plane / groups;
            let group = plane % groups;
            let image = image.plane(item, 0);
            let ys = ys.plane(item, group);
            let xs = xs.plane(item, group);
            vectorised!(for ((out, ys), xs) in out
                .chunks_mut(LANES)
                .zip(ys.chunks(LANES))
                .zip(xs.chunks(LANES))
            {
                let points = Footprints::new(ys, xs, [height, width]);
                for (lane, out) in out.iter_mut().enumerate() {
                    let mut sum = Vec4::ZERO;
                    for row in 0..4 {
                        sum += Vec4::from_slice(&image[points.starts[lane] + row * width..])
                            * points.down[row].0[lane];
                    }
                    *out = sum.dot(points.across(lane));
                }
            });
        });
}

pub(super) fn splat(inputs: &[Host], [height, width]: [usize; 2], out: &mut [f32]) {
    let &[values, ys, xs, ..] = inputs else {
        unreachable!()
    };
    let groups = values.dims[1];
    out.par_chunks_mut(height * width)
        .enumerate()
        .for_each(|(item, out)| {
            let share = |first: usize| {
                let mut image = vec![0.0; height * width];
                vectorised!(for group in (first..groups).step_by(SHARES) {
                    let [values, ys, xs] =
                        [values, ys, xs].map(|operand| operand.plane(item, group).chunks(LANES));
                    for ((values, ys), xs) in values.zip(ys).zip(xs) {
                        let points = Footprints::new(ys, xs, [height, width]);
                        // Neighbours overlap, and a load that overlaps the last store has to wait for it.
                        for lane in (0..LANES)
                            .map(|turn| turn % 4 * 4 + turn / 4)
                            .filter(|lane| *lane < values.len())
                        {
                            let across = points.across(lane) * values[lane];
                            for row in 0..4 {
                                let pixels = &mut image[points.starts[lane] + row * width..][..4];
                                (Vec4::from_slice(pixels) + across * points.down[row].0[lane])
                                    .write_to_slice(pixels);
                            }
                        }
                    }
                });
                image
            };
            let shares: Vec<Vec<f32>> =
                (0..SHARES.min(groups)).into_par_iter().map(share).collect();
            shares.iter().for_each(|share| add_scaled(out, 1.0, share));
        });
}
