//! The census operations on a GPU. A workgroup follows one line, and its threads share the planes.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::{
    COLUMN_UNIT, Census, HALVING_CONTRAST, JUMP_PENALTY, LARGEST_COST, LARGEST_LEAD, OUTSIDE_COST,
    PENALTIES, RADIUS, STEP_PENALTY, WEIGHT_UNIT, WORDS,
};
use crate::Star;
use crate::gpu::{arg, grid, workgroups};
use crate::shear::gpu::address;

const APRON: usize = Star::APRON;
const SIDE: usize = 2 * RADIUS + 1;
const THREADS: usize = 64;
const MOST_PLANES: usize = Census::MOST_PLANES;

pub(super) fn transform(pixels: &CubeTensor, out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    transform_kernel::launch(&out.client, count, dim, arg(pixels), arg(out));
}

pub(super) fn costs([top, left]: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    let [words, places, candidates] = [0, 1, 2].map(|slot| arg(&inputs[slot]));
    costs_kernel::launch(
        &out.client,
        count,
        dim,
        words,
        places,
        candidates,
        arg(out),
        top,
        left,
    );
}

/// The rows come first and set the volume. The columns then add to it.
pub(super) fn paths(origin: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let [items, height, width, _] = out.meta.shape().dims();
    for (axis, lines) in [(1, height), (0, width)] {
        let (count, dim) = workgroups(out, items * lines, THREADS);
        let [words, places, planes] = [0, 1, 2].map(|slot| arg(&inputs[slot]));
        let start = origin[axis];
        let first_line = origin[1 - axis];
        paths_kernel::launch(
            &out.client,
            count,
            dim,
            words,
            places,
            planes,
            arg(out),
            start,
            first_line,
            axis,
        );
    }
}

pub(super) fn winners(inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements() / 2);
    let [sums, planes] = [0, 1].map(|slot| arg(&inputs[slot]));
    winners_kernel::launch(&out.client, count, dim, sums, planes, arg(out));
}

#[cube(launch)]
fn transform_kernel(pixels: &Tensor<f32>, out: &mut Tensor<f32>) {
    let height = out.shape(2);
    let width = out.shape(3);
    let item = ABSOLUTE_POS / (out.shape(1) * height * width);
    if item >= out.shape(0) {
        terminate!();
    }
    let channel = ABSOLUTE_POS / (height * width) % out.shape(1);
    let y = ABSOLUTE_POS / width % height;
    let x = ABSOLUTE_POS % width;
    let reference = item * pixels.shape(1);
    if channel < PENALTIES {
        let own = address(pixels, reference, y + APRON, x + APRON);
        let before = address(
            pixels,
            reference,
            y + APRON + channel - 1,
            x + APRON - channel,
        );
        let change = (pixels[own] - pixels[before]).abs()
            + (pixels[own + 1] - pixels[before + 1]).abs()
            + (pixels[own + 2] - pixels[before + 2]).abs();
        let contrast = u32::cast_from(change.min(1.0f32) * 255.0f32 + 0.25f32);
        out[ABSOLUTE_POS] = f32::cast_from(
            STEP_PENALTY + JUMP_PENALTY * HALVING_CONTRAST / (HALVING_CONTRAST + contrast),
        );
    } else {
        let view = reference + (channel - PENALTIES) / WORDS;
        let centre = pixels[address(pixels, view, y + APRON, x + APRON)];
        let mut word = 0.0f32;
        let mut value = 1.0f32;
        for bit in 0..16usize {
            let index = 16 * ((channel - PENALTIES) % WORDS) + bit;
            let tap = index + select(index >= SIDE * SIDE / 2, 1usize, 0usize);
            let row = ((y + tap / SIDE).max(RADIUS) - RADIUS).min(height - 1);
            let column = ((x + tap % SIDE).max(RADIUS) - RADIUS).min(width - 1);
            let other = pixels[address(pixels, view, row + APRON, column + APRON)];
            word += select(other < centre, value, 0.0f32);
            value *= 2.0f32;
        }
        out[ABSOLUTE_POS] = word;
    }
}

