//! What a pass is trained for.

use burn::tensor::Tensor;
use parallux_kernels::{Expr, pointwise};

use super::Pass;
use super::pass::{dot, shares};
use super::state::Belief;

/// The error that the certainty calls small.
const SMALL_ERROR: f32 = 0.07;

impl Pass {
    /// The loss at each pixel against `truth` `[batch, 1, height, width]`, whose pixels count by their
    /// `weights`. A weight of zero says that the views do not match there, so that only doubt is right.
    pub fn loss(&self, truth: &Tensor<4>, weights: &Tensor<4>) -> Tensor<4> {
        // Any candidate that is about as good as the best will do. Without this term a candidate
        // that once lost its share would get no gradient to win it back.
        let operands = [
            &self.heads,
            &self.evidence.fits,
            &self.evidence.blurred,
            &self.evidence.candidates,
            truth,
        ];
        let hits = pointwise(operands, |[heads, fits, blurred, candidates, truth]| {
            let misses = || {
                candidates
                    .iter()
                    .map(|candidate| (*candidate - truth[0]).abs())
            };
            let least = misses().reduce(Expr::min).expect("there are candidates");
            vec![dot(
                &shares(heads, fits, blurred),
                misses().map(|miss| 1.0 / (((miss - least) * 8.0).square() + 1.0)),
            )]
        });
        pointwise(
            [&self.state.channels, &hits, truth, weights],
            |[state, hits, truth, weight]| {
                let Belief {
                    disparity,
                    log_error,
                    certainty,
                } = Belief::tracked(state);
                let error = (disparity - truth[0]).abs();
                // The first logarithm bounds the pull of what no view sees. The second keeps hundredths of
                // a pixel worth chasing beside the errors at edges.
                let accuracy = (error * 0.5 + 1.0).ln() * 1.5 + (error * 100.0 + 1.0).ln() * 0.09;
                let small = 1.0 / ((error.detach() / SMALL_ERROR).square().square() + 1.0);
                let highest = certainty.max(0.0).detach();
                let doubt = highest
                    + ((certainty - highest).max(-40.0).exp() + (0.0 - highest).max(-40.0).exp())
                        .ln();
                let size = (log_error - (error.detach() + 0.003).ln()).square();
                let matched = accuracy - (hits[0] + 1e-4).ln() * 0.2
                    + (doubt - small * certainty) * 0.04
                    + size * 0.003;
                vec![matched * weight[0] + doubt * weight[0].less(1e-9) * 0.04]
            },
        )
    }
}
