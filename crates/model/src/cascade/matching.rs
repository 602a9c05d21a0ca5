//! The two ways in which a level finds its proposals, and the work that each needs.

use parallux_kernels::Census;

use super::{Effort, Planes, REACH};

/// At this spacing the farthest view moves by one pixel from one plane to the next.
const PIXEL: f32 = 1.0 / REACH;
/// Larger pictures are matched at a reduced size. Few photographs are sharp to the pixel beyond it.
const MOST_PIXELS: usize = 1_600_000;
/// `--effort fast` halves any picture that is larger than this.
const FAST_PIXELS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Matching {
    /// `cascade`: a plane sweep of the colours, which many views make precise.
    Colour,
    /// `stereo`: semi-global matching of census descriptors, which needs few views and no common light.
    Census,
}

impl Matching {
    /// The passes at a level of the pyramid.
    pub fn passes(self, effort: Effort, finest: bool, coarsest: bool) -> usize {
        match self {
            Self::Colour => effort.passes(finest, coarsest),
            Self::Census if finest && effort != Effort::Best => 1 + usize::from(coarsest),
            Self::Census => 2 + usize::from(coarsest),
        }
    }

    /// The most planes for a level with so many `others` beside its reference view.
    pub fn most_planes(self, others: usize, coarsest: bool, effort: Effort) -> usize {
        match self {
            Self::Colour => Planes::most(others, coarsest, effort),
            Self::Census => Census::MOST_PLANES,
        }
    }

    pub fn plane_count(self, planes: Planes, most: usize) -> usize {
        match self {
            Self::Colour => planes.count(most),
            Self::Census => (((planes.high - planes.low) / PIXEL) as usize + 3).min(most),
        }
    }

    /// The range that `count` planes are spread over. Descriptors are not interpolated, so their planes lie on whole pixels.
    pub fn spread(self, planes: Planes, count: usize) -> Planes {
        if self == Self::Colour {
            return planes;
        }
        let low = (planes.low / PIXEL).floor() * PIXEL;
        Planes {
            low,
            high: planes.high.max(low + PIXEL * (count - 1) as f32),
        }
    }

    /// The most pixels of the finest level that is matched, for a picture of so many.
    pub(super) fn most_pixels(self, pixels: usize, effort: Effort) -> usize {
        match (self, effort) {
            (Self::Colour, _) => pixels,
            (Self::Census, Effort::Fast) => (pixels.min(MOST_PIXELS) / 4).max(FAST_PIXELS),
            (Self::Census, _) => MOST_PIXELS,
        }
    }

    /// The floats for each pixel that finding the proposals holds at once.
    pub(super) fn floats(self, planes: usize, others: usize) -> usize {
        match self {
            Self::Colour => 4 * planes + others,
            Self::Census => planes + 6 * (1 + others),
        }
    }
}
