//! The lattice's two fundamental frequencies, from the peaks that it makes in the spectrum.

use std::f32::consts::PI;
use std::ops::Range;

use glam::DVec2;
use microfft::complex::cfft_1024;
use ndarray::{Array1, Array2, ArrayView2, Zip, s};
use num_complex::Complex32;

use super::modulation::modulation;
use super::shape::{Shape, turn};
use crate::plane::{median, peak_offset};

/// The side of the part of the image that is transformed, and that of the smallest image, in pixels.
pub const SIDE: usize = 1024;
const SMALLEST_SIDE: usize = 48;
/// Cycles a pixel, for pitches from 5 to 64 pixels with room to spare.
const BAND: Range<f64> = 1.0 / 70.0..1.0 / 4.1;
/// The radius, in pixels, over which the scene's brightness is evened out before the pitch is known.
const BROAD_RADIUS: usize = 40;
const JUDGED_PEAKS: usize = 300;
/// A peak counts if it is this many times the median at `RING` cycles over the picture from it.
const PROMINENCE: f64 = 6.0;
const RING: isize = 4;
/// A fundamental has at least this share of the strongest peak's height.
const LEAST_SHARE: f64 = 0.2;
/// How far a peak may lie from where a perfect lattice would have it, as a share of its frequency.
const TOLERANCE: f64 = 0.06;
/// Degrees.
const LARGEST_TURN: f64 = 12.0;

/// The shape, and two frequencies in cycles a pixel at 90° or 120°.
pub fn fundamentals(image: ArrayView2<f32>) -> Option<(Shape, [DVec2; 2])> {
    if image.nrows().min(image.ncols()) < SMALLEST_SIDE {
        return None;
    }
    let middle = |len: usize| (len - len.min(SIDE)) / 2..(len + len.min(SIDE)) / 2;
    let part = image.slice(s![middle(image.nrows()), middle(image.ncols())]);
    let mut peaks = peaks(
        &magnitudes(modulation(part, BROAD_RADIUS).0),
        part.nrows().min(part.ncols()),
    );
    peaks.sort_by(|a, b| a.length().total_cmp(&b.length()));
    let near = |wanted: DVec2| {
        let both_ways = peaks.iter().flat_map(|peak| [*peak, -*peak]);
        both_ways
            .into_iter()
            .find(|peak| peak.distance(wanted) < TOLERANCE * wanted.length())
    };
    peaks.iter().find_map(|&first| {
        let turned = |degrees: f64| near(DVec2::from_angle(degrees.to_radians()).rotate(first));
        match (turned(60.0), turned(120.0), turned(90.0)) {
            (Some(_), Some(second), _) if turn(first, 30.0).abs() < LARGEST_TURN => {
                Some((Shape::Hexagonal, [first, second]))
            }
            (.., Some(second)) if turn(first, 90.0).abs() < LARGEST_TURN => {
                let along = |axis: DVec2| {
                    [first, second, -first, -second]
                        .into_iter()
                        .max_by(|a, b| a.dot(axis).total_cmp(&b.dot(axis)))
                };
                Some((Shape::Square, [along(DVec2::X)?, along(DVec2::Y)?]))
            }
            _ => None,
        }
    })
}

/// Under a Hann window and padded to [`SIDE`], at `[x, y]`.
fn magnitudes(plane: Array2<f32>) -> Array2<f32> {
    let transform_rows = |values: ArrayView2<Complex32>| {
        let len = values.ncols();
        let window = Array1::from_shape_fn(len, |at| {
            (PI * (at as f32 + 0.5) / len as f32).sin().powi(2)
        });
        let mut out = Array2::zeros((values.nrows(), SIDE));
        Zip::from(out.rows_mut())
            .and(values.rows())
            .par_for_each(|mut out, row| {
                Zip::from(out.slice_mut(s![..len]))
                    .and(row)
                    .and(&window)
                    .for_each(|out, value, weight| *out = value * weight);
                let _ = cfft_1024(
                    out.as_slice_mut()
                        .and_then(|row| row.try_into().ok())
                        .expect("a row has that side"),
                );
            });
        out
    };
    let rows = transform_rows(plane.mapv(Complex32::from).view());
    transform_rows(rows.t()).mapv(|value| value.norm_sqr().sqrt())
}

/// The frequencies of the prominent peaks in one half of the spectrum of a picture whose shorter side was `len`.
fn peaks(magnitudes: &Array2<f32>, len: usize) -> Vec<DVec2> {
    let side = SIDE as isize;
    let size = SIDE as f64;
    let at = |x: isize, y: isize| {
        f64::from(magnitudes[(x.rem_euclid(side) as usize, y.rem_euclid(side) as usize)])
    };
    let ring = |radius: isize| {
        (-radius..radius).flat_map(move |along| {
            [
                (along, -radius),
                (radius, along),
                (-along, radius),
                (-radius, -along),
            ]
        })
    };
    let mut maxima: Vec<_> = (0..=side / 4)
        .flat_map(|x| (-side / 4..=side / 4).map(move |y| (x, y)))
        .filter(|&(x, y)| BAND.contains(&(DVec2::new(x as f64, y as f64) / size).length()))
        .filter(|&(x, y)| ring(1).all(|(right, down)| at(x + right, y + down) <= at(x, y)))
        .map(|(x, y)| (at(x, y), x, y))
        .collect();
    maxima.sort_by(|a, b| b.0.total_cmp(&a.0));
    maxima.truncate(JUDGED_PEAKS);
    maxima.retain(|&(own, x, y)| {
        own > PROMINENCE
            * median(ring(RING * side / len as isize).map(|(right, down)| at(x + right, y + down)))
    });
    let strongest = maxima.first().map_or(0.0, |peak| peak.0);
    let frequency = |&(_, x, y): &(f64, isize, isize)| {
        let offset = |right: isize, down: isize| {
            peak_offset([-1, 0, 1].map(|step| (at(x + step * right, y + step * down) + 1e-12).ln()))
        };
        DVec2::new(x as f64 + offset(1, 0), y as f64 + offset(0, 1)) / size
    };
    maxima
        .iter()
        .filter(|peak| peak.0 > LEAST_SHARE * strongest)
        .map(frequency)
        .collect()
}
