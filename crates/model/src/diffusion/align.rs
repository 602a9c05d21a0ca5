//! The reaction term of `rdm4d`: every pixel of every small view is a sample of the large picture.

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use ndarray::{Array2, ArrayView2, Zip};
use parallux_kernels::{Basis, Bump, Conv, Points, Separable};

use super::sampling::{middle, spline_blur};
use crate::common::features::padding;
use crate::common::layer::Init;
use crate::parallax::{bilinear, project};
use crate::tensors;

/// Pixels around the large picture in which samples may fall.
const MARGIN: usize = 3;

/// One small view, and where its pixels lie in the small reference view.
#[derive(Clone)]
pub struct Aligned {
    pub luma: Array2<f32>,
    pub ys: Array2<f32>,
    pub xs: Array2<f32>,
    /// Zero where the reference view does not see what this pixel sees.
    pub weights: Array2<f32>,
}

impl Aligned {
    #[deprecated = "use `parallax::widen`"]
    pub fn widen(disparity: ArrayView2<f32>) -> Array2<f32> {
        crate::parallax::widen(disparity)
    }

    /// Aligns the view at `[down, right]` from the reference view, whose `disparity` is widened.
    pub fn new(
        luma: Array2<f32>,
        offset: [isize; 2],
        disparity: ArrayView2<f32>,
        confidence: ArrayView2<f32>,
    ) -> Self {
        let (height, width) = luma.dim();
        let [down, right] = offset.map(|step| step as f32);
        let nearest = project(disparity, [down, right]);
        let mut aligned = Self {
            ys: Array2::zeros(luma.dim()),
            xs: Array2::zeros(luma.dim()),
            weights: Array2::zeros(luma.dim()),
            luma,
        };
        let locate = |y: usize, x: usize, guess: f32| {
            if offset == [0, 0] {
                return Some((y as f32, x as f32, 1.0));
            }
            let place = |value: f32| (y as f32 + value * down, x as f32 + value * right);
            let read = |plane, value: f32| bilinear(plane, place(value).0, place(value).1);
            let value = read(disparity, read(disparity, guess)?)?;
            let slip = (read(disparity, value)? - value).abs() * down.hypot(right);
            // A view's outermost pixels were shrunk with a mirrored border, where we see the scene go on.
            let rim = (down != 0.0 && (y == 0 || y + 1 == height))
                || (right != 0.0 && (x == 0 || x + 1 == width));
            let weight = (0.2 + 0.8 * read(confidence, value)?) * (1.0 - 5.0 * slip).max(0.0);
            Some((
                place(value).0,
                place(value).1,
                if rim { 0.1 * weight } else { weight },
            ))
        };
        Zip::indexed(&nearest)
            .and(&mut aligned.ys)
            .and(&mut aligned.xs)
            .and(&mut aligned.weights)
            .for_each(|(y, x), guess, row, column, weight| {
                (*row, *column, *weight) =
                    locate(y, x, *guess).unwrap_or((y as f32, x as f32, 0.0));
            });
        aligned
    }
}

/// A batch of aligned views on the device.
#[derive(Clone)]
pub struct AlignedViews {
    points: Points,
    /// `[batch, views, height, width]` of the small views.
    luma: Tensor<4>,
    weights: Tensor<4>,
    /// One over the weight of the samples near each large pixel.
    sparsity: Tensor<4>,
    blur: Separable,
    /// Mirrors a map with `MARGIN` out to the reach of a [`Fusion`]'s filter.
    pad: Separable,
}

impl AlignedViews {
    /// `views` holds the same number for each of `batch` items, one item after the other.
    pub fn new(views: &[Aligned], batch: usize, scale: usize, device: &Device) -> Self {
        let stack = |plane: fn(&Aligned) -> &Array2<f32>| {
            tensors::from_planes(views.iter().map(|view| plane(view).view()), batch, device)
        };
        let large =
            |positions: Tensor<4>| positions * scale as f32 + (middle(0.0, scale) + MARGIN as f32);
        let luma = stack(|view| &view.luma);
        let weights = stack(|view| &view.weights);
        let size = tensors::size(&luma).map(|len| len * scale);
        let points = Points {
            ys: large(stack(|view| &view.ys)),
            xs: large(stack(|view| &view.xs)),
            size: size.map(|len| len + 2 * MARGIN),
        };
        let sparsity = (points.splat(weights.clone()) + 0.5 / (scale * scale) as f32).recip();
        Self {
            blur: spline_blur(size, scale, MARGIN),
            pad: padding(points.size, Fusion::SIZE / 2 - MARGIN),
            points,
            luma,
            weights,
            sparsity,
        }
    }

    fn local_mean(&self, values: Tensor<4>) -> Tensor<4> {
        self.points.splat(values * self.weights.clone()) * self.sparsity.clone()
    }
}

/// One learned step towards agreement with all samples.
#[derive(Module, Debug)]
pub(super) struct Fusion {
    /// `[1, CENTRES]`: the derivative of the penalty on a sample's misfit.
    penalty: Param<Tensor<2>>,
    /// `[1, CENTRES]`: what to add to full trust, by the logarithm of the misfits' local spread.
    trust: Param<Tensor<2>>,
    /// `[1, 1, SIZE, SIZE]`: takes the place of λDᵀ, and learns to undo the blur.
    filter: Param<Tensor<4>>,
}

impl Fusion {
    pub(super) const PER_STAGE: usize = 2;
    const SIZE: usize = 9;
    const CENTRES: usize = 21;
    const MISFIT: Basis = Basis {
        bump: Bump::Gaussian,
        spacing: 0.025,
    };
    const SPREAD: Basis = Basis {
        bump: Bump::Gaussian,
        spacing: 1.0,
    };
    /// The filter's unit, which slows its many taps to the pace of the other parameters.
    const FILTER_UNIT: f32 = 0.2;

    pub(super) fn new(init: &Init) -> Self {
        let cauchy = |centre: usize| {
            let x = centre as f32 - (Self::CENTRES / 2) as f32;
            0.45 * x / (1.0 + x * x / 16.0)
        };
        let area = Self::SIZE * Self::SIZE;
        let impulse = (0..area).map(|tap| {
            if tap == area / 2 {
                1.0 / Self::FILTER_UNIT
            } else {
                0.0
            }
        });
        Self {
            penalty: init.param((0..Self::CENTRES).map(cauchy).collect(), [1, Self::CENTRES]),
            trust: init.param(vec![0.0; Self::CENTRES], [1, Self::CENTRES]),
            filter: init.param(impulse.collect(), [1, 1, Self::SIZE, Self::SIZE]),
        }
    }

    pub(super) fn forward(&self, image: Tensor<4>, views: &AlignedViews) -> Tensor<4> {
        let misfit = views.points.sample(views.blur.apply(image.clone())) - views.luma.clone();
        let [batch, count, height, width] = misfit.dims();
        let pull = Self::MISFIT.influence(
            misfit.clone().reshape([batch, 1, count * height, width]),
            self.penalty.val() * Self::MISFIT.spacing,
        );
        let pull = views.local_mean(pull.reshape([batch, count, height, width]));
        let power = views.local_mean(misfit.without_autodiff().square());
        let spread =
            ((power - pull.clone().without_autodiff().square()).clamp_min(0.0) + 1e-8).log() + 11.0;
        let trusted = pull * (Self::SPREAD.influence(spread, self.trust.val() * 0.4) + 1.0);
        image
            - Conv::VALID.apply(
                views.pad.apply(trusted),
                self.filter.val() * Self::FILTER_UNIT,
                None,
            )
    }
}
