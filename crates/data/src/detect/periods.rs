//! The periods at which an image repeats along one direction.

use ndarray::{Array1, Array2, Axis, s};
use parallux_capture::plane::quantile;

use crate::Image;

/// Lines sampled in each direction.
const LINES: usize = 96;
const MAX_SIDE: usize = 64;
pub const MIN_VIEW: usize = 16;
/// Tiles repeat if lines differ from themselves a tile later by less than this share of the usual.
const REPEATS: f32 = 0.7;
/// Pixels come in groups if the steps at one place in the group pass another's by this factor.
const GROUPED: f32 = 1.1;
/// Pixels stand still within groups if the step between groups passes that within by this factor.
const STEPPED: f32 = 5.0;
/// Lenslets are vignetted if their brightest place is this many times their darkest.
const VIGNETTED: f32 = 1.4;
/// A multiple of the best number of tiles wins if it repeats no worse than by this share of the usual difference.
const NEARLY_AS_WELL: f32 = 0.25;
/// Tiles are compared in this many cells along their side.
const CELLS: usize = 12;
/// The step at a seam passes those beside it by this factor.
const SEAM: f32 = 1.2;
/// A period must explain this share of the steps' variance, and a smaller one wins with this share of the best's.
const LEAST_EXPLAINED: f32 = 0.25;
const NEARLY_BEST: f32 = 0.92;
/// At an echo, pixels differ by under this share of what they do one pixel nearer or farther.
const ECHO: f32 = 0.9;
/// A line is rough if neighbours differ by this share of the most that any nearby pixels do.
const ROUGH: f32 = 0.75;

/// Lines of the image along one direction.
pub struct Lines {
    len: usize,
    thin: Vec<Array1<f32>>,
    /// Running sums along bands several lines thick, which a little parallax hardly changes.
    bands: Vec<Vec<f64>>,
    /// The typical size of the first difference at each position, and of the second.
    steps: [Vec<f32>; 2],
    /// The sizes of group that the pixels may come in, likeliest first.
    pub groups: Vec<usize>,
}

