//! A light field with its disparity, seen from anywhere between its views.

use std::collections::HashMap;
use std::f32::consts::TAU;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use ndarray::{Array2, Axis};
use parallux_data::limits::{MAX_BYTES, MAX_VIEWS};
use parallux_model::Estimate;
use parallux_model::blend::{Given, Target, render, surrounding};
use parallux_model::{Network, photometry};
use parallux_render::Layers;

use super::{ViewModel, layers};
use crate::error::finite;
use crate::input::present;
use crate::{Depth, Disparity, Effort, Error, ErrorKind, Grid, Image, LightField, Result, memory};

/// A position this near a given view, in view steps, is that view's.
const SAME_PLACE: f32 = 1e-4;
/// How far outside the given views a position may be, in their longest span.
const FARTHEST_OUTSIDE: f32 = 2.0;

/// The row and column of a view.
type Place = (usize, usize);

/// How a view is made.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Method {
    Learned,
    /// The warp with nothing learned, for a camera exactly on the grid.
    Plain,
}

/// A light field that can be seen from any viewpoint. Clones share their disparities.
#[derive(Clone)]
pub struct Viewpoints {
    /// Reasons to expect ghosts, each with what to try.
    pub warnings: Vec<String>,
    pub(crate) model: ViewModel,
    field: LightField,
    places: Vec<Place>,
    reference: Depth,
    focus: f32,
    /// How many times as far from the middle the viewpoints of grids and loops lie.
    widening: f32,
    /// What a widened aperture is rendered from. It is made for one focus, when the first view needs it.
    layers: Arc<Mutex<Option<Arc<Layers>>>>,
    /// Each is made when a viewpoint first needs it.
    given: Arc<Mutex<HashMap<Place, Arc<Given>>>>,
}

impl Viewpoints {
    pub(super) fn new(model: &ViewModel, field: &LightField) -> Result<Self> {
        let places: Vec<_> = field.views().map(|(place, _)| place).collect();
        if places.len() < 2 {
            return Err(Error::unsuitable(
                "new views need two or more given ones, and this is one picture. If it holds several views, give --layout and --grid",
            ));
        }
        let reference = model.depth.estimate(field)?;
        let span = (field.rows().max(field.cols()) - 1) as f32;
        let widening = model
            .widening
            .map(|widening| widening.factor(&reference.disparity, span));
        Ok(Self {
            widening: widening.transpose()?.unwrap_or(1.0),
            layers: Arc::default(),
            warnings: reference.warnings.clone(),
            model: model.clone(),
            field: field.clone(),
            places,
            reference,
            focus: 0.0,
            given: Arc::default(),
        })
    }

    pub(super) fn disparity(&self) -> &Disparity {
        &self.reference.disparity
    }

    /// The disparity that `share` of the reference view's pixels are below. A half is a good [focus](Self::with_focus).
    pub fn disparity_quantile(&self, share: f32) -> f32 {
        photometry::quantile(
            self.reference.disparity.values().iter().copied().collect(),
            share.clamp(0.0, 1.0),
        )
        .unwrap_or(0.0)
    }

    /// Moves each view so that things at this disparity stand still, as on the screen of a
    /// light-field display. Unless it is 0, no view is an exact copy.
    pub fn with_focus(self, disparity: f32) -> Result<Self> {
        if disparity.is_nan() || disparity.abs() > 1024.0 {
            return Err(Error::invalid(format!(
                "the focus is {disparity}, but must be a disparity within ±1024"
            )));
        }
        Ok(Self {
            focus: disparity,
            layers: Arc::default(),
            ..self
        })
    }

    /// The view from a row and a column with fractions. Unless the aperture is widened, a given view is copied exactly. Outside the
    /// given views, ever more of the picture is a guess.
    pub fn view(&self, row: f32, col: f32) -> Result<Image> {
        let spans = self.spans();
        let slack = FARTHEST_OUTSIDE * spans[0].max(spans[1]) * self.widening.max(1.0);
        if ![row, col]
            .into_iter()
            .zip(spans)
            .all(|(at, span)| (-slack..=span + slack).contains(&at))
        {
            return Err(Error::invalid(format!(
                "row {row} column {col} is more than {slack} steps outside the given {}x{} views. Ask for fewer rows or columns",
                self.field.rows(),
                self.field.cols()
            )));
        }
        match self.widening > 1.0 {
            true => self.render([row, col]),
            false => self.make([row, col], Method::Learned),
        }
    }

