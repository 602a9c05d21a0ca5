//! The faults of a lenslet camera's main lens. Each view looks through another part of that lens,
//! so they change from view to view, much as parallax does.

use ndarray::Array3;
use rand::RngExt;

use super::Rng;
use super::camera::flaw_size;
use super::sensor::filter;

/// Each is the size in the farthest view.
#[derive(Clone, Copy)]
pub struct Aberrations {
    /// Along each axis, the blur that grows towards one side of the aperture, as a neighbouring pixel's weight.
    coma: [f32; 2],
    /// The blur that grows towards its rim.
    spherical: f32,
    /// Red and blue have another focus than green, and so this much more parallax, in pixels.
    chromatic: [f32; 2],
}

impl Aberrations {
    pub fn random(rng: &mut Rng) -> Self {
        let mut signed = |chance, low, high| {
            flaw_size(rng, chance, low, high) * if rng.random() { 1.0 } else { -1.0 }
        };
        let coma = [(); 2].map(|()| signed(0.8, 0.015, 0.11));
        let red = signed(0.7, 0.03, 0.3);
        Self {
            coma,
            spherical: flaw_size(rng, 0.7, 0.01, 0.07),
            chromatic: [red, -red * rng.random_range(0.0..1.3)],
        }
    }

    /// Gives them to a view whose `place` in the aperture is from -1 to 1, down and to the right.
    pub fn add(&self, planes: &mut Array3<f32>, place: [f32; 2]) {
        let is_grey = planes.dim().0 == 1;
        let [red, blue] = self.chromatic.map(|shift| shift * f32::from(!is_grey));
        for (mut plane, parallax) in planes.outer_iter_mut().zip([red, 0.0, blue]) {
            let taps = [0, 1].map(|axis| {
                let blur = self.coma[axis].abs()
                    + (self.coma[axis] + self.spherical * place[axis]) * place[axis];
                let shift = parallax * place[axis];
                [shift, -shift].map(|shift| blur + 0.5 * shift * (shift + 1.0))
            });
            // A lens mixes light, which is about the square of a pixel's value.
            plane.mapv_inplace(|value| value * value);
            filter(plane.view_mut(), taps);
            plane.mapv_inplace(|light| light.max(0.0).sqrt());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The light of a lit row's three middle pixels, in each channel, with a brighter one among them.
    fn spread(aberrations: Aberrations, right: f32) -> [[f32; 3]; 3] {
        let mut planes =
            Array3::from_shape_fn((3, 2, 5), |(_, _, x)| [0.5, 1.0][usize::from(x == 2)]);
        aberrations.add(&mut planes, [0.0, right]);
        [0, 1, 2].map(|channel| [1, 2, 3].map(|x| (planes[(channel, 0, x)].powi(2) - 0.25) / 0.75))
    }

    #[test]
    fn coma_blurs_one_side_of_the_aperture_and_colours_part_in_the_outer_views() {
        let coma = Aberrations {
            coma: [0.0, 0.1],
            spherical: 0.0,
            chromatic: [0.0; 2],
        };
        for (right, neighbour) in [(-1.0, 0.0), (0.0, 0.1), (1.0, 0.2)] {
            let [before, _, after] = spread(coma, right)[1];
            assert!((before - neighbour).abs() < 1e-5 && (after - neighbour).abs() < 1e-5);
        }
        let chromatic = Aberrations {
            chromatic: [0.2, -0.1],
            ..coma
        };
        for (right, shifts) in [(0.0, [0.0; 3]), (-1.0, [-0.2, 0.0, 0.1])] {
            for ([before, _, after], shift) in spread(chromatic, right).into_iter().zip(shifts) {
                assert!((after - before - shift).abs() < 1e-5);
            }
        }
    }
}
