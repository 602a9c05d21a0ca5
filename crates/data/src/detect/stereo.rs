//! A quick disparity map of the central view that is sharp at the outlines of objects.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, Zip, s};
use parallux_capture::plane::quantile;
use rayon::prelude::*;

use super::parallax::DOWN;

/// A pixel's cost stops at this share of the usual step between pixels, but not under the second value,
/// on the scale where the mean is 1. Without that, one strong edge would drag a faint background along.
const CEILING_SHARE: f32 = 0.6;
const LOWEST_CEILING: f32 = 0.08;
/// Rounding alone gives this error, on the same scale.
const LEAST_NOISE: f32 = 2e-3;
/// A rival disparity that costs under this share of the noise is no worse than the best.
const NOISE_SHARE: f32 = 0.3;
/// The tie between equal neighbours, which lets the filter reach about 20 pixels. It falls by e at
/// `EDGE_STEPS` times the usual step.
const STRONGEST_LINK: f32 = 0.95;
const EDGE_STEPS: f32 = 2.0;

/// A pixel's (y, x).
pub type Pixel = (usize, usize);

/// A view in line with the central one.
pub struct View {
    pub direction: usize,
    /// A point with disparity d moves by d × `travel` in that direction.
    pub travel: f32,
    pub planes: Array3<f32>,
}

/// The views on either side of the centre along one direction, the farthest first.
pub type Arms = [Vec<View>; 2];

pub struct Stereo {
    pub reference: Array3<f32>,
    /// The typical error of a correct match.
    pub noise: f32,
    levels: Vec<f32>,
    /// For each level, the cost of each pixel.
    costs: Vec<Array2<f32>>,
    /// The cheapest level of each pixel.
    labels: Array2<usize>,
}

impl Stereo {
    /// Tries each of the disparities in `levels`. All planes must be in standard layout.
    pub fn new(reference: Array3<f32>, axes: &[Arms], levels: Vec<f32>) -> Self {
        let (channels, height, width) = reference.dim();
        let filter = EdgeAwareFilter::new(reference.view());
        let ceiling = (CEILING_SHARE * filter.usual_step).max(LOWEST_CEILING);
        let cost = |&level: &f32| {
            let mut total = Array2::<f32>::zeros((height, width));
            for arms in axes {
                // What is hidden on one side is seen on the other, so only the better one counts.
                let mut least = Array2::from_elem((height, width), ceiling);
                for arm in arms.iter().filter(|arm| !arm.is_empty()) {
                    let mut sum = vec![0.0; height * width];
                    arm.iter()
                        .for_each(|view| view.add_errors(&reference, level, &mut sum));
                    let scale = 1.0 / (arm.len() * channels) as f32;
                    let least = least.as_slice_mut().expect("a new array is contiguous");
                    least
                        .iter_mut()
                        .zip(sum)
                        .for_each(|(least, sum)| *least = least.min(scale * sum));
                }
                total += &least;
            }
            filter.apply(total)
        };
        let costs: Vec<_> = levels.par_iter().map(cost).collect();
        let mut labels = Array2::zeros((height, width));
        let mut least = Array2::from_elem((height, width), f32::INFINITY);
        for (index, cost) in costs.iter().enumerate() {
            Zip::from(&mut labels)
                .and(&mut least)
                .and(cost)
                .for_each(|label, least, &cost| {
                    *label = if cost < *least { index } else { *label };
                    *least = least.min(cost);
                });
        }
        let noise = quantile(least.into_iter().step_by(7), 0.5) / axes.len() as f32 + LEAST_NOISE;
        Self {
            reference,
            noise,
            levels,
            costs,
            labels,
        }
    }

    pub fn disparity(&self, pixel: Pixel) -> f32 {
        self.levels[self.labels[pixel]]
    }

    /// How surely, from 0 to 1, neither of two pixels could have the other's disparity.
    pub fn distinctness(&self, a: Pixel, b: Pixel) -> f32 {
        let preference = |own: Pixel, other: Pixel| {
            let rival = self.costs[self.labels[other]][own];
            (rival - self.costs[self.labels[own]][own]) / (rival + NOISE_SHARE * self.noise)
        };
        preference(a, b).min(preference(b, a))
    }

