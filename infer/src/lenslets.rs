//! Telling a lenslet camera's views from those of a renderer or a gantry.
//!
//! Its neighbouring views lie within two pixels of each other. And their plain parts are grainy in
//! brightness, since a view's pixel is one sample of a colour sensor and has not been averaged with others.

use ndarray::{Array3, Axis, s};
use parallux_data::resample::taps;

use crate::{Image, LightField};

/// The side of a block, and the most blocks along each side of a view.
const SIDE: usize = 8;
const MOST_BLOCKS: usize = 24;
/// The plainest and the busiest blocks that are judged are each one in so many.
const JUDGED_PART: usize = 6;
const FEWEST_JUDGED: usize = 6;
/// The largest parallax that is tried, in half pixels, and the pixels beside a block that this reads.
const REACH: isize = 4;
const MARGIN: usize = 4;
/// A busy block matches if its misfit is under this share of its contrast.
const MATCHED: f32 = 0.35;
/// A plain block is grainy if its misfit is over this share of its contrast, so that it is not
/// texture that aliases, and over this part of the range.
const UNMATCHED: f32 = 0.45;
const LEAST_GRAIN: f32 = 0.8 / 255.0;

/// Whether these look like the views of a lenslet camera.
pub(crate) fn took(field: &LightField) -> bool {
    let Some([left, middle, right]) = three_in_a_row(field) else {
        return false;
    };
    let block = |[y, x]: [usize; 2]| middle.window(y..y + SIDE, x..x + SIDE);
    let mut blocks: Vec<_> = corners(middle)
        .map(|corner| (corner, centred(block(corner)).std(0.0)))
        .collect();
    blocks.sort_by(|a, b| a.1.total_cmp(&b.1));
    let judged = blocks.len() / JUDGED_PART;
    if judged < FEWEST_JUDGED {
        return false;
    }
    let misfit = |[y, x]: [usize; 2]| {
        let strip = |view: &Image| view.window(y..y + SIDE, x - MARGIN..x + SIDE + MARGIN);
        least_misfit(&block([y, x]), [strip(left), strip(right)])
    };
    let holds_for_most = |blocks: &[([usize; 2], f32)], holds: fn(Array3<f32>, f32) -> bool| {
        let holding = blocks
            .iter()
            .filter(|(corner, contrast)| holds(misfit(*corner), *contrast));
        2 * holding.count() > blocks.len()
    };
    // What is clipped to black or white shows no grain.
    let unclipped = blocks.partition_point(|(_, contrast)| *contrast == 0.0);
    let plainest = unclipped.min(blocks.len() - judged);
    holds_for_most(&blocks[plainest..][..judged], |misfit, contrast| {
        grain(&misfit) > LEAST_GRAIN.max(UNMATCHED * contrast)
    }) && holds_for_most(&blocks[blocks.len() - judged..], |misfit, contrast| {
        misfit.std(0.0) < MATCHED * contrast
    })
}

/// The view of a grid that is nearest to the reference view and has both its neighbours, between those.
fn three_in_a_row(field: &LightField) -> Option<[&Image; 3]> {
    if field.rows() < 3 {
        return None;
    }
    let reference = field.reference();
    let triples = field.views().filter_map(|(place, view)| {
        let [left, right] = [-1, 1].map(|step| field.neighbour(place, [0, step]));
        let distance = place.0.abs_diff(reference.0) + place.1.abs_diff(reference.1);
        Some((distance, [left?.1, view, right?.1]))
    });
    Some(triples.min_by_key(|(distance, _)| *distance)?.1)
}

/// The top left corners of blocks that are spread over the view, clear of its border.
fn corners(view: &Image) -> impl Iterator<Item = [usize; 2]> {
    let starts = |len: usize| {
        let end = len.saturating_sub(SIDE + MARGIN);
        (MARGIN..end).step_by(len.div_ceil(MOST_BLOCKS).max(SIDE))
    };
    let columns = starts(view.width());
    starts(view.height()).flat_map(move |y| columns.clone().map(move |x| [y, x]))
}

