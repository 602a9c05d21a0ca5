//! Following the reference view's corners outwards, from each view to the next.

use glam::{DAffine2, DMat2, DVec2};
use rayon::prelude::*;

use super::corners::Corners;
use super::patch::Patch;
use crate::plane::median;

/// The matches nearest to a point, whose motions are tried for it.
const GUIDES: usize = 5;
/// Starts nearer than this many pixels end in the same place.
const SAME_START: f64 = 1.0;
const LEAST_CORRELATION: f32 = 0.88;

/// Where each corner of the reference view is in one view.
pub type Seen = Vec<Option<DVec2>>;

/// The turn, scale and shift that most pairs share, by medians so that wrong matches have no say.
pub fn similarity(pairs: &[[DVec2; 2]]) -> DAffine2 {
    let partners = pairs
        .iter()
        .zip(pairs.iter().cycle().skip(pairs.len() / 2).step_by(3));
    let ratios: Vec<_> = partners
        .filter(|(a, b)| a[0] != b[0])
        .map(|(a, b)| {
            let from = b[0] - a[0];
            let to = b[1] - a[1];
            DVec2::new(from.dot(to), from.perp_dot(to)) / from.length_squared()
        })
        .collect();
    let middle = |points: &[DVec2]| {
        DVec2::from([0, 1].map(|axis| median(points.iter().map(|point| point[axis]))))
    };
    let turn = if ratios.is_empty() {
        DVec2::X
    } else {
        middle(&ratios)
    };
    let linear = DMat2::from_cols(turn, turn.perp());
    DAffine2::from_mat2_translation(
        linear,
        middle(
            &pairs
                .iter()
                .map(|[from, to]| *to - linear * *from)
                .collect::<Vec<_>>(),
        ),
    )
}

/// Pairs of points in two pictures, which tell where the points around them go.
struct Guides {
    pairs: Vec<[DVec2; 2]>,
    axes: DMat2,
}

impl Guides {
    fn new(pairs: Vec<[DVec2; 2]>) -> Self {
        Self {
            axes: similarity(&pairs).matrix2,
            pairs,
        }
    }

    fn starts(&self, point: DVec2) -> Vec<DVec2> {
        let mut nearest: Vec<_> = self
            .pairs
            .iter()
            .map(|[from, to]| {
                (
                    from.distance_squared(point),
                    *to + self.axes * (point - *from),
                )
            })
            .collect();
        if nearest.len() > GUIDES {
            nearest.select_nth_unstable_by(GUIDES, |a, b| a.0.total_cmp(&b.0));
        }
        let mut starts: Vec<DVec2> = Vec::new();
        for (_, start) in nearest.into_iter().take(GUIDES) {
            if starts
                .iter()
                .all(|other| other.distance(start) > SAME_START)
            {
                starts.push(start);
            }
        }
        starts
    }

    fn follow(&self, patch: &Patch, picture: &Corners, starts: Vec<DVec2>) -> Option<DVec2> {
        let found = starts
            .into_iter()
            .filter_map(|start| patch.align(&picture.plane, start, self.axes));
        found
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|(_, correlation)| *correlation > LEAST_CORRELATION)
            .map(|(at, _)| at)
    }
}

/// For each of the `pictures`.
pub fn follow(pictures: &[Corners], parents: &[usize], reference: usize) -> Vec<Seen> {
    let own = &pictures[reference];
    let patches: Vec<_> = own
        .points
        .iter()
        .map(|point| Patch::cut(&own.plane, *point))
        .collect();
    let mut seen = vec![vec![None; patches.len()]; pictures.len()];
    seen[reference] = own.points.iter().copied().map(Some).collect();
    let mut order = vec![reference];
    for next in 0..pictures.len() {
        let Some(&parent) = order.get(next) else {
            break;
        };
        order.extend(
            (0..pictures.len()).filter(|view| parents[*view] == parent && *view != reference),
        );
    }
    for view in order.into_iter().skip(1) {
        let parent = &pictures[parents[view]];
        let picture = &pictures[view];
        let step = Guides::new(parent.matches(picture));
        let hand_on = |at: &Option<DVec2>| {
            step.follow(
                &Patch::cut(&parent.plane, (*at)?)?,
                picture,
                step.starts((*at)?),
            )
        };
        let chained: Seen = seen[parents[view]].par_iter().map(hand_on).collect();
        // The reference view's own patches undo the drift of a chain, and find again what it has lost.
        let pairs = own
            .points
            .iter()
            .zip(&chained)
            .filter_map(|(from, to)| Some([*from, (*to)?]));
        let whole = Guides::new(pairs.chain(own.matches(picture)).collect());
        let anchor = |((point, patch), chained): ((&DVec2, &Option<Patch>), Option<DVec2>)| {
            whole
                .follow(
                    patch.as_ref()?,
                    picture,
                    chained.map_or_else(|| whole.starts(*point), |at| vec![at]),
                )
                .or(chained)
        };
        seen[view] = own
            .points
            .par_iter()
            .zip(&patches)
            .zip(chained)
            .map(anchor)
            .collect();
    }
    seen
}
