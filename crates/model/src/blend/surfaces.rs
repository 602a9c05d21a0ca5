//! What a new view sees at each pixel, by the votes of the given views' disparities.

use ndarray::{Array2, Zip};
use rayon::prelude::*;

use super::target::{Corner, Target};
use super::{CORNERS, SURFACES};

/// A given pixel covers the new pixels within this distance. More than a half closes the cracks of a stretched surface.
const FOOTPRINT: f32 = 0.6;
/// Disparities that part by less than this many pixels in the farthest view are of one surface.
const SAME_SURFACE: f32 = 0.6;
/// The extra say of the nearest vote. A view may miss a near thing, but seldom invents one.
const NEAREST_BONUS: f32 = 1.3;
/// A donor that is a pixel farther from its hole must be this many pixels of parallax farther away.
const DONOR_DISTANCE_COST: f32 = 0.05;
/// A hole is filled with the mirror image of up to this many pixels beside it.
const DEEPEST_DONOR: isize = 6;
const UNSEEN: f32 = f32::MIN;

#[derive(Clone, Copy, Default)]
pub(super) struct Pixel {
    /// The likeliest disparity, and then the nearest and the farthest around. Those equal it within a surface.
    pub disparities: [f32; SURFACES],
    /// If no view sees this pixel: the way to one that can lend it a colour.
    pub donor: Option<[i16; 2]>,
}

pub(super) fn surfaces(target: &Target) -> Array2<Pixel> {
    let size = target.size();
    let tolerance = SAME_SURFACE / target.reach();
    let corners: Vec<_> = target.corners.iter().flatten().collect();
    let splats: Vec<_> = corners
        .par_iter()
        .map(|corner| splat(corner, target.shift))
        .collect();
    let mut voted = Array2::from_elem(size, [UNSEEN; SURFACES]);
    Zip::indexed(&mut voted).par_for_each(|at, voted| {
        let votes = std::array::from_fn(|corner| {
            splats.get(corner).map_or([UNSEEN, 0.0], |splat| splat[at])
        });
        *voted = elect(votes, tolerance);
    });
    let donors = donors(&voted, target.reach());
    Zip::indexed(&donors).par_map_collect(|(y, x), donor| {
        if voted[(y, x)][0] == UNSEEN {
            let (donor, disparity) = mirrored(&voted, [y, x], donor.0, tolerance);
            return Pixel {
                disparities: [disparity; SURFACES],
                donor: Some(donor),
            };
        }
        let [likeliest, mut nearest, mut farthest] = voted[(y, x)];
        for row in y.saturating_sub(1)..size[0].min(y + 2) {
            for column in x.saturating_sub(1)..size[1].min(x + 2) {
                let [seen, near, far] = voted[(row, column)];
                if seen != UNSEEN {
                    (nearest, farthest) = (nearest.max(near), farthest.min(far));
                }
            }
        }
        let distinct = |other: f32| {
            if (other - likeliest).abs() > tolerance {
                other
            } else {
                likeliest
            }
        };
        Pixel {
            disparities: [likeliest, distinct(nearest), distinct(farthest)],
            donor: None,
        }
    })
}

/// The nearest disparity that lands on each new pixel, and the say that it has.
fn splat(corner: &Corner, shift: [f32; 2]) -> Array2<[f32; 2]> {
    let (height, width) = corner.view.disparity.dim();
    let mut nearest = Array2::from_elem((height, width), [UNSEEN, 0.0]);
    // A cast stops at zero, and rounds down from there.
    let covered = |place: f32, len: usize| {
        (place + 1.0 - FOOTPRINT) as usize..len.min((place + 1.0 + FOOTPRINT) as usize)
    };
    Zip::indexed(&corner.view.disparity)
        .and(&corner.view.confidence)
        .for_each(|(y, x), &disparity, confidence| {
            let columns = covered(x as f32 + disparity * corner.offset[1] + shift[1], width);
            for row in covered(y as f32 + disparity * corner.offset[0] + shift[0], height) {
                for column in columns.clone() {
                    let vote = &mut nearest[(row, column)];
                    if disparity > vote[0] {
                        *vote = [disparity, (corner.weight + 0.15) * (confidence + 0.1)];
                    }
                }
            }
        });
    nearest
}

