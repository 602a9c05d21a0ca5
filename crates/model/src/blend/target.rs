//! A new viewpoint, and the given views around it.

use ndarray::Array2;
use parallux_data::Image;

use super::CORNERS;
use crate::Estimate;
use crate::parallax::widen;

/// In view steps. It leaves some weight to the far side of a cell when a target lies on its edge.
const LEAST_DISTANCE: f32 = 0.03;

/// The row and column of a view.
type Place = (usize, usize);

/// A given view, with its own disparity.
pub struct Given {
    pub image: Image,
    pub place: Place,
    /// How far its camera is from that place, in view steps.
    pub stray: [f32; 2],
    /// Makes it as bright as the reference view.
    pub gain: f32,
    pub(super) disparity: Array2<f32>,
    /// With nearer surfaces widened by a pixel, since an outline takes some of their colour.
    pub(super) widened: Array2<f32>,
    pub(super) confidence: Array2<f32>,
}

impl Given {
    /// A view that is on its place, and as bright as the others.
    pub fn new(image: Image, place: Place, estimate: Estimate) -> Self {
        let Estimate {
            disparity,
            confidence,
        } = estimate;
        Self {
            widened: widen(disparity.view()),
            stray: [0.0; 2],
            gain: 1.0,
            image,
            place,
            disparity,
            confidence,
        }
    }

    /// The floats that it holds, or their worth in bytes.
    pub fn floats(&self) -> usize {
        4 * self.disparity.len()
    }
}

fn offset([row, col]: [f32; 2], place: Place) -> [f32; 2] {
    [place.0 as f32 - row, place.1 as f32 - col]
}

/// The nearest of `places` in each quadrant around `position`, which is a row and a column with fractions.
pub fn surrounding(places: &[Place], position: [f32; 2]) -> [Option<Place>; CORNERS] {
    let along = |place: &Place, axis: usize| [place.0, place.1][axis] as f32;
    // A target on the last row belongs to the cell above it, and one before the first to the first cell.
    let borders = [0, 1].map(|axis| {
        let all = places.iter().map(|place| along(place, axis));
        let first = all.clone().fold(f32::MAX, f32::min);
        let last = all.fold(0.0, f32::max);
        position[axis].floor().min(last - 1.0).max(first) + 0.5
    });
    let quadrant = |place: &Place| {
        2 * usize::from(along(place, 0) > borders[0]) + usize::from(along(place, 1) > borders[1])
    };
    let distance = |place: &Place| {
        let [down, right] = offset(position, *place);
        down.hypot(right)
    };
    std::array::from_fn(|corner| {
        places
            .iter()
            .copied()
            .filter(|place| quadrant(place) == corner)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    })
}

#[derive(Clone, Copy)]
pub(super) struct Corner<'a> {
    pub view: &'a Given,
    /// Where its camera lies from the target's, as `[down, right]` in view steps.
    pub offset: [f32; 2],
    /// Its share by nearness, which is bilinear within a cell.
    pub weight: f32,
    /// Makes it as bright as the target.
    pub gain: f32,
}

/// A viewpoint. Its camera's stray and its brightness are between those of the views around it.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub(super) corners: [Option<Corner<'a>>; CORNERS],
    /// How far its picture is moved, in pixels.
    pub(super) shift: [f32; 2],
    stray: [f32; 2],
}

impl<'a> Target<'a> {
    /// `views` are those [`surrounding`] the `position`. There must be one at least.
    pub fn new(views: [Option<&'a Given>; CORNERS], position: [f32; 2]) -> Self {
        let nearness = |view: &Given| {
            offset(position, view.place)
                .map(|step| step.abs() + LEAST_DISTANCE)
                .iter()
                .product::<f32>()
                .recip()
        };
        let total: f32 = views.into_iter().flatten().map(nearness).sum();
        let mean = |value: &dyn Fn(&Given) -> f32| {
            views
                .into_iter()
                .flatten()
                .map(|view| nearness(view) * value(view))
                .sum::<f32>()
                / total
        };
        let stray = [0, 1].map(|axis| mean(&|view| view.stray[axis]));
        let brightness = mean(&|view| view.gain.recip());
        let corner = |view: &'a Given| Corner {
            offset: [0, 1]
                .map(|axis| offset(position, view.place)[axis] + view.stray[axis] - stray[axis]),
            weight: nearness(view) / total,
            gain: view.gain * brightness,
            view,
        };
        Self {
            corners: views.map(|view| view.map(corner)),
            shift: [0.0; 2],
            stray,
        }
    }

    /// With its camera exactly on the grid.
    #[must_use]
    pub fn on_grid(mut self) -> Self {
        for corner in self.corners.iter_mut().flatten() {
            corner.offset = [0, 1].map(|axis| corner.offset[axis] + self.stray[axis]);
        }
        Self {
            stray: [0.0; 2],
            ..self
        }
    }

    /// With its picture moved `[down, right]` by so many pixels.
    #[must_use]
    pub fn shifted(self, shift: [f32; 2]) -> Self {
        Self { shift, ..self }
    }

    /// A given view, for the size, channels and bit depth that all share.
    pub(super) fn example(&self) -> &'a Image {
        &self
            .corners
            .iter()
            .flatten()
            .next()
            .expect("there is a given view")
            .view
            .image
    }

    pub(super) fn size(&self) -> [usize; 2] {
        [self.example().height(), self.example().width()]
    }

    /// Whether every view has an alpha, which is then blended as one more channel.
    pub(super) fn has_alpha(&self) -> bool {
        self.corners
            .iter()
            .flatten()
            .all(|corner| corner.view.image.alpha().is_some())
    }

    /// The pixels by which one unit of disparity moves the farthest view.
    pub(super) fn reach(&self) -> f32 {
        self.corners
            .iter()
            .flatten()
            .map(|corner| corner.offset[0].hypot(corner.offset[1]))
            .fold(LEAST_DISTANCE, f32::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_takes_its_cell_or_the_nearest_views_that_are_there() {
        let grid: Vec<_> = (0..9).map(|index| (index / 3, index % 3)).collect();
        assert_eq!(
            surrounding(&grid, [2.0, 0.5]),
            [(1, 0), (1, 1), (2, 0), (2, 1)].map(Some)
        );
        assert_eq!(
            surrounding(&grid[..3], [-1.0, 1.2]),
            [Some((0, 1)), Some((0, 2)), None, None]
        );
        assert_eq!(
            surrounding(&[(0, 0), (0, 2), (2, 2)], [1.0, 1.0]),
            [Some((0, 0)), Some((0, 2)), None, Some((2, 2))]
        );
    }
}
