//! Warping a rig's views into line.

use std::collections::BTreeMap;

use ndarray::Array2;
use parallux_capture::rectify::Correction;
use rayon::prelude::*;

use crate::store::Store;
use crate::{Grid, Image, Result, resample};

/// A view that would move by less than this many pixels is not resampled, which would blur it.
const NEGLIGIBLE_MOVE: f64 = 0.1;

/// What brings each view into line, by its index in the grid.
#[derive(Clone)]
pub struct Corrections {
    pub reference: usize,
    pub views: BTreeMap<usize, Correction>,
}

impl Corrections {
    pub fn apply(&self, grid: Grid, views: BTreeMap<usize, Image>) -> Vec<Option<Image>> {
        let correct = |index: usize| match index == self.reference {
            true => views.get(&index).cloned(),
            false => Some(warped(views.get(&index)?, self.views.get(&index)?)),
        };
        (0..grid.len()).into_par_iter().map(correct).collect()
    }

    /// The views that the same cameras took at another moment, rectified alike.
    pub fn reapply(&self, store: &Store) -> Result<Vec<Option<Image>>> {
        let views = store.load(&store.grid.places().collect::<Vec<_>>())?;
        let present = views
            .into_iter()
            .enumerate()
            .filter_map(|(index, view)| Some((index, view?)));
        Ok(self.apply(store.grid, present.collect()))
    }
}

fn warped(view: &Image, correction: &Correction) -> Image {
    let (bottom, right) = (view.height() - 1, view.width() - 1);
    let stays = [[0, 0], [0, right], [bottom, 0], [bottom, right]]
        .into_iter()
        .all(|corner| {
            let [y, x] = correction.source(corner);
            (y - corner[0] as f64).hypot(x - corner[1] as f64) < NEGLIGIBLE_MOVE
        });
    let moved = |image: &Image| {
        if stays {
            (
                image.planes(),
                Array2::from_elem((bottom + 1, right + 1), true),
            )
        } else {
            resample::warp(
                image.planes().view(),
                [view.height(), view.width()],
                |pixel| correction.source(pixel),
            )
        }
    };
    let (mut planes, valid) = moved(view);
    correction.exposure.apply(&mut planes);
    view.like(planes.view())
        .with_alpha(view.alpha().map(|alpha| alpha.like(moved(alpha).0.view())))
        .with_valid_pixels(valid)
}
