//! Comparing views that differ in brightness.

use ndarray::ArrayView2;

use crate::parallax::bilinear;

/// Ratios of brightness outside this say nothing.
pub(crate) const PLAUSIBLE: std::ops::Range<f32> = 0.05..20.0;

/// The step between the pixels that are compared.
pub(crate) fn sampling_step([height, width]: [usize; 2]) -> usize {
    (height * width / 4096).isqrt().max(1)
}

/// The value that `share` of the values are below. The rank is rounded down, which the results of model files depend on.
pub fn quantile(mut values: Vec<f32>, share: f32) -> Option<f32> {
    let rank = (values.len().checked_sub(1)? as f32 * share) as usize;
    Some(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
}

/// What the view at `[down, right]` must be multiplied by to look like the reference view: the
/// median ratio of some thousand pixels, once they are aligned by `disparity`.
pub fn gain(
    reference: ArrayView2<f32>,
    view: ArrayView2<f32>,
    disparity: ArrayView2<f32>,
    [down, right]: [f32; 2],
) -> f32 {
    let (height, width) = reference.dim();
    let step = sampling_step([height, width]);
    let places = (0..height)
        .step_by(step)
        .flat_map(|y| (0..width).step_by(step).map(move |x| (y, x)));
    let ratios = places.filter_map(|(y, x)| {
        let seen = bilinear(
            view,
            y as f32 - disparity[(y, x)] * down,
            x as f32 - disparity[(y, x)] * right,
        )?;
        Some(reference[(y, x)] / seen).filter(|ratio| PLAUSIBLE.contains(ratio))
    });
    quantile(ratios.collect(), 0.5).unwrap_or(1.0)
}

/// The gain, or 1 if it is so near 1 as to be the noise of its own estimate.
pub fn needed(gain: f32) -> f32 {
    if (gain - 1.0).abs() > 0.003 {
        gain
    } else {
        1.0
    }
}
