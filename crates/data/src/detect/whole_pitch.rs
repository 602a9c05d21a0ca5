//! Microscope images that were resampled until every lenslet covers the same whole number of pixels.
//!
//! Their scenes are often a few points of light. Each point draws a lattice of its own, at another
//! pitch than the lenslets', and gives too little texture to follow. What remains is the round aperture under each lenslet.

use ndarray::{Array2, Axis};

use crate::Image;

const PITCHES: std::ops::RangeInclusive<usize> = 5..=64;
const FEWEST_LENSLETS: usize = 12;
/// Lenslets are sampled at this many places along each side.
const PROBES: usize = 36;
/// The corners of the mean lenslet have less than this share of the light on its rim, and of that inside.
const DARK_CORNERS: f32 = 0.75;
/// Each of them alone has less than this share.
const BRIGHTEST_CORNER: f32 = 0.9;
/// The radii at which the rim starts and ends, and at which the corners start, as shares of the pitch.
const RADII: [f32; 3] = [0.38, 0.5, 0.55];
/// How far the mean lenslet's light may lie from its middle, as a share of the pitch.
const OFF_CENTRE: f32 = 0.06;

/// The pitch, if lenslets of a whole one fill the image exactly.
pub fn find(image: &Image) -> Option<usize> {
    let fills = |pitch: &usize| {
        let sides = [image.height(), image.width()];
        sides
            .iter()
            .all(|len| len.is_multiple_of(*pitch) && len / pitch >= FEWEST_LENSLETS)
    };
    let scored = PITCHES
        .filter(fills)
        .filter_map(|pitch| Some((pitch, aperture(image, pitch)?)));
    scored
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(pitch, _)| pitch)
}

/// The corners' share of the light, if the lenslets of this pitch show a round aperture.
fn aperture(image: &Image, pitch: usize) -> Option<f32> {
    let starts = |len: usize| (0..PROBES).map(move |probe| probe * (len / pitch) / PROBES * pitch);
    let mut mean = Array2::<f32>::zeros((pitch, pitch));
    for top in starts(image.height()) {
        for left in starts(image.width()) {
            let lenslet = image
                .window(top..top + pitch, left..left + pitch)
                .sum_axis(Axis(0));
            // Every lenslet has the same say, so that a bright point does not decide.
            let light = lenslet.abs().sum();
            if light.is_normal() {
                mean.scaled_add(1.0 / light, &lenslet);
            }
        }
    }
    let from_middle = |at: usize| (at as f32 + 0.5) / pitch as f32 - 0.5;
    let is_centred = [0, 1].into_iter().all(|axis| {
        let profile = mean.sum_axis(Axis(axis));
        let moments = profile
            .indexed_iter()
            .map(|(at, light)| from_middle(at) * light);
        (moments.sum::<f32>() / profile.sum()).abs() < OFF_CENTRE
    });
    // The inside, the rim, what lies between that and the corners, and each corner.
    let mut sums = [0.0; 7];
    let mut counts = [0.0; 7];
    for ((y, x), light) in mean.indexed_iter() {
        let zone =
            match RADII.partition_point(|radius| *radius < from_middle(y).hypot(from_middle(x))) {
                3 => 3 + 2 * (2 * y / pitch) + 2 * x / pitch,
                ring => ring,
            };
        sums[zone] += light;
        counts[zone] += 1.0;
    }
    let [inside, rim, _, corners @ ..]: [f32; 7] =
        std::array::from_fn(|zone| sums[zone] / counts[zone]);
    // Lines that are ruled over a photo darken the rim as much as the corners, or only some corners.
    let lit = inside.min(rim);
    let shares = corners.map(|corner| corner / lit);
    let mean = shares.iter().sum::<f32>() / 4.0;
    let are_dark = mean < DARK_CORNERS && shares.iter().all(|share| *share < BRIGHTEST_CORNER);
    (is_centred && lit > 0.0 && are_dark).then_some(mean)
}
