//! Refocusing with new views, so that a sparse grid gives blur and not ghosts, and a row gives a round blur.

use std::fmt;

use ndarray::s;
use parallux_data::FocalPlane;
use parallux_model::photometry::quantile;
use parallux_render::Layers;

use super::viewpoints::Method;
use super::{ViewModel, Viewpoints, Widening, layers};
use crate::{Error, Image, LightField, Result, refocus};

/// The copies of a point may lie this many pixels apart and still look like one blur.
const GHOST_SPACING: f32 = 1.5;
/// The most views in an opening.
const MOST_VIEWS: usize = 121;
/// The share of the pixels, at each end of the range of disparities, whose ghosts do not count.
const OUTLIERS: f32 = 0.01;

/// The share of the device's memory that kept views may take.
const KEPT_SHARE: f64 = 0.25;

/// An opening over a light field. It keeps the views that it has made for further planes of focus, as far as the device's memory allows.
pub struct Aperture {
    /// Why the blur may not be what was asked for.
    pub warnings: Vec<String>,
    model: ViewModel,
    field: LightField,
    radius: f32,
    viewpoints: Option<Viewpoints>,
    /// The new views to one given step, and the first of the views at that density.
    density: usize,
    kept: Vec<Image>,
    /// What a round lens is rendered from, and its radius.
    lens: Option<(Layers, f32)>,
}

impl fmt::Debug for Aperture {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Aperture")
            .field("radius", &self.radius)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

/// The distance of the farthest view from the reference view.
fn reach(field: &LightField) -> f32 {
    let offsets = field
        .views()
        .map(|(place, _)| field.offset(field.reference(), place));
    offsets
        .map(|[down, right]| down.hypot(right))
        .fold(0.0, f32::max)
}

impl Aperture {
    pub(super) fn new(model: &ViewModel, field: &LightField, radius: f32) -> Self {
        let reach = reach(field);
        let too_wide = (radius.is_finite() && radius > reach + 1.0).then(|| {
            format!("--aperture {radius} is larger than its views, which reach {reach:.1} steps, so it is taken for {reach:.1}. Give --widen for a larger lens")
        });
        // The mean of a row's own views would smear the picture along the row.
        let is_row = field.rows().min(field.cols()) == 1;
        Self {
            warnings: too_wide.into_iter().collect(),
            model: match model.widening {
                None if is_row => model.clone().with_widening(Widening::By(1.0)),
                _ => model.clone(),
            },
            lens: None,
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

    fn viewpoints(&mut self) -> Result<Viewpoints> {
        if let Some(viewpoints) = &self.viewpoints {
            return Ok(viewpoints.clone());
        }
        let viewpoints = self.model.viewpoints(&self.field)?;
        self.warnings.extend_from_slice(&viewpoints.warnings);
        Ok(self.viewpoints.insert(viewpoints).clone())
    }

    /// The disparity that brings the reference view's pixel at (`x`, `y`) into focus.
    pub fn disparity_at(&mut self, x: usize, y: usize) -> Result<f32> {
        let (width, height) = (self.field.width(), self.field.height());
        if x >= width || y >= height {
            return Err(Error::invalid(format!(
                "the pixel {x},{y} is outside its {width}x{height} views. Give X,Y from 0, counted from the top left"
            )));
        }
        let around = |at: usize, len: usize| at.saturating_sub(1)..len.min(at + 2);
        let viewpoints = self.viewpoints()?;
        let values = viewpoints
            .disparity()
            .values()
            .slice(s![around(y, height), around(x, width)]);
        Ok(quantile(values.iter().copied().collect(), 0.5).expect("the pixel is among them"))
    }

    fn through_lens(&mut self, widening: Widening, focus: f32) -> Result<Image> {
        let viewpoints = self.viewpoints()?;
        let (layers, radius) = match &mut self.lens {
            Some(lens) => lens,
            unmade => {
                let captured = match self.radius.is_finite() {
                    true => self.radius.min(reach(&self.field)),
                    false => (self.field.rows().max(self.field.cols()) - 1) as f32 / 2.0,
                };
                let disparity = viewpoints.disparity();
                let radius = captured * widening.factor(disparity, 2.0 * captured)?;
                let focuses = <[f32; 2]>::from(disparity.robust_range());
                unmade.insert((layers(&self.field, disparity, radius, &focuses)?, radius))
            }
        };
        if (focus.abs() * *radius) > 4.0 * self.field.width().max(self.field.height()) as f32 {
            return Err(Error::invalid(format!(
                "a focus at disparity {focus} is far outside the scene. Give --at a pixel to focus on"
            )));
        }
        Ok(layers.through_lens(focus, *radius))
    }

    /// As [`refocus`], with the opening filled if the given views would leave ghosts. For a pair, a row or a
    /// [widened](ViewModel::with_widening) aperture, it is the picture through a round lens.
    pub fn refocus(&mut self, disparity: f32) -> Result<Image> {
        let plain = refocus(&self.field, disparity, self.radius)?;
        if let Some(widening) = self.model.widening.filter(|_| self.radius > 0.0) {
            return self.through_lens(widening, disparity);
        }
        let fits = |density: &usize| self.offsets(*density).count() <= MOST_VIEWS;
        let densest = (2..MOST_VIEWS)
            .take_while(fits)
            .last()
            .filter(|_| self.radius > 0.0 && self.field.views().count() > 1);
        let Some(densest) = densest else {
            return Ok(plain);
        };
        let viewpoints = self.viewpoints()?;
        let spacing = [OUTLIERS, 1.0 - OUTLIERS]
            .map(|share| (viewpoints.disparity_quantile(share) - disparity).abs());
        let density = ((spacing[0].max(spacing[1]) / GHOST_SPACING).ceil() as usize).min(densest);
        if density < 2 || !viewpoints.warnings.is_empty() {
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
