//! The lattice to a hundredth of a pixel, from the phase of each fundamental all over the image.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::{DMat3, DVec2, DVec3};
use ndarray::{Array2, ArrayView2, Axis};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::modulation::{mean, modulation};
use super::{Shape, spectrum};
use crate::plane::quantile;

/// The side of a cell, in pixels. The error of a first frequency turns the phase little within one.
const CELL: usize = 8;
const NEWTON_STEPS: usize = 4;
/// A block of this many pitches shows the lattice if it has this share of a clear block's amplitude.
const BLOCK_PITCHES: f64 = 3.0;
const SHOWN_SHARE: f64 = 0.2;
const CLEAR_RANK: f64 = 0.8;
/// A block is lit if it has this share of the mean brightness.
const LIT_SHARE: f32 = 0.5;

/// Under large lenslets the scene has room to shift the light. If this share of the pixels is this
/// far below the brightness around it, the lattice is fitted to those dark rims alone.
const LARGE_PERIOD: f64 = 16.0;
const RIM_SHARE: f64 = 0.15;
const RIM_LEVEL: f32 = -0.75;
/// The turns by which that may move a wave. Beyond it, the dark is the scene's own.
const LARGEST_RIM_CORRECTION: f64 = 0.03;

pub struct Fit {
    pub frequencies: [DVec2; 2],
    /// The turns of each wave from a centre to the `middle` of the image.
    pub phases: DVec2,
    pub middle: DVec2,
    pub coverage: f64,
}

/// One wave: the image times its conjugate, summed over cells.
struct Wave {
    cells: Array2<Complex32>,
    /// From the middle of the image to the first cell's.
    corner: DVec2,
    /// The turns by which the cells' phase grows with x and with y, and those at the middle.
    plane: DVec3,
}

impl Wave {
    fn new(modulation: &Array2<f32>, frequency: DVec2, middle: DVec2) -> Self {
        let (height, width) = modulation.dim();
        let phasors = |len: usize, frequency: f64, middle: f64| -> Vec<Complex32> {
            (0..len)
                .map(|at| {
                    Complex32::cis((-TAU * (frequency * (at as f64 - middle)).fract()) as f32)
                })
                .collect()
        };
        let across = phasors(width, frequency.x, middle.x);
        let down = phasors(height, frequency.y, middle.y);
        let mut cells = Array2::zeros((height / CELL, width / CELL));
        cells
            .axis_iter_mut(Axis(0))
            .into_par_iter()
            .enumerate()
            .for_each(|(row, mut cells)| {
                for (y, phasor) in down.iter().enumerate().skip(row * CELL).take(CELL) {
                    let line = modulation
                        .row(y)
                        .to_slice()
                        .expect("the layout is standard");
                    for ((cell, values), across) in cells
                        .iter_mut()
                        .zip(line.chunks(CELL))
                        .zip(across.chunks(CELL))
                    {
                        *cell += values
                            .iter()
                            .zip(across)
                            .map(|(value, across)| across * value)
                            .sum::<Complex32>()
                            * phasor;
                    }
                }
            });
        Self {
            cells,
            corner: DVec2::splat(0.5 * (CELL - 1) as f64) - middle,
            plane: DVec3::ZERO,
        }
    }

    /// Each cell's index, place and value once the plane is taken out.
    fn residuals(&self) -> impl Iterator<Item = ((usize, usize), DVec3, Complex64)> {
        self.cells.indexed_iter().map(|((row, col), value)| {
            let place =
                (self.corner + DVec2::new(col as f64, row as f64) * CELL as f64).extend(1.0);
            let value = value * Complex32::cis((-TAU * self.plane.dot(place)) as f32);
            (
                (row, col),
                place,
                Complex64::new(value.re.into(), value.im.into()),
            )
        })
    }

