//! A scene as two layers, and its views.

use glam::{Vec2, Vec4};
use ndarray::{Array2, Array3, ArrayView2, Axis, Zip, s};
use parallux_data::{Disparity, Error, Image, LightField, Result, border};

use crate::colours::{self, Witnesses};
use crate::layer::Layer;
use crate::raster::Viewpoint;
use crate::sample::bicubic;
use crate::{background, outlines};

/// Parallax under this, in pixels in the farthest given view, is taken for the estimate's noise.
const NOISE: f32 = 0.2;
/// The widest margin, as a share of the picture's longer side.
const WIDEST_MARGIN: f32 = 0.2;

/// The viewpoints that layers are made for. Others work too, with more of their gaps guessed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Coverage {
    /// The distance of the farthest from the reference view, in view steps.
    pub reach: f32,
    /// The most pixels by which a point on the picture's border moves.
    pub movement: f32,
}

impl Coverage {
    /// For viewpoints within `reach`, in which things at any of these disparities stand still.
    pub fn new(disparity: &Disparity, reach: f32, focuses: &[f32]) -> Self {
        let (far, near) = disparity.robust_range();
        let parallax = |focus: &f32| (near - focus).abs().max((far - focus).abs());
        Self {
            reach,
            movement: reach * focuses.iter().map(parallax).fold(0.0, f32::max),
        }
    }
}

/// The surfaces that the reference view sees, and the background behind their outlines.
pub struct Layers {
    pub(crate) front: Layer,
    /// It equals the front wherever nothing is hidden.
    pub(crate) back: Layer,
    /// The cells, by their top left pixel, that have a hidden pixel.
    pub(crate) background_cells: Array2<bool>,
    /// Pixels by which the layers reach past the picture, on each side.
    pub(crate) margin: usize,
    /// The least step in disparity that is an outline.
    pub(crate) step: f32,
    pub(crate) reference: Image,
}

impl Layers {
    /// The floats that making and drawing them holds for each pixel of a view, at most.
    pub const FLOATS: usize = 48;

    /// From the views and the reference view's disparity. One picture will do, and then all background is inpainted.
    pub fn new(field: &LightField, disparity: &Disparity, coverage: Coverage) -> Result<Self> {
        let reference = field.reference_view();
        disparity.check_fits(reference)?;
        if !disparity.values().iter().all(|value| value.abs() <= 1e4) {
            return Err(Error::Invalid(
                "the disparity map has holes or values beyond ±10000. Fill them".into(),
            ));
        }
        let views = colours::outer_views(field);
        let baseline = views.iter().map(|view| view.0.length()).fold(1.0, f32::max);
        let step = outlines::outline_step(disparity, NOISE / baseline);
        let widest = WIDEST_MARGIN * field.width().max(field.height()) as f32;
        let witnesses = Witnesses {
            views: &views,
            disparity: &outlines::settled(disparity.values(), step),
            margin: coverage.movement.min(widest).ceil() as usize + 2,
            border: border::dark_width(reference),
            step,
        };
        let front = colours::framed(reference, &witnesses);
        let (behind, hidden) = background::behind(&front.disparity, step, coverage.reach);
        let back = colours::background(&front, behind, &hidden, &witnesses);
        Ok(Self::of([front, back], witnesses.margin, step, reference))
    }

    fn of([front, back]: [Layer; 2], margin: usize, step: f32, reference: &Image) -> Self {
        let background_cells = Zip::from(front.disparity.windows((2, 2)))
            .and(back.disparity.windows((2, 2)))
            .par_map_collect(|front, back| front != back);
        Self {
            front,
            back,
            background_cells,
            margin,
            step,
            reference: reference.clone(),
        }
    }

    /// The same at a size `factor` times smaller, with disparities in its own pixels.
    #[must_use]
    pub fn reduced(&self, factor: usize) -> Self {
        let factor = factor.clamp(1, self.disparity().nrows().min(self.disparity().ncols()));
        let margin = self.margin / factor;
        let start = self.margin - margin * factor;
        let size = self.disparity().raw_dim();
        let size = (size[0] / factor + 2 * margin, size[1] / factor + 2 * margin);
        let reduce = |layer: &Layer| Layer {
            disparity: Array2::from_shape_fn(size, |(y, x)| {
                let [y, x] = [y, x].map(|at| start + at * factor + factor / 2);
                layer.disparity[(y, x)] / factor as f32
            }),
            colour: Array2::from_shape_fn(size, |(y, x)| {
                let [rows, columns] =
                    [y, x].map(|at| start + at * factor..start + (at + 1) * factor);
                let block = layer.colour.slice(s![rows, columns]);
                block.iter().sum::<Vec4>() / block.len() as f32
            }),
        };
        let layers = [&self.front, &self.back].map(reduce);
        Self::of(layers, margin, self.step / factor as f32, &self.reference)
    }

    /// A layer's plane without the margin.
    pub(crate) fn within<'a, T>(&self, plane: &'a Array2<T>) -> ArrayView2<'a, T> {
        let (height, width) = plane.dim();
        plane.slice(s![
            self.margin..height - self.margin,
            self.margin..width - self.margin
        ])
    }

    /// That of the surfaces which the reference view sees.
    pub fn disparity(&self) -> ArrayView2<'_, f32> {
        self.within(&self.front.disparity)
    }

    /// The view from `offset`, with its picture moved `[down, right]` by `shift` pixels.
    pub fn view(&self, offset: [f32; 2], shift: [f32; 2]) -> Image {
        let [offset, shift] = [offset, shift].map(|[down, right]| Vec2::new(right, down));
        let colours = [&self.front.colour, &self.back.colour];
        self.image(
            self.draw(Viewpoint { offset, shift }, colours, bicubic)
                .view(),
        )
    }

    /// With the reference view's channels, bit depth and colour profile.
    pub(crate) fn image(&self, colours: ArrayView2<Vec4>) -> Image {
        let (height, width) = colours.dim();
        let shape = (self.reference.channels(), height, width);
        let planes = Array3::from_shape_fn(shape, |(channel, y, x)| colours[(y, x)][channel]);
        let alpha = self
            .reference
            .alpha()
            .map(|alpha| alpha.like(colours.map(|colour| colour.w).insert_axis(Axis(0)).view()));
        self.reference.like(planes.view()).with_alpha(alpha)
    }
}
