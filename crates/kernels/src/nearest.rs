//! For each pixel of a reference view, the pixel of every other view that lies nearest to it.
//!
//! Nothing is interpolated, so the aliasing that super-resolution lives on stays whole.

use burn::tensor::{Device, Tensor};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::op::{Dims, Host, Op, Target, apply, bands, on_host};
use crate::simd::{bound, round, vectorised};

/// The distances, in pixels, at which something that may hide a pixel is looked for.
const SEARCH: [f32; 9] = [1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 11.0, 15.0, 20.0];
/// The weight of a view's outermost pixels. They may have been shrunk with a mirrored border, where
/// the reference view sees the scene go on.
const RIM_WEIGHT: f32 = 0.1;
/// Values in a row of the table of views.
const COLUMNS: usize = 8;

/// Where a view lies.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// `[down, right]` from the reference view, in view steps.
    pub offset: [f32; 2],
    /// How far its picture lies from where the grid would have it, in pixels.
    pub shift: [f32; 2],
    /// The first and last row and column of the frame that hold the picture. By default it is empty.
    pub bounds: [std::ops::Range<isize>; 2],
}

/// A batch of frames.
pub struct NearestSamples {
    /// `[batch, views, height, width]`
    pub views: Tensor<4>,
    /// `[batch, 1, height, width]`
    pub disparity: Tensor<4>,
    /// From [`NearestSamples::table`].
    pub placements: Tensor<4>,
    /// The corner and size of the part of the frame that results are for. It lies a pixel or more inside.
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

impl NearestSamples {
    pub const CHANNELS: usize = 7;

    /// `placements` holds the same number for each of `batch` items.
    pub fn table(placements: &[Placement], batch: usize, device: &Device) -> Tensor<4> {
        let row = |Placement {
                       offset,
                       shift,
                       bounds: [ys, xs],
                   }: &Placement| {
            let bounds = [ys.start, xs.start, ys.end - 1, xs.end - 1].map(|bound| bound as f32);
            [&offset[..], shift, &bounds].concat()
        };
        let dims = [batch, 1, placements.len() / batch, COLUMNS];
        crate::upload(placements.iter().flat_map(row).collect(), dims, device)
    }

