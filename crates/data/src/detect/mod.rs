//! What the pixels say about how a light field is stored.

pub mod axes;
pub mod evidence;
pub mod likeness;
mod matching;
mod occlusion;
pub mod orientation;
pub mod parallax;
mod periods;
pub mod quilt;
pub mod side_by_side;
pub mod spacing;
mod stereo;
pub mod tiling;
pub mod whole_pitch;

use ndarray::{Array2, Array3, Axis};

use crate::Image;

/// Votes decide when their sum is this many standard deviations from chance, and the winner leads by
/// this share of all.
const DECISIVE_SCORE: f32 = 2.5;
const DECISIVE_MARGIN: f32 = 0.4;

/// The whole factor that shrinks `image` to at most about `pixels`.
fn factor_for(image: &Image, pixels: usize) -> usize {
    let factor = ((image.width() * image.height()) as f64 / pixels as f64)
        .sqrt()
        .ceil() as usize;
    factor.clamp(1, image.width().min(image.height()))
}

/// The means of `factor`×`factor` boxes, scaled so that the whole has mean 1. That takes out
/// vignetting and exposure, and puts dim captures on the same scale as bright ones.
fn shrunk(image: &Image, factor: usize) -> Array3<f32> {
    let (height, width) = (image.height() / factor, image.width() / factor);
    let mut small = Array3::zeros((image.channels(), height, width));
    for (y, mut lines) in small.axis_iter_mut(Axis(1)).enumerate() {
        let band = image
            .window(y * factor..(y + 1) * factor, 0..width * factor)
            .sum_axis(Axis(1));
        for (mut line, sums) in lines.rows_mut().into_iter().zip(band.rows()) {
            let boxes = sums
                .to_slice()
                .expect("a new array is contiguous")
                .chunks_exact(factor);
            line.iter_mut()
                .zip(boxes)
                .for_each(|(out, run)| *out = run.iter().sum());
        }
    }
    let mean = small.mapv(f32::abs).mean().unwrap_or(0.0);
    if mean.is_normal() {
        small / mean
    } else {
        small
    }
}

/// [`shrunk`], with its channels averaged.
fn grey(image: &Image, factor: usize) -> Array2<f32> {
    shrunk(image, factor).sum_axis(Axis(0)) / image.channels() as f32
}

/// Independent votes for and against something.
#[derive(Clone, Copy, Debug, Default)]
struct Votes {
    sum: f32,
    squares: f32,
    total: f32,
}

impl Votes {
    fn add(&mut self, vote: f32) {
        self.sum += vote;
        self.squares += vote * vote;
        self.total += vote.abs();
    }

    /// The sum, in standard deviations of what votes of random sign would give.
    fn score(&self) -> f32 {
        if self.squares > 0.0 {
            self.sum / self.squares.sqrt()
        } else {
            0.0
        }
    }

    /// The lead of the winning side, as a share of all votes.
    fn margin(&self) -> f32 {
        if self.total > 0.0 {
            self.sum.abs() / self.total
        } else {
            0.0
        }
    }

    /// The outcome, if it is neither chance nor close.
    fn verdict(&self) -> Option<bool> {
        (self.score().abs() >= DECISIVE_SCORE && self.margin() >= DECISIVE_MARGIN)
            .then_some(self.sum > 0.0)
    }
}

impl FromIterator<f32> for Votes {
    fn from_iter<I: IntoIterator<Item = f32>>(all: I) -> Self {
        let mut votes = Self::default();
        all.into_iter().for_each(|vote| votes.add(vote));
        votes
    }
}
