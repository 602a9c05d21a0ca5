//! The work of one pass on a few rows.

use faer::traits::pulp::{Simd, WithSimd};

use super::{Estimate, Observed, Pass, Sums};
use crate::dense::{self, view, view_mut};
use crate::prox::{clip, soft};
use crate::{MatRef, linalg};

/// [`Block::update`], compiled for each width of vector so that the processor's can be chosen.
pub struct Update<'a> {
    pub block: &'a mut Block,
    pub pass: Pass,
    pub rows: usize,
    pub sums: &'a mut Sums,
}

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.block.update(self.pass, self.rows, self.sums);
    }
}

/// Packed copies of a few rows.
#[derive(Default)]
pub struct Block {
    /// `F`, with 0 where it is missing.
    data: Vec<f64>,
    /// 1 where `F` is observed, 0 elsewhere.
    seen: Vec<f64>,
    pub state: Vec<f64>,
    estimate: Vec<f64>,
    narrow: Vec<f64>,
}

impl Block {
    pub fn load(
        &mut self,
        observed: &Observed,
        top: usize,
        state: MatRef<f64>,
        estimate: &Estimate,
    ) {
        let (rows, columns) = state.shape();
        self.seen.resize(rows * columns, 1.0);
        for buffer in [&mut self.data, &mut self.state, &mut self.estimate] {
            buffer.resize(rows * columns, 0.0);
        }
        linalg::copy(
            view_mut(&mut self.data, rows),
            observed.data.subrows(top, rows),
        );
        linalg::copy(view_mut(&mut self.state, rows), state);
        if let Some(mask) = observed.mask {
            let columns = self.data.chunks_mut(rows).zip(self.seen.chunks_mut(rows));
            for (j, (data, seen)) in columns.enumerate() {
                let flags = mask.col(j).subrows(top, rows).iter();
                for ((data, seen), &flag) in data.iter_mut().zip(seen).zip(flags) {
                    // Clearing the bits removes NaN too, and needs no branch.
                    let keep = u64::from(flag).wrapping_neg();
                    *data = f64::from_bits(data.to_bits() & keep);
                    *seen = f64::from_bits(1.0_f64.to_bits() & keep);
                }
            }
        }

        let state = view(&self.state, rows);
        let target = view_mut(&mut self.estimate, rows);
        match estimate {
            Estimate::Zero => self.estimate.fill(0.0),
            Estimate::Product(matrix) => linalg::multiply(target, state, matrix.as_ref()),
            Estimate::Factored { left, right } => {
                self.narrow.resize(rows * left.ncols(), 0.0);
                linalg::multiply(view_mut(&mut self.narrow, rows), state, left.as_ref());
                linalg::multiply(target, view(&self.narrow, rows), right.transpose());
            }
            Estimate::Given(matrix) => linalg::copy(target, matrix.subrows(top, rows)),
        }
    }

    #[inline(always)]
    fn update(&mut self, pass: Pass, rows: usize, sums: &mut Sums) {
        match pass {
            Pass::Start | Pass::StartFilled => {
                self.state.copy_from_slice(&self.data);
                sums.squares += dense::dot(&self.data, &self.data);
                sums.peak = self
                    .data
                    .iter()
                    .fold(sums.peak, |peak, f| peak.max(f.abs()));
                if matches!(pass, Pass::StartFilled) {
                    self.fill_with_row_means(rows);
                }
            }
            Pass::Iterate { carry, bound } => self.each(sums, |f, seen, t, l| {
                let multiplier = carry * (t - l);
                let kept = seen * clip(f - l + multiplier, bound);
                (
                    l + kept,
                    [
                        (kept - multiplier).powi(2),
                        seen * (f - l).abs(),
                        l * (t - l),
                    ],
                )
            }),
            Pass::Estimate => {
                self.each(sums, |f, seen, _, l| (l, [0.0, seen * (f - l).abs(), 0.0]))
            }
            Pass::Clean { bound } => self.each(sums, |f, seen, t, l| {
                let error = seen * soft(f + t - 2.0 * l, bound);
                (
                    if seen > 0.0 { f - error } else { l },
                    [0.0, error.abs(), 0.0],
                )
            }),
        }
    }

    /// Maps `(F, seen, T, L)` to the new state and the terms of three of the sums.
    #[inline(always)]
    fn each(&mut self, sums: &mut Sums, map: impl Fn(f64, f64, f64, f64) -> (f64, [f64; 3])) {
        // With a sum for each lane the inner loop has no reduction, so the compiler vectorises it.
        const LANES: usize = 128;
        let mut lanes = [[0.0; LANES]; 3];
        let inputs = self
            .data
            .chunks(LANES)
            .zip(self.seen.chunks(LANES))
            .zip(self.estimate.chunks(LANES));
        for (((f, seen), l), t) in inputs.zip(self.state.chunks_mut(LANES)) {
            let n = t.len().min(LANES);
            let f = &f[..n];
            let seen = &seen[..n];
            let l = &l[..n];
            for k in 0..n {
                let (next, terms) = map(f[k], seen[k], t[k], l[k]);
                t[k] = next;
                lanes[0][k] += terms[0];
                lanes[1][k] += terms[1];
                lanes[2][k] += terms[2];
            }
        }
        sums.squares += lanes[0].iter().sum::<f64>();
        sums.deviation += lanes[1].iter().sum::<f64>();
        sums.coupling += lanes[2].iter().sum::<f64>();
    }

    fn fill_with_row_means(&mut self, rows: usize) {
        let mut totals = vec![0.0; rows];
        let mut counts = vec![0.0; rows];
        for (data, seen) in self.data.chunks(rows).zip(self.seen.chunks(rows)) {
            dense::add_scaled(&mut totals, 1.0, data);
            dense::add_scaled(&mut counts, 1.0, seen);
        }
        for (state, seen) in self.state.chunks_mut(rows).zip(self.seen.chunks(rows)) {
            for i in (0..rows).filter(|&i| seen[i] == 0.0) {
                state[i] = totals[i] / counts[i].max(1.0);
            }
        }
    }
}