    /// `[batch * views, CHANNELS, height, width]`: the sample's value; how far it lies down and right
    /// of the pixel's middle; whether it is in the picture and whether it is hidden, both from 0 to
    /// 1; and its view's offset down and right. It has no gradient.
    pub fn gather(self) -> Tensor<4> {
        let op = Gather {
            origin: self.origin,
            size: self.size,
        };
        let operands = [self.views, self.disparity, self.placements];
        if Target::of(&operands[0].device()) != Target::Reference {
            return apply(op, operands);
        }
        let dims = op.shape(&[operands[0].dims()]);
        on_host(operands, dims, |inputs, out| op.cpu(&inputs, out))
    }
}

/// Operands: views, disparity, placements.
#[derive(Debug, Serialize, Deserialize)]
struct Gather {
    origin: [usize; 2],
    size: [usize; 2],
}

/// The smaller of the changes before and after, or zero at a ridge: a slant, and never an outline.
#[inline(always)]
fn slant(before: f32, own: f32, after: f32) -> f32 {
    let first = own - before;
    let second = after - own;
    first.min(second).max(0.0) + first.max(second).min(0.0)
}

#[typetag::serde]
impl Op for Gather {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [
            inputs[0][0] * inputs[0][1],
            NearestSamples::CHANNELS,
            self.size[0],
            self.size[1],
        ]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let views = inputs[0];
        let disparity = inputs[1];
        let table = inputs[2];
        let [_, count, rows, columns] = views.dims;
        let [top, left] = self.origin;
        let width = self.size[1];
        let dims = self.shape(&[views.dims]);
        bands(out, dims, 1)
            .into_par_iter()
            .for_each(|(slot, row, mut out)| {
                let item = slot / count;
                let view = slot % count;
                let y = top + row;
                let &[
                    down,
                    right,
                    shift_y,
                    shift_x,
                    first_y,
                    first_x,
                    last_y,
                    last_x,
                ] = table.row(item, 0, view)
                else {
                    unreachable!("a row has {COLUMNS} values")
                };
                let [values, dys, dxs, weights, hidden, downs, rights] = &mut out[..] else {
                    unreachable!("there are {} channels", NearestSamples::CHANNELS)
                };
                let line = |y: usize, x: usize| &disparity.row(item, 0, y)[x..][..width];
                let own = line(y, left);
                let above = line(y - 1, left);
                let below = line(y + 1, left);
                let (before, after) = (line(y, left - 1), line(y, left + 1));
                // It is 0 outside the picture, 1 on its rim and 2 further in, or always 2 along an axis without parallax.
                let inset = |at: f32, first: f32, last: f32, step: f32| {
                    bound((at - first).min(last - at) + 1.0, 0.0, 2.0)
                        * if step == 0.0 { 2.0 } else { 1.0 }
                };
                vectorised!({
                    for x in 0..width {
                        let place = [
                            y as f32 - own[x] * down + shift_y,
                            (left + x) as f32 - own[x] * right + shift_x,
                        ];
                        let py = round(bound(place[0], -1.0, rows as f32));
                        let px = round(bound(place[1], -1.0, columns as f32));
                        let dy = bound(py.0 - place[0], -0.5, 0.5);
                        let dx = bound(px.0 - place[1], -0.5, 0.5);
                        let rise = slant(above[x], own[x], below[x]) * dy
                            + slant(before[x], own[x], after[x]) * dx;
                        (dys[x], dxs[x]) = (
                            dy + bound(rise * down, -0.1, 0.1),
                            dx + bound(rise * right, -0.1, 0.1),
                        );
                        let sample = inset(py.0, first_y, last_y, down)
                            .min(inset(px.0, first_x, last_x, right));
                        let pixel = inset(y as f32, first_y, last_y, 0.0).min(inset(
                            (left + x) as f32,
                            first_x,
                            last_x,
                            0.0,
                        ));
                        let inset = sample.min(pixel);
                        weights[x] = if inset > 1.5 { 1.0 } else { inset * RIM_WEIGHT };
                        let at = [
                            py.1.clamp(0, rows as i32 - 1),
                            px.1.clamp(0, columns as i32 - 1),
                        ];
                        values[x] =
                            views.plane(item, view)[at[0] as usize * columns + at[1] as usize];
                    }
                    let distance = down.hypot(right).max(1e-3);
                    for far in SEARCH {
                        let step = |along: f32| (far * along / distance + 0.5).floor() as isize;
                        let start = [
                            y.checked_add_signed(step(down)),
                            left.checked_add_signed(step(right)),
                        ];
                        let [Some(y), Some(x)] = start else { continue };
                        if y >= rows || x + width > columns {
                            continue;
                        }
                        for ((hidden, own), other) in hidden.iter_mut().zip(own).zip(line(y, x)) {
                            let lead = (other - own) * distance;
                            *hidden = hidden.max(bound(
                                (lead - far + 2.0).min(2.0 * lead - 0.5),
                                0.0,
                                1.0,
                            ));
                        }
                    }
                });
                downs.fill(down);
                rights.fill(right);
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements() / NearestSamples::CHANNELS);
        let [top, left] = self.origin;
        kernel::gather::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(&inputs[1]),
            arg(&inputs[2]),
            arg(out),
            top,
            left,
        );
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    use super::{COLUMNS, RIM_WEIGHT, SEARCH};

    #[cube]
    fn slant(before: f32, own: f32, after: f32) -> f32 {
        (own - before).min(after - own).max(0.0f32) + (own - before).max(after - own).min(0.0f32)
    }

