//! Examples for `sweep`: the network's own coarse-to-fine run over a crop, with a loss on every pass.

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::Array2;
use parallux_data::LightField;
use parallux_model::Network;
use parallux_model::sweep::{Level, Planes, RINGS, State, Views};
use rand::RngExt;

use super::camera::Camera;
use super::crop::Crop;
use super::rig::Rig;
use super::sheen::Sheen;
use super::truth::halved;
use super::{Attempt, Course, Dice, Exercise};
use crate::library::{Item, Turn};

const REACH: isize = RINGS as isize;
/// The share of examples that have a broad sheen, beside the gloss that was rendered.
const SHEEN_SHARE: f64 = 0.3;
/// The weight of each coarse pass's loss, beside the first fine pass's.
const COARSE_WEIGHT: f32 = 0.15;

/// One level of a batch.
struct Rung {
    level: Level,
    proposals: Tensor<4>,
    truth: Tensor<4>,
}

impl Course {
    pub(super) fn stars(&self, turn: Turn, dice: &mut Dice) -> Result<Exercise> {
        let examples = self.examples(dice, |dice| {
            let (item, rig) = (self.library.draw(turn, dice)?.1, Rig::random(dice));
            self.star(&item, &rig, dice)
                .or_else(|_| self.star(&item, &Rig::WHOLE, dice))
        })?;
        let (mut views, mut truths): (Vec<_>, Vec<_>) = examples.into_iter().unzip();
        let given = self.stack(
            &views
                .iter()
                .map(|views| views.reference().luma())
                .collect::<Vec<_>>(),
        );
        // A crop sees less of a scene's range than the sweep over the whole picture covers.
        let margins: Vec<[f32; 2]> = views
            .iter()
            .map(|views| [(); 2].map(|()| 0.3 + dice.random_range(0.0..2.0) * views.unit()))
            .collect();
        let coarse_passes: &[usize] = match dice.random_range(0..10) {
            0 => &[],
            1..5 => &[1, 1],
            _ => &[2, 1],
        };

        let mut rungs = Vec::new();
        for depth in 0..=coarse_passes.len() {
            if depth > 0 {
                views = views.iter().map(Views::halved).collect();
                truths = truths.iter().map(halved).collect();
            }
            let planes = truths.iter().zip(&margins).map(|(truth, margins)| Planes {
                low: truth.fold(f32::MAX, |low, value| low.min(*value)) - margins[0],
                high: truth.fold(f32::MIN, |high, value| high.max(*value)) + margins[1],
            });
            let level = Level::new(&views, &views[0].size().map(|len| 0..len), &self.device);
            rungs.push(Rung {
                proposals: level.propose(&planes.collect::<Vec<_>>(), Planes::MOST),
                level,
                truth: self.stack(&truths),
            });
        }
        Ok(Exercise {
            given,
            truth: rungs[0].truth.clone(),
            passes: 3,
            attempt: Box::new(move |network, _, carried| {
                attempt(network, &rungs, coarse_passes, carried)
            }),
        })
    }

    /// The views and their disparity, in the network's unit.
    fn star(&self, item: &Item, rig: &Rig, dice: &mut Dice) -> Result<(Views, Array2<f32>)> {
        let (crop, camera) = (
            Crop::random(item.size(), self.patch, dice),
            Camera::random(item.flawed, dice),
        );
        let sheen = dice.random_bool(SHEEN_SHARE).then(|| Sheen::random(dice));
        let mut images = Vec::new();
        for offset in
            (-REACH..=REACH).flat_map(|down| (-REACH..=REACH).map(move |right| [down, right]))
        {
            let kept = offset == [0, 0] || rig.holds(offset, dice);
            let source = crop
                .source(item, offset.map(|step| step * rig.stride))
                .filter(|_| kept);
            let shoot = |source| {
                let mut planes = camera.tint(&crop.image(source));
                sheen
                    .iter()
                    .for_each(|sheen| sheen.add(&mut planes, offset));
                camera.shoot(planes, dice)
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
}

/// One pass at the finest level. The first is preceded by `coarse_passes` at each coarser one.
fn attempt(
    network: &Network,
    rungs: &[Rung],
    coarse_passes: &[usize],
    carried: Option<State>,
) -> Attempt {
    let Network::Sweep(network) = network else {
        unreachable!("the course and the network have one architecture")
    };
    let mut losses = Vec::new();
    let start = carried.unwrap_or_else(|| {
        let mut state = State::from_proposals(&rungs[rungs.len() - 1].proposals);
        for (pair, passes) in rungs.windows(2).zip(coarse_passes).rev() {
            for _ in 0..*passes {
                let pass = network.forward(&pair[1].level, &pair[1].proposals, state);
                losses.push(pass.loss(&pair[1].truth) * COARSE_WEIGHT);
                state = pass.state.untracked();
            }
            state = state.doubled(parallux_model::tensors::size(&pair[0].truth));
        }
        state
    });
    let pass = network.forward(&rungs[0].level, &rungs[0].proposals, start);
    let loss = losses
        .into_iter()
        .fold(pass.loss(&rungs[0].truth), Tensor::add);
    Attempt {
        loss,
        carried: Some(pass.state.untracked()),
        prediction: pass.state.disparity,
    }
}