/// The mean of the surface with the most say, and the nearest and the farthest vote.
fn elect(votes: [[f32; 2]; CORNERS], tolerance: f32) -> [f32; SURFACES] {
    let cast = || votes.into_iter().filter(|vote| vote[0] != UNSEEN);
    let (nearest, farthest) = cast().fold((UNSEEN, f32::MAX), |(near, far), vote| {
        (near.max(vote[0]), far.min(vote[0]))
    });
    let surface = |centre: f32| {
        let members = cast().filter(|vote| (vote[0] - centre).abs() <= tolerance);
        let (sum, say) = members.fold((0.0, 0.0), |(sum, total), [value, say]| {
            (sum + value * say, total + say)
        });
        (
            sum / say,
            say * if centre == nearest {
                NEAREST_BONUS
            } else {
                1.0
            },
        )
    };
    let rivals = if nearest - farthest <= tolerance {
        1
    } else {
        CORNERS
    };
    let winner = cast()
        .take(rivals)
        .map(|vote| surface(vote[0]))
        .max_by(|a, b| a.1.total_cmp(&b.1));
    [winner.map_or(UNSEEN, |winner| winner.0), nearest, farthest]
}

/// For each unseen pixel: the way along its row or column to the best seen one, and that one's cost.
/// What comes into sight is a part of the background, so the farthest is the best.
fn donors(voted: &Array2<[f32; SURFACES]>, reach: f32) -> Array2<([i16; 2], f32)> {
    let (height, width) = voted.dim();
    let mut best = Array2::from_elem((height, width), ([0; 2], f32::MAX));
    for backwards in [false, true] {
        let order = |index: usize, len: usize| if backwards { len - 1 - index } else { index };
        let mut last_in_column = vec![None; width];
        for y in (0..height).map(|index| order(index, height)) {
            let mut last_in_row = None;
            for x in (0..width).map(|index| order(index, width)) {
                if voted[(y, x)][0] != UNSEEN {
                    (last_in_row, last_in_column[x]) = (Some((y, x)), Some((y, x)));
                    continue;
                }
                for donor in [last_in_row, last_in_column[x]].into_iter().flatten() {
                    let way = [donor.0 as isize - y as isize, donor.1 as isize - x as isize];
                    let distance = (way[0] + way[1]).abs();
                    let cost = voted[donor][0] * reach + DONOR_DISTANCE_COST * distance as f32;
                    if cost < best[(y, x)].1 && distance + DEEPEST_DONOR <= i16::MAX.into() {
                        best[(y, x)] = (way.map(|step| step as i16), cost);
                    }
                }
            }
        }
    }
    best
}

/// The way on past a hole's rim, whose colour is mixed with the outline's, and the disparity there.
fn mirrored(
    voted: &Array2<[f32; SURFACES]>,
    [y, x]: [usize; 2],
    way: [i16; 2],
    tolerance: f32,
) -> ([i16; 2], f32) {
    let disparity = |way: [i16; 2]| {
        let at = (
            y.wrapping_add_signed(way[0].into()),
            x.wrapping_add_signed(way[1].into()),
        );
        voted
            .get(at)
            .map(|voted| voted[0])
            .filter(|value| *value != UNSEEN)
    };
    let Some(rim) = disparity(way) else {
        return (way, 0.0);
    };
    let depth = ((way[0] + way[1]).abs() + 1).min(DEEPEST_DONOR as i16);
    let deeper = way.map(|step| step + step.signum() * depth);
    disparity(deeper)
        .filter(|value| *value < rim + 2.0 * tolerance)
        .map_or((way, rim), |value| (deeper, value))
}
