//! Semi-global matching on the CPU. Each lane of a vector follows a line of its own, so no step looks across lanes.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    LARGEST_COST, Minimum, OUTSIDE_COST, PENALTIES, Place, STEP_PENALTY, WEIGHT_UNIT, WORDS,
    side_weights,
};
use crate::lanes::one_at_a_time;
use crate::op::{Dims, Host, Op, bands};
use crate::simd::vectorised;

/// Lines that are followed at once.
const LINES: usize = 32;
type Lines = [u16; LINES];

#[inline(always)]
fn lines(value: impl Fn(usize) -> u16) -> Lines {
    let mut out = [0; LINES];
    for (line, out) in out.iter_mut().enumerate() {
        *out = value(line);
    }
    out
}

/// Operands: words, places, planes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SemiGlobal {
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

#[typetag::serde]
impl Op for SemiGlobal {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 6, self.size[0], self.size[1]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [height, width] = self.size;
        let count = inputs[2].dims[1];
        let items = out.par_chunks_mut(6 * height * width).enumerate();
        items.for_each(|(item, out)| {
            let planes = &inputs[2].values[item * count..][..count];
            let places = Place::all(inputs[1], item);
            let frame = |axis| Frame::new(inputs[0], item, &places, planes, axis);
            let (down, across) = rayon::join(|| frame(0), || frame(1));
            let window = [0, 1].map(|axis| self.origin[axis]..self.origin[axis] + self.size[axis]);
            let strips = window[1].clone().into_par_iter().step_by(LINES);
            let columns: Vec<_> = strips.map(|x| down.sums(x, &window[0])).collect();
            let jobs = bands(out, [1, 6, height, width], LINES).into_par_iter();
            jobs.for_each(|(_, top, mut out)| {
                let rows = across.sums(self.origin[0] + top, &window[1]);
                choose(&rows, &columns, top, planes, &mut out);
            });
        });
    }
}

/// One item's descriptors, turned so that paths run down them.
struct Frame {
    /// Each has `LINES` spare values before and after a row.
    penalties: Vec<u16>,
    /// For the reference view, and then for each other.
    views: Vec<[Vec<u16>; WORDS]>,
    /// For each plane and each other view: its side, and its shift along and across the paths.
    shifts: Vec<Vec<(usize, [isize; 2])>>,
    weights: [u16; 2],
    len: usize,
    breadth: usize,
}

impl Frame {
    fn new(words: Host, item: usize, places: &[Place], planes: &[f32], axis: usize) -> Self {
        let len = words.dims[2 + axis];
        let breadth = words.dims[3 - axis];
        let pitch = breadth + 2 * LINES;
        let [down, right] = if axis == 0 { [pitch, 1] } else { [1, pitch] };
        let turned = |channel: usize| {
            let mut values = vec![0; len * pitch];
            for (y, row) in words.plane(item, channel).chunks(words.dims[3]).enumerate() {
                for (x, value) in row.iter().enumerate() {
                    values[LINES + y * down + x * right] = *value as u16;
                }
            }
            values
        };
        let slots = std::iter::once(0).chain(places.iter().map(|place| 1 + place.view));
        let view =
            |slot: usize| std::array::from_fn(|word| turned(PENALTIES + WORDS * slot + word));
        let shift = |place: &Place, disparity: f32| {
            let shift = place.shift(disparity);
            (place.side(), [shift[axis], shift[1 - axis]])
        };
        let shifts = |disparity: &f32| {
            places
                .iter()
                .map(|place| shift(place, *disparity))
                .collect()
        };
        Self {
            penalties: turned(axis),
            views: slots.map(view).collect(),
            shifts: planes.iter().map(shifts).collect(),
            weights: side_weights(places).map(|weight| weight as u16),
            len,
            breadth,
        }
    }

