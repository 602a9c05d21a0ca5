//! A blank backdrop fits every disparity, so matching hands it that of the objects before it and
//! their outlines are lost. It is put behind them instead.

use ndarray::{Array2, Array3, Axis, Zip};
use parallux_data::Image;

use super::Estimate;
use crate::photometry::quantile;

type Pixel = (usize, usize);

/// A backdrop has exactly one colour over this share of the picture's border,
const BORDER_SHARE: f32 = 0.25;
/// and at least this many pixels in each of its parts.
const SMALLEST_PART: usize = 32;
/// Pixels past a part's rim at which the thing beside it is looked at.
const PROBE: isize = 3;
/// A smaller change of colour is a step in a smooth gradient rather than an outline.
const OUTLINE: f32 = 6.0 / 255.0;
/// A rim that is this much nearer than what lies beside it belongs to a blank object.
const IN_FRONT: f32 = 0.2;
const STEPS: [[isize; 2]; 4] = [[0, 1], [1, 0], [0, -1], [-1, 0]];

/// Gives the blank backdrop of `view`, if it has one, the farthest disparity seen and no confidence.
pub(super) fn push_back(view: &Image, estimate: &mut Estimate) {
    let planes = view.planes();
    let Some(colour) = border_colour(&planes) else {
        return;
    };
    let mut contrast = Array2::<f32>::zeros(estimate.disparity.dim());
    for (plane, level) in planes.outer_iter().zip(colour) {
        contrast.zip_mut_with(&plane, |most, value| {
            *most = most.max((value - level).abs())
        });
    }
    let mut seen = Vec::new();
    Zip::from(&estimate.disparity)
        .and(&estimate.confidence)
        .and(&contrast)
        .for_each(|value, confidence, contrast| {
            seen.extend((*contrast > 0.0 && *confidence > 0.5).then_some(*value))
        });
    let Some(farthest) = quantile(seen, 0.002) else {
        return;
    };
    let mut unvisited = contrast.mapv(|contrast| contrast == 0.0);
    for start in ndarray::indices(contrast.dim()) {
        let part = take_part(&mut unvisited, start);
        if part.len() >= SMALLEST_PART && lies_behind(&part, &contrast, &estimate.disparity) {
            for pixel in part {
                (estimate.disparity[pixel], estimate.confidence[pixel]) = (farthest, 0.0);
            }
        }
    }
}

fn border_colour(planes: &Array3<f32>) -> Option<Vec<f32>> {
    let (_, height, width) = planes.dim();
    let rows = [0, height - 1].map(|y| planes.index_axis(Axis(1), y));
    let columns = [0, width - 1].map(|x| planes.index_axis(Axis(2), x));
    let mut colours: Vec<Vec<u32>> = rows
        .iter()
        .chain(&columns)
        .flat_map(|side| side.columns())
        .map(|pixel| pixel.iter().map(|value| value.to_bits()).collect())
        .collect();
    colours.sort_unstable();
    let commonest = colours
        .chunk_by(|a, b| a == b)
        .max_by_key(|run| run.len())?;
    (commonest.len() as f32 >= BORDER_SHARE * colours.len() as f32)
        .then(|| commonest[0].iter().copied().map(f32::from_bits).collect())
}

fn moved((y, x): Pixel, [down, right]: [isize; 2], times: isize) -> Pixel {
    (
        y.wrapping_add_signed(down * times),
        x.wrapping_add_signed(right * times),
    )
}

/// Clears and returns the set pixels that are connected with `start`.
fn take_part(set: &mut Array2<bool>, start: Pixel) -> Vec<Pixel> {
    let mut take = |pixel: Pixel| {
        set.get_mut(pixel)
            .is_some_and(std::mem::take)
            .then_some(pixel)
    };
    let mut part = Vec::from_iter(take(start));
    let mut done = 0;
    while let Some(&pixel) = part.get(done) {
        part.extend(
            STEPS
                .into_iter()
                .filter_map(|step| take(moved(pixel, step, 1))),
        );
        done += 1;
    }
    part
}

/// Whether the part ends at outlines, and hides nothing farther behind them.
fn lies_behind(part: &[Pixel], contrast: &Array2<f32>, disparity: &Array2<f32>) -> bool {
    let mut rim = 0;
    let mut faint = 0;
    let mut in_front = 0;
    for (pixel, step) in part
        .iter()
        .flat_map(|pixel| STEPS.map(|step| (*pixel, step)))
    {
        let next = moved(pixel, step, 1);
        let beside = moved(pixel, step, PROBE);
        if contrast.get(beside).is_some() && contrast[next] > 0.0 {
            rim += 1;
            faint += usize::from(contrast[next].max(contrast[beside]) < OUTLINE);
            in_front += usize::from(disparity[pixel] > disparity[beside] + IN_FRONT);
        }
    }
    4 * faint < rim && 3 * in_front < rim
}

#[cfg(test)]
mod tests {
    use parallux_data::BitDepth;

    use super::*;

    /// The disparity of the left half, which is blank and was estimated at `blank`. The right half
    /// slopes from 1 at the top to 2, and its colour differs by `contrast`.
    fn left_half(blank: f32, contrast: f32) -> f32 {
        let colour = |(_, y, x)| {
            0.5 + if x < 20 {
                0.0
            } else {
                contrast + (y + x) as f32 * 1e-5
            }
        };
        let view = Image::from_planes(
            Array3::from_shape_fn((1, 40, 40), colour).view(),
            BitDepth::Float,
        );
        let disparity = |(y, x)| if x < 20 { blank } else { 1.0 + y as f32 / 39.0 };
        let mut estimate = Estimate {
            disparity: Array2::from_shape_fn((40, 40), disparity),
            confidence: Array2::ones((40, 40)),
        };
        push_back(&view, &mut estimate);
        assert_eq!(estimate.disparity[(39, 20)], 2.0);
        estimate.disparity[(20, 5)]
    }

    #[test]
    fn a_backdrop_goes_behind_everything() {
        assert_eq!(left_half(1.3, 0.2), 1.0);
    }

    #[test]
    fn a_blank_object_in_front_and_a_step_in_a_gradient_stay() {
        assert_eq!(left_half(3.0, 0.2), 3.0);
        assert_eq!(left_half(1.3, 0.004), 1.3);
    }
}
