//! Lytro's lenslets lie on a hexagonal lattice. Decoders resample it row by row, so alternate rows
//! are blurred differently and edges get a zipper. Super-resolution would take that for detail.

use std::f32::consts::TAU;

use ndarray::{Array2, ArrayView2, s};

/// Cycles a pixel at which the lenslets beat against square pixels: 1 − √3/2.
const BEAT: f32 = 0.133_974_6;
/// The side of the squares over which the beat keeps its phase.
const BLOCK: usize = 64;
/// Passes only what alternates from row to row.
const ALTERNATION: [f32; 5] = [0.0625, -0.25, 0.375, -0.25, 0.0625];

/// A zipper that was found in a view, and so is in all views of its light field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Zipper {
    /// Whether columns alternate rather than rows.
    transposed: bool,
}

impl Zipper {
    pub fn find(view: ArrayView2<f32>) -> Option<Self> {
        let transposed = [view, view.t()].iter().position(rows_alternate)? == 1;
        Some(Self { transposed })
    }

    pub fn remove(self, view: Array2<f32>) -> Array2<f32> {
        if self.transposed {
            &view - &alternation(view.t()).t()
        } else {
            &view - &alternation(view.view())
        }
    }
}

fn alternation(view: ArrayView2<f32>) -> Array2<f32> {
    let mut out = Array2::zeros(view.dim());
    for (y, mut row) in out.rows_mut().into_iter().enumerate() {
        for (tap, weight) in ALTERNATION.into_iter().enumerate() {
            let source = (y + tap).saturating_sub(2).min(view.nrows() - 1);
            row.scaled_add(weight, &view.row(source));
        }
    }
    out
}

/// Whether the alternation follows the rows' curvature in step with the beat, as no scene's does.
fn rows_alternate(view: &ArrayView2<f32>) -> bool {
    if view.nrows().min(view.ncols()) < BLOCK / 4 {
        return false;
    }
    let alternating = alternation(view.view());
    let smooth = view - &alternating;
    let last = view.ncols() - 1;
    let curvature = &smooth.slice(s![.., ..-2]) + &smooth.slice(s![.., 2..])
        - &smooth.slice(s![.., 1..last]) * 2.0;
    let products = curvature * alternating.slice(s![.., 1..last]);
    let phases: [_; BLOCK] = std::array::from_fn(|x| (TAU * BEAT * x as f32).sin_cos());
    let coherence = |block: ArrayView2<f32>| {
        let mut sine = 0.0f32;
        let mut cosine = 0.0f32;
        let mut power = 1e-12;
        for ((y, x), product) in block.indexed_iter() {
            let vote = product.abs().sqrt().copysign(*product) * [1.0, -1.0][y % 2];
            sine += vote * phases[x].0;
            cosine += vote * phases[x].1;
            power += vote * vote;
        }
        (sine * sine + cosine * cosine) / power
    };
    let size = (BLOCK.min(products.nrows()), BLOCK.min(products.ncols()));
    let blocks: Vec<f32> = products
        .exact_chunks(size)
        .into_iter()
        .map(coherence)
        .collect();
    // Without a zipper the mean is about 2, and with one 25 or more.
    let count = blocks.len() as f32;
    blocks.iter().sum::<f32>() / count > 4.0 + 20.0 / count.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scene(y: usize, x: f32) -> f32 {
        let y = y as f32;
        (1.3 * x + 0.2 * y).sin() + (0.9 * x - 0.45 * y).cos() + (1.7 * x + 0.33 * y).sin()
    }

    #[test]
    fn resampled_lenslets_are_told_from_square_pixels_and_cleaned() {
        let square = Array2::from_shape_fn((128, 130), |(y, x)| scene(y, x as f32));
        let lenslets = Array2::from_shape_fn((128, 130), |(y, x)| {
            let pitch = 1.0 / (1.0 - BEAT);
            let shift = 0.5 * (y % 2) as f32;
            let place = x as f32 / pitch - shift;
            let [left, right] =
                [0.0, 1.0].map(|next| scene(y, (place.floor() + next + shift) * pitch));
            left + (right - left) * (place - place.floor())
        });
        assert_eq!(Zipper::find(square.view()), None);
        for view in [lenslets.t().to_owned(), lenslets] {
            let zipper = Zipper::find(view.view()).unwrap();
            assert_eq!(zipper.transposed, view.nrows() == 130);
            let error = |view: Array2<f32>| {
                let upright = if zipper.transposed {
                    view.t()
                } else {
                    view.view()
                };
                (alternation(upright) - alternation(square.view()))
                    .pow2()
                    .sum()
            };
            assert!(error(zipper.remove(view.clone())) < 0.2 * error(view));
        }
    }
}
