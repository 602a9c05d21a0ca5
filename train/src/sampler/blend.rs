//! Examples for `blend`: the corners of a grid with the disparity that its aligner finds in them, and a view between.

use anyhow::{Result, ensure};
use ndarray::{Array3, s};
use parallux::{DepthModel, Effort};
use parallux_data::{Image, LightField};
use parallux_model::Estimate;
use parallux_model::blend::{BlendNet, Candidates, Given, Target, surrounding};
use parallux_model::{loss, tensors};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::batch::{Batch, Examples, Output};
use super::supply::{Sampler, Shots, Supply};
use crate::augment::Rng;
use crate::augment::camera::Camera;
use crate::augment::crop::Crop;
use crate::augment::sheen::Sheen;
use crate::dataset::{BatchId, Item, Wanted};
use crate::recent::Weighed;
use crate::recipe::Loss;

/// Views on each side of the reference view that it trains on.
const BLEND_REACH: isize = 3;
/// The longest side of a shot, in pixels.
const LARGEST: usize = 160;
/// The steps for which a shot serves. Estimating its disparities costs as much as fifty examples.
const SHOT_LIFE: usize = 4000;
/// The share of shots that have two views, and of those whose targets may lie off their line.
const PAIR_SHARE: f64 = 0.3;
const OFF_LINE_SHARE: f64 = 0.25;
const SHEEN_SHARE: f64 = 0.15;
const FAST_SHARE: f64 = 0.25;
/// Below this squared error, 46 dB, an example counts less and less.
const NEGLIGIBLE: f32 = 2.5e-5;

/// A rig's views, and the views between them at their rows and columns.
pub(super) struct Shot {
    given: Vec<Given>,
    truths: Vec<([f32; 2], Image)>,
}

impl Weighed for Shot {
    fn bytes(&self) -> u64 {
        (self.given[0].floats() * (4 * self.given.len() + self.truths.len() / 4)) as u64
    }
}

/// The first and the last offset of a random rig, and the offsets of the views that it is to make.
fn rig(item: &Item, crop: Crop, rng: &mut Rng) -> ([[isize; 2]; 2], Vec<[isize; 2]>) {
    let steps = || -BLEND_REACH..=BLEND_REACH;
    let all = steps().flat_map(|down| steps().map(move |right| [down, right]));
    let present: Vec<_> = all
        .filter(|offset| crop.source(item, *offset).is_some())
        .collect();
    let corners =
        |[first, last]: [[isize; 2]; 2]| [first, [first[0], last[1]], [last[0], first[1]], last];
    let inside = |ends: [[isize; 2]; 2], slack: isize| -> Vec<_> {
        let is_inside = |offset: &[isize; 2]| {
            (0..2)
                .all(|axis| (ends[0][axis] - slack..=ends[1][axis] + slack).contains(&offset[axis]))
        };
        present
            .iter()
            .copied()
            .filter(|offset| is_inside(offset) && !corners(ends).contains(offset))
            .collect()
    };
    // Of all the rectangles and lines that have their corners and something between, the largest.
    let spans = present
        .iter()
        .flat_map(|first| present.iter().map(|last| [*first, *last]));
    let spans: Vec<_> = spans
        .filter(|ends| {
            corners(*ends).iter().all(|corner| present.contains(corner))
                && !inside(*ends, 0).is_empty()
        })
        .collect();
    let wants_pair = rng.random_bool(PAIR_SHARE);
    let merit = |[first, last]: &[[isize; 2]; 2]| {
        let [rows, cols] = [0, 1].map(|axis| last[axis] - first[axis]);
        (
            (rows * cols == 0) == wants_pair,
            rows + cols,
            inside([*first, *last], 0).len(),
        )
    };
    let slack = 2 * isize::from(rng.random_bool(OFF_LINE_SHARE) && wants_pair);
    spans
        .into_iter()
        .max_by_key(merit)
        .map_or(([[0; 2]; 2], Vec::new()), |ends| {
            (ends, inside(ends, slack))
        })
}