/// The `block` without the mean of each channel.
fn centred(mut block: Array3<f32>) -> Array3<f32> {
    for mut plane in block.outer_iter_mut() {
        // Rounding must leave nothing of a block of one colour.
        let corner = plane[(0, 0)];
        plane -= corner;
        let mean = plane.sum() / plane.len() as f32;
        plane -= mean;
    }
    block
}

/// The deviation of what the channels of a centred block have in common. Noise that each has alone does not count.
fn grain(block: &Array3<f32>) -> f32 {
    let channel = |index: usize| block.index_axis(Axis(0), index.min(block.dim().0 - 1));
    let products = (&channel(0) + &channel(2)) * channel(1);
    (0.5 * products.sum() / products.len() as f32)
        .max(0.0)
        .sqrt()
}

/// What is left of a `block` once the mean of its neighbours is subtracted, at the parallax that fits best.
fn least_misfit(block: &Array3<f32>, [left, right]: [Array3<f32>; 2]) -> Array3<f32> {
    let misfits = (-REACH..=REACH).map(|halves| {
        let mut rest = block.clone();
        for (strip, halves) in [(&left, halves), (&right, -halves)] {
            let start = MARGIN as f64 + halves as f64 / 2.0;
            for (x, weight) in taps(start, 1.0).filter(|(_, weight)| *weight != 0.0) {
                rest.scaled_add(
                    -0.5 * weight,
                    &strip.slice(s![.., .., x..x + SIDE as isize]),
                );
            }
        }
        let rest = centred(rest);
        (rest.pow2().sum(), rest)
    });
    let best = misfits.min_by(|a, b| a.0.total_cmp(&b.0));
    best.expect("there are parallaxes to try").1
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::BitDepth;

    /// 3×3 views of a wall that is plain above and has marks below, with this noise in grey levels.
    fn wall(disparity: f32, grey_noise: f32, colour_noise: f32) -> LightField {
        let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        let views = (0..9).map(|index| {
            let mut noise = |deviation: f32| rng.random_range(-1.73..1.73) * deviation / 255.0;
            let grey = ndarray::Array2::from_shape_fn((96, 96), |(y, x)| {
                let x = x as f32 + disparity * (index % 3) as f32;
                let marks = (0.5 * x + 0.3 * y as f32).sin() + (0.83 * x).sin();
                0.5 + 0.1 * marks * f32::from(y > 48) + noise(grey_noise)
            });
            let planes =
                Array3::from_shape_fn((3, 96, 96), |(_, y, x)| grey[(y, x)] + noise(colour_noise));
            Some(Image::from_planes(planes.view(), BitDepth::Eight))
        });
        LightField::new(3, 3, views.collect()).unwrap()
    }

    #[test]
    fn grainy_views_that_lie_close_together_are_a_lenslet_cameras() {
        for disparity in [-1.7, 0.0, 0.8] {
            assert!(took(&wall(disparity, 2.0, 1.0)), "{disparity}");
        }
    }

    #[test]
    fn clean_views_wide_ones_and_those_with_noise_in_each_channel_are_not() {
        for (disparity, grey, colour) in [
            (0.8, 0.0, 0.0),
            (0.8, 0.3, 0.3),
            (4.0, 2.0, 1.0),
            (0.8, 0.0, 4.0),
            (0.8, 0.0, 15.0),
        ] {
            assert!(
                !took(&wall(disparity, grey, colour)),
                "{disparity}, {grey}, {colour}"
            );
        }
    }

    #[test]
    fn a_row_and_a_tiny_grid_are_not() {
        let grid = wall(0.8, 2.0, 1.0);
        let tiny = grid.map_views(|_, view| Some(view.like(view.window(40..56, 0..9).view())));
        assert!(!took(&grid.central(1, 3)) && !took(&tiny.unwrap()));
    }
}
