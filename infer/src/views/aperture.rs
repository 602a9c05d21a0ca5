//! Refocusing with new views between the given ones, so that a sparse grid gives blur and not ghosts.

use parallux_data::FocalPlane;

use super::viewpoints::Method;
use super::{ViewModel, Viewpoints};
use crate::{Image, LightField, Result, refocus};

/// The copies of a point may lie this many pixels apart and still look like one blur.
const GHOST_SPACING: f32 = 1.5;
/// The most views in an opening.
const MOST_VIEWS: usize = 121;
/// The share of the pixels, at each end of the range of disparities, whose ghosts do not count.
const OUTLIERS: f32 = 0.01;

/// The share of the device's memory that kept views may take.
const KEPT_SHARE: f64 = 0.25;

/// An opening over a light field. It keeps the views that it has made for further planes of focus, as far as the device's memory allows.
#[derive(Debug)]
pub struct Aperture {
    /// Why the opening was not filled, if it should have been.
    pub warnings: Vec<String>,
    model: ViewModel,
    field: LightField,
    radius: f32,
    viewpoints: Option<Viewpoints>,
    /// The new views to one given step, and the first of the views at that density.
    density: usize,
    kept: Vec<Image>,
}

impl Aperture {
    pub(super) fn new(model: &ViewModel, field: &LightField, radius: f32) -> Self {
        Self {
            warnings: Vec::new(),
            model: model.clone(),
            field: field.clone(),
            radius,
            viewpoints: None,
            density: 0,
            kept: Vec::new(),
        }
    }

    /// Whether refocusing reads the view this many rows and columns from the reference view.
    pub fn uses_view(radius: f32, down: isize, right: isize) -> bool {
        (down as f32).hypot(right as f32) < radius + 1.5
    }

    /// As [`refocus`], with the opening filled if the given views would leave ghosts.
    pub fn refocus(&mut self, disparity: f32) -> Result<Image> {
        let plain = refocus(&self.field, disparity, self.radius)?;
        let fits = |density: &usize| self.offsets(*density).count() <= MOST_VIEWS;
        let densest = (2..MOST_VIEWS)
            .take_while(fits)
            .last()
            .filter(|_| self.radius > 0.0 && self.field.views().count() > 1);
        let Some(densest) = densest else {
            return Ok(plain);
        };
        let viewpoints = self
            .viewpoints
            .take()
            .map_or_else(|| self.model.viewpoints(&self.field), Ok)?;
        let viewpoints = self.viewpoints.insert(viewpoints).clone();
        self.warnings.clone_from(&viewpoints.warnings);
        let spacing = [OUTLIERS, 1.0 - OUTLIERS]
            .map(|share| (viewpoints.disparity_quantile(share) - disparity).abs());
        let density = ((spacing[0].max(spacing[1]) / GHOST_SPACING).ceil() as usize).min(densest);
        if density < 2 || !self.warnings.is_empty() {
            return Ok(plain);
        }
        self.filled(&viewpoints, density, disparity)
    }

    /// The steps from the reference view to the first and the last view along each axis.
    fn ends(&self) -> [[isize; 2]; 2] {
        let (row, col) = self.field.reference();
        [(row, self.field.rows()), (col, self.field.cols())]
            .map(|(own, count)| [-(own as isize), (count - 1 - own) as isize])
    }

    /// Of the views in the opening, in steps of which `density` make a given one.
    fn offsets(&self, density: usize) -> impl Iterator<Item = [isize; 2]> + use<> {
        let reach = self.radius * density as f32 + 1.0;
        let [rows, cols] = self.ends().map(|[first, last]| {
            (first * density as isize).max(-reach as isize)
                ..=(last * density as isize).min(reach as isize)
        });
        let all = rows.flat_map(move |down| cols.clone().map(move |right| [down, right]));
        all.filter(move |[down, right]| (*down as f32).hypot(*right as f32) < reach)
    }

    /// Averaging hides the plain warp's errors, so the network is spared.
    fn filled(&mut self, viewpoints: &Viewpoints, density: usize, disparity: f32) -> Result<Image> {
        if std::mem::replace(&mut self.density, density) != density {
            self.kept.clear();
        }
        let own = self.field.reference_view();
        let view_bits =
            own.width() * own.height() * own.channels() * usize::from(u8::from(own.bit_depth()));
        let most_kept = (KEPT_SHARE * self.model.model.memory() as f64 * 8.0) as usize / view_bits;
        let mut plane = FocalPlane::new(
            own,
            disparity / density as f32,
            self.radius * density as f32,
        )?;
        let reference = <[usize; 2]>::from(self.field.reference());
        for (index, offset) in self.offsets(density).enumerate() {
            let position =
                [0, 1].map(|axis| reference[axis] as f32 + offset[axis] as f32 / density as f32);
            let view = match self.kept.get(index) {
                Some(view) => view.clone(),
                None => viewpoints.make(position, Method::Plain)?,
            };
            plane.add(&view, offset.map(|steps| steps as f32));
            if index == self.kept.len() && index < most_kept {
                self.kept.push(view);
            }
        }
        Ok(plane.picture())
    }
}
