//! Examples for the diffusion models that need no disparity.

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::{Array2, Array3, Axis, Zip};
use parallux_data::{colour, resample};
use parallux_model::diffusion::{
    DiffusionConfig, Evidence, NOISE_LEVEL, fill_smoothly, row_offsets,
};
use parallux_model::{Network, loss};
use rand::RngExt;

use super::camera::{log_uniform, normals};
use super::crop::Crop;
use super::{Attempt, Course, Dice, Exercise, masks};
use crate::library::Turn;
use crate::recipe::Loss;

pub(super) fn luma(planes: Array3<f32>) -> Array2<f32> {
    let planes = if planes.len_of(Axis(0)) == 3 {
        colour::to_ycbcr(planes.view())
    } else {
        planes
    };
    planes.index_axis_move(Axis(0), 0)
}

/// The exercise of restoring `truth`. `judged` turns the model's output into what is compared with it.
pub(super) fn restoration(
    evidence: Evidence,
    truth: Tensor<4>,
    judged: impl Fn(Tensor<4>) -> Tensor<4> + Send + Sync + 'static,
) -> Exercise {
    Exercise {
        given: judged(evidence.start.clone()),
        truth: truth.clone(),
        passes: 1,
        attempt: Box::new(move |network, goal, _| {
            let Network::Diffusion(network) = network else {
                unreachable!("the course and the network have one architecture")
            };
            let prediction = judged(network.forward(&evidence, goal.stages));
            let losses = match goal.loss {
                Loss::Squared => loss::squared(prediction.clone(), truth.clone()),
                // The floor, at 47 dB, keeps the flattest examples from taking over.
                Loss::Psnr => (loss::squared(prediction.clone(), truth.clone()) * 5e4).log1p(),
                Loss::Ssim => loss::dissimilarity(prediction.clone(), truth.clone()),
            };
            Attempt {
                loss: losses.mean(),
                prediction,
                carried: None,
            }
        }),
    }
}

impl Course {
    fn patch(&self, turn: Turn, dice: &mut Dice) -> Result<Array2<f32>> {
        let (_, item) = self.library.draw(turn, dice)?;
        let plane =
            luma(Crop::random(item.size(), self.patch, dice).image(item.field.reference_view()));
        Ok((plane - 0.5) * log_uniform(dice, 0.8, 1.3) + 0.5)
    }

    pub(super) fn shrunk(
        &self,
        config: DiffusionConfig,
        with_row: bool,
        turn: Turn,
        dice: &mut Dice,
    ) -> Result<Exercise> {
        let examples = self.examples(dice, |dice| {
            let large = if with_row {
                self.row(turn, dice)?
            } else {
                vec![self.patch(turn, dice)?]
            };
            // The benchmarks shrink in floating point, and files hold eight bits.
            let rounded = dice.random_bool(0.5);
            let shrink = |large: &Array2<f32>| {
                resample::shrink(large.view(), config.scale).mapv(|value| {
                    if rounded {
                        (value * 330.0).round() / 330.0
                    } else {
                        value
                    }
                })
            };
            Ok((large.iter().map(shrink).collect::<Vec<_>>(), large))
        })?;
        let mut evidence = Evidence::shrunk(
            self.stack(examples.iter().map(|(small, _)| &small[0])),
            config.scale,
            config.size,
        );
        if with_row {
            evidence =
                evidence.with_row(self.stack(examples.iter().flat_map(|(small, _)| &small[1..])));
        }
        Ok(restoration(
            evidence,
            self.stack(examples.iter().map(|(_, large)| &large[0])),
            |image| image,
        ))
    }