    fn render(&self, position: [f32; 2]) -> Result<Image> {
        let (row, col) = self.field.reference();
        let from_reference = |[down, right]: [f32; 2]| [down - row as f32, right - col as f32];
        let kept = || self.layers.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept().clone();
        let layers = match known {
            Some(layers) => layers,
            None => {
                let [down, right] = from_reference(self.spans().map(|span| span / 2.0));
                let [rows, cols] = self.spans();
                let reach = down.hypot(right) + self.widening * rows.hypot(cols) / 2.0;
                let made = layers(&self.field, &self.reference.disparity, reach, &[self.focus])?;
                kept().insert(Arc::new(made)).clone()
            }
        };
        crate::interruption_point();
        Ok(layers.view(from_reference(position), self.shift(position)))
    }

    /// What keeps the focus still.
    fn shift(&self, position: [f32; 2]) -> [f32; 2] {
        [0, 1].map(|axis| self.focus * (position[axis] - self.spans()[axis] / 2.0))
    }

    /// A grid that spans the given one. An axis with one new view has it in the middle. A given row
    /// has no height to span, so new rows lie above and below it, as far apart as the columns.
    pub fn grid(&self, to: Grid) -> Result<LightField> {
        let views = self
            .each_view(to)?
            .map(|made| made.map(|(_, view)| Some(view)));
        self.check_room(to.rows * to.cols)?;
        Ok(LightField::new(
            to.rows,
            to.cols,
            views.collect::<Result<_>>()?,
        )?)
    }

    /// The views of that [grid](Self::grid) with their (row, column), each made when it is asked for.
    pub fn each_view(&self, to: Grid) -> Result<impl Iterator<Item = Result<(Place, Image)>>> {
        let view = move |(index, [row, col]): (usize, [f32; 2])| {
            Ok(((index / to.cols, index % to.cols), self.view(row, col)?))
        };
        Ok(self.positions(to)?.enumerate().map(view))
    }

    /// The frames of a loop: once around the grid's middle, or along a row and back.
    pub fn orbit(&self, frames: usize) -> Result<Vec<Image>> {
        let made = self.each_frame(frames)?;
        self.check_room(frames)?;
        made.collect()
    }

    /// The frames of that [loop](Self::orbit), each made when it is asked for.
    pub fn each_frame(&self, frames: usize) -> Result<impl Iterator<Item = Result<Image>>> {
        self.check_fits(Grid {
            rows: 1,
            cols: frames,
        })?;
        let [rows, cols] = self.spans();
        Ok((0..frames).map(move |index| {
            let (down, right) = (TAU * index as f32 / frames as f32).sin_cos();
            let along = |span: f32, share: f32| span * 0.5 * (1.0 - share * self.widening);
            self.view(along(rows, down), along(cols, right))
        }))
    }

    fn spans(&self) -> [f32; 2] {
        [self.field.rows(), self.field.cols()].map(|count| (count - 1) as f32)
    }

    /// Fails unless so many new views fit in memory together.
    fn check_room(&self, count: usize) -> Result<()> {
        let bits = count * self.field.channels() * usize::from(u8::from(self.field.bit_depth()));
        memory::check(self.field.reference_view(), bits / 32)
    }

    fn check_fits(&self, to: Grid) -> Result<()> {
        let field = &self.field;
        let count = to.rows.saturating_mul(to.cols);
        let bytes = field.height()
            * field.width()
            * field.channels()
            * usize::from(u8::from(field.bit_depth()) / 8);
        let most = MAX_VIEWS.min((MAX_BYTES / bytes as u64) as usize);
        match count {
            0 => Err(Error::invalid("ask for one new view at least")),
            _ if count > most => Err(Error::new(
                ErrorKind::TooLarge,
                format!("{to} views are too many. At this size, ask for {most} at most"),
            )),
            _ => Ok(()),
        }
    }

