//! φ on the CPU: a fine table for each channel, read with linear interpolation.

use super::{Basis, Bump, middle};
use crate::op::Host;
use crate::simd::{add_scaled, bound, round, sum_by};

/// Values whose table places are worked out together, before the reads that cannot be vectorised.
const BATCH: usize = 64;

/// One basis function, or its derivative, at the table's resolution.
pub(crate) struct Sampled {
    basis: Basis,
    /// Table cells for each spacing.
    cells: usize,
    /// The function at the start of each cell, and its rise over the cell.
    starts: Vec<f32>,
    rises: Vec<f32>,
}

impl Sampled {
    pub(crate) fn values(basis: Basis) -> Self {
        Self::new(basis, |t, _| basis.bump.at(t))
    }

    pub(super) fn slopes(basis: Basis) -> Self {
        Self::new(basis, |t, cell_middle| match basis.bump {
            Bump::Gaussian => -t * basis.bump.at(t) / basis.spacing,
            Bump::Triangle => -cell_middle.signum() / basis.spacing,
        })
    }

    fn new(basis: Basis, function: impl Fn(f32, f32) -> f32) -> Self {
        // 64 cells keep a Gaussian within 3e-5 of its height. One cell holds a triangle exactly.
        let cells = if basis.bump == Bump::Gaussian { 64 } else { 1 };
        let reach = basis.bump.reach();
        let at = |cell: usize, part: f32| {
            let t = |part: f32| (cell as f32 + part) / cells as f32 - reach as f32;
            function(t(part), t(0.5))
        };
        let starts = (0..2 * reach * cells).map(|cell| at(cell, 0.0)).collect();
        let rises = (0..2 * reach * cells)
            .map(|cell| at(cell, 1.0) - at(cell, 0.0))
            .collect();
        Self {
            basis,
            cells,
            starts,
            rises,
        }
    }

    /// The table has one empty cell at each end, which all values out of reach fall in.
    fn scale(&self, centres: usize) -> Scale {
        let len = (centres - 1) * self.cells + self.starts.len() + 2;
        let zero = (middle(centres) + self.basis.bump.reach() as f32) * self.cells as f32 + 1.0;
        Scale {
            factor: self.cells as f32 / self.basis.spacing,
            zero,
            len,
        }
    }

    /// A table for each row of `[1, 1, channels, centres]`.
    pub(crate) fn tables(&self, weights: Host) -> Vec<Table> {
        let scale = self.scale(weights.dims[3]);
        let table = |weights: &[f32]| {
            let mut starts = vec![0.0; scale.len];
            let mut rises = vec![0.0; scale.len];
            crate::simd::vectorised!(for (centre, weight) in weights.iter().enumerate() {
                add_scaled(
                    &mut starts[1 + centre * self.cells..],
                    *weight,
                    &self.starts,
                );
                add_scaled(&mut rises[1 + centre * self.cells..], *weight, &self.rises);
            });
            Table {
                scale,
                cells: starts
                    .into_iter()
                    .zip(rises)
                    .map(<[f32; 2]>::from)
                    .collect(),
            }
        };
        weights.values.chunks(weights.dims[3]).map(table).collect()
    }

    /// The gradient of one channel's weights, from pairs of input and output gradient.
    #[inline(always)]
    pub(super) fn weight_gradient<'a>(
        &self,
        planes: impl Iterator<Item = (&'a [f32], &'a [f32])>,
        out: &mut [f32],
    ) {
        let scale = self.scale(out.len());
        // Most values fall in a few cells. Taking turns among copies spares each addition the wait for the last.
        const COPIES: usize = 4;
        let mut totals = vec![[[0.0f32; 2]; COPIES]; scale.len];
        for (input, grad) in planes {
            for (input, grad) in input.chunks(BATCH).zip(grad.chunks(BATCH)) {
                let (cells, parts) = scale.locate(input);
                for (index, grad) in grad.iter().enumerate() {
                    let total = &mut totals[cells[index] as usize][index % COPIES];
                    *total = [total[0] + grad, total[1] + grad * parts[index]];
                }
            }
        }
        let merged = |side: usize| -> Vec<f32> {
            totals
                .iter()
                .map(|copies| copies.iter().map(|total| total[side]).sum())
                .collect()
        };
        let starts = merged(0);
        let rises = merged(1);
        for (centre, out) in out.iter_mut().enumerate() {
            let first = 1 + centre * self.cells;
            *out = sum_by(&self.starts, &starts[first..], |a, b| a * b)
                + sum_by(&self.rises, &rises[first..], |a, b| a * b);
        }
    }
}

/// The map from a value to its place in a table.
#[derive(Clone, Copy)]
struct Scale {
    factor: f32,
    zero: f32,
    len: usize,
}

impl Scale {
    /// For up to `BATCH` values: the cell, which is always below `len`, and the part of it.
    #[inline(always)]
    fn locate(self, values: &[f32]) -> ([u32; BATCH], [f32; BATCH]) {
        let mut cells = [0; BATCH];
        let mut parts = [0.0; BATCH];
        for ((value, cell), part) in values.iter().zip(&mut cells).zip(&mut parts) {
            let place = bound(value * self.factor + self.zero, 0.5, self.len as f32 - 0.5);
            let (start, index) = round(place - 0.5);
            (*cell, *part) = (index as u32, place - start);
        }
        (cells, parts)
    }
}

pub(crate) struct Table {
    scale: Scale,
    /// The value at the start of each cell, and its rise.
    cells: Vec<[f32; 2]>,
}

impl Table {
    /// Replaces each value by the function's.
    #[inline(always)]
    pub(crate) fn look_up(&self, values: &mut [f32]) {
        for values in values.chunks_mut(BATCH) {
            let (cells, parts) = self.scale.locate(values);
            let mut found = [0u64; BATCH];
            for (found, cell) in found.iter_mut().zip(cells) {
                // SAFETY: `locate` gives cells below `scale.len`, the length of `self.cells`.
                *found = bytemuck::cast(unsafe { *self.cells.get_unchecked(cell as usize) });
            }
            let found: &[[f32; 2]] = bytemuck::cast_slice(&found);
            for ((value, [start, rise]), part) in values.iter_mut().zip(found).zip(parts) {
                *value = start + rise * part;
            }
        }
    }
}
