//! Colour as sharp as the luma. Where a chroma rises and falls with the luma in the small view, it does so in the finer detail too.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3};
use parallux_data::resample::{each_plane, enlarge, gaussian_blur};
use parallux_model::fusion::Sampling;

/// In small pixels: the blur that parts the finest detail from the rest, and the window of the fit.
const DETAIL_SIGMA: f32 = 0.7;
const WINDOW_SIGMA: f32 = 1.0;
/// Luma detail under about this variance, half a grey level squared, lends nothing.
const FAINTEST_DETAIL: f32 = 4e-6;

/// The small `chromas` at the size of `luma`, which was fused from views of this `sampling`.
pub(super) fn guided(
    chromas: ArrayView3<f32>,
    luma: ArrayView2<f32>,
    scale: usize,
    sampling: Sampling,
) -> Array3<f32> {
    let fine = |plane: ArrayView2<f32>| &plane - gaussian_blur(plane, DETAIL_SIGMA);
    let local_mean = |plane: Array2<f32>| gaussian_blur(plane.view(), WINDOW_SIGMA);
    let small_luma = sampling.shrink(luma, scale);
    let detail = &luma - enlarge(small_luma.view(), scale);
    let guide = fine(small_luma.view());
    let variance = local_mean(&guide * &guide) + FAINTEST_DETAIL;
    each_plane(chromas, |chroma| {
        let slopes = local_mean(fine(chroma) * &guide) / &variance;
        let large = enlarge(chroma, scale) + enlarge(slopes.view(), scale) * &detail;
        // One step back towards the colours that were measured.
        let misfit = &chroma - sampling.shrink(large.view(), scale);
        large + enlarge(misfit.view(), scale)
    })
}