#[cube]
fn side_cost(sum: u32, views: u32) -> u32 {
    select(
        views == 0u32,
        LARGEST_COST.runtime(),
        sum * (WEIGHT_UNIT / views.max(1u32)) / WEIGHT_UNIT,
    )
}

#[cube]
fn cost(
    words: &Tensor<f32>,
    places: &Tensor<f32>,
    item: usize,
    y: usize,
    x: usize,
    disparity: f32,
) -> u32 {
    let width = words.shape(3);
    let area = words.shape(2) * width;
    let first = (item * words.shape(1) + PENALTIES) * area;
    let mut sum = 0u32;
    let mut views = 0u32;
    let mut second_sum = 0u32;
    let mut second_views = 0u32;
    for view in 0..places.shape(2) {
        let place = (item * places.shape(2) + view) * 4;
        if places[place + 3] > 0.0f32 {
            let row = f32::cast_from(y) + (0.5f32 - disparity * places[place]).floor();
            let column = f32::cast_from(x) + (0.5f32 - disparity * places[place + 1]).floor();
            let mut bits = 0u32;
            if row >= 0.0f32
                && column >= 0.0f32
                && row < f32::cast_from(words.shape(2))
                && column < f32::cast_from(width)
            {
                let other = (1 + view) * WORDS * area
                    + usize::cast_from(row) * width
                    + usize::cast_from(column);
                #[unroll]
                for word in 0..WORDS {
                    let own = u32::cast_from(words[first + word * area + y * width + x]);
                    bits += (own ^ u32::cast_from(words[first + word * area + other])).count_ones();
                }
            } else {
                bits += OUTSIDE_COST;
            }
            if places[place + 2] < 4.0f32 {
                sum += bits;
                views += 1u32;
            } else {
                second_sum += bits;
                second_views += 1u32;
            }
        }
    }
    side_cost(sum, views).min(side_cost(second_sum, second_views))
}

#[cube(launch)]
fn costs_kernel(
    words: &Tensor<f32>,
    places: &Tensor<f32>,
    candidates: &Tensor<f32>,
    out: &mut Tensor<f32>,
    top: usize,
    left: usize,
) {
    let item = ABSOLUTE_POS / (out.shape(1) * out.shape(2) * out.shape(3));
    if item >= out.shape(0) {
        terminate!();
    }
    let y = top + ABSOLUTE_POS / out.shape(3) % out.shape(2);
    let x = left + ABSOLUTE_POS % out.shape(3);
    out[ABSOLUTE_POS] = f32::cast_from(cost(words, places, item, y, x, candidates[ABSOLUTE_POS]));
}

