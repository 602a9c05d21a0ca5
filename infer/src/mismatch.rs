//! Telling a map from views that match from one that is garbage.

use ndarray::{Array2, Zip, s};
use parallux_model::photometry::quantile;

use crate::Image;

/// Below this mean confidence the views are taken not to match.
const LEAST_CONFIDENCE: f32 = 0.3;
/// Below this there is no map to speak of.
const HOPELESS_CONFIDENCE: f32 = 0.15;
/// The share of the pixels, those with the most contrast, that the mean is taken over.
const JUDGED_SHARE: f32 = 0.5;

/// What to tell the user, if the map of `view` should not be trusted.
pub(crate) fn warning(view: &Image, confidence: &Array2<f32>, range_given: bool) -> Option<String> {
    let range = if range_given {
        ", or the scene lies outside --range"
    } else {
        ""
    };
    match textured_confidence(view, confidence) {
        None => Some("the view has no texture, so its disparity is a guess. Check that this is the right input".to_owned()),
        Some(mean) if mean < LEAST_CONFIDENCE => Some(format!(
            "the views do not match, so the map is probably wrong (mean confidence {mean:.2}). They may be out of order, not \
             rectified, of different scenes or of one that moved{range}. `parallux info` shows how they were read, \
             --grid, --layout and --orientation overrule that, and --rectify brings a rig's views into line"
        )),
        Some(_) => None,
    }
}

/// Whether the views do not match even by the standard of photos that were taken by hand, far apart.
pub(crate) fn is_hopeless(view: &Image, confidence: &Array2<f32>) -> bool {
    textured_confidence(view, confidence).is_none_or(|mean| mean < HOPELESS_CONFIDENCE)
}

/// A blank backdrop has no confidence however well the views match, so only texture counts.
fn textured_confidence(view: &Image, confidence: &Array2<f32>) -> Option<f32> {
    let luma = view.luma();
    let contrast = Zip::from(luma.slice(s![..-1, ..-1]))
        .and(luma.slice(s![1.., ..-1]))
        .and(luma.slice(s![..-1, 1..]))
        .map_collect(|own, below, right| (below - own).abs() + (right - own).abs());
    let least = quantile(contrast.iter().copied().collect(), 1.0 - JUDGED_SHARE)?;
    let judged = contrast
        .iter()
        .zip(confidence.slice(s![..-1, ..-1]))
        .filter(|(contrast, _)| **contrast >= least && **contrast > 0.0);
    let (sum, count) = judged.fold((0.0, 0usize), |(sum, count), (_, confidence)| {
        (sum + f64::from(*confidence), count + 1)
    });
    (count > 0).then(|| (sum / count as f64) as f32)
}