    /// How unlike `pixel` is the spot in `view` that `disparity` takes it to, if that is inside.
    pub fn error(&self, view: &View, (y, x): Pixel, disparity: f32) -> Option<f32> {
        let moved = [y, x][view.direction] as f32 + disparity * view.travel;
        if moved < 0.0 || moved >= (view.planes.shape()[1 + view.direction] - 1) as f32 {
            return None;
        }
        let channels = self.reference.dim().0;
        let error = |channel: usize| {
            let at = |p: usize| {
                view.planes[if view.direction == DOWN {
                    [channel, p, x]
                } else {
                    [channel, y, p]
                }]
            };
            let a = at(moved as usize);
            let b = at(moved as usize + 1);
            (a + moved.fract() * (b - a) - self.reference[[channel, y, x]]).abs()
        };
        Some((0..channels).map(error).sum::<f32>() / channels as f32)
    }
}

impl View {
    /// Adds every pixel's absolute differences at one disparity, repeating the border.
    fn add_errors(&self, reference: &Array3<f32>, disparity: f32, sums: &mut [f32]) {
        let (channels, height, width) = reference.dim();
        let shift = disparity * self.travel;
        let whole = shift.floor() as isize;
        let part = shift - shift.floor();
        let [own, other] = [reference, &self.planes]
            .map(|planes| planes.as_slice().expect("the layout is standard"));
        let start = (-whole).clamp(0, width as isize + 1) as usize;
        let end = (width as isize - whole).clamp(0, width as isize + 1) as usize;
        let mut moved = vec![0.0; width + 1];
        for (y, sums) in sums.chunks_exact_mut(width).enumerate() {
            for channel in 0..channels {
                let line =
                    |y: usize| &other[(channel * height + y.min(height - 1)) * width..][..width];
                let (before, after) = if self.direction == DOWN {
                    (
                        line(y.saturating_add_signed(whole)),
                        line(y.saturating_add_signed(whole + 1)),
                    )
                } else {
                    let line = line(y);
                    moved[..start].fill(line[0]);
                    moved[end..].fill(line[width - 1]);
                    if start < end {
                        moved[start..end].copy_from_slice(
                            &line[start.wrapping_add_signed(whole)..][..end - start],
                        );
                    }
                    (&moved[..width], &moved[1..])
                };
                let own = &own[(channel * height + y) * width..][..width];
                for (((sum, own), a), b) in sums.iter_mut().zip(own).zip(before).zip(after) {
                    *sum += (a + part * (b - a) - own).abs();
                }
            }
        }
    }
}

/// Gastal and Oliveira's recursive filter: it averages along lines, but hardly across edges.
struct EdgeAwareFilter {
    usual_step: f32,
    /// How strongly each pixel is tied to the next one down. The second is for the transpose.
    links: [Array2<f32>; 2],
}

impl EdgeAwareFilter {
    fn new(guide: ArrayView3<f32>) -> Self {
        let steps = [guide, guide.permuted_axes([0, 2, 1])].map(|planes| {
            let steps = (&planes.slice(s![.., 1.., ..]) - &planes.slice(s![.., ..-1, ..]))
                .mapv_into(f32::abs);
            (steps.sum_axis(Axis(0)) / planes.dim().0 as f32)
                .as_standard_layout()
                .into_owned()
        });
        let usual_step = steps.iter().filter_map(|steps| steps.mean()).sum::<f32>() / 2.0;
        let link = |step: f32| STRONGEST_LINK * (-step / (EDGE_STEPS * usual_step + 1e-3)).exp();
        Self {
            usual_step,
            links: steps.map(|steps| steps.mapv_into(link)),
        }
    }

    fn apply(&self, values: Array2<f32>) -> Array2<f32> {
        let down_and_up = |values: ArrayView2<f32>, links: &Array2<f32>| {
            let mut result = values.as_standard_layout().into_owned();
            let (height, width) = result.dim();
            let values = result.as_slice_mut().expect("the layout is standard");
            let links = links.as_slice().expect("the layout is standard");
            let down = (0..height - 1).map(|y| (y, false));
            for (y, is_up) in down.chain((0..height - 1).rev().map(|y| (y, true))) {
                let (above, below) = values[y * width..][..2 * width].split_at_mut(width);
                let (from, to) = if is_up {
                    (below, above)
                } else {
                    (above, below)
                };
                for ((to, from), link) in to.iter_mut().zip(from).zip(&links[y * width..]) {
                    *to += link * (*from - *to);
                }
            }
            result
        };
        down_and_up(down_and_up(values.t(), &self.links[1]).t(), &self.links[0])
    }
}
