//! Examples for `fusion`, registered by the disparity that their aligner finds in their small views.

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::Array2;
use parallux::{DepthModel, Effort};
use parallux_data::LightField;
use parallux_model::Estimate;
use parallux_model::fusion::{
    BORDER, FusionNet, REACH, Registered, Samples, Sampling, State, Window,
};
use parallux_model::{Network, Symmetry, Zipper, loss, tensors};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::batch::{Batch, Examples, Output};
use super::supply::{Sampler, Shots, Supply};
use crate::augment::Rng;
use crate::augment::camera::log_uniform;
use crate::augment::capture::{Capture, SLACK};
use crate::augment::crop::Crop;
use crate::dataset::{BatchId, Item, Split, Wanted};
use crate::recent::Weighed;
use crate::recipe::Loss;

/// The longest side of a shot, in large pixels.
const LARGEST: usize = 192;
/// The steps for which a shot serves. Estimating its disparity costs as much as an example.
const SHOT_LIFE: usize = 700;
/// The share of batches that start from another view's result, and of examples that have one view.
const WARM_SHARE: f64 = 0.2;
const ALONE_SHARE: f64 = 0.07;
/// The shares of shots whose views are in the wrong places, have no parallax, or get a wrong disparity.
const SHUFFLED_SHARE: f64 = 0.025;
const STILL_SHARE: f64 = 0.04;
const MISJUDGED_SHARE: f64 = 0.04;
/// The loss of each earlier stage, beside the last one's.
const EARLIER_WEIGHT: f32 = 0.1;
/// Below this squared error, 53 dB, an example counts less and less.
const NEGLIGIBLE: f32 = 5e-6;

/// A view, and its true large luma.
type Target = (Registered, Array2<f32>);

/// One light field as one rig captured it.
pub(super) struct Shot {
    reference: Target,
    /// Another view, which follows the reference view.
    follower: Option<Target>,
}

impl Weighed for Shot {
    fn bytes(&self) -> u64 {
        let targets = self.follower.iter().chain([&self.reference]);
        (targets
            .map(|(view, truth)| view.floats() + truth.len())
            .sum::<usize>()
            * size_of::<f32>()) as u64
    }
}

/// The offsets of the views that a random rig has.
fn rig(item: &Item, crop: Crop, rng: &mut Rng) -> Vec<[isize; 2]> {
    let [rows, cols] = match rng.random_range(0..100) {
        0..74 => [-2..=2, -2..=2],
        74..86 => [-1..=1, -1..=1],
        86..93 => [0..=0, -2..=2],
        93..97 => [-1..=0, -1..=0],
        _ => [0..=0, -1..=0],
    };
    // The item may itself be a row, or a column.
    let is_row = item.field.rows().min(item.field.cols()) == 1;
    let steps = || -REACH..=REACH;
    let offsets = steps().flat_map(|down| steps().map(move |right| [down, right]));
    offsets
        .filter(|[down, right]| is_row || (rows.contains(down) && cols.contains(right)))
        .filter(|offset| crop.source(item, *offset).is_some())
        .collect()
}

