//! Smaller, sparser and lopsided grids, cut from a 9×9 one.

use rand::RngExt;

use super::Rng;

const REACH: isize = 4;

/// Which of an item's views an example has.
pub struct Rig {
    /// The item's view steps for each of ours.
    pub stride: isize,
    /// The first and last offset along each axis.
    bounds: [[isize; 2]; 2],
    /// The chance that a view is missing.
    gaps: f64,
}

impl Rig {
    pub const WHOLE: Self = Self {
        stride: 1,
        bounds: [[-REACH, REACH]; 2],
        gaps: 0.0,
    };

    /// Whether it has the view at `offset`. Asking again may give another answer.
    pub fn holds(&self, offset: [isize; 2], rng: &mut Rng) -> bool {
        let within = (0..2)
            .all(|axis| (self.bounds[axis][0]..=self.bounds[axis][1]).contains(&offset[axis]));
        within && !rng.random_bool(self.gaps)
    }

    pub fn random(rng: &mut Rng) -> Self {
        let square = |stride: isize, reach: isize| Self {
            stride,
            bounds: [[-reach, reach]; 2],
            gaps: 0.0,
        };
        let mut up_to = |most: isize| rng.random_range(0..=most as usize) as isize;
        match up_to(99) {
            0..56 => Self::WHOLE,
            56..68 => square(1, 2),
            68..72 => square(2, 2),
            72..75 => square(1, 3),
            75..82 => square(1 + up_to(3), 1),
            82..87 => Self {
                bounds: [[0, 0], [-2 - up_to(2), 2 + up_to(2)]],
                ..Self::WHOLE
            },
            // Even grids, and views away from the middle, out to the corners.
            87..96 => Self {
                bounds: [(); 2].map(|()| {
                    let long = 1 + up_to(5).min(3);
                    let short = (up_to(4) - 1).max(0);
                    if up_to(1) == 0 {
                        [-long, short]
                    } else {
                        [-short, long]
                    }
                }),
                ..Self::WHOLE
            },
            _ => Self {
                gaps: 0.1 * (1 + up_to(4)) as f64,
                ..Self::WHOLE
            },
        }
    }
}