/// Each step reads one half of the shared costs and writes the other, so it needs one barrier.
#[cube(launch)]
fn paths_kernel(
    words: &Tensor<f32>,
    places: &Tensor<f32>,
    planes: &Tensor<f32>,
    out: &mut Tensor<f32>,
    start: usize,
    first_line: usize,
    #[comptime] axis: usize,
) {
    let count = out.shape(3);
    let lines = out.shape(comptime!(2 - axis));
    let len = words.shape(comptime!(2 + axis));
    // A spare workgroup must still reach every barrier.
    let is_used = CUBE_POS < out.shape(0) * lines;
    let item = CUBE_POS / lines % out.shape(0);
    let line = CUBE_POS % lines;
    let thread = UNIT_POS as usize;
    let mut costs = Shared::<[u32]>::new_slice(comptime!(2 * MOST_PLANES));
    let mut minima = Shared::<[u32]>::new_slice(comptime!(2 * THREADS));
    for turn in 0..2 * len {
        let is_backward = turn >= len;
        let at = select(is_backward, 2 * len - 1 - turn, turn);
        let edge = select(is_backward, (at + 1).min(len - 1), at);
        let read = turn % 2;
        let write = 1 - read;
        let mut least = LARGEST_COST.runtime();
        for other in 0..THREADS {
            least = least.min(minima[read * THREADS + other]);
        }
        let y = at * comptime!(1 - axis) + (first_line + line) * axis;
        let x = at * axis + (first_line + line) * comptime!(1 - axis);
        let edge_y = edge * comptime!(1 - axis) + y * axis;
        let edge_x = edge * axis + x * comptime!(1 - axis);
        let penalties = (item * words.shape(1) + axis) * words.shape(2);
        let jump = u32::cast_from(words[(penalties + edge_y) * words.shape(3) + edge_x]);
        let is_inside = is_used && at >= start && at < start + out.shape(comptime!(1 + axis));
        let along = at.max(start) - start;
        let row = item * out.shape(1) + along * comptime!(1 - axis) + line * axis;
        let cell = (row * out.shape(2) + along * axis + line * comptime!(1 - axis)) * count;
        let mut own_least = LARGEST_COST.runtime();
        for round in 0..count.div_ceil(THREADS) {
            let plane = round * THREADS + thread;
            if plane < count {
                let mut reached = cost(words, places, item, y, x, planes[item * count + plane]);
                if turn % len > 0 {
                    let before = read * MOST_PLANES;
                    let stepped = costs[before + plane.max(1) - 1]
                        .min(costs[before + (plane + 1).min(count - 1)])
                        + STEP_PENALTY;
                    reached += costs[before + plane].min(stepped).min(least + jump) - least;
                }
                costs[write * MOST_PLANES + plane] = reached;
                own_least = own_least.min(reached);
                if is_inside {
                    if comptime!(axis == 0) {
                        out[cell + plane] += f32::cast_from(reached * COLUMN_UNIT);
                    } else if is_backward {
                        out[cell + plane] += f32::cast_from(reached);
                    } else {
                        out[cell + plane] = f32::cast_from(reached);
                    }
                }
            }
        }
        minima[write * THREADS + thread] = own_least;
        sync_cube();
    }
}

/// Kind 0 is the sum along the rows, 2 that along the columns, and 1 both.
#[cube]
fn path_sum(cell: f32, kind: usize) -> u32 {
    let cell = u32::cast_from(cell);
    select(kind < 2, cell % COLUMN_UNIT, 0u32) + select(kind > 0, cell / COLUMN_UNIT, 0u32)
}

#[cube(launch)]
fn winners_kernel(sums: &Tensor<f32>, planes: &Tensor<f32>, out: &mut Tensor<f32>) {
    let area = out.shape(2) * out.shape(3);
    let item = ABSOLUTE_POS / (3 * area);
    if item >= out.shape(0) {
        terminate!();
    }
    let kind = ABSOLUTE_POS / area % 3;
    let count = sums.shape(3);
    let first = (item * area + ABSOLUTE_POS % area) * count;
    let mut least = LARGEST_COST.runtime();
    let mut best = 0usize;
    for plane in 0..count {
        let sum = path_sum(sums[first + plane], kind);
        best = select(sum < least, plane, best);
        least = least.min(sum);
    }
    let mut runner_up = LARGEST_COST.runtime();
    for plane in 0..count {
        if plane + 1 < best || plane > best + 1 {
            runner_up = runner_up.min(path_sum(sums[first + plane], kind));
        }
    }
    let own = f32::cast_from(least);
    let before = f32::cast_from(path_sum(sums[first + best.max(1) - 1], kind));
    let after = f32::cast_from(path_sum(sums[first + (best + 1).min(count - 1)], kind));
    let vertex = 0.5f32 * (before - after) / (before + after - 2.0f32 * own).max(1.0f32);
    let spacing = planes[item * count + 1] - planes[item * count];
    let paths = select(kind == 1, 4.0f32, 2.0f32);
    let at = ABSOLUTE_POS + item * 3 * area;
    out[at] = planes[item * count + best] + vertex * spacing;
    out[at + 3 * area] = ((f32::cast_from(runner_up) - own) / paths).min(LARGEST_LEAD);
}
