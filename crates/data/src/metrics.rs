//! Scores, as the 4D Light Field Benchmark, the stereo benchmarks and BasicLFSR define them.

use ndarray::{Array2, ArrayView2, Axis, Zip, s};
use serde::Serialize;

use crate::{Disparity, Error, Image, Result};

/// The pixels along each side that [`depth`] leaves out.
pub const DEPTH_BORDER: usize = 15;

/// How far a disparity map is from the truth. Lower is better throughout.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct DepthScores {
    /// 100 × the mean squared error.
    pub mse100: f64,
    /// The percentage of pixels off by more than 0.07.
    pub badpix007: f64,
    /// The percentage of pixels off by more than 0.03.
    pub badpix003: f64,
    /// The percentage of pixels off by more than 0.01.
    pub badpix001: f64,
    /// 100 × the error at rank ⌊n/4⌋.
    pub q25: f64,
    /// The root of the mean squared error, in pixels.
    pub rmse: f64,
    /// The mean absolute error, in pixels.
    pub mae: f64,
}

/// How near an image is to the truth, on luma. Higher is better.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ImageScores {
    /// See [`psnr`].
    pub psnr: f64,
    /// See [`ssim`].
    pub ssim: f64,
}

/// Scores `estimate` inside [`DEPTH_BORDER`], wherever the truth is known.
///
/// An estimate with holes there is refused: leaving out its hard pixels would flatter it.
pub fn depth(estimate: &Disparity, truth: &Disparity) -> Result<DepthScores> {
    Ok(DepthErrors::new(estimate, truth, DEPTH_BORDER, None)?.scores())
}

/// BadPix(0.07) of the nine tenths of the scored pixels that have the most `confidence`.
pub fn confident_badpix(
    estimate: &Disparity,
    truth: &Disparity,
    confidence: &Disparity,
) -> Result<f64> {
    let errors = DepthErrors::new(estimate, truth, DEPTH_BORDER, None)?;
    Ok(errors.most_confident(confidence)?.scores().badpix007)
}

/// The size of a disparity map's error at each pixel that is scored.
#[derive(Clone, Debug)]
pub struct DepthErrors {
    size: (usize, usize),
    /// With the (y, x) of each. There is at least one.
    errors: Vec<((usize, usize), f64)>,
}

impl DepthErrors {
    /// Takes the pixels inside `border` where the truth is finite and the `mask`, if any, is not black.
    ///
    /// An estimate with holes inside the border and the mask is refused.
    pub fn new(
        estimate: &Disparity,
        truth: &Disparity,
        border: usize,
        mask: Option<&Image>,
    ) -> Result<Self> {
        let size @ (height, width) = truth.values().dim();
        check_sizes(estimate.values().dim(), size)?;
        if height.min(width) <= border.saturating_mul(2) {
            return Err(Error::Invalid(format!(
                "a {width}x{height} map has nothing inside the {border}-pixel border that scores leave out. Give a narrower --border"
            )));
        }
        if let Some(mask) = mask.filter(|mask| (mask.height(), mask.width()) != size) {
            return Err(Error::Invalid(format!(
                "the mask is {}x{} but the truth is {width}x{height}. Export the mask at the truth's size",
                mask.width(),
                mask.height()
            )));
        }
        let mask = mask.map(|mask| mask.planes().sum_axis(Axis(0)));
        let inside =
            (border..height - border).flat_map(|y| (border..width - border).map(move |x| (y, x)));
        let places: Vec<_> = inside
            .filter(|at| mask.as_ref().is_none_or(|mask| mask[*at] > 0.0))
            .collect();
        let estimate = estimate.values();
        let truth = truth.values();
        let holes = places
            .iter()
            .filter(|at| !estimate[**at].is_finite())
            .count();
        let known = places.iter().filter(|at| truth[**at].is_finite());
        let errors: Vec<_> = known
            .map(|&at| (at, (f64::from(estimate[at]) - f64::from(truth[at])).abs()))
            .collect();
        Err(Error::Invalid(if places.is_empty() {
            "the mask is black everywhere inside the border. The pixels to score must be white in it".into()
        } else if holes > 0 {
            format!(
                "the estimate has holes: {holes} pixels are NaN or infinite. Fill them before scoring"
            )
        } else if errors.is_empty() {
            "the truth is NaN or infinite at every scored pixel".into()
        } else {
            return Ok(Self { size, errors });
        }))
    }

    /// The percentage of pixels that are off by more than `threshold`.
    pub fn badpix(&self, threshold: f64) -> f64 {
        100.0 * self.mean(|error| f64::from(error > threshold))
    }

    /// KITTI's D1: the percentage of pixels that are off by more than 3 px and by more than 5% of the `truth`.
    ///
    /// # Panics
    /// If the truth is smaller than the one that the errors were taken against.
    pub fn d1(&self, truth: &Disparity) -> f64 {
        let is_bad = |(at, error): &&((usize, usize), f64)| {
            *error > f64::from(0.05 * truth.values()[*at].abs()).max(3.0)
        };
        100.0 * self.errors.iter().filter(is_bad).count() as f64 / self.errors.len() as f64
    }

