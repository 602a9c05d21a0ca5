//! Less noise from many views: their mean, wherever they show the same thing.

use glam::{Vec2, Vec4};
use ndarray::{Array2, Array3, ArrayView2, Zip};
use parallux_capture::plane::median;
use parallux_data::resample::gaussian_blur;
use parallux_data::{Image, LightField};

use crate::colours::pixels;
use crate::sample::{bicubic, is_within, place_of};

/// The deviation of the window over which two views are compared, in pixels.
const WINDOW: f32 = 1.3;
/// A view counts for half where it differs by this many times what noise explains.
const TOLERANCE: f32 = 1.6;
/// The median magnitude of normal noise, in deviations.
const MEDIAN_MAGNITUDE: f32 = 0.6745;
/// The deviation of rounding to eight bits.
const LEAST_NOISE: f32 = 0.3 / 255.0;

/// The mean of the views, aligned with the one at `place` by its `disparity`, as `[channel, y, x]`, and the
/// deviation of the noise that is left in it. That view must be present.
pub fn aligned_mean(
    field: &LightField,
    place: (usize, usize),
    disparity: ArrayView2<f32>,
) -> (Array3<f32>, f32) {
    let view = field.view(place.0, place.1).expect("the view is present");
    let own = pixels(view);
    let aligned = |other: (usize, usize), image: &Image, whole_pixels: bool| {
        let [down, right] = field.offset(place, other);
        let colours = pixels(image);
        Zip::indexed(disparity).par_map_collect(|at, disparity| {
            let place = place_of(at) - *disparity * Vec2::new(right, down);
            let place = if whole_pixels { place.round() } else { place };
            is_within(&colours, place).then(|| bicubic(&colours, place))
        })
    };
    let others: Vec<_> = field.views().filter(|(other, _)| *other != place).collect();
    // Interpolating would smooth the noise. A lenslet camera's nearest views share theirs, so the farthest is taken.
    let distance = |other: (usize, usize)| other.0.abs_diff(place.0) + other.1.abs_diff(place.1);
    let farthest = others.iter().max_by_key(|(other, _)| distance(*other));
    let noise = farthest.map_or(0.0, |(other, image)| {
        noise(&own, &aligned(*other, image, true))
    });
    let noise = noise.max(LEAST_NOISE);

    let mut sums = own.mapv(|colour| (colour, 1.0f32, 1.0f32));
    for (other, image) in others {
        let seen = aligned(other, image, false);
        let powers = Zip::from(&own).and(&seen).par_map_collect(|own, seen| {
            seen.map_or(0.0, |seen| (seen - *own).truncate().length_squared() / 3.0)
        });
        let powers = gaussian_blur(powers.view(), WINDOW);
        Zip::from(&mut sums).and(&seen).and(&powers).par_for_each(
            |(sum, total, squares), seen, power| {
                if let Some(seen) = seen {
                    let weight = 1.0 / (1.0 + (power / (2.0 * noise * noise * TOLERANCE)).powi(4));
                    *sum += *seen * weight;
                    *total += weight;
                    *squares += weight * weight;
                }
            },
        );
    }
    let left = median(
        sums.iter()
            .map(|(_, total, squares)| squares.sqrt() / total),
    );
    let shape = (view.channels(), view.height(), view.width());
    let mean = Array3::from_shape_fn(shape, |(channel, y, x)| {
        sums[(y, x)].0[channel] / sums[(y, x)].1
    });
    (mean, noise * left)
}

/// The deviation of each view's noise, from the difference of two.
fn noise(own: &Array2<Vec4>, other: &Array2<Option<Vec4>>) -> f32 {
    let differences = own
        .iter()
        .zip(other)
        .filter_map(|(own, other)| Some(*own - (*other)?));
    let magnitudes = differences.flat_map(|difference| difference.truncate().abs().to_array());
    median(magnitudes.chain([0.0])) / MEDIAN_MAGNITUDE / 2f32.sqrt()
}