fn shoot(
    item: &Item,
    sampling: Sampling,
    scale: usize,
    depth: &DepthModel,
    rng: &mut Rng,
) -> Result<Shot> {
    let shortest = item.size()[0].min(item.size()[1]);
    let side = shortest.min(LARGEST) / 12 * 12;
    let slack = SLACK.min((shortest - side) / 2);
    let crop = Crop::random(item.size(), side + 2 * slack, rng);
    let capture = Capture::random(sampling, scale, side, item.flawed, rng);
    let offsets = rig(item, crop, rng);
    let mut sources = offsets.clone();
    if rng.random_bool(SHUFFLED_SHARE) {
        sources.shuffle(rng);
    } else if rng.random_bool(STILL_SHARE) {
        sources.fill([0, 0]);
    }

    let across = 2 * REACH as usize + 1;
    let place = |offset: [isize; 2]| ((offset[0] + REACH) as usize, (offset[1] + REACH) as usize);
    let mut views = vec![None; across * across];
    let mut truths = std::collections::BTreeMap::new();
    for (offset, source) in offsets.iter().zip(sources) {
        let clean = crop.image(
            crop.source(item, source)
                .expect("the offsets are of present views"),
        );
        let (small, truth) = capture.shoot(&clean, slack, *offset, rng)?;
        let (row, col) = place(*offset);
        views[row * across + col] = Some(small);
        truths.insert((row, col), truth);
    }
    let field = LightField::new(across, across, views)?;

    let effort = if rng.random_bool(0.2) {
        Effort::Fast
    } else {
        Effort::Normal
    };
    let depth = depth.clone().with_effort(effort);
    let error = f32::from(rng.random_bool(MISJUDGED_SHARE))
        * log_uniform(rng, 0.05, 1.5)
        * if rng.random() { 1.0 } else { -1.0 };
    let zipper = Zipper::find(field.reference_view().luma().view());
    let reference = Registered::new(&field, field.reference(), zipper, |field| {
        depth.estimate(field).map(|found| Estimate {
            disparity: found.disparity.into_values() + error,
            confidence: found.confidence,
        })
    })?
    .with_sampling(sampling);
    let truth = truths
        .remove(&field.reference())
        .expect("there is a reference view");
    let others: Vec<_> = truths.into_iter().collect();
    Ok(Shot {
        follower: others
            .choose(rng)
            .map(|(place, truth)| (reference.follow(&field, *place, effort), truth.clone())),
        reference: (reference, truth),
    })
}

/// A random square of `side` small pixels. Starts past either end count for that end, so that borders get their share.
fn window(size: [usize; 2], side: usize, rng: &mut Rng) -> Window {
    let corner = size.map(|len| {
        let last = len + 2 * BORDER - side;
        let more = side / 8;
        rng.random_range(0..=last + 2 * more)
            .saturating_sub(more)
            .min(last) as isize
            - BORDER as isize
    });
    Window {
        corner,
        size: [side; 2],
    }
}

pub struct Captures {
    pub scales: Vec<usize>,
    pub shots: Shots<Shot>,
}

