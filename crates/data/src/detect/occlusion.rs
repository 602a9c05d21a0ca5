//! Whether larger disparities are really the nearer ones.
//!
//! Two things show it at the outline of an object: the nearer surface hides the farther, and the
//! outline itself moves with the nearer.

use ndarray::Array2;
use parallux_capture::plane::quantile;

use super::parallax::{ACROSS, Motion, Parallax, arms};
use super::stereo::{Arms, Pixel, Stereo, View};
use super::{Votes, factor_for, shrunk};
use crate::store::Store;
use crate::{Image, Orientation, Result};

/// Views are shrunk until they have no more pixels, and pixels × disparities, than these.
const PIXELS: usize = 220_000;
const WORK: usize = 2_000_000;
/// The spacing of the disparities that are tried, as pixels of movement in the farthest view.
const LEVEL_STEP: f32 = 0.35;
/// How far to either side of an edge its two surfaces are sampled.
const FLANK: usize = 5;
/// The fewest and the most steps between the disparities that are tried.
const LEVEL_STEPS: [usize; 2] = [6, 40];
/// The share of the blocks at each end of the range that may be false matches.
const STRAY_SHARE: f64 = 0.02;
/// Surfaces that part by fewer pixels than this hide nothing, and by fewer than this have no outline to tell by.
const HIDING_PARALLAX: f32 = 1.0;
const OUTLINE_PARALLAX: f32 = 0.6;
/// The sum of the votes in a cell at which it casts half a vote, for hiding and for outlines.
const HALF_VOTES: [f32; 2] = [0.5, 1.0];
/// The two kinds of vote look at the same outlines, so their sum varies by more than √2.
const JOINT_DEVIATION: f32 = 1.6;
/// A cell's side is one part in this many of the picture's, within these bounds in pixels.
const CELLS_ACROSS: usize = 16;
const CELL_SIDES: [usize; 2] = [6, 12];
/// Two votes of this share of a half cancel, so that a few faint ones of one sign do not pass for a result.
const DOUBT: f32 = 0.1;
/// The most standard deviations that the composition counts for: too few to overrule anything alone.
const COMPOSITION_WEIGHT: f32 = 1.5;

/// Evidence that larger is nearer, in standard deviations. It is negative for the opposite.
#[derive(Default)]
pub struct DepthOrder {
    pub occlusions: f32,
    /// From how pictures are usually composed, with the bottom and the middle near. It is a hint.
    pub composition: f32,
}

/// An axis of the stored grid, as an orientation reads it.
struct Track<'a> {
    axis: usize,
    direction: usize,
    /// The picture's movement for a disparity of 1 and one step along the axis.
    sign: f32,
    motion: &'a Motion,
}

pub fn depth_order(
    store: &Store,
    parallax: &Parallax,
    orientation: Orientation,
) -> Result<DepthOrder> {
    let track = |axis: usize| {
        let direction = if orientation.transpose {
            1 - axis
        } else {
            axis
        };
        let sign = if [orientation.flip_rows, orientation.flip_cols][direction] {
            1.0
        } else {
            -1.0
        };
        Some(Track {
            axis,
            direction,
            sign,
            motion: parallax.axes[axis].as_ref()?,
        })
    };
    let tracks: Vec<Track> = (0..2).filter_map(track).collect();
    let disparities = || {
        tracks
            .iter()
            .flat_map(|t| t.motion.shifts(t.direction).map(|shift| t.sign * shift))
    };
    let range = (
        quantile(disparities(), STRAY_SHARE),
        quantile(disparities(), 1.0 - STRAY_SHARE),
    );
    let mut order = DepthOrder {
        occlusions: 0.0,
        composition: composition(&tracks, range),
    };

    let Some(centre) = store.centre()? else {
        return Ok(order);
    };
    let reach = tracks
        .iter()
        .map(|track| track.motion.reach)
        .max()
        .unwrap_or(1);
    let (factor, levels) = plan(&centre, range, reach as f32);
    let size = (centre.height() / factor, centre.width() / factor);
    if size.0.min(size.1) <= 2 * FLANK {
        return Ok(order);
    }
    let axes: Vec<Arms> = tracks
        .iter()
        .map(|track| track.arms(store, factor))
        .collect::<Result<_>>()?;
    let stereo = Stereo::new(shrunk(&centre, factor), &axes, levels);

    let mut hiding = Ballot::new(size);
    let mut outlines = Ballot::new(size);
    for arms in &axes {
        // With views on one side only, nothing vouches for the disparity of a hidden pixel.
        let (Some(before), Some(after)) = (arms[0].first(), arms[1].first()) else {
            continue;
        };
        for line in lines(size, before.direction) {
            vote_on_hiding(&stereo, &line, before, after, &mut hiding);
            vote_on_hiding(&stereo, &line, after, before, &mut hiding);
            vote_on_outlines(&stereo, &line, arms, &mut outlines);
        }
    }
    order.occlusions =
        (hiding.score(HALF_VOTES[0]) + outlines.score(HALF_VOTES[1])) / JOINT_DEVIATION;
    Ok(order)
}