    /// `first` may be up to `LINES` before the picture.
    #[inline(always)]
    fn load<'a>(&self, values: &'a [u16], at: usize, first: isize) -> &'a Lines {
        let start = (at * (self.breadth + 2 * LINES) + LINES).wrapping_add_signed(first);
        values[start..].first_chunk().expect("rows have room")
    }

    /// The cost of each plane at one place along the lines from `first` on.
    #[inline(always)]
    fn costs(&self, at: usize, first: usize, out: &mut [Lines]) {
        let own = |word: usize| *self.load(&self.views[0][word], at, first as isize);
        let own = [own(0), own(1), own(2)];
        for (out, shifts) in out.iter_mut().zip(&self.shifts) {
            let mut sums = [[0; LINES]; 2];
            for (view, (side, [along, across])) in self.views[1..].iter().zip(shifts) {
                let place = (at.wrapping_add_signed(*along), first as isize + across);
                let bits = self.differing_bits(&own, view, place);
                sums[*side] = lines(|line| sums[*side][line] + bits[line]);
            }
            one_at_a_time();
            // A side with no view costs more than any that has one.
            let mean = |side: usize, line: usize| {
                let absence = u16::from(self.weights[side] == 0) * LARGEST_COST as u16;
                sums[side][line] * self.weights[side] / WEIGHT_UNIT as u16 + absence
            };
            *out = lines(|line| mean(0, line).min(mean(1, line)));
        }
    }

    #[inline(always)]
    fn differing_bits(
        &self,
        own: &[Lines; WORDS],
        view: &[Vec<u16>; WORDS],
        (at, first): (usize, isize),
    ) -> Lines {
        if at >= self.len || !(-(LINES as isize)..self.breadth as isize).contains(&first) {
            return [OUTSIDE_COST as u16; LINES];
        }
        let other = |word: usize| self.load(&view[word], at, first);
        let other = [other(0), other(1), other(2)];
        let start = (-first).max(0) as u16;
        let end = (self.breadth as isize - first).min(LINES as isize) as u16;
        let bits = lines(|line| {
            let differing = |word: usize| own[word][line] ^ other[word][line];
            count_ones([differing(0), differing(1), differing(2)])
        });
        if start == 0 && end == LINES as u16 {
            return bits;
        }
        lines(|line| match (start..end).contains(&(line as u16)) {
            true => bits[line],
            false => OUTSIDE_COST as u16,
        })
    }

    /// The sum of both directions' costs as `[place, plane]`, for the places in `window` on the lines from `first` on.
    fn sums(&self, first: usize, window: &std::ops::Range<usize>) -> Vec<Lines> {
        let count = self.shifts.len();
        let mut costs = vec![[0; LINES]; self.len * count];
        let mut sums = vec![[0; LINES]; window.len() * count];
        vectorised!(for (at, costs) in costs.chunks_mut(count).enumerate() {
            self.costs(at, first, costs);
        });
        for is_backward in [false, true] {
            let mut path = Path::new(count);
            let steps = if is_backward {
                self.len - window.start
            } else {
                window.end
            };
            vectorised!(for step in 0..steps {
                let at = if is_backward {
                    self.len - 1 - step
                } else {
                    step
                };
                let edge = (at + usize::from(is_backward)).min(self.len - 1);
                let jump = self.load(&self.penalties, edge, first as isize);
                path.advance(&costs[at * count..][..count], jump);
                if window.contains(&at) {
                    let sums = sums[(at - window.start) * count..].iter_mut();
                    for (sum, cost) in sums.zip(&path.costs[..count]) {
                        one_at_a_time();
                        *sum = lines(|line| sum[line] + cost[line]);
                    }
                }
            });
        }
        sums
    }
}

/// The set bits of three words, by sums of ever wider fields, which vectorise on every instruction set.
#[inline(always)]
fn count_ones(words: [u16; WORDS]) -> u16 {
    let nibbles = |word: u16| {
        let pairs = word - (word >> 1 & 0x5555);
        (pairs & 0x3333) + (pairs >> 2 & 0x3333)
    };
    let nibbles = nibbles(words[0]) + nibbles(words[1]) + nibbles(words[2]);
    let bytes = (nibbles & 0x0f0f) + (nibbles >> 4 & 0x0f0f);
    (bytes & 0xff) + (bytes >> 8)
}

/// The cost of reaching the present place on each plane.
struct Path {
    /// One more stands after the last plane, and is never the cheapest.
    costs: Vec<Lines>,
    least: Lines,
}

impl Path {
    const UNREACHABLE: Lines = [LARGEST_COST as u16; LINES];

    fn new(planes: usize) -> Self {
        let mut costs = vec![[0; LINES]; planes];
        costs.push(Self::UNREACHABLE);
        Self {
            costs,
            least: [0; LINES],
        }
    }

