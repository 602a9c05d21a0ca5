//! The u-shaped EPI network of Yu's thesis (4.2.1).

mod design;
mod estimate;
mod merge;

use std::ops::Range;

use burn::module::Module;
use burn::tensor::Tensor;
use ndarray::Array4;
use parallux_data::{Image, LightField, epi};
use parallux_kernels::{Conv, LineMap, Separable};
use serde::{Deserialize, Serialize};

use crate::common::layer::{Init, Layer, crop};
use crate::{Result, tensors};
pub(crate) use design::DESIGN;
use merge::Merge;

/// Views used on each side of the reference view.
pub const REACH: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EpiUnetConfig {
    /// Channels of the first level.
    pub width: usize,
}

impl Default for EpiUnetConfig {
    fn default() -> Self {
        Self { width: 8 }
    }
}

impl EpiUnetConfig {
    pub(crate) fn init(self, init: &mut Init) -> EpiUnet {
        let widths = [1, 2, 4, 4].map(|factor| factor * self.width);
        let level = |init: &mut Init, inputs, outputs| {
            vec![
                init.level(inputs, outputs, [3, 5]),
                init.level(outputs, outputs, [3, 5]),
            ]
        };
        let resize = |init: &mut Init, inputs, outputs, transposed| {
            init.layer(
                Conv {
                    stride: [1, 2],
                    padding: [1, 1],
                    transposed,
                    relu: true,
                },
                inputs,
                vec![0.0; outputs],
                [3, 3],
                1.0,
            )
        };
        let levels = (0..3).map(|depth| Level {
            encode: level(
                init,
                if depth == 0 { 3 } else { widths[depth] },
                widths[depth],
            ),
            down: resize(init, widths[depth], widths[depth + 1], false),
            up: resize(init, widths[depth + 1], widths[depth], true),
            decode: level(init, 2 * widths[depth], widths[depth]),
        });
        EpiUnet {
            levels: levels.collect(),
            bottom: level(init, widths[3], widths[3]),
            head: init.head(self.width, vec![0.0], [3, 5]),
            width: self.width,
            merge: Merge::MEDIAN,
        }
    }
}

#[derive(Module, Debug)]
struct Level {
    encode: Vec<Layer>,
    down: Layer,
    up: Layer,
    decode: Vec<Layer>,
}

#[derive(Module, Debug)]
pub struct EpiUnet {
    levels: Vec<Level>,
    bottom: Vec<Layer>,
    head: Layer,
    width: usize,
    #[module(skip)]
    pub(crate) merge: Merge,
}

impl EpiUnet {
    /// From EPIs `[batch, 3, views, positions]` to their disparity `[batch, 1, views, positions]`.
    pub fn forward(&self, epis: Tensor<4>) -> Tensor<4> {
        self.head.forward(self.descend(0, normalise(epis)))
    }

    fn descend(&self, depth: usize, features: Tensor<4>) -> Tensor<4> {
        let Some(level) = self.levels.get(depth) else {
            return Layer::chain(&self.bottom, features);
        };
        let skip = Layer::chain(&level.encode, features);
        let below = level
            .up
            .forward(self.descend(depth + 1, level.down.forward(skip.clone())));
        let below = crop(below, tensors::size(&skip));
        Layer::chain(&level.decode, Tensor::cat(vec![skip, below], 1))
    }
}

/// The network's input `[line, 3, view, position]` from consecutive views along `axis`.
/// Grey views fill all three channels.
pub fn cut(
    views: &[&Image],
    axis: epi::Axis,
    lines: Range<usize>,
    span: Range<usize>,
) -> Result<Array4<f32>> {
    let (rows, cols) = if axis == epi::Axis::Vertical {
        (views.len(), 1)
    } else {
        (1, views.len())
    };
    let field = LightField::new(
        rows,
        cols,
        views.iter().map(|view| Some((*view).clone())).collect(),
    )?;
    let epis = epi::volume(&field, axis, lines, span)?;
    let (lines, _, views, positions) = epis.dim();
    Ok(epis
        .broadcast((lines, 3, views, positions))
        .expect("a view has 1 or 3 channels")
        .as_standard_layout()
        .into_owned())
}

/// Gives every stretch of an EPI the same mean and contrast, so that faint texture counts as much
/// as strong. Without it, a network this small learns the strong edges only.
fn normalise(epis: Tensor<4>) -> Tensor<4> {
    const RADIUS: isize = 4;
    let [batch, channels, views, positions] = epis.dims();
    let weight = |tap: isize| (RADIUS + 1 - tap.abs()) as f32 / (RADIUS + 1).pow(2) as f32;
    let along = LineMap::new(positions, positions, |at| {
        (-RADIUS..=RADIUS).map(move |tap| (at as isize + tap, weight(tap)))
    });
    let local_mean = |tensor: Tensor<4>, rows: usize| {
        let lines = tensor.reshape([1, 1, rows * views, positions]);
        let over_views = LineMap::new(rows * views, rows, |row| {
            (0..views).map(move |view| ((row * views + view) as isize, 1.0 / views as f32))
        });
        Separable::new(over_views, along.clone()).apply(lines)
    };
    let centred =
        epis.clone() - local_mean(epis, batch * channels).reshape([batch, channels, 1, positions]);
    let power = local_mean(centred.clone().square(), batch * channels)
        .reshape([batch, channels, 1, positions]);
    centred * (power.mean_dim(1) + 1e-5).sqrt().recip()
}
