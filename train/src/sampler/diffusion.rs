//! Examples for the diffusion models that need no disparity.

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::{Array2, Zip};
use parallux_data::resample;
use parallux_model::diffusion::{
    DiffusionConfig, DiffusionNet, Evidence, NOISE_LEVEL, fill_smoothly, row_offsets,
};
use parallux_model::loss;
use rand::RngExt;

use super::batch::{Batch, Examples, Output};
use super::supply::{Sampler, Supply};
use crate::augment::camera::{log_uniform, luma, normals, soften};
use crate::augment::crop::Crop;
use crate::augment::framing::Framing;
use crate::augment::{Rng, masks};
use crate::dataset::BatchId;
use crate::recipe::Loss;

/// The batch of restoring `truth`. `judged` turns the model's output into what is compared with it.
pub(super) fn restoration(
    evidence: Evidence,
    truth: Tensor<4>,
    judged: impl Fn(Tensor<4>) -> Tensor<4> + Send + Sync + 'static,
) -> Batch {
    Batch {
        given: judged(evidence.start.clone()),
        truth: truth.clone(),
        passes: 1,
        forward: Box::new(move |network, objective, _| {
            let network = network.downcast::<DiffusionNet>();
            let prediction = judged(network.forward(&evidence, objective.stages));
            let losses = match objective.loss {
                Loss::Squared => loss::squared(prediction.clone(), truth.clone()),
                // The floor, at 47 dB, keeps the flattest examples from taking over.
                Loss::Psnr => (loss::squared(prediction.clone(), truth.clone()) * 5e4).log1p(),
                Loss::Ssim => loss::dissimilarity(prediction.clone(), truth.clone()),
            };
            Output {
                loss: losses.mean(),
                prediction,
                carried: None,
            }
        }),
    }
}

fn patch(supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Array2<f32>> {
    let (_, item) = supply.dataset.draw(id, rng)?;
    let plane =
        luma(Crop::random(item.size(), supply.patch, rng).image(item.field.reference_view()));
    Ok((plane - 0.5) * log_uniform(rng, 0.8, 1.3) + 0.5)
}

/// A patch that is framed anew, and sharpened as cameras do. GB82 is soft, and a denoiser that
/// saw it as it is would take fine texture for noise.
fn crisp_patch(supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Array2<f32>> {
    let mut patch = if rng.random_bool(0.7) {
        let (_, item) = supply.dataset.draw(id, rng)?;
        let side = item.size().into_iter().fold(2 * supply.patch, usize::min);
        let crop = Crop::random(item.size(), side, rng);
        let picture = luma(crop.image(item.field.reference_view()));
        Framing::random(rng).cut(picture.view(), supply.patch)
    } else {
        patch(supply, id, rng)?
    };
    let sharpening = rng.random_range(0.03..0.27);
    soften(patch.view_mut(), -sharpening);
    soften(patch.view_mut().reversed_axes(), -sharpening);
    Ok(patch)
}

/// The reference view, then the others of its row or column.
fn row(supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Vec<Array2<f32>>> {
    let (_, item) = supply.dataset.draw(id, rng)?;
    let mut crop = Crop::random(item.size(), supply.patch, rng);
    crop.symmetry.transposed ^= crop
        .source(&item, [0, 1])
        .or(crop.source(&item, [0, -1]))
        .is_none();
    let reach = if rng.random_bool(0.8) {
        [3, 3]
    } else {
        [rng.random_range(0..4usize), rng.random_range(1..3)]
    };
    let offsets = row_offsets(|step| {
        step.unsigned_abs() <= reach[usize::from(step > 0)]
            && crop.source(&item, [0, step]).is_some()
    });
    let gain = log_uniform(rng, 0.6, 1.3);
    let noise = if rng.random_bool(0.6) {
        log_uniform(rng, 0.3, 2.0) / 255.0
    } else {
        0.0
    };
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
            .zip(normals(rng))
            .for_each(|(value, normal)| *value = *value * gain + noise * normal);
        plane
    };
    Ok(std::iter::once(0)
        .chain(offsets)
        .map(|step| seen.entry(step).or_insert_with(|| view(step)).clone())
        .collect())
}

pub struct Shrunk {
    pub config: DiffusionConfig,
    pub with_row: bool,
}

impl Sampler for Shrunk {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let Self { config, with_row } = *self;
        let examples = supply.examples(rng, |rng| {
            let large = if with_row {
                row(supply, id, rng)?
            } else {
                vec![patch(supply, id, rng)?]
            };
            // The benchmarks shrink in floating point, and files hold eight bits.
            let rounded = rng.random_bool(0.5);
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
        Ok(Box::new(move |shard| {
            let examples = shard.of(&examples);
            let mut evidence = Evidence::shrunk(
                shard.stack(examples.iter().map(|(small, _)| &small[0])),
                config.scale,
                config.size,
            );
            if with_row {
                evidence = evidence
                    .with_row(shard.stack(examples.iter().flat_map(|(small, _)| &small[1..])));
            }
            restoration(
                evidence,
                shard.stack(examples.iter().map(|(_, large)| &large[0])),
                |image| image,
            )
        }))
    }
}

pub struct Noisy(pub DiffusionConfig);

impl Sampler for Noisy {
    /// Each example is scaled to the one noise level that the model sees, as it is when denoising.
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let config = self.0;
        let examples = supply.examples(rng, |rng| {
            let sigma = if rng.random_bool(0.8) {
                25.0
            } else {
                log_uniform(rng, 5.0, 60.0)
            } / 255.0;
            let clean = (crisp_patch(supply, id, rng)? - 0.5) * (NOISE_LEVEL / sigma) + 0.5;
            let mut noisy = clean.clone();
            noisy
                .iter_mut()
                .zip(normals(rng))
                .for_each(|(value, normal)| *value += NOISE_LEVEL * normal);
            Ok((noisy, clean))
        })?;
        Ok(Box::new(move |shard| {
            let examples = shard.of(&examples);
            let evidence = Evidence::noisy(
                shard.stack(examples.iter().map(|(noisy, _)| noisy)),
                config.size,
            );
            restoration(
                evidence,
                shard.stack(examples.iter().map(|(_, clean)| clean)),
                |image| image,
            )
        }))
    }
}

pub struct Masked(pub DiffusionConfig);

impl Sampler for Masked {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let config = self.0;
        let examples = supply.examples(rng, |rng| {
            let (clean, lost, hidden) = match &supply.damage {
                None => (
                    patch(supply, id, rng)?,
                    Array2::default((supply.patch, supply.patch)),
                    masks::random(supply.patch, rng),
                ),
                Some(damage) => {
                    // A texture has a direction, so these examples stay upright.
                    let (_, item) = supply.dataset.draw(id, rng)?;
                    let crop = Crop::random(item.size(), supply.patch, rng).upright();
                    (
                        luma(crop.image(item.field.reference_view())),
                        crop.plane(damage),
                        masks::like(damage, supply.patch, rng),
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
        Ok(Box::new(move |shard| {
            let examples = shard.of(&examples);
            let [filled, missing, truth, lost] =
                [0, 1, 2, 3].map(|part| shard.stack(examples.iter().map(|example| &example[part])));
            let intact = lost.clone().neg() + 1.0;
            restoration(
                Evidence::masked(filled, missing, config.size),
                truth,
                move |image| image * intact.clone() + lost.clone() * 0.5,
            )
        }))
    }
}
