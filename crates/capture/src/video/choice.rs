//! Choosing frames that are sharp, and evenly spaced along the camera's way.

use ndarray::Array2;

use crate::plane::quantile;
use crate::rectify::corners::Corners;

const CORNERS: usize = 200;
const FEWEST_MATCHES: usize = 6;
/// Travel is measured from an anchor frame, which is renewed after this many pixels. Sums of small steps would drift.
const ANCHOR_TRAVEL: f64 = 3.0;
/// So it is after this many frames that do not match it, which one blurred frame is not enough for.
const MOST_MISSES: usize = 4;
/// Frames whose sharpness differs by this factor have other corners, and most of their matches are wrong.
const UNLIKE_SHARPNESS: f64 = 3.0;
/// Motion is kept for this many cells along each side.
const CELLS: usize = 5;
/// A row spans at most this share of the frame's width, so that its ends still share most of the middle frame.
const WIDEST_SWEEP: f64 = 0.4;
/// With less travel than this share, frames are spaced by time.
const LEAST_SWEEP: f64 = 0.01;
/// A frame may lie this share of a step from its place. That far off, it must be sharper by `SHARPER` to win.
const LEEWAY: f64 = 0.4;
const SHARPER: f64 = 0.1;

/// What is kept of a clip's frames.
#[derive(Default)]
pub struct Survey {
    /// How far the picture has moved sideways since the first frame, in widths.
    travel: Vec<f64>,
    sharpness: Vec<f64>,
    /// With its number.
    anchor: Option<(Corners, usize)>,
    /// Frames since the last that matched the anchor.
    misses: usize,
    /// How each cell has lately moved on the way forwards. When the camera circles its subject, near and far move opposite ways.
    forwards: [f64; CELLS * CELLS],
}

impl Survey {
    pub fn add(&mut self, frame: Array2<f32>) {
        let corners = Corners::find(frame.view(), CORNERS);
        let width = frame.ncols() as f64;
        let detail = &frame - &corners.plane;
        let energy =
            |values: ndarray::ArrayView2<f32>| f64::from(values.map(|value| value * value).sum());
        let number = self.travel.len();
        let sharpness = energy(detail.view()) / energy(frame.view()).max(1.0);
        self.sharpness.push(sharpness);
        let is_alike = |other: f64| other.max(sharpness) < UNLIKE_SHARPNESS * other.min(sharpness);
        let anchor = self
            .anchor
            .as_ref()
            .filter(|(_, number)| is_alike(self.sharpness[*number]));
        let motion = anchor.and_then(|(anchor, number)| {
            Some((
                Motion::of(&anchor.matches(&corners), frame.dim())?,
                self.travel[*number],
            ))
        });
        let Some((motion, from)) = motion else {
            let last = self.travel.last().copied().unwrap_or(0.0);
            self.travel.push(last);
            self.misses += 1;
            if self.anchor.is_none() || self.misses > MOST_MISSES {
                (self.anchor, self.misses) = (Some((corners, number)), 0);
            }
            return;
        };
        let sign = 1.0f64.copysign(
            motion
                .cells
                .iter()
                .zip(self.forwards)
                .map(|(own, forwards)| own * forwards)
                .sum(),
        );
        let travel = from + sign * motion.size / width;
        self.travel.push(travel);
        self.misses = 0;
        if motion.size > ANCHOR_TRAVEL {
            self.forwards =
                std::array::from_fn(|cell| 0.5 * self.forwards[cell] + sign * motion.cells[cell]);
            self.anchor = Some((corners, number));
        }
    }

    /// The numbers of at most `count` frames, from the longest stretch in one direction.
    pub fn choose(&self, count: usize) -> Vec<usize> {
        let frames = 0..self.travel.len();
        if frames.len() <= count {
            return frames.collect();
        }
        let by_travel = |a: &usize, b: &usize| self.travel[*a].total_cmp(&self.travel[*b]);
        let mut ends = [
            frames.clone().min_by(by_travel),
            frames.clone().max_by(by_travel),
        ]
        .map(|end| end.expect("there are frames"));
        ends.sort_unstable();
        let [from, to] = ends.map(|end| self.travel[end]);
        let (stretch, span, progress): (_, _, Vec<f64>) = match (to - from).abs() {
            way if way < LEAST_SWEEP => (
                frames.clone(),
                1.0,
                frames
                    .clone()
                    .map(|frame| frame as f64 / (frames.len() - 1) as f64)
                    .collect(),
            ),
            way => (
                ends[0]..ends[1] + 1,
                (WIDEST_SWEEP / way).min(1.0),
                self.travel
                    .iter()
                    .map(|travel| (travel - from) / (to - from))
                    .collect(),
            ),
        };
        let step = span / (count - 1).max(1) as f64;
        let mut chosen = Vec::<usize>::new();
        for place in (0..count).map(|index| 0.5 * (1.0 - span) + step * index as f64) {
            let miss = |frame: usize| (progress[frame] - place).abs() / (LEEWAY * step);
            let merit = |frame: &usize| {
                if miss(*frame) > 1.0 {
                    -miss(*frame)
                } else {
                    self.sharpness[*frame] * (1.0 - SHARPER * miss(*frame))
                }
            };
            chosen.extend(
                stretch
                    .clone()
                    .filter(|frame| !chosen.contains(frame))
                    .max_by(|a, b| merit(a).total_cmp(&merit(b))),
            );
        }
        chosen.sort_by(|a, b| progress[*a].total_cmp(&progress[*b]));
        chosen
    }
}

/// How a picture has moved along x.
struct Motion {
    /// The mean distance in pixels, with the farthest tenth cut back.
    size: f64,
    /// The sum over the matches in each cell.
    cells: [f64; CELLS * CELLS],
}

impl Motion {
    fn of(matches: &[[glam::DVec2; 2]], (height, width): (usize, usize)) -> Option<Self> {
        let most = quantile(matches.iter().map(|[from, to]| (to.x - from.x).abs()), 0.9);
        let mut motion = Self {
            size: 0.0,
            cells: Default::default(),
        };
        for [from, to] in matches {
            let step = (to.x - from.x).clamp(-most, most);
            motion.size += step.abs() / matches.len() as f64;
            motion.cells
                [from.y as usize * CELLS / height * CELLS + from.x as usize * CELLS / width] +=
                step;
        }
        (matches.len() >= FEWEST_MATCHES).then_some(motion)
    }
}
