//! Examples for `rdm4d`, aligned by the disparity that `sweep` estimates from their small views.

use anyhow::Result;
use ndarray::{Array2, Zip, s};
use parallux::DepthModel;
use parallux_data::{BitDepth, Image, LightField, resample};
use parallux_model::diffusion::{
    Aligned, AlignedViews, DiffusionConfig, Evidence, GRID_REACH, neighbours,
};
use parallux_model::parallax::widen;
use rand::RngExt;

use super::batch::Examples;
use super::diffusion::restoration;
use super::supply::{Sampler, Shots, Supply};
use crate::augment::Rng;
use crate::augment::camera::{Camera, log_uniform, luma, normals};
use crate::augment::crop::Crop;
use crate::dataset::{BatchId, Item};
use crate::recent::Weighed;

/// The steps for which a shot serves. Estimating its disparity costs more than a step.
const SHOT_LIFE: usize = 3000;
/// The longest side of a shot.
const LARGEST: usize = 384;
/// The share of shots that have a real camera's flaws.
const REAL_SHARE: f64 = 0.2;
/// Large pixels at an example's rim that the loss leaves out: the small views were shrunk from beyond it.
const RIM: usize = 5;

pub(super) struct Shot {
    truth: Array2<f32>,
    /// With their offsets, the reference view first.
    views: Vec<([isize; 2], Aligned)>,
}

impl Weighed for Shot {
    fn bytes(&self) -> u64 {
        let floats = self.truth.len()
            + self
                .views
                .iter()
                .map(|(_, view)| 4 * view.luma.len())
                .sum::<usize>();
        (floats * size_of::<f32>()) as u64
    }
}

fn shoot(item: &Item, scale: usize, aligner: &DepthModel, rng: &mut Rng) -> Result<Shot> {
    let side = item.size().into_iter().fold(LARGEST, usize::min) / 12 * 12;
    let crop = Crop::random(item.size(), side, rng);
    let real = rng.random_bool(REAL_SHARE);
    let grain = if rng.random_bool(0.6) {
        log_uniform(rng, 0.3, 2.0) / 255.0
    } else {
        0.0
    };
    let camera = Camera::random(1.0, rng);
    let rounded = rng.random_bool(0.5);
    let offsets = neighbours(|down, right| crop.source(item, [down, right]).is_some());
    let reach = GRID_REACH as usize;
    let mut truth = None;
    let index = |[down, right]: [isize; 2]| {
        (down + GRID_REACH) as usize * (2 * reach + 1) + (right + GRID_REACH) as usize
    };
    let mut images = vec![None; (2 * reach + 1).pow(2)];
    for offset in &offsets {
        let mut large = camera.tint(
            &crop.image(
                crop.source(item, *offset)
                    .expect("the offsets are of present views"),
            ),
        );
        // A renderer's grain, which differs from view to view.
        let speckle: Array2<f32> =
            Array2::from_shape_vec((side, side), normals(rng).take(side * side).collect())?;
        large.scaled_add(grain, &speckle);
        large.mapv_inplace(|value| value.clamp(0.0, 1.0));
        let small = resample::shrink_planes(large.view(), scale);
        truth.get_or_insert_with(|| luma(large));
        let depth = if rounded {
            BitDepth::Eight
        } else {
            BitDepth::Float
        };
        images[index(*offset)] = Some(if real {
            camera.shoot(small, rng)?
        } else {
            Image::from_planes(small.view(), depth)
        });
    }
    let field = LightField::new(2 * reach + 1, 2 * reach + 1, images)?;
    let estimate = aligner.estimate(&field)?;
    let mut disparity = estimate.disparity.into_values();
    if rng.random_bool(0.06) {
        disparity += log_uniform(rng, 0.05, 0.8) * if rng.random() { 1.0 } else { -1.0 };
    }
    let disparity = widen(disparity.view());
    let align = |offset: [isize; 2]| {
        let view = field
            .view(
                reach.wrapping_add_signed(offset[0]),
                reach.wrapping_add_signed(offset[1]),
            )
            .expect("it was just put there");
        (
            offset,
            Aligned::new(
                view.luma(),
                offset,
                disparity.view(),
                estimate.confidence.view(),
            ),
        )
    };
    Ok(Shot {
        truth: truth.expect("there is a reference view"),
        views: offsets.into_iter().map(align).collect(),
    })
}

pub struct Grids {
    pub config: DiffusionConfig,
    pub shots: Shots<Shot>,
}

impl Sampler for Grids {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let config = self.config;
        let scale = config.scale;
        let patch = supply.patch.min(LARGEST);
        let side = patch / scale;
        let mut examples = supply.examples(rng, |rng| {
            let (seed, item) = supply.draw_for_shot(id, SHOT_LIFE, rng)?;
            let shot = self.shots.get_or_shoot(id.split, seed, |aligner, rng| {
                shoot(&item, scale, aligner, rng)
            })?;
            let [top, left] =
                [(); 2].map(|()| rng.random_range(0..=shot.truth.nrows() / scale - side));
            // Fewer views, down to the reference view alone, teach the model to do without them.
            let reach = match rng.random_range(0..20) {
                0 => [0, 0],
                1 => [0, GRID_REACH],
                2 => [1, 1],
                _ => [GRID_REACH; 2],
            };
            let kept = shot
                .views
                .iter()
                .filter(|(offset, _)| offset[0].abs() <= reach[0] && offset[1].abs() <= reach[1]);
            let views: Vec<Aligned> = kept.map(|(_, view)| cut(view, [top, left], side)).collect();
            Ok((
                views,
                shot.truth
                    .slice(s![
                        top * scale + RIM..(top + side) * scale - RIM,
                        left * scale + RIM..(left + side) * scale - RIM
                    ])
                    .to_owned(),
            ))
        })?;
        let most = examples
            .iter()
            .map(|(views, _)| views.len())
            .max()
            .unwrap_or(1);
        for (views, _) in &mut examples {
            views.resize(
                most,
                Aligned {
                    weights: Array2::zeros((side, side)),
                    ..views[0].clone()
                },
            );
        }
        Ok(Box::new(move |shard| {
            let examples = shard.of(&examples);
            let evidence = Evidence::shrunk(
                shard.stack(examples.iter().map(|(views, _)| &views[0].luma)),
                scale,
                config.size,
            );
            let views: Vec<Aligned> = examples
                .iter()
                .flat_map(|(views, _)| views)
                .cloned()
                .collect();
            let evidence = evidence.with_aligned(AlignedViews::new(
                &views,
                examples.len(),
                scale,
                &shard.device,
            ));
            let inner = patch - 2 * RIM;
            restoration(
                evidence,
                shard.stack(examples.iter().map(|(_, truth)| truth)),
                move |image| image.narrow(2, RIM, inner).narrow(3, RIM, inner),
            )
        }))
    }
}

/// A square of a view. Samples that land outside the same square of the reference view count for nothing.
fn cut(view: &Aligned, [top, left]: [usize; 2], side: usize) -> Aligned {
    let square = |plane: &Array2<f32>| {
        plane
            .slice(s![top..top + side, left..left + side])
            .to_owned()
    };
    let ys = square(&view.ys) - top as f32;
    let xs = square(&view.xs) - left as f32;
    let inside = |position: &f32| (0.0..=(side - 1) as f32).contains(position);
    let weights = Zip::from(&square(&view.weights))
        .and(&ys)
        .and(&xs)
        .map_collect(|weight, y, x| if inside(y) && inside(x) { *weight } else { 0.0 });
    Aligned {
        luma: square(&view.luma),
        ys,
        xs,
        weights,
    }
}