impl Lines {
    pub fn sample(image: &Image, axis: usize) -> Self {
        let (len, breadth) = if axis == 0 {
            (image.height(), image.width())
        } else {
            (image.width(), image.height())
        };
        let thickness = (breadth / LINES).clamp(4, 12).min(breadth);
        let count = LINES.min(breadth);
        let mut thin = Vec::new();
        let mut bands = Vec::new();
        for line in 0..count {
            // Uneven gaps, so as not to fall in step with the grid.
            let start =
                ((line as f64 * 0.618_034).fract() * (breadth - thickness + 1) as f64) as usize;
            let band = start..start + thickness;
            let window = match axis {
                0 => image.window(0..len, band).sum_axis(Axis(0)).reversed_axes(),
                _ => image.window(band, 0..len).sum_axis(Axis(0)),
            };
            thin.push(window.row(0).to_owned());
            let mut sums = vec![0.0];
            window
                .sum_axis(Axis(0))
                .iter()
                .for_each(|&value| sums.push(sums[sums.len() - 1] + f64::from(value)));
            bands.push(sums);
        }
        // Averaging roots keeps a few strong edges from drowning the rest.
        let typical = |of: &dyn Fn(&Array1<f32>) -> f32| {
            (thin.iter().map(|line| of(line).abs().sqrt()).sum::<f32>() / count as f32).powi(2)
        };
        let steps = [
            (1..len)
                .map(|at| typical(&|line| line[at] - line[at - 1]))
                .collect(),
            (2..len)
                .map(|at| typical(&|line| line[at] - 2.0 * line[at - 1] + line[at - 2]))
                .collect(),
        ];
        let mut lines = Self {
            len,
            thin,
            bands,
            steps,
            groups: Vec::new(),
        };
        lines.groups = lines
            .steps
            .iter()
            .filter_map(|steps| period_of(steps, lines.sides()))
            .collect();
        lines.groups.dedup();
        lines
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Every line's value at one place.
    pub fn across(&self, at: usize) -> impl ExactSizeIterator<Item = f32> {
        self.thin.iter().map(move |line| line[at])
    }

    fn divides_into(&self, side: usize) -> bool {
        self.len.is_multiple_of(side) && self.len / side >= MIN_VIEW
    }

    pub fn sides(&self) -> impl Iterator<Item = usize> {
        (2..=MAX_SIDE).filter(|&side| self.divides_into(side))
    }

    /// The number of tiles. Several tiles repeat as well as one does, so the most that do wins.
    pub fn tiles(&self) -> Option<usize> {
        self.most_repeated(self.sides())
    }

    /// The same, if the tiles need not be of whole pixels.
    pub fn tiles_of_any_size(&self) -> Option<usize> {
        self.most_repeated(2..=MAX_SIDE.min(self.len / MIN_VIEW))
    }

    fn most_repeated(&self, counts: impl Iterator<Item = usize>) -> Option<usize> {
        let counts = counts.filter(|count| count * count <= self.len);
        let scored: Vec<_> = counts
            .map(|count| (count, self.repetition(count)))
            .collect();
        let &(best, least) = scored.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let repeats = |&&(count, score): &&(usize, f32)| {
            count.is_multiple_of(best) && score < REPEATS.min(least + NEARLY_AS_WELL)
        };
        scored.iter().rev().find(repeats).map(|&(count, _)| count)
    }

    /// The difference at a distance of one of `count` tiles, as a share of that at shorter ones.
    pub fn repetition(&self, count: usize) -> f32 {
        let tile = self.len / count;
        // Cells of whole groups keep the groups' own period from passing for that of tiles.
        let group = self
            .groups
            .iter()
            .copied()
            .find(|&group| group < tile)
            .unwrap_or(1);
        let cell = (tile / CELLS).max(3).next_multiple_of(group).min(tile);
        let difference = |lag: usize| {
            let starts = (0..=self.len - tile - cell).step_by(cell);
            let cells = |sums: &Vec<f64>| {
                let mean = |at: usize| sums[at + cell] - sums[at];
                starts
                    .clone()
                    .map(|at| (mean(at) - mean(at + lag)).abs())
                    .sum::<f64>()
            };
            self.bands.iter().map(cells).sum::<f64>()
        };
        // A fine pattern repeats at some of these too, and so does not count.
        let shorter = (tile * 3 / 10..=tile * 7 / 10).step_by(tile / 32 + 1);
        let usual = shorter.map(difference).fold(f64::INFINITY, f64::min);
        if usual > 1e-6 {
            (difference(tile) / usual) as f32
        } else {
            f32::INFINITY
        }
    }

    pub fn has_seams(&self, count: usize) -> bool {
        let tile = self.len / count;
        let at = |offset: isize| {
            (1..count)
                .map(|seam| self.steps[0][(seam * tile - 1).wrapping_add_signed(offset)])
                .sum::<f32>()
        };
        let beside = [-3, -2, -1, 1, 2, 3]
            .map(at)
            .into_iter()
            .fold(0.0, f32::max);
        at(0) > SEAM * beside + 1e-4
    }

    /// For groups of `side` pixels, how many times larger the steps are at one place than another.
    pub fn contrast(&self, side: usize) -> f32 {
        self.steps
            .iter()
            .map(|steps| periodicity(steps, side).0)
            .fold(1.0, f32::max)
    }

    /// Whether the picture stands nearly still inside groups of `side` pixels, and jumps between.
    pub fn is_stepped(&self, side: usize) -> bool {
        periodicity(&self.steps[0], side).0 > STEPPED
    }

    /// The size of the groups that the pixels come in, even if the line holds no whole number of them.
    pub fn any_period(&self) -> Option<usize> {
        self.steps
            .iter()
            .find_map(|steps| period_of(steps, 3..=MAX_SIDE.min(self.len / MIN_VIEW)))
    }

    /// The pixels that make whole groups of `side`.
    pub fn whole_groups(&self, side: usize) -> std::ops::Range<usize> {
        let by_place = |values: &dyn Fn(usize) -> f32| -> Vec<f32> {
            (0..side)
                .map(|place| {
                    (0..self.len / side - 1)
                        .map(|group| values(group * side + place))
                        .sum()
                })
                .collect()
        };
        let light = by_place(&|at| self.thin.iter().map(|line| line[at]).sum());
        let start = if quantile(light.iter().copied(), 1.0)
            > VIGNETTED * quantile(light.iter().copied(), 0.0)
        {
            // A lenslet is brightest in its middle.
            let turn = std::f32::consts::TAU / side as f32;
            let part = |wave: fn(f32) -> f32| {
                light
                    .iter()
                    .enumerate()
                    .map(|(place, light)| light * wave(turn * place as f32))
                    .sum::<f32>()
            };
            (part(f32::sin).atan2(part(f32::cos)) / turn - 0.5 * (side - 1) as f32)
                .round()
                .rem_euclid(side as f32) as usize
        } else {
            // All steps within a group are alike, and the one to the next group is not.
            let steps = by_place(&|at| self.steps[0][at]);
            let usual = quantile(steps.iter().copied(), 0.5);
            let oddness = |place: usize| {
                ((steps[place] + f32::EPSILON) / (usual + f32::EPSILON))
                    .ln()
                    .abs()
            };
            (0..side)
                .max_by(|a, b| oddness(*a).total_cmp(&oddness(*b)))
                .map_or(0, |last| (last + 1) % side)
        };
        start..self.len - (self.len - start) % side
    }

    pub fn holds_whole(&self, side: usize) -> bool {
        self.len.is_multiple_of(side)
    }

    /// The first distance at which pixels are more alike than just short of it and just beyond.
    /// With much parallax, a pixel's likeliest twin is its neighbour in the same view.
    pub fn echo(&self) -> Option<usize> {
        let difference = |lag: usize| {
            let pairs = |line: &Array1<f32>| {
                (&line.slice(s![lag..]) - &line.slice(s![..self.len - lag]))
                    .mapv(f32::abs)
                    .sum()
            };
            self.thin.iter().map(pairs).sum::<f32>() / (self.len - lag) as f32
        };
        // Unless neighbours already differ about as much as can be, this is only a wavy pattern.
        let is_rough =
            |side: usize| difference(1) > ROUGH * (2..side).map(difference).fold(0.0, f32::max);
        self.sides().find(|&side| {
            difference(side) < ECHO * difference(side - 1).min(difference(side + 1))
                && is_rough(side)
        })
    }
}

/// The smallest of `sides` that explains how `steps` vary.
fn period_of(steps: &[f32], sides: impl Iterator<Item = usize>) -> Option<usize> {
    let scored: Vec<_> = sides.map(|side| (side, periodicity(steps, side))).collect();
    let best = scored
        .iter()
        .map(|(_, (_, explained))| *explained)
        .fold(0.0, f32::max);
    let (side, (contrast, _)) = scored
        .into_iter()
        .find(|(_, (_, explained))| *explained >= NEARLY_BEST * best)?;
    (contrast > GROUPED && best > LEAST_EXPLAINED).then_some(side)
}

/// For groups of `side` steps: the ratio of the largest typical step in a group to the smallest,
/// and the share of the variance inside groups that the place explains, beyond chance.
fn periodicity(steps: &[f32], side: usize) -> (f32, f32) {
    let groups = steps.len() / side;
    let floor = 0.1 * steps.iter().sum::<f32>() / steps.len() as f32 + 1e-5;
    let logs = Array2::from_shape_fn((groups, side), |(group, place)| {
        (steps[group * side + place] + floor).ln()
    });
    let within = &logs - logs.sum_axis(Axis(1)).insert_axis(Axis(1)) / side as f32;
    let total = within.pow2().sum();
    if groups < 2 || total < 1e-3 {
        return (1.0, 0.0);
    }
    let pattern = within.sum_axis(Axis(0)) / groups as f32;
    let range = quantile(pattern.iter().copied(), 1.0) - quantile(pattern.iter().copied(), 0.0);
    let left = (within - pattern).pow2().sum() * groups as f32 / (groups - 1) as f32;
    (range.exp(), 1.0 - left / total)
}
