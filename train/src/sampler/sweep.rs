//! Examples for `sweep`: the network's own coarse-to-fine run over a crop, with a loss on every pass.

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::Array2;
use parallux_data::LightField;
use parallux_model::Network;
use parallux_model::sweep::{Level, Planes, RINGS, State, SweepNet, Views};
use rand::RngExt;

use super::batch::{Batch, Carried, Examples, Output};
use super::supply::{Sampler, Supply};
use crate::augment::Rng;
use crate::augment::camera::Camera;
use crate::augment::crop::Crop;
use crate::augment::rig::Rig;
use crate::augment::sheen::Sheen;
use crate::augment::truth::halved;
use crate::dataset::{BatchId, Item};

const REACH: isize = RINGS as isize;
/// The share of examples that have a broad sheen, beside the gloss that was rendered.
const SHEEN_SHARE: f64 = 0.3;
/// The weight of each coarse pass's loss, beside the first fine pass's.
const COARSE_WEIGHT: f32 = 0.15;

/// One level of a batch.
struct LevelBatch {
    level: Level,
    proposals: Tensor<4>,
    truth: Tensor<4>,
}

pub struct Stars;

impl Sampler for Stars {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let examples = supply.examples(rng, |rng| {
            let item = supply.dataset.draw(id, rng)?.1;
            let rig = Rig::random(rng);
            star(supply, &item, &rig, rng).or_else(|_| star(supply, &item, &Rig::WHOLE, rng))
        })?;
        let (views, truths): (Vec<_>, Vec<_>) = examples.into_iter().unzip();
        // A crop sees less of a scene's range than the sweep over the whole picture covers.
        let margins: Vec<[f32; 2]> = views
            .iter()
            .map(|views| [(); 2].map(|()| 0.3 + rng.random_range(0.0..2.0) * views.unit()))
            .collect();
        let coarse_passes: &[usize] = match rng.random_range(0..10) {
            0 => &[],
            1..5 => &[1, 1],
            _ => &[2, 1],
        };

        Ok(Box::new(move |shard| {
            let mut views = shard.of(&views).to_vec();
            let mut truths = shard.of(&truths).to_vec();
            let margins = shard.of(&margins);
            let given = shard.stack(
                &views
                    .iter()
                    .map(|views| views.reference().luma())
                    .collect::<Vec<_>>(),
            );
            let mut levels = Vec::new();
            for depth in 0..=coarse_passes.len() {
                if depth > 0 {
                    views = views.iter().map(Views::halved).collect();
                    truths = truths.iter().map(halved).collect();
                }
                let planes = truths.iter().zip(margins).map(|(truth, margins)| Planes {
                    low: truth.fold(f32::MAX, |low, value| low.min(*value)) - margins[0],
                    high: truth.fold(f32::MIN, |high, value| high.max(*value)) + margins[1],
                });
                let level = Level::new(&views, &views[0].size().map(|len| 0..len), &shard.device);
                levels.push(LevelBatch {
                    proposals: level.propose(&planes.collect::<Vec<_>>(), Planes::MOST),
                    level,
                    truth: shard.stack(&truths),
                });
            }
            Batch {
                given,
                truth: levels[0].truth.clone(),
                passes: 3,
                forward: Box::new(move |network, _, carried| {
                    forward(network, &levels, coarse_passes, carried)
                }),
            }
        }))
    }
}

/// The views and their disparity, in the network's unit.
fn star(supply: &Supply, item: &Item, rig: &Rig, rng: &mut Rng) -> Result<(Views, Array2<f32>)> {
    let crop = Crop::random(item.size(), supply.patch, rng);
    let camera = Camera::random(item.flawed, rng);
    let sheen = rng.random_bool(SHEEN_SHARE).then(|| Sheen::random(rng));
    let mut images = Vec::new();
    for offset in (-REACH..=REACH).flat_map(|down| (-REACH..=REACH).map(move |right| [down, right]))
    {
        let kept = offset == [0, 0] || rig.holds(offset, rng);
        let source = crop
            .source(item, offset.map(|step| step * rig.stride))
            .filter(|_| kept);
        let shoot = |source| {
            let mut planes = camera.tint(&crop.image(source));
            sheen
                .iter()
                .for_each(|sheen| sheen.add(&mut planes, offset));
            camera.shoot(planes, rng)
        };
        images.push(source.map(shoot).transpose()?);
    }
    let views = Views::around(
        &LightField::new(2 * RINGS + 1, 2 * RINGS + 1, images)?,
        (RINGS, RINGS),
    )?;
    let truth =
        crop.plane(&item.truths[&item.field.reference()]) * (rig.stride as f32 * views.unit());
    Ok((views, truth))
}

/// One pass at the finest level. The first is preceded by `coarse_passes` at each coarser one.
fn forward(
    network: &Network,
    levels: &[LevelBatch],
    coarse_passes: &[usize],
    carried: Option<Carried>,
) -> Output {
    let network = network.downcast::<SweepNet>();
    let mut losses = Vec::new();
    let carried = carried.map(|[disparity, certainty]| State {
        disparity,
        certainty,
    });
    let start = carried.unwrap_or_else(|| {
        let mut state = State::from_proposals(&levels[levels.len() - 1].proposals);
        for (pair, passes) in levels.windows(2).zip(coarse_passes).rev() {
            for _ in 0..*passes {
                let pass = network.forward(&pair[1].level, &pair[1].proposals, state);
                losses.push(pass.loss(&pair[1].truth) * COARSE_WEIGHT);
                state = pass.state.untracked();
            }
            state = state.doubled(parallux_model::tensors::size(&pair[0].truth));
        }
        state
    });
    let pass = network.forward(&levels[0].level, &levels[0].proposals, start);
    let loss = losses
        .into_iter()
        .fold(pass.loss(&levels[0].truth), Tensor::add);
    let State {
        disparity,
        certainty,
    } = pass.state.untracked();
    Output {
        loss,
        carried: Some([disparity, certainty]),
        prediction: pass.state.disparity,
    }
}
