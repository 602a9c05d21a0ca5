//! Finding and undoing the blur of a soft lens in a fused picture.
//!
//! To the views a soft lens is a soft scene, so fusing keeps its blur. But nearly every scene has
//! some sharp edges, and what blur even those have is the lens's.

use std::f32::consts::SQRT_2;

use ndarray::{Array2, ArrayView2, Zip, s};
use parallux_data::resample::gaussian_blur;
use parallux_model::photometry::quantile;
use parallux_render::extreme;

use super::edges;

/// The blur of the edges in a picture that counts as sharp, in pixels.
const NATURAL_BLUR: f32 = 0.55;
/// Over this much more blur than is tolerated, deblurring sets in gradually.
const ONSET: f32 = 0.12;
/// In small pixels. More would be a scene with no edges, or one that is out of focus.
const LARGEST_BLUR: f32 = 0.55;
/// The penalty on added detail. It lets no frequency grow more than fourfold.
const PENALTY: f32 = 0.025;
const ITERATIONS: usize = 16;
/// So much of a picture is taken for plain, and detail with this many times its energy counts for half.
const PLAIN_SHARE: f32 = 0.15;
const NOISE_MARGIN: f32 = 3.0;
/// The share that is kept of what a pixel gains beyond all its neighbours. Thin lines need it, and beside a step it is ringing.
const KEPT_OVERSHOOT: f32 = 0.4;

/// A Gaussian blur.
#[derive(Clone, Copy, Debug)]
pub(super) struct LensBlur {
    /// Its deviation in large pixels.
    sigma: f32,
    scale: f32,
}

impl LensBlur {
    /// The most that finding or undoing one holds for each large pixel, the picture included.
    pub const FLOATS: usize = 9;

    /// That of a picture which was enlarged by `scale`, if it is softer than enlarging explains.
    pub fn find(large: ArrayView2<f32>, scale: usize) -> Option<Self> {
        let scale = scale as f32;
        let found = edges::least_blur(large, 0.5 * scale.sqrt())?;
        tracing::debug!("the sharpest edges are blurred by {found:.2} large pixels");
        // The larger the factor, the softer even a sharp lens's edges come out.
        let tolerated = 0.45 + 0.1 * scale;
        let onset = ((found - tolerated) / ONSET).min(1.0);
        let sigma = ((found * found - NATURAL_BLUR * NATURAL_BLUR) * onset).sqrt();
        (onset > 0.0).then(|| Self {
            sigma: sigma.min(LARGEST_BLUR * scale),
            scale,
        })
    }

    /// Its deviation in the views' pixels.
    pub fn in_small_pixels(self) -> f32 {
        self.sigma / self.scale
    }

    /// The picture without it, as far as the noise allows.
    pub fn undo(self, large: ArrayView2<f32>) -> Array2<f32> {
        let detail = self.above_noise(self.lost_detail(large));
        let reach = (1.5 * self.sigma).ceil() as usize;
        let [lowest, highest] = [f32::min, f32::max].map(|pick| extreme(large, reach, pick));
        Zip::from(large)
            .and(&detail)
            .and(&lowest)
            .and(&highest)
            .par_map_collect(|own, detail, lowest, highest| {
                let sharp = own + detail;
                let bounded = sharp.max(*lowest).min(*highest);
                bounded + KEPT_OVERSHOOT * (sharp - bounded)
            })
    }

    /// The d that minimises |H(large + d) − large|² + [`PENALTY`] |d|², by Polyak's heavy ball.
    fn lost_detail(self, large: ArrayView2<f32>) -> Array2<f32> {
        let blurred = |plane: ArrayView2<f32>| gaussian_blur(plane, self.sigma);
        let wanted = blurred((&large - blurred(large)).view());
        let [least, most] = [PENALTY, 1.0 + PENALTY].map(f32::sqrt);
        let rate = (2.0 / (most + least)).powi(2);
        let momentum = ((most - least) / (most + least)).powi(2);
        let mut detail = Array2::zeros(large.dim());
        let mut velocity = Array2::<f32>::zeros(large.dim());
        for _ in 0..ITERATIONS {
            crate::interruption_point();
            let twice_blurred = gaussian_blur(detail.view(), self.sigma * SQRT_2);
            Zip::from(&mut detail)
                .and(&mut velocity)
                .and(&wanted)
                .and(&twice_blurred)
                .for_each(|detail, velocity, wanted, blurred| {
                    *velocity =
                        momentum * *velocity + rate * (wanted - blurred - PENALTY * *detail);
                    *detail += *velocity;
                });
        }
        detail
    }

    /// Fades the `detail` where it is no stronger than in the plain parts, in which it is noise.
    fn above_noise(self, detail: Array2<f32>) -> Array2<f32> {
        let energy = gaussian_blur(detail.pow2().view(), self.scale);
        let sample = energy.slice(s![..;3, ..;3]).iter().copied().collect();
        let noise = quantile(sample, PLAIN_SHARE).unwrap_or(0.0) + f32::MIN_POSITIVE;
        detail * energy.mapv_into(|energy| energy / (energy + NOISE_MARGIN * noise))
    }
}

#[cfg(test)]
mod tests {
    use super::edges::tests::disc;
    use super::*;

    #[test]
    fn a_sharp_picture_is_left_alone() {
        assert!(LensBlur::find(disc(0.6, NATURAL_BLUR).view(), 2).is_none());
    }

    #[test]
    fn a_soft_step_gets_sharp_with_hardly_any_ringing() {
        let [sharp, soft] = [NATURAL_BLUR, 1.1].map(|sigma| disc(0.6, sigma));
        let restored = LensBlur::find(soft.view(), 2).unwrap().undo(soft.view());
        let error = |picture: &Array2<f32>| (picture - &sharp).pow2().sum();
        assert!(error(&restored) < 0.2 * error(&soft));
        assert!(restored.iter().all(|value| (0.19..0.81).contains(value)));
    }

    #[test]
    fn noise_in_plain_parts_grows_little() {
        use rand::{RngExt, SeedableRng};
        let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        let white = Array2::from_shape_simple_fn((96, 96), || rng.random_range(-0.03..0.03f32));
        let noisy = disc(0.6, 1.1) + gaussian_blur(white.view(), 1.0);
        let restored = LensBlur::find(noisy.view(), 2).unwrap().undo(noisy.view());
        let noise = |picture: &Array2<f32>| picture.slice(s![32..64, 32..64]).std(0.0);
        assert!(noise(&restored) < 1.2 * noise(&noisy));
    }
}
