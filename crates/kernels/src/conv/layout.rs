//! How an image is copied into the flat buffer that the inner loops read.
//!
//! Padding is written out as zeros, and a strided input is split into one plane for each phase
//! of the stride. Every tap is then a fixed offset, whatever the convolution's geometry.

use crate::op::Host;
use crate::simd::LANES;

/// One tap of a filter, along one axis.
#[derive(Clone, Copy)]
pub(super) struct Tap {
    /// Its place in the filter.
    pub index: usize,
    /// The phase of the input that it reads.
    pub phase: usize,
    pub shift: usize,
}

/// A convolution along one axis, as correlations on a common grid.
pub(super) struct Axis {
    input: usize,
    /// The input index at the start of the grid.
    origin: isize,
    /// Input samples for each grid step.
    pub step: usize,
    pub grid: usize,
    /// The largest shift.
    pub halo: usize,
    /// The taps of each output in a grid step.
    pub outputs: Vec<Vec<Tap>>,
}

impl Axis {
    pub(super) fn forward(
        input: usize,
        output: usize,
        size: usize,
        stride: usize,
        padding: usize,
    ) -> Self {
        let taps = (0..size).map(|index| Tap {
            index,
            phase: index % stride,
            shift: index / stride,
        });
        Self {
            input,
            origin: -(padding as isize),
            step: stride,
            grid: output,
            halo: (size - 1) / stride,
            outputs: vec![taps.collect()],
        }
    }

    pub(super) fn transposed(
        input: usize,
        output: usize,
        size: usize,
        stride: usize,
        padding: usize,
    ) -> Self {
        let reach = |phase: usize, index: usize| (phase + padding) as isize - index as isize;
        let origin = reach(0, size - 1).div_euclid(stride as isize);
        let taps = |phase| {
            (0..size)
                .filter(move |index| reach(phase, *index) % stride as isize == 0)
                .map(move |index| Tap {
                    index,
                    phase: 0,
                    shift: (reach(phase, index) / stride as isize - origin) as usize,
                })
        };
        let outputs: Vec<Vec<Tap>> = (0..stride).map(|phase| taps(phase).collect()).collect();
        let halo = outputs
            .iter()
            .flatten()
            .map(|tap| tap.shift)
            .max()
            .unwrap_or(0);
        Self {
            input,
            origin,
            step: 1,
            grid: output.div_ceil(stride),
            halo,
            outputs,
        }
    }

    /// The grid places below `end` at which `phase` lies inside the input, and the first's index there.
    pub(super) fn inside(
        &self,
        phase: usize,
        start: usize,
        end: usize,
    ) -> (std::ops::Range<usize>, usize) {
        let first = self.origin + phase as isize;
        let place = |index: isize| {
            ((index - first).max(0) as usize)
                .div_ceil(self.step)
                .clamp(start, end)
        };
        let places = place(0)..place(self.input as isize);
        let index = (first + (places.start * self.step) as isize).max(0) as usize;
        (places, index)
    }
}

/// An operand, with the ReLU output that lets its values through, if any.
#[derive(Clone, Copy)]
pub(super) struct Gated<'a> {
    pub values: Host<'a>,
    pub gate: Option<Host<'a>>,
}

impl Gated<'_> {
    /// Copies every `step`th value of a plane, from `start` on.
    #[inline(always)]
    pub(super) fn copy(
        &self,
        item: usize,
        channel: usize,
        start: usize,
        step: usize,
        out: &mut [f32],
    ) {
        #[inline(always)]
        fn strided(values: &[f32], gate: Option<&[f32]>, step: usize, out: &mut [f32]) {
            let Some(last) = out.len().checked_sub(1) else {
                return;
            };
            let values = &values[..=last * step];
            match gate.map(|gate| &gate[..=last * step]) {
                Some(gate) => {
                    for ((out, value), gate) in out
                        .iter_mut()
                        .zip(values.chunks_exact(step))
                        .zip(gate.chunks_exact(step))
                    {
                        *out = if gate[0] > 0.0 { value[0] } else { 0.0 };
                    }
                    out[last] = if gate[last * step] > 0.0 {
                        values[last * step]
                    } else {
                        0.0
                    };
                }
                None => {
                    for (out, value) in out.iter_mut().zip(values.chunks_exact(step)) {
                        *out = value[0];
                    }
                    out[last] = values[last * step];
                }
            }
        }
        let values = &self.values.plane(item, channel)[start..];
        let gate = self.gate.map(|gate| &gate.plane(item, channel)[start..]);
        // Constant steps let the compiler vectorise the two common cases.
        match step {
            1 => strided(values, gate, 1, out),
            2 => strided(values, gate, 2, out),
            _ => strided(values, gate, step, out),
        }
    }
}

pub(super) struct Layout {
    pub y: Axis,
    pub x: Axis,
    /// Floats from one row to the next.
    pub pitch: usize,
}

impl Layout {
    pub(super) fn new(y: Axis, x: Axis) -> Self {
        // The zeros after one row can be the zeros before the next.
        let width = x.grid + x.halo;
        let (inside, _) = x.inside(0, 0, width);
        let shared = if x.step == 1 {
            inside.start.min(width - inside.end).min(x.halo)
        } else {
            0
        };
        Self {
            y,
            x,
            pitch: width - shared,
        }
    }

    pub(super) fn phases(&self) -> usize {
        self.y.step * self.x.step
    }

    /// Floats that a plane needs so that `len` positions can be computed. It is an odd number of
    /// cache lines, which spreads the planes over the cache's sets.
    pub(super) fn plane_len(&self, len: usize) -> usize {
        ((len + self.y.halo * self.pitch + self.x.halo).div_ceil(LANES) | 1) * LANES
    }

    pub(super) fn offset(&self, plane_len: usize, channel: usize, y: Tap, x: Tap) -> usize {
        let plane = (channel * self.y.step + y.phase) * self.x.step + x.phase;
        plane * plane_len + y.shift * self.pitch + x.shift
    }

    /// Copies what the grid rows `rows` read into `out`, which holds zeros.
    #[inline(always)]
    pub(super) fn pack(
        &self,
        input: Gated,
        item: usize,
        rows: std::ops::Range<usize>,
        plane_len: usize,
        out: &mut [f32],
    ) {
        for phase in 0..self.phases() {
            let (ys, top) = self
                .y
                .inside(phase / self.x.step, rows.start, rows.end + self.y.halo);
            let (xs, left) = self.x.inside(phase % self.x.step, 0, self.pitch);
            if xs.is_empty() {
                continue;
            }
            for channel in 0..input.values.dims[1] {
                let plane = &mut out[(channel * self.phases() + phase) * plane_len..];
                for y in ys.clone() {
                    let start = (top + (y - ys.start) * self.y.step) * self.x.input + left;
                    let row = &mut plane[(y - rows.start) * self.pitch..][xs.clone()];
                    input.copy(item, channel, start, self.x.step, row);
                }
            }
        }
    }
}

/// A band height near `wanted` that splits `rows` evenly.
pub(super) fn even_band(rows: usize, wanted: usize) -> usize {
    rows.div_ceil(rows.div_ceil(wanted.max(1)))
}
