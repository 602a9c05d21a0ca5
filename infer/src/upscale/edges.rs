//! How blurred the edges of a picture are.
//!
//! More blur flattens a sharp step far more than a soft one, so the ratio of its slopes at two
//! scales gives its width, whatever its height.

use ndarray::{Array2, ArrayView2, Zip, s};
use parallux_data::resample::gaussian_blur;
use parallux_model::parallax::bilinear;
use parallux_model::photometry::quantile;
use rayon::prelude::*;

/// The variance that differences within 2×2 pixels add to an edge, between an upright and a diagonal one's.
const DIFFERENCE_VARIANCE: f32 = 0.125;
/// An edge is among this share of the steepest pixels, and rises by this much of the range in a pixel.
const STEEP_SHARE: f32 = 0.15;
const LEAST_SLOPE: f32 = 0.003;
/// The cosine of the angle by which an edge's direction may differ between the scales.
const LEAST_AGREEMENT: f32 = 0.98;
/// Decoders leave sharp lines along the border.
const BORDER: usize = 8;
const FEWEST_PIXELS: usize = 100;
/// The share of the edges, by their energy, that are sharper than the result.
/// Fewer would be those that fusing has sharpened, and more would be shadows and what is out of focus.
const SHARPEST_SHARE: f32 = 0.25;

/// The gradient of a picture at the corners of its pixels.
struct Slopes {
    down: Array2<f32>,
    right: Array2<f32>,
    steepness: Array2<f32>,
}

impl Slopes {
    /// As seen through a Gaussian of deviation `sigma`.
    fn new(picture: ArrayView2<f32>, sigma: f32) -> Self {
        let smooth = gaussian_blur(picture, (sigma * sigma - DIFFERENCE_VARIANCE).sqrt());
        let falling = &smooth.slice(s![1.., 1..]) - &smooth.slice(s![..-1, ..-1]);
        let rising = &smooth.slice(s![..-1, 1..]) - &smooth.slice(s![1.., ..-1]);
        drop(smooth);
        let down = (&falling - &rising) * 0.5;
        let right = (falling + rising) * 0.5;
        Self {
            steepness: Zip::from(&down)
                .and(&right)
                .map_collect(|down, right| (down * down + right * right).sqrt()),
            down,
            right,
        }
    }
}

/// The line through a pixel along which the picture rises.
#[derive(Clone, Copy)]
struct Across {
    place: [f32; 2],
    direction: [f32; 2],
}

impl Across {
    fn value(self, plane: &Array2<f32>, distance: f32) -> f32 {
        let [y, x] = [0, 1].map(|axis| self.place[axis] + distance * self.direction[axis]);
        bilinear(plane.view(), y, x).unwrap_or(0.0)
    }

    fn slope(self, slopes: &Slopes, distance: f32) -> f32 {
        self.value(&slopes.down, distance) * self.direction[0]
            + self.value(&slopes.right, distance) * self.direction[1]
    }

    fn is_steepest(self, slopes: &Slopes) -> bool {
        let [before, own, after] = [-1.0, 0.0, 1.0].map(|at| self.value(&slopes.steepness, at));
        own > before && own >= after
    }
}

/// The deviation in pixels of the blur on the sharpest edges, if there are enough edges.
/// They are compared through Gaussians of `sigma` and of twice that.
pub(super) fn least_blur(picture: ArrayView2<f32>, sigma: f32) -> Option<f32> {
    let (height, width) = picture.dim();
    if height.min(width) <= 4 * BORDER {
        return None;
    }
    let (fine, coarse) = rayon::join(
        || Slopes::new(picture, sigma),
        || Slopes::new(picture, 2.0 * sigma),
    );
    let sample = coarse.steepness.slice(s![..;3, ..;3]);
    let least = quantile(sample.iter().copied().collect(), 1.0 - STEEP_SHARE)?.max(LEAST_SLOPE);
    // The variance of the blur at a pixel in the middle of a step, and the step's energy.
    let measure = |at: (usize, usize)| {
        let steepness = coarse.steepness[at];
        let across = (steepness > least).then(|| Across {
            place: [at.0 as f32, at.1 as f32],
            direction: [coarse.down[at] / steepness, coarse.right[at] / steepness],
        })?;
        // The flank of a thin line would pass for a sharper step than it is.
        let is_step = across.is_steepest(&coarse)
            && across.is_steepest(&fine)
            && across.slope(&fine, 0.0) > LEAST_AGREEMENT * fine.steepness[at]
            && across.slope(&coarse, -4.0 * sigma) > 0.0
            && across.slope(&coarse, 4.0 * sigma) > 0.0;
        let ratio = (fine.steepness[at] / steepness).powi(2);
        let variance = sigma * sigma * (4.0 - ratio) / (ratio - 1.0).max(1e-3);
        is_step.then_some((variance, steepness * steepness))
    };
    let mut edges: Vec<_> = (BORDER..height - BORDER - 1)
        .into_par_iter()
        .flat_map_iter(|y| (BORDER..width - BORDER - 1).filter_map(move |x| measure((y, x))))
        .collect();
    if edges.len() < FEWEST_PIXELS {
        return None;
    }
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = SHARPEST_SHARE * edges.iter().map(|(_, energy)| energy).sum::<f32>();
    let (variance, _) = edges.into_iter().find(|(_, energy)| {
        left -= energy;
        left <= 0.0
    })?;
    Some(variance.max(0.0).sqrt())
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A disc of this `contrast`, whose outline is blurred by `sigma` pixels.
    pub fn disc(contrast: f32, sigma: f32) -> Array2<f32> {
        const FINER: usize = 5;
        let is_inside = |(y, x): (usize, usize)| (y as f32 - 240.0).hypot(x as f32 - 240.0) < 150.0;
        let fine =
            Array2::from_shape_fn((480, 480), |at| 0.2 + contrast * f32::from(is_inside(at)));
        gaussian_blur(fine.view(), sigma * FINER as f32).slice_move(s![..;FINER, ..;FINER])
    }

    #[test]
    fn the_blur_of_a_step_is_found_whatever_its_height() {
        for (contrast, blur) in [(0.6, 0.6), (0.6, 1.0), (0.1, 1.0), (0.6, 1.8)] {
            let found = least_blur(disc(contrast, blur).view(), 0.8).unwrap();
            assert!((found - blur).abs() < 0.08, "{blur}: {found}");
        }
    }

    #[test]
    fn a_picture_with_no_edges_has_no_answer() {
        let ramp = Array2::from_shape_fn((96, 96), |(y, _)| y as f32 / 960.0);
        for picture in [ramp, disc(0.0, 1.0), Array2::zeros((1, 200))] {
            assert_eq!(least_blur(picture.view(), 0.8), None);
        }
    }
}