    #[inline(always)]
    fn advance(&mut self, matches: &[Lines], jump: &Lines) {
        let floor = self.least;
        let jumped = lines(|line| floor[line] + jump[line]);
        let mut below = Self::UNREACHABLE;
        let mut least = Self::UNREACHABLE;
        for (plane, matched) in matches.iter().enumerate() {
            one_at_a_time();
            let own = self.costs[plane];
            let above = self.costs[plane + 1];
            let cost = lines(|line| {
                let stepped = below[line].min(above[line]) + STEP_PENALTY as u16;
                matched[line] + own[line].min(stepped).min(jumped[line]) - floor[line]
            });
            least = lines(|line| least[line].min(cost[line]));
            self.costs[plane] = cost;
            below = own;
        }
        self.least = least;
    }
}

/// Writes the winners of the rows from `top` on, given their sums and those of every strip of columns.
fn choose(
    rows: &[Lines],
    columns: &[Vec<Lines>],
    top: usize,
    planes: &[f32],
    out: &mut [&mut [f32]],
) {
    let count = planes.len();
    let width = rows.len() / count;
    let height = out[0].len() / width;
    let mut turned = vec![[0; LINES]; LINES * count];
    let mut both = vec![[0; LINES]; count];
    for (strip, columns) in columns.iter().enumerate() {
        transpose(&columns[top * count..][..height * count], &mut turned);
        let rows = rows[strip * LINES * count..].chunks(count);
        vectorised!(for (x, (rows, columns)) in
            (strip * LINES..).zip(rows.zip(turned.chunks(count)))
        {
            for ((both, row), column) in both.iter_mut().zip(rows).zip(columns) {
                one_at_a_time();
                *both = lines(|line| row[line] + column[line]);
            }
            let volumes = [(rows, 2.0), (&both[..], 4.0), (columns, 2.0)];
            for (channel, (costs, paths)) in volumes.into_iter().enumerate() {
                let (best, runner_up) = minima(costs);
                for y in 0..height {
                    let plane = usize::from(best[y]);
                    let cost = |plane: usize| f32::from(costs[plane][y]);
                    let minimum = Minimum {
                        plane,
                        costs: [
                            cost(plane.saturating_sub(1)),
                            cost(plane),
                            cost((plane + 1).min(count - 1)),
                        ],
                        runner_up: f32::from(runner_up[y]),
                    };
                    let [disparity, lead] = minimum.describe(planes, paths);
                    out[channel][y * width + x] = disparity;
                    out[3 + channel][y * width + x] = lead;
                }
            }
        });
    }
}

/// From `[y, plane][x]` to `[x, plane][y]`.
fn transpose(from: &[Lines], to: &mut [Lines]) {
    let count = to.len() / LINES;
    let mut block = [[0; LINES]; LINES];
    vectorised!(for plane in 0..count {
        for (row, from) in block.iter_mut().zip(from[plane..].iter().step_by(count)) {
            *row = *from;
        }
        // Five perfect shuffles of 32 rows transpose them, and each is whole vectors.
        for _ in 0..LINES.ilog2() {
            let before = block;
            for (pair, rows) in block.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                one_at_a_time();
                let first = &before[pair];
                let second = &before[pair + LINES / 2];
                for (at, out) in rows
                    .as_flattened_mut()
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .enumerate()
                {
                    *out = [first[at], second[at]];
                }
            }
        }
        for (row, to) in block.iter().zip(to[plane..].iter_mut().step_by(count)) {
            *to = *row;
        }
    });
}

/// Each line's first plane of least cost, and the least cost of the planes that are not next to that.
#[inline(always)]
fn minima(costs: &[Lines]) -> (Lines, Lines) {
    let mut least = Path::UNREACHABLE;
    let mut best = [0; LINES];
    for (plane, cost) in (0u16..).zip(costs) {
        one_at_a_time();
        best = lines(|line| {
            if cost[line] < least[line] {
                plane
            } else {
                best[line]
            }
        });
        least = lines(|line| least[line].min(cost[line]));
    }
    let mut runner_up = Path::UNREACHABLE;
    for (plane, cost) in (0u16..).zip(costs) {
        one_at_a_time();
        runner_up = lines(|line| {
            let is_near = (plane + 1).wrapping_sub(best[line]) <= 2;
            runner_up[line].min(cost[line] | u16::from(is_near).wrapping_neg())
        });
    }
    (best, runner_up)
}