    /// The benchmark's scores.
    pub fn scores(&self) -> DepthScores {
        let mut errors: Vec<f64> = self.errors.iter().map(|(_, error)| *error).collect();
        let mse = self.mean(|error| error * error);
        DepthScores {
            mse100: 100.0 * mse,
            badpix007: self.badpix(0.07),
            badpix003: self.badpix(0.03),
            badpix001: self.badpix(0.01),
            q25: 100.0
                * *errors
                    .select_nth_unstable_by(self.errors.len() / 4, f64::total_cmp)
                    .1,
            rmse: mse.sqrt(),
            mae: self.mean(|error| error),
        }
    }

    /// Without the tenth of the pixels that has the least `confidence`.
    pub fn most_confident(&self, confidence: &Disparity) -> Result<Self> {
        let confidence = confidence.values();
        let mut errors = self.errors.clone();
        check_sizes(confidence.dim(), self.size)?;
        errors.sort_by(|a, b| confidence[a.0].total_cmp(&confidence[b.0]));
        Ok(Self {
            size: self.size,
            errors: errors.split_off(self.errors.len() / 10),
        })
    }

    fn mean(&self, of: impl Fn(f64) -> f64) -> f64 {
        self.errors.iter().map(|(_, error)| of(*error)).sum::<f64>() / self.errors.len() as f64
    }
}

/// PSNR and SSIM on luma, with no border removed.
pub fn image(estimate: &Image, truth: &Image) -> Result<ImageScores> {
    check_sizes(
        (estimate.height(), estimate.width()),
        (truth.height(), truth.width()),
    )?;
    if estimate.channels() != truth.channels() {
        return Err(Error::Invalid(format!(
            "the estimate is {} but the truth is {}, and their lumas have different ranges. Convert one",
            estimate.kind(),
            truth.kind()
        )));
    }
    let estimate = estimate.luma();
    let truth = truth.luma();
    Ok(ImageScores {
        psnr: psnr(estimate.view(), truth.view()),
        ssim: ssim(estimate.view(), truth.view()),
    })
}

/// The peak signal-to-noise ratio in dB for the range 1. It is infinite for equal images.
///
/// # Panics
/// If the shapes differ.
pub fn psnr(a: ArrayView2<f32>, b: ArrayView2<f32>) -> f64 {
    let sum = Zip::from(a)
        .and(b)
        .fold(0.0, |sum, a, b| sum + f64::from(a - b).powi(2));
    -10.0 * (sum / a.len() as f64).log10()
}

/// The structural similarity of Wang et al. (2004) for the range 1: the mean over every place
/// where an 11×11 Gaussian window of σ 1.5 fits. The window shrinks to fit a smaller image.
///
/// # Panics
/// If the shapes differ.
pub fn ssim(a: ArrayView2<f32>, b: ArrayView2<f32>) -> f64 {
    structural_similarity(a, b, 1.0, 1.0)
}

/// The SSIM in BasicLFSR's tables, which is higher than the [standard one](ssim). Their call to
/// scikit-image names no range, so it takes 2 for floats, and it uses sample covariances.
///
/// # Panics
/// If the shapes differ.
pub fn ssim_basiclfsr(a: ArrayView2<f32>, b: ArrayView2<f32>) -> f64 {
    structural_similarity(a, b, 2.0, 121.0 / 120.0)
}

fn structural_similarity(
    a: ArrayView2<f32>,
    b: ArrayView2<f32>,
    range: f64,
    covariance_factor: f64,
) -> f64 {
    let [c1, c2] = [0.01, 0.03].map(|share| (share * range).powi(2));
    let local = |of: fn(f64, f64) -> f64| {
        let values = Zip::from(a)
            .and(b)
            .map_collect(|&a, &b| of(a.into(), b.into()));
        blur_rows(blur_rows(values).reversed_axes())
    };
    let mean_a = local(|a, _| a);
    let mean_b = local(|_, b| b);
    let squares = local(|a, b| a * a + b * b);
    let products = local(|a, b| a * b);
    let sum = Zip::from(&mean_a)
        .and(&mean_b)
        .and(&squares)
        .and(&products)
        .fold(0.0, |sum, a, b, squares, product| {
            let variances = squares - a * a - b * b;
            let covariance = product - a * b;
            sum + (2.0 * a * b + c1) * (2.0 * covariance * covariance_factor + c2)
                / ((a * a + b * b + c1) * (variances * covariance_factor + c2))
        });
    sum / mean_a.len() as f64
}

fn blur_rows(values: Array2<f64>) -> Array2<f64> {
    let values = values.as_standard_layout();
    let taps = values.nrows().min(11);
    let weight =
        |tap: usize| (-(tap as f64 - (taps as f64 - 1.0) / 2.0).powi(2) / (2.0 * 1.5 * 1.5)).exp();
    let total: f64 = (0..taps).map(weight).sum();
    let rows = values.nrows() + 1 - taps;
    let mut blurred = Array2::zeros((rows, values.ncols()));
    for tap in 0..taps {
        blurred.scaled_add(weight(tap) / total, &values.slice(s![tap..tap + rows, ..]));
    }
    blurred
}

fn check_sizes(estimate: (usize, usize), truth: (usize, usize)) -> Result<()> {
    if estimate == truth {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "the estimate is {}x{} but the truth is {}x{}. Score it against the truth of its own scene",
        estimate.1, estimate.0, truth.1, truth.0
    )))
}
