//! The star of views around one view, in main memory.

use std::ops::Range;

use ndarray::{Array2, ArrayView2};
use parallux_data::{Image, LightField};
use parallux_kernels::{ARMS, Star};
use rayon::prelude::*;

use super::RINGS;
use crate::common::view::{View, exposure};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Views {
    /// The reference view, then `RINGS` for each arm.
    slots: Vec<Option<View>>,
    /// Rings up to the farthest view there is.
    pub(super) rings: usize,
}

impl Views {
    /// The views on the row, the column and the diagonals through `centre`.
    pub fn around(field: &LightField, centre: (usize, usize)) -> Result<Self> {
        let view = |down: isize, right: isize| {
            let (_, image) = field.neighbour(centre, [down, right])?;
            Some(View::new(image.clone()))
        };
        let arms = ARMS.into_iter().flat_map(|[down, right]| {
            (1..=RINGS as isize).map(move |ring| view(down * ring, right * ring))
        });
        let slots: Vec<_> = std::iter::once(view(0, 0)).chain(arms).collect();
        let farthest = slots[1..]
            .iter()
            .enumerate()
            .filter(|(_, view)| view.is_some())
            .map(|(slot, _)| slot % RINGS + 1)
            .max();
        match farthest.filter(|_| slots[0].is_some()) {
            Some(rings) => Ok(Self { slots, rings }),
            None => Err(Error::no_second_view()),
        }
    }

    /// The network's disparity for one pixel of disparity between neighbouring views.
    pub fn unit(&self) -> f32 {
        self.rings as f32 / RINGS as f32
    }

    pub fn reference(&self) -> &Image {
        &self.slots[0]
            .as_ref()
            .expect("`around` checks for it")
            .image
    }

    pub fn size(&self) -> [usize; 2] {
        [self.reference().height(), self.reference().width()]
    }

    /// The next level of the pyramid. An odd last row or column is dropped.
    pub fn halved(&self) -> Self {
        Self {
            slots: self
                .slots
                .par_iter()
                .map(|view| view.as_ref().map(View::halved))
                .collect(),
            rings: self.rings,
        }
    }

    /// Sets each view's gain to the median ratio between the reference view and it, once aligned
    /// by `disparity`. A dim or overbright scene is also brought to the usual exposure.
    pub(super) fn match_brightness(&mut self, disparity: ArrayView2<f32>) {
        let reference = self.reference().planes();
        let exposure = exposure(&reference);
        let unit = self.unit();
        self.slots
            .par_iter_mut()
            .enumerate()
            .for_each(|(slot, view)| {
                let Some(view) = view else { return };
                let [down, right] = slot.checked_sub(1).map_or([0.0; 2], |view| {
                    ARMS[view / RINGS]
                        .map(|step| (step * (view % RINGS + 1) as isize) as f32 / unit)
                });
                view.match_brightness(&reference, exposure, disparity, [down, right]);
            });
    }

    pub(super) fn copy_gains(&mut self, from: &Self) {
        for (view, from) in self
            .slots
            .iter_mut()
            .flatten()
            .zip(from.slots.iter().flatten())
        {
            view.gain = from.gain;
        }
    }

    /// The distance of each view as [`Star`] wants it, for a star of `rings` rings.
    pub(super) fn distances(&self, rings: usize) -> impl Iterator<Item = f32> {
        (0..8 * rings).map(move |view| {
            self.slot(view + 1, rings)
                .map_or(0.0, |_| (view % rings + 1) as f32 / self.unit())
        })
    }

    fn slot(&self, slot: usize, rings: usize) -> Option<&View> {
        self.slots[slot
            .checked_sub(1)
            .map_or(0, |view| 1 + view / rings * RINGS + view % rings)]
        .as_ref()
    }

    /// Writes a window of every view as [`Star`] wants it, for a star of `rings` rings.
    pub(super) fn pack(&self, window: &[Range<usize>; 2], rings: usize, out: &mut [f32]) {
        out.par_chunks_mut(out.len() / (1 + 8 * rings))
            .enumerate()
            .for_each(|(slot, out)| {
                if let Some(view) = self.slot(slot, rings) {
                    view.pack(window, out.as_chunks_mut().0);
                }
            });
    }
}

/// The reference view's luma, its detail, and how much its colour changes downwards and rightwards.
pub(super) fn guide(pixels: &[[f32; 4]], [height, width]: [usize; 2]) -> [Array2<f32>; 4] {
    let at = |y: usize, x: usize| {
        pixels[(y + Star::APRON) * (width + 2 * Star::APRON) + x + Star::APRON]
    };
    let change = |a: [f32; 4], b: [f32; 4]| {
        ((a[0] - b[0]).abs() + (a[1] - b[1]).abs() + (a[2] - b[2]).abs() + 0.002).ln() * 0.7 + 3.0
    };
    [
        Array2::from_shape_fn((height, width), |(y, x)| at(y, x)[0] * 3.0 - 1.2),
        Array2::from_shape_fn((height, width), |(y, x)| {
            2.0 * at(y, x)[3] / (at(y, x)[3].abs() + 0.02)
        }),
        Array2::from_shape_fn((height, width), |(y, x)| change(at(y, x), at(y + 1, x))),
        Array2::from_shape_fn((height, width), |(y, x)| change(at(y, x), at(y, x + 1))),
    ]
}
