//! Sharing an output among threads.

use std::mem::MaybeUninit;

use rayon::prelude::*;

use super::Dims;

/// Splits `out` into jobs of one item and `rows` rows: `(item, first row, one slice a channel)`.
pub(crate) fn bands<T>(
    out: &mut [T],
    dims: Dims,
    rows: usize,
) -> Vec<(usize, usize, Vec<&mut [T]>)> {
    let [items, channels, height, width] = dims;
    let per_item = height.div_ceil(rows);
    let mut jobs: Vec<_> = (0..items * per_item)
        .map(|job| {
            (
                job / per_item,
                job % per_item * rows,
                Vec::with_capacity(channels),
            )
        })
        .collect();
    for (index, plane) in out.chunks_mut(height * width).enumerate() {
        for (band, slice) in plane.chunks_mut(rows * width).enumerate() {
            jobs[index / channels * per_item + band].2.push(slice);
        }
    }
    jobs
}

/// A new output, whose [`bands`] start as zeros and are given to `fill` in parallel.
///
/// Each band is zeroed by the thread that fills it, and so is still in the cache. Zeroing the whole
/// first would be a pass over main memory by one thread.
pub(crate) fn fill_bands(
    dims: Dims,
    rows: usize,
    fill: impl Fn(usize, usize, Vec<&mut [f32]>) + Sync,
) -> Vec<f32> {
    let len = dims.iter().product();
    let mut out = Vec::with_capacity(len);
    bands(&mut out.spare_capacity_mut()[..len], dims, rows)
        .into_par_iter()
        .for_each(|(item, top, channels)| {
            fill(item, top, channels.into_iter().map(zeroed).collect())
        });
    // SAFETY: the bands cover all `len` values, and each was zeroed.
    unsafe { out.set_len(len) };
    out
}

fn zeroed(values: &mut [MaybeUninit<f32>]) -> &mut [f32] {
    values.fill(MaybeUninit::new(0.0));
    // SAFETY: every value was just written.
    unsafe { values.assume_init_mut() }
}
