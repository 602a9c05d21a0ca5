//! Semi-global matching in two operations, with the whole volume between them: the plain version, and a GPU's.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

use super::costs::Descriptors;
use super::{COLUMN_UNIT, LARGEST_COST, Minimum, STEP_PENALTY};
use crate::op::{Dims, Host, Op, each_pixel};

/// Operands: words, places, planes. The output is `[batch, height, width, planes]`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Paths {
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

#[typetag::serde]
impl Op for Paths {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], self.size[0], self.size[1], inputs[2][1]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let count = inputs[2].dims[1];
        let volume = self.size[0] * self.size[1] * count;
        for (item, out) in out.chunks_mut(volume).enumerate() {
            let path = Path {
                words: inputs[0],
                item,
                descriptors: Descriptors::new(inputs[0], inputs[1], item),
                planes: &inputs[2].values[item * count..][..count],
            };
            for (axis, unit) in [(0, COLUMN_UNIT), (1, 1)] {
                for line in 0..self.size[1 - axis] {
                    let mut add = |at: [usize; 2], costs: &[u32]| {
                        let [y, x] = [0, 1].map(|axis| at[axis].wrapping_sub(self.origin[axis]));
                        if y < self.size[0] && x < self.size[1] {
                            let cells = &mut out[(y * self.size[1] + x) * count..];
                            for (cell, cost) in cells.iter_mut().zip(costs) {
                                *cell += (cost * unit) as f32;
                            }
                        }
                    };
                    for is_backward in [false, true] {
                        path.follow(axis, self.origin[1 - axis] + line, is_backward, &mut add);
                    }
                }
            }
        }
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        super::gpu::paths(self.origin, inputs, out);
    }
}

struct Path<'a> {
    words: Host<'a>,
    item: usize,
    descriptors: Descriptors,
    planes: &'a [f32],
}

impl Path<'_> {
    /// Goes along `axis` through the whole frame, and tells `visit` the cost of reaching each pixel on each plane.
    fn follow(
        &self,
        axis: usize,
        line: usize,
        is_backward: bool,
        visit: &mut impl FnMut([usize; 2], &[u32]),
    ) {
        let len = self.words.dims[2 + axis];
        let place = |at: usize| if axis == 0 { [at, line] } else { [line, at] };
        let mut before = vec![0; self.planes.len()];
        for step in 0..len {
            let at = if is_backward { len - 1 - step } else { step };
            let [y, x] = place((at + usize::from(is_backward)).min(len - 1));
            let jump = self.words.row(self.item, axis, y)[x] as u32;
            let least = before.iter().copied().min().unwrap_or(0);
            let reach = |(plane, disparity): (usize, &f32)| {
                let near = before[plane.saturating_sub(1)..before.len().min(plane + 2)].iter();
                let stepped = near.fold(least + jump, |best, cost| best.min(cost + STEP_PENALTY));
                self.descriptors.cost(place(at), *disparity) + before[plane].min(stepped) - least
            };
            before = self.planes.iter().enumerate().map(reach).collect();
            visit(place(at), &before);
        }
    }
}

/// Operands: the output of [`Paths`], planes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Winners;

#[typetag::serde]
impl Op for Winners {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 6, inputs[0][1], inputs[0][2]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [items, height, width, count] = inputs[0].dims;
        each_pixel([items, 1, height, width], out, |[item, _, y, x]| {
            let cells = inputs[0].row(item, y, x);
            let planes = &inputs[1].values[item * count..][..count];
            let winner = |rows: u32, columns: u32| {
                let sum = |cell: u32| cell % COLUMN_UNIT * rows + cell / COLUMN_UNIT * columns;
                let costs: Vec<_> = cells.iter().map(|cell| sum(*cell as u32)).collect();
                minimum(&costs).describe(planes, 2.0 * (rows + columns) as f32)
            };
            let winners = [winner(1, 0), winner(1, 1), winner(0, 1)];
            std::array::from_fn::<_, 6, _>(|channel| winners[channel % 3][channel / 3])
        });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        super::gpu::winners(inputs, out);
    }
}

fn minimum(costs: &[u32]) -> Minimum {
    let planes = 0..costs.len();
    let plane = planes.clone().min_by_key(|at| costs[*at]).unwrap_or(0);
    let others = planes.filter(|other| other.abs_diff(plane) > 1);
    Minimum {
        plane,
        costs: [plane.wrapping_sub(1), plane, plane + 1]
            .map(|at| *costs.get(at).unwrap_or(&costs[plane]) as f32),
        runner_up: others.map(|at| costs[at]).fold(LARGEST_COST, u32::min) as f32,
    }
}
