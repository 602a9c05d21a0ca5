//! Refocusing, as decoders do it: each view is moved in proportion to its offset. Interpolation
//! blurs each by the fraction of its move, and those differences would pass for the finest detail.

use ndarray::{Array2, ArrayView2};
use parallux_data::resample::{self, mirror};
use rand::RngExt;

use super::Rng;

#[derive(Clone, Copy)]
pub struct Refocus {
    /// Small pixels for each view step.
    slope: f32,
    cubic: bool,
}

impl Refocus {
    pub fn random(rng: &mut Rng) -> Self {
        Self {
            slope: rng.random_range(-0.9..0.9),
            cubic: rng.random_bool(0.25),
        }
    }

    /// A plane of the small view at `offset`.
    pub fn view(self, plane: ArrayView2<f32>, offset: [isize; 2]) -> Array2<f32> {
        if self.cubic {
            return self.truth(plane, offset, 1);
        }
        let [down, right] = offset.map(|step| step as f32 * self.slope);
        let across = move_rows(plane.t(), right);
        move_rows(across.t(), down)
    }

    /// The picture that it stands for, which is larger by `scale`.
    pub fn truth(self, large: ArrayView2<f32>, offset: [isize; 2], scale: usize) -> Array2<f32> {
        let shift = offset.map(|step| step as f32 * self.slope * scale as f32);
        resample::translate(large, shift)
    }
}

/// By linear interpolation.
fn move_rows(plane: ArrayView2<f32>, down: f32) -> Array2<f32> {
    let whole = down.floor() as isize;
    let part = down - down.floor();
    Array2::from_shape_fn(plane.dim(), |(y, x)| {
        let [own, above] =
            [0, 1].map(|back| plane[(mirror(y as isize - whole - back, plane.nrows()), x)]);
        own + (above - own) * part
    })
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;

    #[test]
    fn a_view_and_its_truth_move_together() {
        let large = Array2::from_shape_fn((48, 60), |(y, x)| (2 * y + x) as f32);
        let small = resample::shrink(large.view(), 3);
        for cubic in [false, true] {
            let refocus = Refocus { slope: 0.6, cubic };
            let moved = refocus.view(small.view(), [-2, 1]);
            let truth = resample::shrink(refocus.truth(large.view(), [-2, 1], 3).view(), 3);
            assert!((moved[(8, 8)] - small[(8, 8)]).abs() > 5.0);
            let error = moved - truth;
            let inner = error.slice(s![4..12, 4..16]);
            assert!(inner.iter().all(|error| error.abs() < 0.01));
        }
    }
}
