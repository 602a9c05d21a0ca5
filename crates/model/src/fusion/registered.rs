//! One view and its neighbours in main memory, with where each lies and how bright it is.

use ndarray::{Array2, ArrayView2};
use parallux_data::{Image, LightField, resample};
use rayon::prelude::*;

use super::shift::Landmarks;
use super::{REACH, Sampling};
use crate::Effort;
use crate::Estimate;
use crate::parallax::reproject;
use crate::parallax::widen;
use crate::{Symmetry, Zipper, photometry};

/// The most other views that are fused.
const MOST_VIEWS: usize = 24;
/// Fewer serve a view that follows another, since the other's result brings what all of them saw.
const FOLLOWER_VIEWS: usize = 12;
/// Views that lie this many pixels off their grid, on average, spoil the disparity.
const HARMFUL_SHIFT: f32 = 0.25;

/// The row and column of a view.
type Place = (usize, usize);

/// Where another view lies from this one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Link {
    /// `[down, right]` in view steps.
    pub offset: [f32; 2],
    /// How far its picture lies from where the grid would have it, in pixels.
    pub shift: [f32; 2],
}

#[derive(Clone)]
pub(super) struct Neighbour {
    place: Place,
    pub link: Link,
    /// Makes `luma` as bright as the view's own.
    pub gain: f32,
    pub luma: Array2<f32>,
}

#[derive(Clone)]
pub struct Registered {
    place: Place,
    zipper: Option<Zipper>,
    pub(super) luma: Array2<f32>,
    pub(super) others: Vec<Neighbour>,
    /// With nearer surfaces widened by a pixel, since an outline moves with them.
    pub(super) disparity: Array2<f32>,
    pub(super) confidence: Array2<f32>,
    /// The view whose result this one starts from.
    pub(super) leader: Option<Link>,
    pub(super) sampling: Sampling,
}

fn luma(field: &LightField, (row, col): Place, zipper: Option<Zipper>) -> Array2<f32> {
    let luma = field
        .view(row, col)
        .expect("the place is of a present view")
        .luma();
    zipper
        .into_iter()
        .fold(luma, |luma, zipper| zipper.remove(luma))
}

fn offset(from: Place, to: Place) -> [isize; 2] {
    [
        to.0 as isize - from.0 as isize,
        to.1 as isize - from.1 as isize,
    ]
}

/// The nearest present views, ring by ring.
fn neighbours(field: &LightField, own: Place) -> Vec<Place> {
    let distance = |place: &Place| {
        let [down, right] = offset(own, *place).map(isize::abs);
        (down.max(right), down + right)
    };
    let mut places: Vec<_> = field
        .views()
        .map(|(place, _)| place)
        .filter(|place| (1..=REACH).contains(&distance(place).0))
        .collect();
    places.sort_by_key(distance);
    places
}

impl Registered {
    /// The view at `place`, which must be present, with the disparity that `estimate` gives for that
    /// place. If the views lie off their grid, that is asked again with them put right. Those that
    /// do not match are left out, and a `zipper` is removed from all.
    pub fn new<E>(
        field: &LightField,
        place: Place,
        zipper: Option<Zipper>,
        estimate: impl Fn(&LightField) -> Result<Estimate, E>,
    ) -> Result<Self, E> {
        if neighbours(field, place).is_empty() {
            let zeros = Array2::zeros((field.height(), field.width()));
            return Ok(Self::fit(
                field,
                place,
                zipper,
                [zeros.clone(), zeros],
                None,
            ));
        }
        let fit = |found: Estimate| {
            let maps = [widen(found.disparity.view()), found.confidence];
            Self::fit(field, place, zipper, maps, None)
        };
        let first = fit(estimate(field)?);
        let shifts = first
            .others
            .iter()
            .map(|view| view.link.shift[0].hypot(view.link.shift[1]));
        if shifts.sum::<f32>() <= HARMFUL_SHIFT * first.others.len() as f32 {
            return Ok(first);
        }
        Ok(fit(estimate(&first.straightened(field))?))
    }

