//! What a pass is trained for.

use burn::tensor::{Tensor, activation};
use parallux_kernels::mix;

use super::Pass;

/// The error that the certainty calls small.
const SMALL_ERROR: f32 = 0.07;

impl Pass {
    /// The loss of each item, `[batch, 1, 1, 1]`, against `truth` `[batch, 1, height, width]`,
    /// whose pixels count by their `weights`.
    pub fn loss(&self, truth: &Tensor<4>, weights: &Tensor<4>) -> Tensor<4> {
        let error = (self.state.disparity.clone() - truth.clone()).abs();
        // The first logarithm bounds the pull of what no view sees. The second keeps hundredths of
        // a pixel worth chasing beside the errors at edges.
        let accuracy = (error.clone() * 0.5).log1p() * 1.5 + (error.clone() * 100.0).log1p() * 0.07;

        // Any candidate that is about as good as the best will do. Without this term a candidate
        // that once lost its share would get no gradient to win it back.
        let misses = (self.candidates.clone() - truth.clone()).abs();
        let merits = (((misses.clone() - misses.min_dim(1)) * 8.0).square() + 1.0).recip();
        let choice = (mix(self.shares.clone(), merits) + 1e-4).log().neg();

        let (error, certainty) = (error.without_autodiff(), self.state.certainty.clone());
        let small = ((error.clone() / SMALL_ERROR).square().square() + 1.0).recip();
        let calibration =
            (small.neg() + 1.0) * certainty.clone() - activation::log_sigmoid(certainty);
        let size = (self.state.log_error.clone() - (error + 0.003).log()).square();
        ((accuracy + choice * 0.2 + calibration * 0.04 + size * 0.003) * weights.clone())
            .mean_dim(3)
            .mean_dim(2)
    }
}