    /// The reference view, then the others of its row or column.
    fn row(&self, turn: Turn, dice: &mut Dice) -> Result<Vec<Array2<f32>>> {
        let (_, item) = self.library.draw(turn, dice)?;
        let mut crop = Crop::random(item.size(), self.patch, dice);
        crop.transposed ^= crop
            .source(&item, [0, 1])
            .or(crop.source(&item, [0, -1]))
            .is_none();
        let reach = if dice.random_bool(0.8) {
            [3, 3]
        } else {
            [dice.random_range(0..4usize), dice.random_range(1..3)]
        };
        let offsets = row_offsets(|step| {
            step.unsigned_abs() <= reach[usize::from(step > 0)]
                && crop.source(&item, [0, step]).is_some()
        });
        let (gain, noise) = (
            log_uniform(dice, 0.6, 1.3),
            if dice.random_bool(0.6) {
                log_uniform(dice, 0.3, 2.0) / 255.0
            } else {
                0.0
            },
        );
        let mut seen = std::collections::BTreeMap::new();
        let mut view = |step: isize| {
            let mut plane = luma(
                crop.image(
                    crop.source(&item, [0, step])
                        .expect("the offsets are of present views"),
                ),
            );
            plane
                .iter_mut()
                .zip(normals(dice))
                .for_each(|(value, normal)| *value = *value * gain + noise * normal);
            plane
        };
        Ok(std::iter::once(0)
            .chain(offsets)
            .map(|step| seen.entry(step).or_insert_with(|| view(step)).clone())
            .collect())
    }

    /// Each example is scaled to the one noise level that the model sees, as it is when denoising.
    pub(super) fn noisy(
        &self,
        config: DiffusionConfig,
        turn: Turn,
        dice: &mut Dice,
    ) -> Result<Exercise> {
        let examples = self.examples(dice, |dice| {
            let sigma = if dice.random_bool(0.5) {
                25.0
            } else {
                log_uniform(dice, 5.0, 60.0)
            } / 255.0;
            let clean = (self.patch(turn, dice)? - 0.5) * (NOISE_LEVEL / sigma) + 0.5;
            let mut noisy = clean.clone();
            noisy
                .iter_mut()
                .zip(normals(dice))
                .for_each(|(value, normal)| *value += NOISE_LEVEL * normal);
            Ok((noisy, clean))
        })?;
        let evidence = Evidence::noisy(
            self.stack(examples.iter().map(|(noisy, _)| noisy)),
            config.size,
        );
        Ok(restoration(
            evidence,
            self.stack(examples.iter().map(|(_, clean)| clean)),
            |image| image,
        ))
    }

    pub(super) fn masked(
        &self,
        config: DiffusionConfig,
        turn: Turn,
        dice: &mut Dice,
    ) -> Result<Exercise> {
        let examples = self.examples(dice, |dice| {
            let (clean, lost, hidden) = match &self.damage {
                None => (
                    self.patch(turn, dice)?,
                    Array2::default((self.patch, self.patch)),
                    masks::random(self.patch, dice),
                ),
                Some(damage) => {
                    // A texture has a direction, so these examples stay upright.
                    let (_, item) = self.library.draw(turn, dice)?;
                    let crop = Crop::random(item.size(), self.patch, dice).upright();
                    (
                        luma(crop.image(item.field.reference_view())),
                        crop.plane(damage),
                        masks::like(damage, self.patch, dice),
                    )
                }
            };
            let missing = &hidden | &lost;
            let filled = fill_smoothly(clean.view(), missing.view());
            let truth = Zip::from(&clean)
                .and(&lost)
                .map_collect(|value, lost| if *lost { 0.5 } else { *value });
            Ok([filled, missing.mapv(f32::from), truth, lost.mapv(f32::from)])
        })?;
        let [filled, missing, truth, lost] =
            [0, 1, 2, 3].map(|part| self.stack(examples.iter().map(|example| &example[part])));
        let intact = lost.clone().neg() + 1.0;
        Ok(restoration(
            Evidence::masked(filled, missing, config.size),
            truth,
            move |image| image * intact.clone() + lost.clone() * 0.5,
        ))
    }
}
