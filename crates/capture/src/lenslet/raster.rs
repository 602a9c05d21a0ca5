//! The square pixels of a view, as blends of lenslets.

use std::f64::consts::PI;

use glam::{DMat2, DMat3, DVec2, DVec3};
use ndarray::Array2;
use rayon::prelude::*;

use super::{Lattice, Shape};

/// The radius of the round low-pass filter for hexagonal lattices, in pitches.
const RADIUS: f64 = 2.7;
/// Its cut-off in cycles a pitch. The lattice holds 0.577 in every direction.
const CUT_OFF: f64 = 0.54;
const TABLE: usize = 512;

/// The numbers of some lenslets, and their weights.
type Blend = Vec<(u32, f32)>;

pub struct Raster {
    /// The centres of the lenslets that lie wholly on the sensor.
    pub centres: Vec<DVec2>,
    pub blends: Array2<Blend>,
    /// The side of a view's pixel, in the sensor's.
    pub spacing: f64,
}

impl Raster {
    /// The largest rectangle on a sensor of `size` that is upright in the lattice, if that has any pixels.
    pub fn new(lattice: &Lattice, size: DVec2) -> Option<Self> {
        // A hexagonal lattice keeps the spacing of its rows.
        let spacing = lattice.pitch
            * if lattice.shape == Shape::Square {
                1.0
            } else {
                0.75f64.sqrt()
            };
        let axes = if lattice.shape == Shape::Square {
            lattice.matrix()
        } else {
            lattice.rotation() * spacing
        };
        let middle = 0.5 * (size - 1.0);
        let room = 0.5 * (size - lattice.pitch) + 0.25;
        let spans = DMat2::from_cols(axes.x_axis.abs(), axes.y_axis.abs());
        let reach = spans.inverse() * room;
        let centre = axes.inverse() * (middle - DVec2::from(lattice.origin));
        let (first, last) = ((centre - reach).ceil(), (centre + reach).floor());
        if (last - first).min_element() < 1.0 {
            return None;
        }

        let inverse = lattice.matrix().inverse();
        let mut centres = Vec::new();
        let bound = (DMat2::from_cols(inverse.x_axis.abs(), inverse.y_axis.abs()) * 0.5 * size
            + RADIUS
            + 4.0)
            .ceil();
        let numbers = Array2::from_shape_fn(
            (2 * bound.y as usize + 1, 2 * bound.x as usize + 1),
            |(j, i)| {
                let centre = lattice.centre(DVec2::new(i as f64, j as f64) - bound);
                (centre - middle).abs().cmple(room + 1e-6).all().then(|| {
                    centres.push(centre);
                    centres.len() as u32 - 1
                })
            },
        );
        let number = |index: DVec2| {
            *numbers.get(((index.y + bound.y) as usize, (index.x + bound.x) as usize))?
        };
        let kernel: Vec<f64> = (0..=TABLE)
            .map(|at| low_pass(RADIUS * (at as f64 / TABLE as f64).sqrt()))
            .collect();
        let (width, height) = ((last - first).x as usize + 1, (last - first).y as usize + 1);
        let blend = |pixel: usize| {
            let index = inverse
                * (axes * (first + DVec2::new((pixel % width) as f64, (pixel / width) as f64)));
            if lattice.shape == Shape::Square {
                return number(index.round())
                    .map(|number| (number, 1.0))
                    .into_iter()
                    .collect();
            }
            let near = (0..64)
                .map(|at| index.floor() + DVec2::new(f64::from(at % 8 - 3), f64::from(at / 8 - 3)));
            reproducing_slopes(
                near.filter_map(|other| {
                    let offset = lattice.matrix() * (other - index) / lattice.pitch;
                    let weight = kernel.get(
                        (offset.length_squared() / (RADIUS * RADIUS) * TABLE as f64).round()
                            as usize,
                    )?;
                    Some((number(other)?, offset, *weight))
                })
                .collect(),
            )
        };
        let blends = (0..width * height).into_par_iter().map(blend).collect();
        Some(Self {
            blends: Array2::from_shape_vec((height, width), blends).ok()?,
            centres,
            spacing,
        })
    }
}

/// The ideal round low-pass filter under a window, at a distance in pitches. Filtering along rows alone would leave a zipper.
fn low_pass(distance: f64) -> f64 {
    const STEPS: usize = 64;
    // A disc of frequencies, summed by its chords.
    let chord = |step: usize| {
        let (along, half) = (PI * (step as f64 + 0.5) / STEPS as f64).sin_cos();
        along * along * (2.0 * PI * CUT_OFF * half * distance).cos()
    };
    (0..STEPS).map(chord).sum::<f64>() * (0.5 * PI * distance / RADIUS).cos()
}

/// Weights near the given ones that are exact on any linear ramp, at the sensor's edge too.
fn reproducing_slopes(taps: Vec<(u32, DVec2, f64)>) -> Blend {
    let total = taps.iter().map(|tap| tap.2).sum::<f64>();
    let mut moments = DVec3::ZERO;
    let mut spread = DMat3::IDENTITY * 1e-6;
    let nearness = |offset: DVec2| (-offset.length_squared()).exp();
    for (_, offset, weight) in &taps {
        let place = offset.extend(1.0);
        moments += place * *weight / total;
        spread += DMat3::from_cols(place * place.x, place * place.y, place) * nearness(*offset);
    }
    let correction = spread.inverse() * (DVec3::Z - moments);
    let corrected = |(number, offset, weight): (u32, DVec2, f64)| {
        (
            number,
            (weight / total + nearness(offset) * correction.dot(offset.extend(1.0))) as f32,
        )
    };
    taps.into_iter().map(corrected).collect()
}
