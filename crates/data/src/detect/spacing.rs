//! Mosaics that were made for the eye: with lines between their tiles, or resized until those fall between pixels.

use std::ops::Range;

use ndarray::{Array3, s};
use parallux_capture::plane::quantile;

use super::periods::{Lines, MIN_VIEW};
use crate::{Grid, Image, resample};

/// Values within this share of the image's range count as one colour.
const SAME_COLOUR: f32 = 0.05;
/// This share of a gutter's length has its colour, and less than the second share of the line beside it.
const GUTTER_SHARE: f32 = 0.9;
const BESIDE_SHARE: f32 = 0.6;
/// Pixels by which tiles between gutters may differ in size.
const UNEVENNESS: usize = 2;

/// Where the tiles lie along one axis.
#[derive(Clone, Copy, PartialEq)]
struct Run {
    first: f32,
    pitch: f32,
    count: usize,
    len: usize,
}

/// Where the tiles lie down the image, and across it.
#[derive(Clone, Copy)]
pub struct Spacing([Run; 2]);

impl Spacing {
    /// The tiles between even lines of one colour, if there are such.
    pub fn between_gutters(lines: &[Lines; 2]) -> Option<Self> {
        let spacing = Self([
            Run::between_gutters(&lines[0])?,
            Run::between_gutters(&lines[1])?,
        ]);
        (spacing.grid().len() > 1).then_some(spacing)
    }

    /// Tiles that share the image evenly.
    pub fn even(image: &Image, grid: Grid) -> Self {
        let run = |len: usize, count: usize| Run {
            first: 0.0,
            pitch: len as f32 / count as f32,
            count,
            len: len / count,
        };
        Self([
            run(image.height(), grid.rows),
            run(image.width(), grid.cols),
        ])
    }

    pub fn grid(&self) -> Grid {
        Grid {
            rows: self.0[0].count,
            cols: self.0[1].count,
        }
    }

    /// The tiles side by side. One that starts between pixels is interpolated, since rounding would pass for parallax.
    pub fn mosaic(&self, image: &Image) -> Image {
        let [down, across] = self.0;
        let size = (
            image.channels(),
            down.count * down.len,
            across.count * across.len,
        );
        let mut planes = Array3::zeros(size);
        for (row, col) in self.grid().places() {
            let (ys, below) = down.tile(row, image.height());
            let (xs, right) = across.tile(col, image.width());
            let mut tile = image.window(ys, xs);
            if [below, right] != [0.0; 2] {
                tile = resample::each_plane(tile.view(), |plane| {
                    resample::translate(plane, [-below, -right])
                });
            }
            let (top, left) = (row * down.len, col * across.len);
            planes
                .slice_mut(s![.., top..top + down.len, left..left + across.len])
                .assign(&tile);
        }
        image.like(planes.view())
    }
}

impl Run {
    /// The pixels nearest to a tile, and how far past them it starts.
    fn tile(&self, index: usize, len: usize) -> (Range<usize>, f32) {
        let start = self.first + index as f32 * self.pitch;
        let whole = (start.round() as usize).min(len - self.len);
        (whole..whole + self.len, start - whole as f32)
    }

    fn between_gutters(lines: &Lines) -> Option<Self> {
        let gutters = gutters(lines);
        let starts = std::iter::once(0).chain(gutters.iter().map(|gutter| gutter.end));
        let ends = gutters
            .iter()
            .map(|gutter| gutter.start)
            .chain([lines.len()]);
        let tiles: Vec<_> = starts
            .zip(ends)
            .map(|(start, end)| start..end)
            .filter(|tile| !tile.is_empty())
            .collect();
        let lens = || tiles.iter().map(ExactSizeIterator::len);
        let len = lens().min()?;
        let longest = lens().max()?;
        let (first, last) = (tiles[0].start, tiles[tiles.len() - 1].start);
        let run = Self {
            first: first as f32,
            pitch: (last - first) as f32 / (tiles.len() - 1).max(1) as f32,
            count: tiles.len(),
            len,
        };
        let is_in_step = |(index, tile): (usize, &Range<usize>)| {
            run.tile(index, lines.len()).0.start.abs_diff(tile.start) < UNEVENNESS
        };
        let is_even = longest - len <= UNEVENNESS && tiles.iter().enumerate().all(is_in_step);
        (len >= MIN_VIEW && is_even).then_some(run)
    }
}

/// The stretches of one colour that cross the whole image, and that end abruptly. A plain backdrop ends gradually.
fn gutters(lines: &Lines) -> Vec<Range<usize>> {
    let len = lines.len();
    let values = || (0..len).flat_map(|at| lines.across(at));
    let tolerance = SAME_COLOUR * (quantile(values(), 0.999) - quantile(values(), 0.001));
    let share = |at: usize, colour: f32| {
        let alike = lines
            .across(at)
            .filter(|value| (value - colour).abs() <= tolerance);
        alike.count() as f32 / lines.across(at).len() as f32
    };
    let mut gutters = Vec::new();
    let mut start = 0;
    while start < len {
        let colour = quantile(lines.across(start), 0.5);
        let end = (start..len)
            .find(|at| share(*at, colour) < GUTTER_SHARE)
            .unwrap_or(len);
        let is_abrupt = |beside: usize| beside >= len || share(beside, colour) < BESIDE_SHARE;
        if end > start && is_abrupt(start.wrapping_sub(1)) && is_abrupt(end) {
            gutters.push(start..end);
        }
        start = end.max(start + 1);
    }
    gutters
}