    /// Climbs to the plane that gives the largest sum within `reach` pixels of the middle.
    fn climb(&mut self, reach: DVec2) {
        let weight = |place: DVec3| {
            let away = (place.truncate() / reach).abs().min(DVec2::ONE);
            (FRAC_PI_2 * away.x * away.x).cos().powi(2)
                * (FRAC_PI_2 * away.y * away.y).cos().powi(2)
        };
        let sum: Complex64 = self
            .residuals()
            .map(|(_, place, value)| value * weight(place))
            .sum();
        self.plane.z += sum.arg() / TAU;
        for _ in 0..NEWTON_STEPS {
            let mut slope = DVec3::ZERO;
            let mut curvature = DMat3::ZERO;
            for (_, place, value) in self.residuals() {
                let weighed = place * weight(place);
                slope += weighed * value.im;
                curvature +=
                    DMat3::from_cols(weighed * place.x, weighed * place.y, weighed) * value.re;
            }
            self.plane += curvature.inverse() * slope / TAU;
        }
    }
}

/// `None` if the fit runs away.
pub fn fit(image: ArrayView2<f32>, shape: Shape, [first, second]: [DVec2; 2]) -> Option<Fit> {
    let period = 1.0 / first.length();
    let (modulation, light) = modulation(image, period.round() as usize);
    let half = DVec2::new(image.ncols() as f64, image.nrows() as f64) * 0.5;
    let middle = half - 0.5;
    let starts = &[first, second, first + second][..if shape == Shape::Square { 2 } else { 3 }];
    let is_rim = |share: &&f32| **share < RIM_LEVEL;
    let has_rims = period > LARGE_PERIOD
        && modulation.iter().filter(is_rim).count() as f64 > RIM_SHARE * modulation.len() as f64;
    let rims = has_rims.then(|| modulation.mapv(|share| (share - RIM_LEVEL).min(0.0)));
    let follow = |start: &DVec2| {
        let mut wave = Wave::new(&modulation, *start, middle);
        let mut reach = 0.5 * spectrum::SIDE as f64;
        // Each estimate is good enough to start from at twice its reach.
        while reach < half.max_element() {
            wave.climb(half.min(DVec2::splat(reach)));
            reach *= 2.0;
        }
        wave.climb(half);
        if let Some(rims) = &rims {
            let mut exact = Wave {
                plane: wave.plane,
                ..Wave::new(rims, *start, middle)
            };
            exact.climb(half);
            if (exact.plane - wave.plane).abs().dot(half.extend(1.0)) < LARGEST_RIM_CORRECTION {
                wave.plane = exact.plane;
            }
        }
        wave
    };
    let waves: Vec<_> = starts.par_iter().map(follow).collect();
    let mut planes: Vec<_> = waves
        .iter()
        .zip(starts)
        .map(|(wave, start)| wave.plane + start.extend(0.0))
        .collect();
    // A hexagonal lattice's third wave is the sum of the others.
    if let [first, second, third] = &mut planes[..] {
        let mut misfit = *first + *second - *third;
        misfit.z -= misfit.z.round();
        (*first, *second) = (*first - misfit / 3.0, *second - misfit / 3.0);
    }
    let is_near =
        |wave: &Wave| wave.plane.truncate().length() < 0.05 / period && wave.plane.is_finite();
    waves.iter().all(is_near).then(|| Fit {
        frequencies: [planes[0].truncate(), planes[1].truncate()],
        phases: DVec2::new(planes[0].z, planes[1].z).map(|turns| turns - turns.round()),
        middle,
        coverage: waves
            .iter()
            .map(|wave| coverage(wave, &light, period))
            .fold(1.0, f64::min),
    })
}

/// The share of the lit blocks in which a wave is there, and in phase.
fn coverage(wave: &Wave, light: &Array2<f32>, period: f64) -> f64 {
    let side = (BLOCK_PITCHES * period / CELL as f64).ceil() as usize;
    let (rows, cols) = wave.cells.dim();
    let mut blocks = Array2::<f64>::zeros((rows / side, cols / side));
    for ((row, col), _, value) in wave.residuals() {
        if let Some(block) = blocks.get_mut((row / side, col / side)) {
            *block += value.re;
        }
    }
    let least = LIT_SHARE * mean(light);
    let middle = |block: usize| (2 * block + 1) * side * CELL / 2;
    let lit: Vec<f64> = blocks
        .indexed_iter()
        .filter(|((row, col), _)| light[(middle(*row), middle(*col))] > least)
        .map(|(_, sum)| *sum)
        .collect();
    let clear = quantile(lit.iter().copied(), CLEAR_RANK);
    lit.iter()
        .filter(|sum| **sum > SHOWN_SHARE * clear.abs())
        .count() as f64
        / lit.len().max(1) as f64
}