/// The factor to shrink by, and the disparities to try at that size.
fn plan(centre: &Image, (least, greatest): (f32, f32), reach: f32) -> (usize, Vec<f32>) {
    let mut factor = factor_for(centre, PIXELS);
    loop {
        let first = least / factor as f32 - 0.5 / reach;
        let span = (greatest - least) / factor as f32 + 1.0 / reach;
        let steps =
            ((span * reach / LEVEL_STEP).ceil() as usize).clamp(LEVEL_STEPS[0], LEVEL_STEPS[1]);
        if (centre.width() / factor) * (centre.height() / factor) * (steps + 1) <= WORK {
            return (
                factor,
                (0..=steps)
                    .map(|step| first + span * step as f32 / steps as f32)
                    .collect(),
            );
        }
        factor += 1;
    }
}

impl Track<'_> {
    fn arms(&self, store: &Store, factor: usize) -> Result<Arms> {
        let mut sides = Arms::default();
        for reach in [self.motion.reach, self.motion.reach / 2]
            .into_iter()
            .filter(|&reach| reach > 0)
        {
            for (side, view) in arms(store, self.axis, reach)? {
                let travel = self.sign * (side * reach as isize) as f32;
                sides[usize::from(side > 0)].push(View {
                    direction: self.direction,
                    travel,
                    planes: shrunk(&view, factor),
                });
            }
        }
        Ok(sides)
    }
}

/// The pixels of every line along `direction`.
fn lines((height, width): (usize, usize), direction: usize) -> impl Iterator<Item = Vec<Pixel>> {
    (0..if direction == ACROSS { height } else { width }).map(move |line| match direction {
        ACROSS => (0..width).map(|x| (line, x)).collect(),
        _ => (0..height).map(|y| (y, line)).collect(),
    })
}

/// Where two pixels land on one spot of `view`, the one that is seen there is the nearer.
fn vote_on_hiding(
    stereo: &Stereo,
    line: &[Pixel],
    view: &View,
    opposite: &View,
    ballot: &mut Ballot,
) {
    let mut landed: Vec<Option<(Pixel, Pixel)>> = vec![None; line.len()];
    for (position, &pixel) in line.iter().enumerate() {
        let disparity = stereo.disparity(pixel);
        let target = position as f32 + disparity * view.travel + 0.5;
        let Some(spot) = landed.get_mut(target as usize).filter(|_| target >= 0.0) else {
            continue;
        };
        let (low, high) = spot.get_or_insert((pixel, pixel));
        if disparity < stereo.disparity(*low) {
            *low = pixel;
        } else if disparity > stereo.disparity(*high) {
            *high = pixel;
        }
    }
    for (low, high) in landed.into_iter().flatten() {
        if (stereo.disparity(high) - stereo.disparity(low)) * view.travel.abs() < HIDING_PARALLAX {
            continue;
        }
        let errors =
            |view| [low, high].map(|pixel| stereo.error(view, pixel, stereo.disparity(pixel)));
        let ([Some(of_low), Some(of_high)], [Some(a), Some(b)]) = (errors(view), errors(opposite))
        else {
            continue;
        };
        // Both should be seen in the opposite view. If not, their disparities are in doubt.
        let lead = (of_low - of_high) / (of_low + of_high + 2.0 * (a + b + stereo.noise));
        ballot.add(
            low,
            lead.signum() * (lead * stereo.distinctness(low, high)).powi(2),
        );
    }
}

