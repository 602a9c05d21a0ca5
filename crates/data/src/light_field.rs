//! A grid of views in the one orientation that all later code assumes.

use std::sync::Arc;

use ndarray::Axis;
use rayon::prelude::*;

use crate::{BitDepth, Error, Grid, Image, Reference, Result};

/// Views of one scene, addressed (row, column) from the top left.
///
/// A point with disparity d at (x, y) in the reference view lies at (x − d·Δcolumn, y − d·Δrow)
/// in another. Any view but the reference may be absent. Clones share their views.
#[derive(Clone, Debug, PartialEq)]
pub struct LightField {
    rows: usize,
    cols: usize,
    reference: (usize, usize),
    views: Arc<[Option<Image>]>,
    /// How far each camera is off its place on the grid, if that was measured.
    strays: Option<Arc<[[f32; 2]]>>,
}

impl LightField {
    /// From `views` in row-major order, which must agree in size, channels and bit depth.
    pub fn new(rows: usize, cols: usize, views: Vec<Option<Image>>) -> Result<Self> {
        Self::around((rows / 2, cols / 2), rows, cols, views)
    }

    pub(crate) fn around(
        reference @ (row, col): (usize, usize),
        rows: usize,
        cols: usize,
        views: Vec<Option<Image>>,
    ) -> Result<Self> {
        let invalid = |cause| Err(Error::Invalid(cause));
        if views.is_empty() || rows.checked_mul(cols) != Some(views.len()) {
            return invalid(format!(
                "{} views do not make a {rows}x{cols} grid",
                views.len()
            ));
        }
        let Some(kind) = views[row * cols + col].as_ref().map(Image::kind) else {
            return invalid(format!(
                "the reference view, row {row} column {col}, is missing"
            ));
        };
        for (index, view) in views.iter().enumerate() {
            if let Some(other) = view
                .as_ref()
                .map(Image::kind)
                .filter(|other| *other != kind)
            {
                let (row, col) = (index / cols, index % cols);
                return invalid(format!(
                    "the view at row {row} column {col} is {other}, but the reference view is {kind}"
                ));
            }
        }
        Ok(Self {
            rows,
            cols,
            reference,
            views: views.into(),
            strays: None,
        })
    }

    /// Views down the grid.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Views across the grid.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Pixels across a view.
    pub fn width(&self) -> usize {
        self.reference_view().width()
    }

    /// Pixels down a view.
    pub fn height(&self) -> usize {
        self.reference_view().height()
    }

    /// 1 or 3.
    pub fn channels(&self) -> usize {
        self.reference_view().channels()
    }

    /// How the views' samples are stored.
    pub fn bit_depth(&self) -> BitDepth {
        self.reference_view().bit_depth()
    }

    /// How the views' samples are stored.
    #[deprecated(note = "use `bit_depth`")]
    pub fn depth(&self) -> BitDepth {
        self.bit_depth()
    }

    /// The (row, column) of the reference view: (rows / 2, cols / 2), unless another was chosen.
    pub fn reference(&self) -> (usize, usize) {
        self.reference
    }

    /// The same views, with results given for another, which must be present.
    pub fn with_reference(&self, reference: Reference) -> Result<Self> {
        let grid = Grid {
            rows: self.rows,
            cols: self.cols,
        };
        let reference @ (row, col) = reference.place(grid);
        match self.view(row, col) {
            Some(_) => Ok(Self {
                reference,
                ..self.clone()
            }),
            None => Err(Error::Invalid(format!(
                "the {grid} views have none at row {row} column {col}"
            ))),
        }
    }

    /// A view, unless it is missing, dead, not loaded or outside the grid.
    pub fn view(&self, row: usize, col: usize) -> Option<&Image> {
        if row < self.rows && col < self.cols {
            self.views[row * self.cols + col].as_ref()
        } else {
            None
        }
    }

    /// The view so many rows and columns from another, with its (row, column), if it is present.
    #[doc(hidden)]
    pub fn neighbour(
        &self,
        from: (usize, usize),
        [down, right]: [isize; 2],
    ) -> Option<((usize, usize), &Image)> {
        let row = from.0.checked_add_signed(down)?;
        let col = from.1.checked_add_signed(right)?;
        Some(((row, col), self.view(row, col)?))
    }