impl Sampler for Captures {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let scales = &self.scales;
        let training = id.split == Split::Training;
        // The largest factor has the most to learn, and gets half of the batches.
        let scale = match scales[..] {
            [two, three, four] if training => [two, four, three, four][id.number % 4],
            _ => scales[id.number % scales.len()],
        };
        // The kernel changes once every factor has had its turn.
        let is_square = id.number / if training { 4 } else { scales.len() } % 2 == 1;
        let sampling = if is_square {
            Sampling::Square
        } else {
            Sampling::Bicubic
        };
        let side = supply
            .patch
            .min(supply.dataset.shortest_side.min(LARGEST) / 12 * 12 / scale + 2 * BORDER);
        let drawn = supply.examples(rng, |rng| {
            let (key, item) = supply.draw_for_shot(id, SHOT_LIFE, rng)?;
            let seed = key ^ (scale as u64) << 60 ^ u64::from(is_square) << 59;
            let shot = self.shots.get_or_shoot(id.split, seed, |depth, rng| {
                shoot(&item, sampling, scale, depth, rng)
            })?;
            let symmetry = Symmetry {
                mirrored: rng.random(),
                transposed: rng.random(),
            };
            let window = window(shot.reference.0.size(), side, rng);
            Ok((
                shot,
                symmetry,
                window,
                training && rng.random_bool(ALONE_SHARE),
            ))
        })?;
        let warm = training
            && rng.random_bool(WARM_SHARE)
            && drawn.iter().all(|(shot, ..)| shot.follower.is_some());
        let mut targets = Vec::new();
        let mut leaders = Vec::new();
        let mut truths = Vec::new();
        for (shot, symmetry, window, alone) in &drawn {
            let (view, truth) = shot
                .follower
                .as_ref()
                .filter(|_| warm)
                .unwrap_or(&shot.reference);
            let view = view.turned(*symmetry);
            targets.push((if *alone && !warm { view.alone() } else { view }, *window));
            leaders.extend(warm.then(|| (shot.reference.0.turned(*symmetry), *window)));
            truths.push(window.scaled(scale).cut(symmetry.view(truth.view())));
        }
        // With fewer stages, more examples fit the same time.
        let [fewest, most] =
            [Effort::Fast, Effort::Normal].map(|effort| FusionNet::stages(effort, warm));
        let stages = if training {
            rng.random_range(fewest..=most + 1).min(most)
        } else {
            most
        };
        Ok(Box::new(move |shard| {
            let targets = shard.of(&targets).to_vec();
            let gather = |batch: &[(Registered, Window)]| {
                Samples::new(
                    &batch
                        .iter()
                        .map(|(view, window)| (view, *window))
                        .collect::<Vec<_>>(),
                    scale,
                    &shard.device,
                )
            };
            let samples = gather(&targets);
            let leaders = warm.then(|| gather(shard.of(&leaders)));
            let truth = shard.stack(shard.of(&truths));
            Batch {
                given: samples.enlarged(),
                truth: truth.clone(),
                passes: 1,
                forward: Box::new(move |network, objective, _| {
                    let start = match &leaders {
                        Some(leaders) => State::warm(
                            &samples,
                            guess(&network.untracked(), leaders, &targets, scale),
                        ),
                        None => State::cold(&samples),
                    };
                    forward(
                        network.downcast::<FusionNet>(),
                        &samples,
                        start,
                        stages,
                        &truth,
                        objective.loss,
                    )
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

/// Examples have 5×5 views at most, or one row.
fn is_used(grid: [usize; 2], offset: [isize; 2]) -> bool {
    let reach = if grid.contains(&1) { REACH } else { 2 };
    offset.iter().all(|step| step.abs() <= reach)
}

/// The network's results for the `leaders`, carried over to the views that follow them.
fn guess(
    network: &Network,
    leaders: &Samples,
    followers: &[(Registered, Window)],
    scale: usize,
) -> Tensor<4> {
    const STAGES: usize = 3;
    let pictures = (0..STAGES)
        .fold(State::cold(leaders), |state, _| {
            network.downcast::<FusionNet>().forward(leaders, state)
        })
        .picture(leaders);
    let size = tensors::size(&pictures);
    let device = pictures.device();
    let warped: Vec<_> = tensors::to_vec(pictures)
        .chunks(size[0] * size[1])
        .zip(followers)
        .map(|(values, (view, window))| {
            view.warp(
                ndarray::ArrayView2::from_shape(size, values).expect("it is one picture"),
                window.corner,
                *window,
                scale,
            )
        })
        .collect();
    tensors::from_planes(
        warped.iter().map(|plane| plane.view()),
        warped.len(),
        &device,
    )
}

fn forward(
    network: &FusionNet,
    samples: &Samples,
    mut state: State,
    stages: usize,
    truth: &Tensor<4>,
    kind: Loss,
) -> Output {
    let mut losses = Vec::new();
    let mut prediction = samples.enlarged();
    for stage in 1..=stages {
        state = network.forward(samples, state);
        prediction = state.picture(samples);
        let loss = match kind {
            Loss::Squared => loss::squared(prediction.clone(), truth.clone()),
            Loss::Psnr => (loss::squared(prediction.clone(), truth.clone()) / NEGLIGIBLE).log1p(),
            Loss::Ssim => loss::dissimilarity(prediction.clone(), truth.clone()),
        };
        losses.push(loss * if stage == stages { 1.0 } else { EARLIER_WEIGHT });
    }
    Output {
        loss: Tensor::cat(losses, 1).sum_dim(1).mean()
            / (1.0 + EARLIER_WEIGHT * (stages - 1) as f32),
        prediction,
        carried: None,
    }
}