/// The strongest edge between two surfaces is the outline of the nearer, and moves with it.
fn vote_on_outlines(stereo: &Stereo, line: &[Pixel], arms: &Arms, ballot: &mut Ballot) {
    let channels = stereo.reference.dim().0;
    let contrast = |position: usize| {
        let a = line[position.saturating_sub(1)];
        let b = line[(position + 1).min(line.len() - 1)];
        let step =
            |channel| stereo.reference[[channel, a.0, a.1]] - stereo.reference[[channel, b.0, b.1]];
        (0..channels)
            .map(|channel| step(channel).abs())
            .sum::<f32>()
    };
    let contrasts: Vec<f32> = (0..line.len()).map(contrast).collect();
    let travel = arms[0][0].travel.abs();
    let count = 3 * (arms[0].len() + arms[1].len());
    for (pixels, contrasts) in line
        .windows(2 * FLANK + 1)
        .zip(contrasts.windows(2 * FLANK + 1))
    {
        let (first, last) = (pixels[0], pixels[2 * FLANK]);
        let gap = stereo.disparity(first) - stereo.disparity(last);
        if gap.abs() * travel < OUTLINE_PARALLAX
            || contrasts.iter().any(|&other| other > contrasts[FLANK])
        {
            continue;
        }
        let error_moving_with = |surface: Pixel| {
            let errors = arms.iter().flatten().flat_map(|view| {
                pixels[FLANK - 1..=FLANK + 1]
                    .iter()
                    .map(move |&pixel| stereo.error(view, pixel, stereo.disparity(surface)))
            });
            Some(errors.sum::<Option<f32>>()? / count as f32)
        };
        let (Some(with_first), Some(with_last)) =
            (error_moving_with(first), error_moving_with(last))
        else {
            continue;
        };
        let lead =
            gap.signum() * (with_last - with_first) / (with_first + with_last + stereo.noise);
        let prominence = 1.0
            - contrasts.iter().sum::<f32>() / contrasts.len() as f32 / (contrasts[FLANK] + 1e-6);
        let strength = (lead * stereo.distinctness(first, last) * prominence).abs();
        ballot.add(pixels[FLANK], lead.signum() * strength * strength.sqrt());
    }
}

/// Neighbouring pixels err together, so each small cell of the picture has one vote.
struct Ballot {
    side: usize,
    cells: Array2<f32>,
}

impl Ballot {
    fn new((height, width): (usize, usize)) -> Self {
        let side = (height.min(width) / CELLS_ACROSS).clamp(CELL_SIDES[0], CELL_SIDES[1]);
        Self {
            side,
            cells: Array2::zeros((height.div_ceil(side), width.div_ceil(side))),
        }
    }

    fn add(&mut self, (y, x): Pixel, vote: f32) {
        self.cells[[y / self.side, x / self.side]] += vote;
    }

    /// A cell whose pixels sum to `half` casts half a vote.
    fn score(&self, half: f32) -> f32 {
        let doubt = [DOUBT * half, -DOUBT * half];
        self.cells
            .iter()
            .map(|sum| sum / (sum.abs() + half))
            .chain(doubt)
            .collect::<Votes>()
            .score()
    }
}

fn composition(tracks: &[Track], (least, greatest): (f32, f32)) -> f32 {
    let mut samples = Vec::new();
    for track in tracks {
        let blocks = &track.motion.blocks[track.direction];
        for ((row, col), block) in blocks.indexed_iter().filter(|(_, block)| block.moves()) {
            let y = (row as f32 + 0.5) / blocks.nrows() as f32 - 0.5;
            let x = (col as f32 + 0.5) / blocks.ncols() as f32 - 0.5;
            samples.push([
                (track.sign * block.shift).max(least).min(greatest),
                y,
                -x.hypot(y),
            ]);
        }
    }
    let mean =
        |of: usize| samples.iter().map(|sample| sample[of]).sum::<f32>() / samples.len() as f32;
    let means = [0, 1, 2].map(mean);
    let moment = |a: usize, b: usize| {
        samples
            .iter()
            .map(|s| (s[a] - means[a]) * (s[b] - means[b]))
            .sum::<f32>()
    };
    let correlation =
        |with: usize| moment(0, with) / (moment(0, 0) * moment(with, with) + 1e-4).sqrt();
    COMPOSITION_WEIGHT * (correlation(1) + correlation(2)).clamp(-1.0, 1.0)
}
