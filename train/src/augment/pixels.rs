//! How a sensor's own pixels gather light. They alias more than bicubic shrinking does, and not
//! always on the picture's own grid.

use ndarray::{Array2, Array3, ArrayView2};
use parallux_data::resample::{self, mirror};
use rand::RngExt;

use super::Rng;
use super::camera::log_uniform;

/// The distance between hexagonal lenslets in a row, where the rows are one pixel apart.
const HEXAGONAL_PITCH: f32 = 1.154_700_5;
const HEXAGONAL_SHARE: f64 = 0.3;
const RECTIFIED_SHARE: f64 = 0.25;

/// Where the light was sampled. All but the first were then interpolated to the picture's pixels.
#[derive(Clone, Copy, Debug)]
enum Lattice {
    Square,
    /// Lenslets, which all views share. Every other row is half a lenslet along.
    Hexagonal {
        phase: f32,
        transposed: bool,
    },
    /// Cameras whose pictures were each warped into line.
    Rectified,
}

#[derive(Clone, Copy, Debug)]
pub struct Pixels {
    lattice: Lattice,
    /// The width over which a sample gathers light, in pixels.
    aperture: f32,
}

/// Samples along one axis, in small pixels.
#[derive(Clone, Copy)]
struct Line {
    first: f32,
    pitch: f32,
}

impl Line {
    const ON_PIXELS: Self = Self {
        first: 0.0,
        pitch: 1.0,
    };
}

/// The large pixels that one small pixel is made of, with their weights.
type Taps = Vec<(usize, f32)>;

impl Pixels {
    pub fn random(rng: &mut Rng) -> Self {
        let kind: f64 = rng.random();
        let lattice = if kind < HEXAGONAL_SHARE {
            Lattice::Hexagonal {
                phase: rng.random(),
                transposed: rng.random(),
            }
        } else if kind < HEXAGONAL_SHARE + RECTIFIED_SHARE {
            Lattice::Rectified
        } else {
            Lattice::Square
        };
        Self {
            lattice,
            aperture: log_uniform(rng, 0.4, 1.5),
        }
    }

    /// One view, smaller by `scale`.
    pub fn gather(self, large: &Array3<f32>, scale: usize, rng: &mut Rng) -> Array3<f32> {
        let (down, across, transposed) = match self.lattice {
            Lattice::Square => (Line::ON_PIXELS, [Line::ON_PIXELS; 2], false),
            Lattice::Hexagonal { phase, transposed } => {
                let row = |stagger: f32| Line {
                    first: (phase + stagger) * HEXAGONAL_PITCH,
                    pitch: HEXAGONAL_PITCH,
                };
                (Line::ON_PIXELS, [0.0, 0.5].map(row), transposed)
            }
            Lattice::Rectified => {
                let pitch = rng.random_range(0.98..1.02);
                let [down, across] = rng.random::<[f32; 2]>().map(|first| Line { first, pitch });
                (down, [across; 2], false)
            }
        };
        resample::each_plane(large.view(), |plane| {
            if transposed {
                let small = self.sample(plane.t(), scale, down, across);
                small.t().as_standard_layout().into_owned()
            } else {
                self.sample(plane, scale, down, across)
            }
        })
    }

    /// `across` has the samples of the even rows, and of the odd ones.
    fn sample(
        self,
        large: ArrayView2<f32>,
        scale: usize,
        down: Line,
        across: [Line; 2],
    ) -> Array2<f32> {
        let (height, width) = large.dim();
        let mut rows = Array2::<f32>::zeros((height / scale, width));
        for (mut row, taps) in rows.outer_iter_mut().zip(self.taps(down, height, scale)) {
            for (y, weight) in taps {
                row.scaled_add(weight, &large.row(y));
            }
        }
        let across = across.map(|line| self.taps(line, width, scale));
        Array2::from_shape_fn((height / scale, width / scale), |(y, x)| {
            let taps = across[y % 2][x].iter();
            taps.map(|(at, weight)| weight * rows[(y, *at)]).sum()
        })
    }

    /// Each small pixel of a line of `len` large ones is a blend of the two samples around it.
    fn taps(self, line: Line, len: usize, scale: usize) -> Vec<Taps> {
        let width = (self.aperture * scale as f32).max(1.0);
        let covered = |sample: f32, share: f32| {
            let start = (line.first + sample * line.pitch + 0.5) * scale as f32 - 0.5 * width;
            let end = start + width;
            (start.floor() as isize..end.ceil() as isize).map(move |at| {
                let overlap = end.min(at as f32 + 1.0) - start.max(at as f32);
                (mirror(at, len), share * overlap / width)
            })
        };
        (0..len / scale)
            .map(|pixel| {
                let place = (pixel as f32 - line.first) / line.pitch;
                let before = place.floor();
                let way = place - place.floor();
                covered(before, 1.0 - way)
                    .chain(covered(before + 1.0, way))
                    .collect()
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;
    use parallux_model::Zipper;
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn every_lattice_leaves_the_picture_where_shrinking_does() {
        let mut rng = Rng::seed_from_u64(1);
        let ramp = Array3::from_shape_fn((1, 48, 60), |(_, y, x)| (2 * y + x) as f32);
        for scale in (2..=4).cycle().take(60) {
            let pixels = Pixels::random(&mut rng);
            let error =
                pixels.gather(&ramp, scale, &mut rng) - resample::shrink_planes(ramp.view(), scale);
            let inner = error.slice(s![.., 3..48 / scale - 3, 3..60 / scale - 3]);
            assert!(inner.iter().all(|error| error.abs() < 0.3), "{pixels:?}");
        }
    }

    #[test]
    fn only_lenslets_leave_a_zipper() {
        let mut rng = Rng::seed_from_u64(1);
        let waves = Array3::from_shape_fn((1, 256, 260), |(_, y, x)| {
            let (y, x) = (y as f32, x as f32);
            (0.65 * x + 0.1 * y).sin() + (0.45 * x - 0.22 * y).cos() + (0.85 * x + 0.16 * y).sin()
        });
        let hexagonal = Lattice::Hexagonal {
            phase: 0.3,
            transposed: false,
        };
        let found = [Lattice::Square, Lattice::Rectified, hexagonal].map(|lattice| {
            let pixels = Pixels {
                lattice,
                aperture: 1.0,
            };
            Zipper::find(pixels.gather(&waves, 2, &mut rng).slice(s![0, .., ..])).is_some()
        });
        assert_eq!(found, [false, false, true]);
    }
}