    #[cube]
    fn inset(at: f32, first: f32, last: f32, step: f32) -> f32 {
        ((at - first).min(last - at) + 1.0f32).clamp(0.0f32, 2.0f32)
            * select(step == 0.0f32, 2.0f32, 1.0f32)
    }

    #[allow(clippy::needless_range_loop, reason = "only a range can be unrolled")]
    #[cube(launch)]
    pub(super) fn gather(
        views: &Tensor<f32>,
        disparity: &Tensor<f32>,
        table: &Tensor<f32>,
        out: &mut Tensor<f32>,
        top: usize,
        left: usize,
    ) {
        let area = out.shape(2) * out.shape(3);
        let slot = ABSOLUTE_POS / area;
        if slot >= out.shape(0) {
            terminate!();
        }
        let rows = views.shape(2);
        let columns = views.shape(3);
        let y = top + ABSOLUTE_POS % area / out.shape(3);
        let x = left + ABSOLUTE_POS % out.shape(3);
        let entry = slot * COLUMNS;
        let down = table[entry];
        let right = table[entry + 1];
        let plane = slot / views.shape(1) * rows * columns;
        let at = plane + y * columns + x;
        let own = disparity[at];

        let place_y = f32::cast_from(y) - own * down + table[entry + 2];
        let place_x = f32::cast_from(x) - own * right + table[entry + 3];
        let py = place_y.clamp(-1.0f32, f32::cast_from(rows)).round();
        let px = place_x.clamp(-1.0f32, f32::cast_from(columns)).round();
        let dy = (py - place_y).clamp(-0.5f32, 0.5f32);
        let dx = (px - place_x).clamp(-0.5f32, 0.5f32);
        let rise = slant(disparity[at - columns], own, disparity[at + columns]) * dy
            + slant(disparity[at - 1], own, disparity[at + 1]) * dx;
        let inside = inset(py, table[entry + 4], table[entry + 6], down)
            .min(inset(px, table[entry + 5], table[entry + 7], right))
            .min(inset(
                f32::cast_from(y),
                table[entry + 4],
                table[entry + 6],
                0.0f32,
            ))
            .min(inset(
                f32::cast_from(x),
                table[entry + 5],
                table[entry + 7],
                0.0f32,
            ));

        let distance = (down * down + right * right).sqrt().max(1e-3f32);
        let mut hidden = 0.0f32;
        #[unroll]
        for index in 0..comptime!(SEARCH.len()) {
            let far = comptime!(SEARCH[index]);
            let row = f32::cast_from(y) + (down * far / distance + 0.5f32).floor();
            let first = f32::cast_from(left) + (right * far / distance + 0.5f32).floor();
            if row >= 0.0f32
                && row < f32::cast_from(rows)
                && first >= 0.0f32
                && first <= f32::cast_from(columns - out.shape(3))
            {
                let other = disparity
                    [plane + usize::cast_from(row) * columns + usize::cast_from(first) + x - left];
                let lead = (other - own) * distance;
                hidden = hidden.max(
                    (lead - far + 2.0f32)
                        .min(2.0f32 * lead - 0.5f32)
                        .clamp(0.0f32, 1.0f32),
                );
            }
        }

        let source = usize::cast_from(py.max(0.0f32)).min(rows - 1) * columns
            + usize::cast_from(px.max(0.0f32)).min(columns - 1);
        let first = slot * out.shape(1) * area + ABSOLUTE_POS % area;
        out[first] = views[slot * rows * columns + source];
        out[first + area] = dy + (rise * down).clamp(-0.1f32, 0.1f32);
        out[first + 2 * area] = dx + (rise * right).clamp(-0.1f32, 0.1f32);
        out[first + 3 * area] = select(inside > 1.5f32, 1.0f32, inside * RIM_WEIGHT);
        out[first + 4 * area] = hidden;
        out[first + 5 * area] = down;
        out[first + 6 * area] = right;
    }
}