    /// Of a [grid](Self::grid)'s views, in row-major order.
    pub(crate) fn positions(&self, to: Grid) -> Result<impl Iterator<Item = [f32; 2]> + use<>> {
        self.check_fits(to)?;
        let spans = self.spans();
        let gaps = [to.rows, to.cols].map(|count| (count - 1) as f32);
        let step = |axis: usize| spans[axis] / gaps[axis].max(1.0);
        let steps = [0, 1].map(|axis| step(if spans[axis] > 0.0 { axis } else { 1 - axis }));
        let widening = self.widening;
        Ok((0..to.rows * to.cols).map(move |index| {
            let place = [index / to.cols, index % to.cols];
            [0, 1].map(|axis| {
                spans[axis] / 2.0 + (place[axis] as f32 - gaps[axis] / 2.0) * steps[axis] * widening
            })
        }))
    }

    fn stray(&self, place: Place) -> [f32; 2] {
        let reference = self.field.reference();
        let [down, right] = self.field.offset(self.field.reference(), place);
        [
            down - (place.0 as f32 - reference.0 as f32),
            right - (place.1 as f32 - reference.1 as f32),
        ]
    }

    fn given(&self, place: Place) -> Result<Arc<Given>> {
        let known = || self.given.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(given) = known().get(&place) {
            return Ok(given.clone());
        }
        let field = &self.field;
        let model = &self.model;
        // With an estimate of its own, a view can outvote the errors of the reference view.
        let is_alone = place != field.reference() && model.effort == Effort::Best;
        let depth = if is_alone {
            model.depth.estimate_alone(field, place)?
        } else {
            model
                .depth
                .estimate_view(field, place.0, place.1, &self.reference)?
        };
        let view = present(field, place.0, place.1)?;
        let estimate = Estimate {
            disparity: depth.disparity.into_values(),
            confidence: depth.confidence,
        };
        let mut given = Given::new(view.clone(), place, estimate);
        let offset = field.offset(field.reference(), place);
        given.stray = self.stray(place);
        given.gain = photometry::needed(photometry::gain(
            field.reference_view().luma().view(),
            view.luma().view(),
            self.reference.disparity.values().view(),
            offset,
        ));
        Ok(known().entry(place).or_insert(Arc::new(given)).clone())
    }

    pub(crate) fn make(&self, position: [f32; 2], method: Method) -> Result<Image> {
        let is_there = |place: &&Place| {
            (place.0 as f32 - position[0]).hypot(place.1 as f32 - position[1]) < SAME_PLACE
        };
        let is_exact = |place: &&Place| {
            self.focus == 0.0 && (method == Method::Learned || self.stray(**place) == [0.0; 2])
        };
        if let Some(&(row, col)) = self.places.iter().find(is_there).filter(is_exact) {
            return present(&self.field, row, col).cloned();
        }
        let around = surrounding(&self.places, position)
            .map(|place| place.map(|place| self.given(place)).transpose());
        let around = around.into_iter().collect::<Result<Vec<_>>>()?;
        let target = Target::new(
            std::array::from_fn(|corner| around[corner].as_deref()),
            position,
        )
        .shifted(self.shift(position));
        let pixels = self.field.width() * self.field.height();
        let planes = self
            .model
            .model
            .run(pixels, |attempt| match (attempt.network, method) {
                (Network::Blend(network), Method::Learned) => {
                    render(Some(network), target, attempt.device, attempt.budget)
                }
                _ => render(None, target.on_grid(), attempt.device, attempt.budget),
            })?;
        let planes = planes.into_iter().map(finite).collect::<Result<Vec<_>>>()?;
        let example = &around
            .iter()
            .flatten()
            .next()
            .expect("there are given views")
            .image;
        let like = |image: &Image, planes: &[Array2<f32>]| {
            let planes: Vec<_> = planes.iter().map(|plane| plane.view()).collect();
            image.like(
                ndarray::stack(Axis(0), &planes)
                    .expect("they have one size")
                    .view(),
            )
        };
        let (colours, alpha) = planes.split_at(example.channels());
        Ok(like(example, colours).with_alpha(
            example
                .alpha()
                .filter(|_| !alpha.is_empty())
                .map(|own| like(own, alpha)),
        ))
    }
}

impl fmt::Debug for Viewpoints {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Viewpoints")
            .field("field", &self.field)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
