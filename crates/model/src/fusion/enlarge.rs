//! Running `fusion` over a whole view, tile by tile.

use burn::tensor::Device;
use ndarray::{Array2, s};

use super::samples::CELL;
use super::{BORDER, FusionNet, Registered, Samples, State, Window};
use crate::Effort;
use crate::common::tiles::Needs;
use crate::{Budget, Result, Symmetry, tensors};

/// Small pixels around a tile that have a noticeable say in it.
const CONTEXT: usize = 24;
/// The ways in which the best effort turns a view. The network is not symmetric, so their errors differ.
const ENSEMBLE: [Symmetry; 4] = [
    Symmetry {
        mirrored: [false, false],
        transposed: false,
    },
    Symmetry {
        mirrored: [true, true],
        transposed: false,
    },
    Symmetry {
        mirrored: [false, true],
        transposed: true,
    },
    Symmetry {
        mirrored: [true, false],
        transposed: true,
    },
];

/// How to enlarge, and with what.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub scale: usize,
    pub effort: Effort,
    pub device: &'a Device,
    pub budget: Budget,
}

impl FusionNet {
    /// The stages that are run from bicubic, or from another view's result.
    pub fn stages(effort: Effort, warm: bool) -> usize {
        match (effort, warm) {
            (Effort::Fast, true) => 1,
            (Effort::Fast, false) | (Effort::Normal, true) => 2,
            (Effort::Normal, false) | (Effort::Best, _) => 4,
        }
    }

    /// The large luma of a view.
    pub fn enlarge(&self, view: &Registered, settings: Settings) -> Result<Array2<f32>> {
        if settings.effort != Effort::Best {
            return self.by_tiles(view, None, settings);
        }
        let mut sum = Array2::zeros(view.size().map(|len| len * settings.scale));
        for symmetry in ENSEMBLE {
            sum += &symmetry.inverse().view(
                self.by_tiles(&view.turned(symmetry), None, settings)?
                    .view(),
            );
        }
        Ok(sum / ENSEMBLE.len() as f32)
    }

    /// The large luma of a view that [follows](Registered::follow) another, whose result is `leader`.
    pub fn enlarge_after(
        &self,
        view: &Registered,
        leader: &Array2<f32>,
        settings: Settings,
    ) -> Result<Array2<f32>> {
        self.by_tiles(view, Some(leader), settings)
    }

    fn by_tiles(
        &self,
        view: &Registered,
        leader: Option<&Array2<f32>>,
        settings: Settings,
    ) -> Result<Array2<f32>> {
        let Settings {
            scale,
            effort,
            device,
            budget,
        } = settings;
        let size = view.size().map(|len| len + 2 * BORDER);
        let views = view.others.len().max(1);
        let [floats, largest] = self.floats(views, scale);
        // A tile's views reach past it by the margins.
        let side = budget.pixels(floats, largest).isqrt().max(1);
        let framed =
            |axis: usize| 1.0 + 2.0 * view.margins()[axis] as f32 / size[axis].min(side) as f32;
        let frames = (views as f32 * framed(0) * framed(1)) as usize;
        let needs = Needs {
            floats: floats + frames,
            largest: largest.max(frames),
            halo: CONTEXT,
            align: CELL,
        };

        let mut result = Array2::zeros(size.map(|len| len * scale));
        for tile in budget.tiles(size, needs)? {
            let window = Window {
                corner: tile
                    .outer
                    .each_ref()
                    .map(|range| range.start as isize - BORDER as isize),
                size: tile.outer.each_ref().map(ExactSizeIterator::len),
            };
            let samples = Samples::new(&[(view, window)], scale, device);
            let start = match leader {
                Some(leader) => State::warm(
                    &samples,
                    tensors::from_plane(
                        view.warp(leader.view(), [0; 2], window, scale).view(),
                        device,
                    ),
                ),
                None => State::cold(&samples),
            };
            let state = (0..Self::stages(effort, leader.is_some()))
                .fold(start, |state, _| self.forward(&samples, state));
            tile.paste(
                &tensors::to_plane(state.picture(&samples)),
                scale,
                &mut result,
            );
        }
        let border = (BORDER * scale) as isize;
        Ok(result
            .slice(s![border..-border, border..-border])
            .to_owned())
    }
}
