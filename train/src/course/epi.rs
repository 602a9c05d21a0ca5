//! Examples for `epi-unet`.

use anyhow::Result;
use ndarray::{Array2, Array3, Axis, s};
use parallux_data::augment::Augmentation;
use parallux_data::epi;
use parallux_model::epi::{REACH, cut};
use parallux_model::{Network, tensors};
use rand::RngExt;

use super::{Attempt, Course, Dice, Exercise};
use crate::library::{Item, Turn};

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

impl Course {
    pub(super) fn epis(&self, turn: Turn, dice: &mut Dice) -> Result<Exercise> {
        // Mostly whole EPIs. Shorter and lopsided ones teach the network other grids and other views.
        let reach = match dice.random_range(0..10) {
            0 => [dice.random_range(1..REACH); 2],
            1 => [dice.random_range(1..=REACH), dice.random_range(1..=REACH)],
            _ => [REACH; 2],
        };
        let (_, first) = self.library.draw(turn, dice)?;
        let first_vertical = run(&first, true, reach).len() > run(&first, false, reach).len();
        let steps = run(&first, first_vertical, reach);

        let examples = self.examples(dice, |dice| {
            let (item, vertical) = (self.library.draw(turn, dice)?.1, dice.random());
            let fits = steps
                .iter()
                .all(|step| item.view(offset(*step, vertical)).is_some());
            if fits {
                self.epi(&item, vertical, &steps, dice)
            } else {
                self.epi(&first, first_vertical, &steps, dice)
            }
        })?;
        let epis = tensors::from_planes(
            examples.iter().flat_map(|(epi, _)| epi.outer_iter()),
            self.batch,
            &self.device,
        );
        let truth = self.stack(examples.iter().map(|(_, truth)| truth));
        let known = truth.clone().is_nan().bool_not();
        let truth = truth.mask_fill(known.clone().bool_not(), 0.0);
        let known = known.float();
        Ok(Exercise {
            given: epis.clone().mean_dim(1),
            truth: truth.clone(),
            passes: 1,
            attempt: Box::new(move |network, _, _| {
                let Network::EpiUnet(network) = network else {
                    unreachable!("the course and the network have one architecture")
                };
                let prediction = network.forward(epis.clone()) * known.clone();
                Attempt {
                    loss: (prediction.clone() - truth.clone()).abs().sum() / known.clone().sum(),
                    prediction,
                    carried: None,
                }
            }),
        })
    }

    /// An EPI `[3, view, position]` and its disparity, which is NaN for a view without truth.
    fn epi(
        &self,
        item: &Item,
        vertical: bool,
        steps: &[isize],
        dice: &mut Dice,
    ) -> Result<(Array3<f32>, Array2<f32>)> {
        let extents = if vertical {
            [self.patch, 1]
        } else {
            [1, self.patch]
        };
        let [ys, xs] = [0, 1].map(|axis| {
            let start = dice.random_range(0..=item.size()[axis] - extents[axis]);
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
        let mut truth = Array2::from_elem((steps.len(), self.patch), f32::NAN);
        for (row, step) in steps.iter().enumerate() {
            let offset = offset(*step, vertical);
            if let Some(known) = item.place(offset).and_then(|place| item.truths.get(&place)) {
                truth
                    .row_mut(row)
                    .assign(&known.slice(s![ys.clone(), xs.clone()]).flatten());
            }
        }
        AUGMENTATION.apply(&mut epi, &mut truth, dice);
        Ok((epi, truth))
    }
}
