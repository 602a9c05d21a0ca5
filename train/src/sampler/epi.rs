//! Examples for `epi-unet`.

use anyhow::Result;
use ndarray::{Array2, Array3, Axis, s};
use parallux_data::augment::Augmentation;
use parallux_data::epi;
use parallux_model::epi::{EpiUnet, REACH, cut};
use parallux_model::tensors;
use rand::RngExt;

use super::batch::{Batch, Examples, Output};
use super::supply::{Sampler, Supply};
use crate::augment::Rng;
use crate::dataset::{BatchId, Item, Wanted};

const AUGMENTATION: Augmentation = Augmentation {
    brightness: 0.6,
    colour: 0.2,
    noise: 0.006,
    flips: true,
};

fn offset(step: isize, vertical: bool) -> [isize; 2] {
    if vertical { [step, 0] } else { [0, step] }
}

/// The unbroken run of views through the reference view, at most `reach` to either side.
fn run(item: &Item, vertical: bool, reach: [usize; 2]) -> Vec<isize> {
    let side = |sign: isize, reach: usize| {
        (1..=reach as isize)
            .take_while(|step| item.view(offset(sign * step, vertical)).is_some())
            .count() as isize
    };
    (-side(-1, reach[0])..=side(1, reach[1])).collect()
}

pub struct Epis;

impl Sampler for Epis {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        // Mostly whole EPIs. Shorter and lopsided ones teach the network other grids and other views.
        let reach = match rng.random_range(0..10) {
            0 => [rng.random_range(1..REACH); 2],
            1 => [rng.random_range(1..=REACH), rng.random_range(1..=REACH)],
            _ => [REACH; 2],
        };
        let (_, first) = supply.dataset.draw(id, rng)?;
        let first_vertical = run(&first, true, reach).len() > run(&first, false, reach).len();
        let steps = run(&first, first_vertical, reach);

        let examples = supply.examples(rng, |rng| {
            let item = supply.dataset.draw(id, rng)?.1;
            let vertical = rng.random();
            let fits = steps
                .iter()
                .all(|step| item.view(offset(*step, vertical)).is_some());
            if fits {
                epi(supply, &item, vertical, &steps, rng)
            } else {
                epi(supply, &first, first_vertical, &steps, rng)
            }
        })?;
        let all_known = examples
            .iter()
            .flat_map(|(_, truth)| truth)
            .filter(|value| !value.is_nan())
            .count() as f32;
        Ok(Box::new(move |shard| {
            let examples = shard.of(&examples);
            let known_count = all_known * shard.share();
            let epis = tensors::from_planes(
                examples.iter().flat_map(|(epi, _)| epi.outer_iter()),
                examples.len(),
                &shard.device,
            );
            let truth = shard.stack(examples.iter().map(|(_, truth)| truth));
            let known = truth.clone().is_nan().bool_not();
            let truth = truth.mask_fill(known.clone().bool_not(), 0.0);
            let known = known.float();
            Batch {
                given: epis.clone().mean_dim(1),
                truth: truth.clone(),
                passes: 1,
                forward: Box::new(move |network, _, _| {
                    let network = network.downcast::<EpiUnet>();
                    let prediction = network.forward(epis.clone()) * known.clone();
                    Output {
                        loss: (prediction.clone() - truth.clone()).abs().sum() / known_count,
                        prediction,
                        carried: None,
                    }
                }),
            }
        }))
    }

    fn wanted(&self, usual: Wanted) -> Wanted {
        Wanted {
            every_truth: true,
            ..usual
        }
    }
}

/// An EPI `[3, view, position]` and its disparity, which is NaN for a view without truth.
fn epi(
    supply: &Supply,
    item: &Item,
    vertical: bool,
    steps: &[isize],
    rng: &mut Rng,
) -> Result<(Array3<f32>, Array2<f32>)> {
    let extents = if vertical {
        [supply.patch, 1]
    } else {
        [1, supply.patch]
    };
    let [ys, xs] = [0, 1].map(|axis| {
        let start = rng.random_range(0..=item.size()[axis] - extents[axis]);
        start..start + extents[axis]
    });
    let views: Vec<_> = steps
        .iter()
        .filter_map(|step| item.view(offset(*step, vertical)))
        .collect();
    let epis = match vertical {
        true => cut(&views, epi::Axis::Vertical, xs.clone(), ys.clone()),
        false => cut(&views, epi::Axis::Horizontal, ys.clone(), xs.clone()),
    };
    let mut epi = epis?.remove_axis(Axis(0));
    let mut truth = Array2::from_elem((steps.len(), supply.patch), f32::NAN);
    for (row, step) in steps.iter().enumerate() {
        let offset = offset(*step, vertical);
        if let Some(known) = item.place(offset).and_then(|place| item.truths.get(&place)) {
            truth
                .row_mut(row)
                .assign(&known.slice(s![ys.clone(), xs.clone()]).flatten());
        }
    }
    AUGMENTATION.apply(&mut epi, &mut truth, rng);
    Ok((epi, truth))
}
