//! Which offsets from the lenslets' centres make views.

use glam::DVec2;
use ndarray::Array2;

use super::{Lattice, Sensor};

/// Larger lenslets give no more views than this along a side, and each gathers several pixels.
const MOST_VIEWS: f64 = 15.0;
/// A view needs this share of the brightest one's light, and this share of the way from the gaps' light to that.
const LEAST_LIGHT: f32 = 0.4;
const LEAST_RISE: f32 = 0.35;
/// A view stays this many pixels from the next lenslet.
const MARGIN: f64 = 0.95;
/// The gaps between lenslets have less than this share of the light behind a centre.
const DARK_GAP: f32 = 0.85;
/// An image is recognised if it has this many lenslets along a side, and this share of its lit part shows them.
const FEWEST_LENSLETS: f64 = 12.0;
const LEAST_COVERAGE: f64 = 0.6;
/// Lenslets are sampled at this many places along each side.
const PROBES: usize = 48;

pub struct Aperture {
    /// The offset of each view that is within it, in pixels.
    pub offsets: Array2<Option<DVec2>>,
    /// Pixels from one view to the next.
    pub step: f64,
    /// That of the spline which gathers a view's light.
    pub width: f64,
}

/// The mean light at an offset from the centres and at its opposite.
fn light(sensor: &Sensor, lattice: &Lattice, offset: DVec2, width: f64) -> f32 {
    let inner = (sensor.size() - 3.0 * lattice.pitch).max(DVec2::ZERO);
    let inverse = lattice.matrix().inverse();
    let probe = |index: usize| {
        let share =
            DVec2::new((index % PROBES) as f64, (index / PROBES) as f64) / (PROBES - 1) as f64;
        let centre = lattice.centre(
            (inverse * (0.5 * sensor.size() + (share - 0.5) * inner - DVec2::from(lattice.origin)))
                .round(),
        );
        sensor.illumination(centre + offset, width) + sensor.illumination(centre - offset, width)
    };
    (0..PROBES * PROBES).map(probe).sum()
}

impl Sensor {
    /// Whether `lattice` is that of bright spots all over the image, rather than some pattern in a photo.
    pub fn is_lenslet_image(&self, lattice: &Lattice) -> bool {
        let light = |offset| light(self, lattice, offset, self.least_width());
        let centre = light(DVec2::ZERO);
        let rims = lattice.basis.map(|step| light(0.5 * DVec2::from(step)));
        lattice.coverage > LEAST_COVERAGE
            && self.size().min_element() > FEWEST_LENSLETS * lattice.pitch
            && light(lattice.gap()) < DARK_GAP * centre
            && rims.iter().all(|rim| *rim < centre)
    }
}

impl Aperture {
    pub fn of(sensor: &Sensor, lattice: &Lattice) -> Self {
        let step = (lattice.pitch / MOST_VIEWS).max(1.0);
        let width = step.max(sensor.least_width());
        let reach = (0.5 * lattice.pitch / step) as usize;
        let offset = |(row, col): (usize, usize)| {
            lattice.rotation() * (DVec2::new(col as f64, row as f64) - reach as f64) * step
        };
        let lights = Array2::from_shape_fn([2 * reach + 1; 2], |place| {
            light(sensor, lattice, offset(place), width)
        });
        let brightest = lights.fold(0.0, |most, light| light.max(most));
        let gap = light(sensor, lattice, lattice.gap(), width);
        let rise = if gap < DARK_GAP * brightest {
            gap + LEAST_RISE * (brightest - gap)
        } else {
            0.0
        };
        let is_inside = |place: (usize, usize)| {
            place == (reach, reach)
                || lights[place] > rise.max(LEAST_LIGHT * brightest)
                    && lattice.clearance(offset(place)) > MARGIN
        };
        let inside = lights
            .indexed_iter()
            .map(|(place, _)| place)
            .filter(|place| is_inside(*place));
        let used = inside
            .map(|(row, col)| row.abs_diff(reach).max(col.abs_diff(reach)))
            .max()
            .unwrap_or(0);
        let offsets = Array2::from_shape_fn([2 * used + 1; 2], |(row, col)| {
            Some((row + reach - used, col + reach - used))
                .filter(|place| is_inside(*place))
                .map(offset)
        });
        Self {
            offsets,
            step,
            width,
        }
    }
}