    /// The views that are present, with their (row, column), in row-major order.
    pub fn views(&self) -> impl Iterator<Item = ((usize, usize), &Image)> {
        let views = self.views.iter().enumerate();
        views.filter_map(|(index, view)| {
            Some(((index / self.cols, index % self.cols), view.as_ref()?))
        })
    }

    /// The view that results are given for.
    pub fn reference_view(&self) -> &Image {
        let (row, col) = self.reference();
        self.view(row, col)
            .expect("`new` requires the reference view")
    }

    /// Where one view's camera is from another's, as `[down, right]` in view steps. These are whole
    /// numbers, unless rectification has measured the cameras' true places.
    pub fn offset(&self, from: (usize, usize), to: (usize, usize)) -> [f32; 2] {
        let [from, to] = [from, to].map(|(row, col)| {
            let stray = self
                .strays
                .as_ref()
                .and_then(|strays| strays.get(row * self.cols + col));
            let [down, right] = stray.copied().unwrap_or_default();
            [row as f32 + down, col as f32 + right]
        });
        [to[0] - from[0], to[1] - from[1]]
    }

    pub(crate) fn with_strays(self, strays: Option<Arc<[[f32; 2]]>>) -> Self {
        Self { strays, ..self }
    }

    /// The same cameras, with each view changed or left out. The reference view must stay.
    pub fn map_views(
        &self,
        change: impl Fn((usize, usize), &Image) -> Option<Image> + Sync,
    ) -> Result<Self> {
        let view = |(index, view): (usize, &Option<Image>)| {
            change((index / self.cols, index % self.cols), view.as_ref()?)
        };
        Ok(Self::around(
            self.reference,
            self.rows,
            self.cols,
            self.views.par_iter().enumerate().map(view).collect(),
        )?
        .with_strays(self.strays.clone()))
    }

    /// At most `rows`×`cols` views around the reference view, which stays the reference.
    pub fn central(&self, rows: usize, cols: usize) -> Self {
        let (rows, cols) = (rows.clamp(1, self.rows), cols.clamp(1, self.cols));
        let top = self
            .reference
            .0
            .saturating_sub(rows / 2)
            .min(self.rows - rows);
        let left = self
            .reference
            .1
            .saturating_sub(cols / 2)
            .min(self.cols - cols);
        let indices =
            || (0..rows * cols).map(|index| (top + index / cols) * self.cols + left + index % cols);
        Self {
            rows,
            cols,
            reference: (self.reference.0 - top, self.reference.1 - left),
            views: indices().map(|index| self.views[index].clone()).collect(),
            strays: self
                .strays
                .as_ref()
                .map(|strays| indices().map(|index| strays[index]).collect()),
        }
    }

    /// Undoes vignetting and per-view exposure, for methods that compare views.
    ///
    /// A view whose mean is more than 3% from the reference view's in any channel is scaled to
    /// match. Smaller differences are left alone, since parallax by itself causes them.
    pub fn with_matched_brightness(&self) -> Self {
        let target = self.reference_view().means();
        let matched = |view: &Image| {
            let gain = |(target, mean): (&f32, f32)| if mean > 1e-4 { target / mean } else { 1.0 };
            let gains: Vec<f32> = target.iter().zip(view.means()).map(gain).collect();
            if gains.iter().all(|gain| (gain - 1.0).abs() <= 0.03) {
                return view.clone();
            }
            let mut planes = view.planes();
            for (mut plane, gain) in planes.axis_iter_mut(Axis(0)).zip(gains) {
                plane *= gain;
            }
            view.like(planes.view()).with_alpha(view.alpha().cloned())
        };
        self.map_views(|_, view| Some(matched(view)))
            .expect("the views keep their kind")
    }
}

impl From<Image> for LightField {
    /// A light field of one view.
    fn from(image: Image) -> Self {
        Self {
            rows: 1,
            cols: 1,
            reference: (0, 0),
            views: Arc::new([Some(image)]),
            strays: None,
        }
    }
}
