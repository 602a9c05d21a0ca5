//! What the network decides, for each pixel, about the steps of the data term.

use burn::tensor::Tensor;
use parallux_kernels::{Expr, pointwise};

/// The largest correction of the disparity, in pixels per view step.
const LARGEST_CORRECTION: f32 = 0.25;
/// The bound of the shares and the steps' lengths. Longer steps overshoot, and stage by stage that grows.
const LARGEST_FACTOR: f32 = 4.0;

#[derive(Clone, Copy)]
pub(super) struct Control<'g> {
    /// How steeply a sample's weight falls with its squared misfit, with the mean of that around
    /// it, with being hidden, and with its view's squared distance.
    pub misfit_penalty: Expr<'g>,
    pub power_penalty: Expr<'g>,
    pub hiding_penalty: Expr<'g>,
    pub distance_penalty: Expr<'g>,
    /// The weight of the reference view's own pixel.
    pub own_weight: Expr<'g>,
    /// The weight with which a pool that has few samples leans on the pixel's mean.
    pub mean_weight: Expr<'g>,
    /// The shares of a view's local drift and local brightness that are taken for flaws of the rig.
    pub drift_share: Expr<'g>,
    pub bias_share: Expr<'g>,
    /// What is added to the disparity.
    pub correction: Expr<'g>,
    /// The length of the step towards all views, and towards the reference view.
    pub gain: Expr<'g>,
    pub own_gain: Expr<'g>,
}

impl<'g> Control<'g> {
    pub(super) const CHANNELS: usize = 11;
    /// Outputs of the network that it is made from.
    pub(super) const OUTPUTS: usize = 12;

    /// With `outputs` of zero this is a cautious robust mean. `step` is the Gauss-Newton step of the disparity.
    pub(super) fn decide(
        outputs: &[Expr<'g>],
        contrast: Expr<'g>,
        correction: Expr<'g>,
        step: Expr<'g>,
    ) -> Self {
        let positive =
            |index: usize, usual: f32| (outputs[index] * 1.5).clamp(-9.0, 9.0).exp() * usual;
        let linear = |index: usize, usual: f32| {
            (outputs[index] * 0.5 + usual).clamp(-LARGEST_FACTOR, LARGEST_FACTOR)
        };
        Self {
            misfit_penalty: positive(0, 2.0) / contrast.square(),
            power_penalty: positive(1, 3.0) / contrast.square(),
            hiding_penalty: positive(2, 4.0),
            distance_penalty: positive(3, 0.05),
            own_weight: positive(4, 1.5),
            mean_weight: positive(5, 0.2),
            drift_share: linear(6, 0.3),
            bias_share: linear(7, 0.6),
            correction: (correction + step * linear(8, 0.2) + outputs[9] * 0.01)
                .clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION),
            gain: linear(10, 1.0),
            own_gain: linear(11, 1.0),
        }
    }

    /// The channels of `own`, with the disparity corrected as `other` has it.
    pub(super) fn with_correction_of(own: &Tensor<4>, other: &Tensor<4>) -> Tensor<4> {
        pointwise([own, other], |[own, other]| {
            let correction = Control::read(other).correction;
            Control {
                correction,
                ..Control::read(own)
            }
            .channels()
        })
    }

    pub(super) fn read(channels: &[Expr<'g>]) -> Self {
        let &[
            misfit_penalty,
            power_penalty,
            hiding_penalty,
            distance_penalty,
            own_weight,
            mean_weight,
            drift_share,
            bias_share,
            correction,
            gain,
            own_gain,
        ] = channels
        else {
            unreachable!("`channels` wrote them")
        };
        Self {
            misfit_penalty,
            power_penalty,
            hiding_penalty,
            distance_penalty,
            own_weight,
            mean_weight,
            drift_share,
            bias_share,
            correction,
            gain,
            own_gain,
        }
    }

    pub(super) fn channels(self) -> Vec<Expr<'g>> {
        let channels: [_; Control::CHANNELS] = [
            self.misfit_penalty,
            self.power_penalty,
            self.hiding_penalty,
            self.distance_penalty,
            self.own_weight,
            self.mean_weight,
            self.drift_share,
            self.bias_share,
            self.correction,
            self.gain,
            self.own_gain,
        ];
        channels.to_vec()
    }
}
