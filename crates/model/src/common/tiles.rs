//! Cutting a picture into overlapping tiles that fit a memory budget.

use std::ops::Range;

use burn::tensor::Tensor;
use ndarray::{Array2, ArrayView2, s};

use crate::{Error, Result};

/// The memory that one tile's tensors may take. The decoded views and the result come on top.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub bytes: u64,
    /// The adapter's limit on one buffer.
    pub max_buffer: Option<u64>,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            bytes: 1 << 30,
            max_buffer: None,
        }
    }
}

/// What a model needs of a tile.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// Floats held at once for each pixel, in all and in the largest tensor.
    pub floats: usize,
    pub largest: usize,
    /// Pixels around a result that have a say in it.
    pub halo: usize,
    /// Tiles start at multiples of this, so that strided layers fall on the same pixels in each.
    pub align: usize,
}

pub(crate) struct Tile {
    /// `[rows, columns]` to compute.
    pub outer: [Range<usize>; 2],
    /// The part of them to keep.
    inner: [Range<usize>; 2],
}

impl Budget {
    pub(crate) fn pixels(&self, floats: usize, largest: usize) -> usize {
        let in_buffer = self
            .max_buffer
            .map_or(u64::MAX, |bytes| bytes / (4 * largest as u64));
        (self.bytes / (4 * floats as u64)).min(in_buffer) as usize
    }

    pub(crate) fn too_small(pixels: usize, floats: usize) -> Error {
        Error::Memory {
            needed_mb: (4 * pixels as u64 * floats as u64).div_ceil(1 << 20),
        }
    }

    /// The tiling of `size` with the least work.
    pub(crate) fn tiles(&self, size: [usize; 2], needs: Needs) -> Result<Vec<Tile>> {
        let halo = needs.halo.next_multiple_of(needs.align);
        let cuts = |len: usize, count: usize| -> Vec<(Range<usize>, Range<usize>)> {
            let step = len.div_ceil(count).next_multiple_of(needs.align);
            let cut = |start: usize| {
                (
                    start.saturating_sub(halo)..len.min(start + step + halo),
                    start..len.min(start + step),
                )
            };
            (0..len).step_by(step).map(cut).collect()
        };
        // For each number of cuts along an axis: the longest piece, and the length of all together.
        let [down, across] = size.map(|len| {
            let lengths = |count| {
                cuts(len, count)
                    .into_iter()
                    .fold((count, 0, 0), |(_, most, sum), (outer, _)| {
                        (count, outer.len().max(most), sum + outer.len())
                    })
            };
            (1..=len.div_ceil(32)).map(lengths).collect::<Vec<_>>()
        });
        let options = down.iter().flat_map(|y| {
            across
                .iter()
                .map(move |x| (y.1 * x.1, y.2 * x.2, [y.0, x.0]))
        });
        let pixels = self.pixels(needs.floats, needs.largest);
        let Some((_, _, counts)) = options
            .clone()
            .filter(|(largest, ..)| *largest <= pixels)
            .min_by_key(|(_, work, _)| *work)
        else {
            return Err(Self::too_small(
                options.map(|(largest, ..)| largest).min().unwrap_or(0),
                needs.floats,
            ));
        };
        let (rows, columns) = (cuts(size[0], counts[0]), cuts(size[1], counts[1]));
        let tile = |y: &(Range<usize>, Range<usize>), x: &(Range<usize>, Range<usize>)| Tile {
            outer: [y.0.clone(), x.0.clone()],
            inner: [y.1.clone(), x.1.clone()],
        };
        Ok(rows
            .iter()
            .flat_map(|y| columns.iter().map(move |x| tile(y, x)))
            .collect())
    }
}

impl Tile {
    pub(crate) fn cut<'a>(&self, plane: &'a Array2<f32>) -> ArrayView2<'a, f32> {
        plane.slice(s![self.outer[0].clone(), self.outer[1].clone()])
    }

    /// Copies the part to keep of a result on a device.
    pub(crate) fn paste_tensor(&self, into: Tensor<4>, result: Tensor<4>) -> Tensor<4> {
        let [ys, xs] = [0, 1].map(|axis| {
            self.inner[axis].start - self.outer[axis].start
                ..self.inner[axis].end - self.outer[axis].start
        });
        let [items, channels, ..] = into.dims();
        let [rows, columns] = self.inner.clone();
        into.slice_assign(
            [0..items, 0..channels, rows, columns],
            result.slice([0..items, 0..channels, ys, xs]),
        )
    }

    /// Copies the part to keep of a result that is `scale` times as large as the tile.
    pub(crate) fn paste(&self, result: &Array2<f32>, scale: usize, into: &mut Array2<f32>) {
        let from = |axis: usize, origin: usize| {
            (self.inner[axis].start - origin) * scale..(self.inner[axis].end - origin) * scale
        };
        let kept = result.slice(s![
            from(0, self.outer[0].start),
            from(1, self.outer[1].start)
        ]);
        into.slice_mut(s![from(0, 0), from(1, 0)]).assign(&kept);
    }
}
