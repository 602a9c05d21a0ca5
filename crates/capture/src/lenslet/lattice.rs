//! Where the lenslets lie.

use std::fmt;

use glam::{DMat2, DVec2};
use ndarray::ArrayView2;
use serde::Serialize;

use super::shape::{Shape, turn};
use super::{phase, spectrum};

/// How far, in pixels, a lattice may stray from the pixels' own over the whole image and still count as theirs.
const EXACT_DRIFT: f64 = 0.5;
/// How far a decoder may leave the brightest view from the middle, as a share of the pitch.
const OFF_CENTRE: f64 = 0.12;

/// The centres of the lenslets: `origin + i·basis[0] + j·basis[1]` for whole `i` and `j`, as (x, y) in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Lattice {
    /// Square or hexagonal.
    pub shape: Shape,
    /// The distance between neighbouring centres, in pixels.
    pub pitch: f64,
    /// How far it is turned clockwise against the pixels, in degrees.
    pub angle: f64,
    /// A centre near the middle of the image.
    pub origin: [f64; 2],
    /// Two steps to neighbours, at 90° or 60°.
    pub basis: [[f64; 2]; 2],
    /// The share of the lit part of the image that shows it.
    #[serde(skip)]
    pub(super) coverage: f64,
}

impl Lattice {
    /// Proposed by the peaks in the spectrum of the middle, and fitted to their phases all over.
    pub(super) fn find(image: ArrayView2<f32>) -> Option<Self> {
        let (shape, frequencies) = spectrum::fundamentals(image)?;
        let fit = phase::fit(image, shape, frequencies)?;
        let basis = DMat2::from_cols(fit.frequencies[0], fit.frequencies[1])
            .transpose()
            .inverse();
        let first = basis.x_axis;
        let second = basis.y_axis;
        let (steps, symmetry) = match shape {
            Shape::Square => (vec![first, second], 90.0),
            Shape::Hexagonal => (vec![first, second, second - first], 30.0),
        };
        let mean =
            |part: &dyn Fn(&DVec2) -> f64| steps.iter().map(part).sum::<f64>() / steps.len() as f64;
        Some(Self {
            shape,
            pitch: mean(&|step| step.length()),
            angle: mean(&|step| turn(*step, symmetry)),
            origin: (fit.middle - basis * fit.phases).into(),
            basis: basis.to_cols_array_2d(),
            coverage: fit.coverage,
        })
    }

    /// Whether the first lenslet starts at the first pixel.
    pub fn starts_at_corner(&self) -> bool {
        let turns = (DVec2::from(self.origin) + 0.5) / self.pitch.round() - 0.5;
        (turns - turns.round()).abs().max_element() < OFF_CENTRE
    }

    /// The pitch, if the lattice is square and keeps in step with the pixels all over an image of this `side`.
    pub fn whole_pitch(&self, side: usize) -> Option<usize> {
        let whole = self.pitch.round();
        let error = self.matrix() - DMat2::IDENTITY * whole;
        let drift = error.x_axis.length().max(error.y_axis.length()) * 0.5 * side as f64 / whole;
        (self.shape == Shape::Square && drift < EXACT_DRIFT).then_some(whole as usize)
    }

    pub(super) fn matrix(&self) -> DMat2 {
        DMat2::from_cols_array_2d(&self.basis)
    }

    /// The centre of the lenslet (i, j).
    pub(super) fn centre(&self, index: DVec2) -> DVec2 {
        DVec2::from(self.origin) + self.matrix() * index
    }

    /// From the frame in which the lattice is upright to that of the pixels.
    pub(super) fn rotation(&self) -> DMat2 {
        DMat2::from_angle(self.angle.to_radians())
    }

    /// How far `offset` from a centre lies from the border with the nearest other lenslet, in pixels.
    pub(super) fn clearance(&self, offset: DVec2) -> f64 {
        let [first, second] = self.basis.map(DVec2::from);
        let clearance = |step: DVec2| 0.5 * step.length() - offset.dot(step.normalize()).abs();
        [first, second, second - first]
            .map(clearance)
            .into_iter()
            .fold(f64::MAX, f64::min)
    }

    /// The offset from a centre to where several lenslets meet.
    pub(super) fn gap(&self) -> DVec2 {
        self.matrix() * DVec2::ONE
            / if self.shape == Shape::Square {
                2.0
            } else {
                3.0
            }
    }
}

impl fmt::Display for Lattice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            pitch,
            angle,
            origin: [x, y],
            ..
        } = self;
        let shape = format!("{:?}", self.shape).to_lowercase();
        write!(
            f,
            "{shape}, pitch {pitch:.4} px, turned by {angle:.3}°, with a centre at x {x:.2} y {y:.2}"
        )
    }
}