fn shoot(item: &Item, depth: &DepthModel, rng: &mut Rng) -> Result<Shot> {
    let crop = Crop::random(
        item.size(),
        item.size().into_iter().fold(LARGEST, usize::min),
        rng,
    );
    let camera = Camera::random(item.flawed, rng);
    let sheen = rng.random_bool(SHEEN_SHARE).then(|| Sheen::random(rng));
    let ([first, last], between) = rig(item, crop, rng);
    ensure!(
        !between.is_empty(),
        "blend learns the views between others, so a light field needs three in a row or a column. Use larger grids"
    );
    let mut capture = |offset: [isize; 2]| -> Result<Image> {
        let mut planes = camera.tint(
            &crop.image(
                crop.source(item, offset)
                    .expect("the offsets are of present views"),
            ),
        );
        sheen
            .iter()
            .for_each(|sheen| sheen.add(&mut planes, offset));
        // The examples of a batch must have the same channels.
        let image = camera.shoot(planes, rng)?;
        let planes = image.planes();
        Ok(image.like(
            planes
                .broadcast((3, image.height(), image.width()))
                .expect("it has 1 or 3 channels"),
        ))
    };
    // A view step is the rig's longer side. The field has one step along each axis that has two views.
    let spans = [0, 1].map(|axis| last[axis] - first[axis]);
    let [rows, cols] = spans.map(|span| 1 + usize::from(span > 0));
    let steps = spans.map(|span| if span > 0 { span } else { spans[0] + spans[1] } as f32);
    let corner = |index: usize| {
        [
            [first, last][index / cols][0],
            [first, last][index % cols][1],
        ]
    };
    let views = (0..rows * cols)
        .map(|index| capture(corner(index)).map(Some))
        .collect::<Result<_>>()?;
    let truth = |offset: [isize; 2]| {
        Ok((
            [0, 1].map(|axis| (offset[axis] - first[axis]) as f32 / steps[axis]),
            capture(offset)?,
        ))
    };
    let field = LightField::new(rows, cols, views)?;
    let truths = between.into_iter().map(truth).collect::<Result<_>>()?;

    let depth = depth.clone().with_effort(if rng.random_bool(FAST_SHARE) {
        Effort::Fast
    } else {
        Effort::Normal
    });
    let given = |(place, view): ((usize, usize), &Image)| {
        let found = depth.estimate_alone(&field, place)?;
        Ok(Given::new(
            view.clone(),
            place,
            Estimate {
                disparity: found.disparity.into_values(),
                confidence: found.confidence,
            },
        ))
    };
    Ok(Shot {
        given: field.views().map(given).collect::<Result<_>>()?,
        truths,
    })
}

pub struct Rigs(pub Shots<Shot>);

impl Sampler for Rigs {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let side = supply.patch.min(LARGEST);
        let drawn = supply.examples(rng, |rng| {
            let (key, item) = supply.draw_for_shot(id, SHOT_LIFE, rng)?;
            let shot = self
                .0
                .get_or_shoot(id.split, key, |depth, rng| shoot(&item, depth, rng))?;
            let (position, truth) = shot.truths.choose(rng).expect("a shot has one").clone();
            let [ys, xs] = [truth.height(), truth.width()].map(|len| {
                let start = rng.random_range(0..=len - side);
                start..start + side
            });
            let truth: Array3<f32> = truth.planes().slice_move(s![.., ys.clone(), xs.clone()]);
            Ok((shot, position, [ys, xs], truth))
        })?;
        Ok(Box::new(move |shard| {
            let drawn = shard.of(&drawn);
            let windows: Vec<_> = drawn
                .iter()
                .map(|(shot, position, window, _)| {
                    let places: Vec<_> = shot.given.iter().map(|view| view.place).collect();
                    let views = surrounding(&places, *position)
                        .map(|place| shot.given.iter().find(|view| Some(view.place) == place));
                    (Target::new(views, *position), window.clone())
                })
                .collect();
            let candidates = Candidates::new(&windows, &shard.device);
            let truth = tensors::from_planes(
                drawn.iter().flat_map(|(.., truth)| truth.outer_iter()),
                drawn.len(),
                &shard.device,
            );
            Batch {
                given: candidates.plain().mean_dim(1),
                truth: truth.clone().mean_dim(1),
                passes: 1,
                forward: Box::new(move |network, objective, _| {
                    let network = network.downcast::<BlendNet>();
                    let views = network.forward(&candidates);
                    let squared = || loss::squared(views.clone(), truth.clone()).mean_dim(1);
                    let losses = match objective.loss {
                        Loss::Squared => squared(),
                        Loss::Psnr => (squared() / NEGLIGIBLE).log1p(),
                        Loss::Ssim => loss::dissimilarity(views.clone(), truth.clone()),
                    };
                    Output {
                        loss: losses.mean(),
                        prediction: views.mean_dim(1),
                        carried: None,
                    }
                }),
            }
        }))
    }

    fn wanted(&self, usual: Wanted) -> Wanted {
        Wanted {
            views: Some(is_used),
            ..usual
        }
    }
}

/// Examples are mirrored and transposed, so in a large grid an eighth of the views stands for all.
fn is_used([rows, cols]: [usize; 2], [down, right]: [isize; 2]) -> bool {
    let is_small = rows.min(cols) <= 2 * BLEND_REACH as usize;
    let is_corner = down.abs() == BLEND_REACH && right.abs() == BLEND_REACH;
    down.abs().max(right.abs()) <= BLEND_REACH
        && (is_small || is_corner || (down <= right && right <= 0))
}
