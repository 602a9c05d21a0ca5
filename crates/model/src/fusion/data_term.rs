//! How far the samples of all views are from what the large picture predicts of them.

use burn::tensor::Tensor;
use parallux_kernels::{Expr, pointwise, pooled};

use super::Samples;
use super::basis::{OWN_MISFIT, POOL_COUNT, SAME, interpolate, pool};
use super::control::Control;
use super::samples::Appearance;

/// The polynomial is not trusted farther than this from a pixel's middle.
const FARTHEST_PLACE: f32 = 0.7;
/// The most that a view's local drift may be, in pixels, and its change of sharpness.
const LARGEST_DRIFT: f32 = 0.5;
const LARGEST_SOFTENING: f32 = 0.4;

/// One pixel of one view, as [`NearestSamples`](parallux_kernels::NearestSamples) gives it.
#[derive(Clone, Copy)]
struct Sample<'g> {
    value: Expr<'g>,
    /// Where it lies from the reference pixel's middle, by the corrected disparity.
    place: [Expr<'g>; 2],
    framed: Expr<'g>,
    hidden: Expr<'g>,
    offset: [Expr<'g>; 2],
}

impl<'g> Sample<'g> {
    fn read(channels: &[Expr<'g>], control: Control<'g>) -> Self {
        let offset = [channels[5], channels[6]];
        let place = |axis: usize| {
            (channels[1 + axis] + control.correction * offset[axis])
                .clamp(-FARTHEST_PLACE, FARTHEST_PLACE)
        };
        Self {
            value: channels[0],
            place: [place(0), place(1)],
            framed: channels[3],
            hidden: channels[4],
            offset,
        }
    }
}

/// What each view's misfits have in common over a neighbourhood. None of it has a gradient.
///
/// For each sample: the part of its misfit that its view's local drift and sharpness explain, the
/// local mean and power of the rest, and how fast its prediction changes with the disparity.
pub(super) struct Flaws(Tensor<4>);

/// The samples' weighted misfits in each pool, their weights there, and then any [`Statistics`].
pub(super) struct Sums(pub Tensor<4>);

/// Weighted sums over the views, for the network to judge them by.
pub(super) struct Statistics<'g> {
    pub weights: Vec<Expr<'g>>,
    pub power: Expr<'g>,
    pub drift_power: Expr<'g>,
    pub bias_power: Expr<'g>,
    pub hidden: Expr<'g>,
}

impl<'g> Statistics<'g> {
    pub(super) fn read(sums: &[Expr<'g>]) -> Self {
        let (pools, rest) = sums.split_at(2 * POOL_COUNT);
        Self {
            weights: pools[POOL_COUNT..].to_vec(),
            power: rest[0],
            drift_power: rest[1],
            bias_power: rest[2],
            hidden: rest[3],
        }
    }
}

impl Sums {
    /// The pull on the disparity, and its stiffness.
    pub(super) fn disparity_moments(&self) -> Tensor<4> {
        self.0
            .clone()
            .without_autodiff()
            .narrow(1, 2 * POOL_COUNT + 4, 2)
    }
}

impl Samples {
    /// The nodes of the picture that has this `detail` over bicubic, and the reference view's misfit.
    pub(super) fn predict(&self, detail: &Tensor<4>) -> Tensor<4> {
        SAME.apply(detail.clone(), self.kernels.predict.clone(), None)
            + self.bicubic_prediction.clone()
    }

    pub(super) fn flaws(&self, prediction: &Tensor<4>, control: &Tensor<4>) -> Flaws {
        let [prediction, control] =
            [prediction, control].map(|tensor| tensor.clone().without_autodiff());
        let fits = pointwise(
            [&self.views, &prediction, &control, &self.appearance],
            |[sample, nodes, control, appearance]| {
                let sample = Sample::read(sample, Control::read(control));
                let appearance = Appearance::read(appearance);
                let predicted = interpolate(nodes, sample.place);
                let misfit = sample.value - predicted;
                let [down, right] = predicted.derivatives(sample.place);
                let weight = sample.framed * (1.0 - sample.hidden * 0.9)
                    / ((misfit / appearance.contrast).square() * 4.0 + 1.0);
                vec![
                    misfit,
                    weight,
                    down,
                    right,
                    predicted - appearance.luma + appearance.high_pass,
                ]
            },
        );
        let drift = self.drift(&fits);
        let powers = pointwise([&fits, &drift, &control], |[fit, drift, control]| {
            let rest = fit[0] - explained_by(drift, fit) * Control::read(control).drift_share;
            vec![rest * fit[1], fit[1], rest.square()]
        });
        let local = self.blur.apply(powers);
        Flaws(pointwise(
            [&fits, &drift, &local, &self.views, &control],
            |[fit, drift, local, sample, control]| {
                let control = Control::read(control);
                let bias = local[0] / (local[1] + 0.02);
                let share = control.bias_share.clamp(0.0, 1.0);
                let [down, right] = Sample::read(sample, control).offset;
                let power = (local[2] - bias.square() * share * (2.0 - share)).max(0.0);
                vec![
                    explained_by(drift, fit),
                    bias,
                    power,
                    fit[2] * down + fit[3] * right,
                ]
            },
        ))
    }

    /// Each view's shift down and right and its change of sharpness, by least squares over wide windows.
    fn drift(&self, fits: &Tensor<4>) -> Tensor<4> {
        let moments = pointwise([fits], |[fit]| {
            let misfit = fit[0];
            let [down, right, detail] = [2, 3, 4].map(|channel| fit[channel] * fit[1]);
            vec![
                down * misfit,
                right * misfit,
                detail * misfit,
                down * fit[2],
                down * fit[3],
                right * fit[3],
                detail * fit[4],
            ]
        });
        let solved = pointwise([&self.coarsen.apply(moments)], |[moments]| {
            // The ridge holds a straight edge from sliding along itself.
            let ridge = (moments[3] + moments[5]) * 0.03 + 2e-6;
            let yy = moments[3] + ridge;
            let yx = moments[4];
            let xx = moments[5] + ridge;
            let shifts = [
                xx * moments[0] - yx * moments[1],
                yy * moments[1] - yx * moments[0],
            ];
            let [down, right] = shifts
                .map(|shift| (shift / (yy * xx - yx * yx)).clamp(-LARGEST_DRIFT, LARGEST_DRIFT));
            vec![
                down,
                right,
                (moments[2] / (moments[6] + ridge)).clamp(-LARGEST_SOFTENING, LARGEST_SOFTENING),
            ]
        });
        self.refine.apply(solved)
    }

    pub(super) fn sums(
        &self,
        prediction: &Tensor<4>,
        flaws: &Flaws,
        control: &Tensor<4>,
        with_statistics: bool,
    ) -> Sums {
        let operands = [&self.views, &flaws.0, prediction, control];
        Sums(pooled(
            prediction.dims()[0],
            operands,
            |[sample, flaws, nodes, control]| {
                let control = Control::read(control);
                let sample = Sample::read(sample, control);
                let [drift, bias, power, slope] = [0, 1, 2, 3].map(|channel| flaws[channel]);
                let misfit = sample.value
                    - interpolate(nodes, sample.place)
                    - drift * control.drift_share
                    - bias * control.bias_share;
                let [down, right] = sample.offset;
                let weight = sample.framed
                    / ((misfit.detach().square() * control.misfit_penalty + 1.0)
                        * (power * control.power_penalty + 1.0).square().min(1e8)
                        * (sample.hidden * control.hiding_penalty + 1.0)
                        * ((down.square() + right.square()) * control.distance_penalty + 1.0))
                        .min(1e12);
                let weights = pool(weight, sample.place.map(Expr::detach));
                let mut sums: Vec<_> = weights
                    .iter()
                    .map(|weight| *weight * misfit)
                    .chain(weights.iter().copied())
                    .collect();
                if with_statistics {
                    let terms = [
                        misfit.square(),
                        drift.square(),
                        bias.square(),
                        sample.hidden,
                        misfit * slope,
                        slope.square(),
                    ];
                    sums.extend(terms.map(|term| (term * weight).detach()));
                }
                sums
            },
        ))
    }
}

fn explained_by<'g>(drift: &[Expr<'g>], fit: &[Expr<'g>]) -> Expr<'g> {
    drift
        .iter()
        .zip(&fit[2..])
        .map(|(amount, pattern)| *amount * *pattern)
        .sum()
}

/// The mean misfit in each pool and the reference view's own, each times its gain.
pub(super) fn pulls(sums: &Sums, prediction: &Tensor<4>, control: &Tensor<4>) -> Tensor<4> {
    pointwise(
        [&sums.0, prediction, control],
        |[sums, prediction, control]| {
            let control = Control::read(control);
            let own = prediction[OWN_MISFIT];
            let mut misfits = sums[..POOL_COUNT].to_vec();
            let mut weights = sums[POOL_COUNT..2 * POOL_COUNT].to_vec();
            misfits[POOL_COUNT / 2] = misfits[POOL_COUNT / 2] + own * control.own_weight;
            weights[POOL_COUNT / 2] = weights[POOL_COUNT / 2] + control.own_weight;
            let mean =
                misfits.iter().copied().sum::<Expr>() / weights.iter().copied().sum::<Expr>();
            let pull = |(misfit, weight)| {
                (mean * control.mean_weight + misfit) / (control.mean_weight + weight)
                    * control.gain
            };
            misfits
                .into_iter()
                .zip(weights)
                .map(pull)
                .chain([own * control.own_gain])
                .collect()
        },
    )
}
