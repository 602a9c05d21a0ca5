//! The two register-tiled inner loops that all convolutions come down to.
//!
//! Both see an image as one flat buffer, and a filter tap as an offset into it.

use pulp::{Simd, WithSimd};

use crate::simd::{LANES, arch};

/// Vectors of positions that [`Filters::correlate`] works on at a time.
const VECTORS: usize = 3;
/// Runs of positions are multiples of this, which suits every vector width.
pub(crate) const RUN: usize = VECTORS * LANES;
/// Filters whose weights are interleaved.
const BLOCK: usize = 8;

/// A bank of filters, laid out for the inner loop.
pub(crate) struct Filters {
    /// `[block, tap, filter in block]`
    weights: Vec<f32>,
    count: usize,
    taps: usize,
}

impl Filters {
    pub(crate) fn new(count: usize, taps: usize, weight: impl Fn(usize, usize) -> f32) -> Self {
        let mut weights = vec![0.0; count.next_multiple_of(BLOCK) * taps];
        for filter in 0..count {
            let first = filter / BLOCK * BLOCK * taps + filter % BLOCK;
            for tap in 0..taps {
                weights[first + tap * BLOCK] = weight(filter, tap);
            }
        }
        Self {
            weights,
            count,
            taps,
        }
    }

    /// `out[filter * len + p] = Σ weight(filter, tap) * input[offsets[tap] + p]` for `p < len`.
    pub(crate) fn correlate(&self, input: &[f32], offsets: &[usize], len: usize, out: &mut [f32]) {
        assert!(
            len.is_multiple_of(RUN) && offsets.len() == self.taps && out.len() >= self.count * len
        );
        assert!(offsets.iter().all(|offset| offset + len <= input.len()));
        arch().dispatch(Correlate {
            filters: self,
            input,
            offsets,
            len,
            out,
        });
    }
}

struct Correlate<'a> {
    filters: &'a Filters,
    input: &'a [f32],
    offsets: &'a [usize],
    len: usize,
    out: &'a mut [f32],
}

impl WithSimd for Correlate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for position in (0..self.len).step_by(VECTORS * S::F32_LANES) {
            let mut filter = 0;
            while filter < self.filters.count {
                filter += match self.filters.count - filter {
                    5.. if S::REGISTER_COUNT >= 32 => self.tile::<S, 8>(simd, filter, position),
                    2.. => self.tile::<S, 4>(simd, filter, position),
                    _ => self.tile::<S, 1>(simd, filter, position),
                };
            }
        }
    }
}

impl Correlate<'_> {
    /// Computes `N` filters at `VECTORS` vectors of positions, and returns `N`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&mut self, simd: S, filter: usize, position: usize) -> usize {
        let Filters {
            weights,
            count,
            taps,
        } = self.filters;
        let (block, _) = weights[filter / BLOCK * BLOCK * taps..].as_chunks::<BLOCK>();
        let first = (filter % BLOCK).min(BLOCK - N);
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; N];
        for (weights, offset) in block.iter().zip(self.offsets) {
            // SAFETY: `correlate` checked that `offset + len` is within the input, and the
            // vectors end at or before `len`.
            let x: [S::f32s; VECTORS] = unsafe { load(self.input, offset + position) };
            for (n, sums) in sums.iter_mut().enumerate() {
                let weight = simd.splat_f32s(weights[first + n]);
                for v in 0..VECTORS {
                    sums[v] = simd.mul_add_e_f32s(weight, x[v], sums[v]);
                }
            }
        }
        for (n, sums) in sums.into_iter().enumerate() {
            if filter + n < *count {
                let out =
                    &mut self.out[(filter + n) * self.len + position..][..VECTORS * S::F32_LANES];
                out.copy_from_slice(bytemuck::cast_slice(&sums));
            }
        }
        N
    }
}

/// # Safety
/// `values` must hold a whole `T` from `index` on.
#[inline(always)]
unsafe fn load<T: bytemuck::Pod>(values: &[f32], index: usize) -> T {
    // SAFETY: in bounds by the contract above, and every bit pattern is a valid `T`.
    unsafe { values.as_ptr().add(index).cast::<T>().read_unaligned() }
}

/// Dot products of rows of `left` with shifted copies of `right`, over several runs of positions.
pub(crate) struct Products<'a> {
    pub left: &'a [f32],
    pub left_offsets: &'a [usize],
    pub right: &'a [f32],
    pub right_offsets: &'a [usize],
    /// Where each run starts.
    pub runs: &'a [usize],
    /// The length of each run.
    pub len: usize,
    /// `[left offset, right offset]`, added to.
    pub out: &'a mut [f32],
}

impl Products<'_> {
    pub(crate) fn accumulate(self) {
        let end = self.runs.iter().max().unwrap_or(&0) + self.len;
        assert!(self.len.is_multiple_of(LANES));
        assert!(
            self.left_offsets
                .iter()
                .all(|offset| offset + end <= self.left.len())
        );
        assert!(
            self.right_offsets
                .iter()
                .all(|offset| offset + end <= self.right.len())
        );
        arch().dispatch(self);
    }

    #[inline(always)]
    fn tiles<S: Simd, const L: usize, const R: usize>(self, simd: S) {
        for (left_block, lefts) in self.left_offsets.chunks(L).enumerate() {
            // A short block repeats its last offset, and the spare sums are dropped.
            let left: [usize; L] = std::array::from_fn(|l| lefts[l.min(lefts.len() - 1)]);
            for (right_block, rights) in self.right_offsets.chunks(R).enumerate() {
                let right: [usize; R] = std::array::from_fn(|r| rights[r.min(rights.len() - 1)]);
                let sums = self.tile(simd, left, right);
                for (l, sums) in sums.iter().enumerate().take(lefts.len()) {
                    let first = (left_block * L + l) * self.right_offsets.len() + right_block * R;
                    for (out, sum) in self.out[first..][..rights.len()].iter_mut().zip(sums) {
                        *out += sum;
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn tile<S: Simd, const L: usize, const R: usize>(
        &self,
        simd: S,
        left: [usize; L],
        right: [usize; R],
    ) -> [[f32; R]; L] {
        let zero = simd.splat_f32s(0.0);
        let mut sums = [[zero; R]; L];
        for run in self.runs {
            for vector in 0..self.len / S::F32_LANES {
                let position = run + vector * S::F32_LANES;
                let mut a = [zero; L];
                for l in 0..L {
                    // SAFETY: `accumulate` checked every offset against the end of the last run.
                    a[l] = unsafe { load(self.left, left[l] + position) };
                }
                for r in 0..R {
                    // SAFETY: as above.
                    let b = unsafe { load(self.right, right[r] + position) };
                    for l in 0..L {
                        sums[l][r] = simd.mul_add_e_f32s(a[l], b, sums[l][r]);
                    }
                }
            }
        }
        let mut totals = [[0.0; R]; L];
        for l in 0..L {
            for r in 0..R {
                totals[l][r] = simd.reduce_sum_f32s(sums[l][r]);
            }
        }
        totals
    }
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 {
            self.tiles::<S, 4, 6>(simd)
        } else {
            self.tiles::<S, 3, 4>(simd)
        }
    }
}