    /// Another present view of the same field, with this one's disparity carried over.
    pub fn follow(&self, field: &LightField, place: Place, effort: Effort) -> Self {
        let disparity = reproject(self.disparity.view(), field.offset(self.place, place));
        let confidence = Array2::from_elem(disparity.dim(), self.confidence.mean().unwrap_or(0.0));
        Self::fit(
            field,
            place,
            self.zipper,
            [disparity, confidence],
            Some((self.place, effort)),
        )
        .with_sampling(self.sampling)
    }

    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The same views, taken to be sampled in this way. Those that follow them are too.
    pub fn with_sampling(self, sampling: Sampling) -> Self {
        Self { sampling, ..self }
    }

    fn fit(
        field: &LightField,
        place: Place,
        zipper: Option<Zipper>,
        [disparity, confidence]: [Array2<f32>; 2],
        leader: Option<(Place, Effort)>,
    ) -> Self {
        let most_views = match leader {
            Some((_, Effort::Fast | Effort::Normal)) => FOLLOWER_VIEWS,
            Some((_, Effort::Best)) | None => MOST_VIEWS,
        };
        let own = luma(field, place, zipper);
        let landmarks = Landmarks::find(own.view(), disparity.view(), confidence.view());
        let neighbour = |other: Place| {
            let luma = luma(field, other, zipper);
            let offset = field.offset(place, other);
            let gain = photometry::needed(photometry::gain(
                own.view(),
                luma.view(),
                disparity.view(),
                offset,
            ));
            Some(Neighbour {
                place: other,
                link: Link {
                    offset,
                    shift: landmarks.shift(luma.view(), gain, offset)?,
                },
                gain,
                luma,
            })
        };
        Self {
            others: neighbours(field, place)
                .into_par_iter()
                .take(most_views)
                .filter_map(neighbour)
                .collect(),
            leader: leader.map(|(leader, _)| {
                let on_grid = Link {
                    offset: field.offset(place, leader),
                    shift: [0.0; 2],
                };
                neighbour(leader).map_or(on_grid, |view| view.link)
            }),
            place,
            zipper,
            sampling: Sampling::default(),
            luma: own,
            disparity,
            confidence,
        }
    }

    /// The views that it reads, each moved to where the grid would have it.
    fn straightened(&self, field: &LightField) -> LightField {
        let straighten = |place: Place, view: &Image| {
            let Some(other) = self.others.iter().find(|other| other.place == place) else {
                return (place == self.place || place == field.reference()).then(|| view.clone());
            };
            let back = other.link.shift.map(|part| -part);
            let planes = resample::each_plane(view.planes().view(), |plane| {
                resample::translate(plane, back)
            });
            Some(Image::from_planes(planes.view(), view.bit_depth()))
        };
        field
            .map_views(straighten)
            .expect("they are the field's own views")
    }

    pub fn size(&self) -> [usize; 2] {
        self.luma.dim().into()
    }

    /// The floats that it holds.
    pub fn floats(&self) -> usize {
        self.luma.len() * (3 + self.others.len())
    }

    /// How far a sample may lie from its pixel along each axis.
    pub(super) fn margins(&self) -> [usize; 2] {
        let widest = self
            .disparity
            .fold(0.0f32, |widest, value| widest.max(value.abs()));
        [0, 1].map(|axis| {
            let reach = |view: &Neighbour| {
                widest * view.link.offset[axis].abs() + view.link.shift[axis].abs()
            };
            (self.others.iter().map(reach).fold(0.0, f32::max) as usize + 2).min(self.size()[axis])
        })
    }

    /// Whether any other view matches this one.
    pub fn has_others(&self) -> bool {
        !self.others.is_empty()
    }

    /// The same view with no neighbours.
    pub fn alone(mut self) -> Self {
        self.others.clear();
        self.disparity.fill(0.0);
        self.confidence.fill(0.0);
        self
    }

    /// The same scene mirrored or transposed, for enlarging. It cannot be followed.
    pub fn turned(&self, symmetry: Symmetry) -> Self {
        let plane = |plane: ArrayView2<f32>| symmetry.plane(plane);
        let link = |link: Link| Link {
            offset: symmetry.vector(link.offset),
            shift: symmetry.vector(link.shift),
        };
        let other = |view: &Neighbour| Neighbour {
            link: link(view.link),
            luma: plane(view.luma.view()),
            ..*view
        };
        Self {
            luma: plane(self.luma.view()),
            others: self.others.iter().map(other).collect(),
            disparity: plane(self.disparity.view()),
            confidence: plane(self.confidence.view()),
            leader: self.leader.map(link),
            ..*self
        }
    }
}
