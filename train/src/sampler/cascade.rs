//! Examples for `cascade` and `stereo`: the network's own coarse-to-fine run over a scene, with a loss on every pass.

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::{Array2, s};
use parallux_data::{BitDepth, Image};
use parallux_model::Network;
use parallux_model::cascade::{
    CascadeNet, Effort, Level, Matching, Planes, State, Views, Window, can_halve, choose_views,
};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::batch::{Batch, Examples, Output};
use super::shard::Shard;
use super::supply::{Sampler, Supply};
use crate::augment::Rng;
use crate::augment::aberrations::Aberrations;
use crate::augment::camera::Camera;
use crate::augment::copies::Copies;
use crate::augment::crop::Crop;
use crate::augment::holes::false_hole;
use crate::augment::mismatch::Mismatch;
use crate::augment::residuals::Residuals;
use crate::augment::rig::Rig;
use crate::augment::second_camera::SecondCamera;
use crate::augment::sensor::Sensor;
use crate::augment::sheen::Sheen;
use crate::augment::truth::{halved, range, weights};
use crate::dataset::{BatchId, Item, Split, Wanted};

/// The share of examples that have a broad sheen, beside the gloss that was rendered.
const SHEEN_SHARE: f64 = 0.2;
/// The chance that an example with no flaws gets heavy noise alone, beside the chance of flaws.
/// Among the other flaws such noise hides small things for good, and a model learns to drop them.
const GRAINY_SHARE: f64 = 0.6;
/// The share of batches that are trained as another effort runs them: `fast` for `cascade`, `best` for `stereo`.
const OTHER_EFFORT_SHARE: f64 = 0.16;
/// For `stereo`: the chance that a flawed rig's cameras differ, and the share of rigs that see no colour.
const SECOND_CAMERA_SHARE: f64 = 0.8;
const MONOCHROME_SHARE: f64 = 0.15;
/// For `stereo`: the share of examples with little noise. In a noisy pair, plain surfaces teach nothing.
const DAYLIT_SHARE: f64 = 0.65;
/// So many views average their noise out, and are mostly a lenslet camera's, which has much of it.
const DENSE_VIEWS: usize = 12;
/// For `stereo`: the share of examples that are not turned upside down by chance, since floors mostly lie below.
const KEPT_UPRIGHT_SHARE: f64 = 0.6;
/// The share of training examples whose views are mixed up, where that would show.
const MISMATCHED_SHARE: f64 = 0.03;
/// The share of training examples that are copies of one picture.
const COPIED_SHARE: f64 = 0.025;
/// For `cascade`: the share of training examples whose finest level starts with a false hole.
const HOLE_SHARE: f64 = 0.12;
/// The share of flawed grids that a lenslet camera took.
const LENSLET_SHARE: f64 = 0.5;
/// The share of flawed grids whose views share one lens, and its aberrations.
const ABERRATED_SHARE: f64 = 0.6;
/// The share of oblong batches that stand on end: most pairs and rows are level.
const UPRIGHT_SHARE: f64 = 0.15;
/// For `stereo` on the user's data: the height and width of an example's views, in patches.
const PAIR_FRAME: [usize; 2] = [2, 4];
/// The chances that a student keeps each view, of which each example takes one.
const STUDENT_VIEWS: [f64; 4] = [0.2, 0.35, 0.6, 1.0];
/// With a real camera's residuals, simulated flaws are this many times as likely.
const FLAWED_BESIDE_RESIDUALS: f64 = 0.3;
/// The loss of an earlier pass at the finest level, and of one at a coarser level, beside the last pass's.
const EARLIER_WEIGHT: f32 = 0.4;
const COARSE_WEIGHT: f32 = 0.15;
/// Above this an example's loss counts by its logarithm. Otherwise scenes that nothing could solve
/// would drown out those in which a hundredth of a pixel can be had.
const EASY_LOSS: f32 = 0.05;

/// One level of a batch, in main memory.
struct Pictures {
    matching: Matching,
    views: Vec<Views>,
    window: Window,
    planes: Vec<Planes>,
    plane_count: usize,
    /// Cut to the window.
    truths: Vec<Array2<f32>>,
    pixel_weights: Vec<Array2<f32>>,
    /// What is added to the disparity that the level starts with.
    errors: Option<Vec<Array2<f32>>>,
    weights: Vec<f32>,
}

impl Pictures {
    fn stage(&self, shard: &Shard) -> Stage {
        let most_others = self.views.iter().map(Views::others).fold(0, usize::max);
        let frame = self.views[0].size().map(|len| 0..len);
        let planes = Level::planes(shard.of(&self.planes), self.plane_count, &shard.device);
        Stage {
            level: Level::matched(
                self.matching,
                shard.of(&self.views),
                most_others,
                [&frame, &self.window],
                planes,
            ),
            truth: shard.stack(shard.of(&self.truths)),
            pixel_weights: shard.stack(shard.of(&self.pixel_weights)),
            errors: self
                .errors
                .as_ref()
                .map(|errors| shard.stack(shard.of(errors))),
            weights: self.weights.clone(),
        }
    }
}

/// The same on a device.
struct Stage {
    level: Level,
    truth: Tensor<4>,
    pixel_weights: Tensor<4>,
    errors: Option<Tensor<4>>,
    /// The weight of each pass's loss.
    weights: Vec<f32>,
}

pub struct Pyramids(pub Matching);

impl Sampler for Pyramids {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples> {
        let matching = self.0;
        let training = id.split == Split::Training;
        let effort = match training && rng.random_bool(OTHER_EFFORT_SHARE) {
            true if matching == Matching::Census => Effort::Best,
            true => Effort::Fast,
            false => Effort::Normal,
        };
        let frame = supply.dataset.size(id).unwrap_or_else(|| match matching {
            // The views of a pair are so far apart that a small square of one is hardly in the other.
            Matching::Census => [0, 1]
                .map(|axis| supply.dataset.smallest[axis].min(PAIR_FRAME[axis] * supply.patch)),
            _ => [supply.dataset.shortest_side.min(supply.patch * 5 / 4); 2],
        });
        let transposed = (frame[0] != frame[1]).then(|| rng.random_bool(UPRIGHT_SHARE));
        let examples = supply.examples(rng, |rng| {
            let item = supply.dataset.draw(id, rng)?.1;
            let mut crop = Crop::oblong(item.size(), frame, rng);
            crop.symmetry.transposed = transposed.unwrap_or(crop.symmetry.transposed);
            if matching == Matching::Census && rng.random_bool(KEPT_UPRIGHT_SHARE) {
                crop.symmetry.mirrored[0] = false;
            }
            if training && rng.random_bool(COPIED_SHARE) {
                let (views, truth) = copy(&item, crop, effort, rng)?;
                let weights = Array2::ones(truth.dim());
                return Ok((views, truth, weights));
            }
            let mixed_up = training && rng.random_bool(MISMATCHED_SHARE);
            let residuals = supply.residuals.choose(rng);
            let (views, truth, matched) =
                shoot(&item, crop, (matching, effort), mixed_up, residuals, rng)?;
            let weights = match (matched, &item.trust) {
                (true, Some(trust)) => crop.plane(trust),
                (true, None) => weights(&crop.image(item.field.reference_view()), &truth),
                (false, _) => Array2::zeros(truth.dim()),
            };
            Ok((views, truth, weights))
        })?;
        let (mut views, mut truths, mut pixel_weights): (Vec<_>, Vec<_>, Vec<_>) =
            examples.into_iter().collect();

        let mut window = random_window(supply.patch, views[0].size(), None, rng);
        let cut = |plane: &Array2<f32>, window: &Window| {
            plane
                .slice(s![window[0].clone(), window[1].clone()])
                .to_owned()
        };
        let given: Vec<_> = views
            .iter()
            .map(|views| cut(&views.reference().luma(), &window))
            .collect();
        let mut stages = Vec::new();
        loop {
            let finest = stages.is_empty();
            let coarsest = !can_halve(views[0].size());
            let planes: Vec<_> = views
                .iter()
                .zip(&truths)
                .map(|(views, truth)| planes(views, truth, coarsest, rng))
                .collect();
            let most = views
                .iter()
                .map(|views| matching.most_planes(views.others(), coarsest, effort))
                .min()
                .unwrap_or(0);
            let usual = matching.passes(effort, finest, coarsest);
            // With fewer passes, more examples fit the same time.
            let passes = usual - usize::from(training && usual > 1 && rng.random_bool(0.5));
            let weight = |pass: usize| match (finest && pass + 1 == passes, training) {
                (true, _) => 1.0,
                (false, true) if finest => EARLIER_WEIGHT,
                (false, true) => COARSE_WEIGHT,
                (false, false) => 0.0,
            };
            let counts = planes
                .iter()
                .map(|planes| matching.plane_count(*planes, most));
            let plane_count = counts.fold(0, usize::max);
            let cut_truths: Vec<_> = truths.iter().map(|truth| cut(truth, &window)).collect();
            let hole = |truth: &Array2<f32>| match rng.random_bool(HOLE_SHARE) {
                true => false_hole(truth, rng),
                false => Array2::zeros(truth.dim()),
            };
            let has_holes = training && finest && !coarsest && matching == Matching::Colour;
            stages.push(Pictures {
                matching,
                errors: has_holes.then(|| cut_truths.iter().map(hole).collect()),
                views: views.clone(),
                window: window.clone(),
                plane_count,
                planes: planes
                    .into_iter()
                    .map(|planes| matching.spread(planes, plane_count))
                    .collect(),
                truths: cut_truths,
                pixel_weights: pixel_weights
                    .iter()
                    .map(|weights| cut(weights, &window))
                    .collect(),
                weights: (0..passes).map(weight).collect(),
            });
            if coarsest {
                break;
            }
            views = views.iter().map(Views::halved).collect();
            truths = truths.iter().map(halved).collect();
            pixel_weights = pixel_weights
                .iter()
                .map(|weights| weights.slice(s![1..;2, 1..;2]).to_owned())
                .collect();
            window = random_window(supply.patch, views[0].size(), Some(&window), rng);
        }
        Ok(Box::new(move |shard| {
            let stages: Vec<_> = stages
                .iter()
                .map(|pictures| pictures.stage(shard))
                .collect();
            Batch {
                given: shard.stack(shard.of(&given)),
                truth: stages[0].truth.clone(),
                passes: 1,
                forward: Box::new(move |network, _, _| forward(network, &stages)),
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

/// The nearest views always come too, for the examples that have small grids.
fn is_used([rows, cols]: [usize; 2], offset: [isize; 2]) -> bool {
    let within = |step: isize, len: usize| (0..len as isize).contains(&(len as isize / 2 + step));
    let present = |down, right| within(down, rows) && within(right, cols);
    offset.iter().all(|step| step.abs() <= 1)
        || choose_views(present, usize::MAX, Effort::Normal).contains(&offset)
}

/// A random part of a level with no more pixels than a patch, which covers the `finer` level's part.
fn random_window(patch: usize, size: [usize; 2], finer: Option<&Window>, rng: &mut Rng) -> Window {
    let shorter = patch.min(size[0]).min(size[1]);
    [0, 1].map(|axis| {
        let len = size[axis].min(patch * patch / shorter);
        let (mut first, mut last) = (0, size[axis] - len);
        if let Some(finer) = finer {
            last = last.min(finer[axis].start / 2);
            first = finer[axis].end.div_ceil(2).saturating_sub(len).min(last);
        }
        // Starts past either end count for that end, so that borders get their share.
        let start = rng
            .random_range(first..=last + (last - first) / 2)
            .saturating_sub((last - first) / 4)
            .clamp(first, last);
        start..start + len
    })
}

/// The views that a random rig and camera would give, their disparity in the network's unit, and
/// whether they match.
fn shoot(
    item: &Item,
    crop: Crop,
    (matching, effort): (Matching, Effort),
    mixed_up: bool,
    residuals: Option<&Residuals>,
    rng: &mut Rng,
) -> Result<(Views, Array2<f32>, bool)> {
    let (stride, mut offsets) = pick_views(item, crop, effort, rng);
    if item.trust.is_some() {
        let chance = STUDENT_VIEWS[rng.random_range(0..STUDENT_VIEWS.len())];
        let kept = offsets[rng.random_range(0..offsets.len())];
        offsets.retain(|offset| *offset == kept || rng.random_bool(chance));
    }
    let truth = crop.plane(&item.truths[&item.field.reference()]);
    let mismatch = mixed_up
        .then(|| Mismatch::random(&offsets, truth.std(0.0), rng))
        .flatten();
    let mut overlay = residuals.map(|residuals| residuals.overlay(rng));
    let flawed = item.flawed * residuals.map_or(1.0, |_| FLAWED_BESIDE_RESIDUALS);
    let real = rng.random_bool(flawed);
    let mut camera = Camera::random(f64::from(u8::from(real)), rng);
    let is_stereo = matching == Matching::Census;
    if is_stereo && rng.random_bool(MONOCHROME_SHARE) {
        camera = camera.monochrome();
    }
    let is_daylit = is_stereo && offsets.len() < DENSE_VIEWS && rng.random_bool(DAYLIT_SHARE);
    if is_daylit {
        camera = camera.in_daylight();
    }
    // A rig with good sensors can still have two of them, so this does not go with `real`.
    let second_camera = (is_stereo && rng.random_bool(SECOND_CAMERA_SHARE * flawed))
        .then(|| SecondCamera::random(rng));
    let size = [truth.nrows(), truth.ncols()];
    let sensor = match real {
        _ if is_daylit => None,
        true if offsets.len() >= 8 => {
            Some(Sensor::random(size, rng).behind_lenslets(LENSLET_SHARE, rng))
        }
        true => Some(Sensor::random(size, rng)),
        false => rng
            .random_bool(GRAINY_SHARE * flawed)
            .then(|| Sensor::grainy(rng)),
    };
    let sheen = rng.random_bool(SHEEN_SHARE).then(|| Sheen::random(rng));
    let reach = offsets
        .iter()
        .flatten()
        .map(|step| step.abs())
        .max()
        .unwrap_or(1);
    let sheen_steps = (4 / reach).max(1);
    let aberrations =
        (real && !is_stereo && offsets.len() >= 8 && rng.random_bool(ABERRATED_SHARE))
            .then(|| Aberrations::random(rng));
    let mut view = |offset: [isize; 2]| {
        let mismatch = mismatch.filter(|_| offset != [0, 0]);
        let wrong = mismatch.map(|mismatch| mismatch.source(offset, &offsets, rng));
        let source = wrong
            .into_iter()
            .chain([offset])
            .find_map(|offset| crop.source(item, offset.map(|step| step * stride)))
            .expect("the offsets are of present views");
        let mut planes = camera.tint(&crop.image(source));
        if let Some(mismatch) = mismatch {
            planes = mismatch.turn(planes, offset, rng);
        }
        sheen
            .iter()
            .for_each(|sheen| sheen.add(&mut planes, offset.map(|step| step * sheen_steps)));
        if let Some(aberrations) = &aberrations {
            aberrations.add(&mut planes, offset.map(|step| step as f32 / reach as f32));
        }
        if let Some(second_camera) = &second_camera {
            if offset == [0, 0] {
                second_camera.reshade(&mut planes, &truth, rng);
            }
            second_camera.spoil(&mut planes, offset, rng);
        }
        sensor
            .iter()
            .for_each(|sensor| sensor.spoil(&mut planes, offset, rng));
        if let Some(add_residual) = &mut overlay {
            add_residual(&mut planes, rng);
        }
        camera.shoot(planes, rng)
    };
    let reference = view([0, 0])?;
    let others = offsets
        .iter()
        .map(|offset| Ok((offset.map(|step| step as f32), view(*offset)?)))
        .collect::<Result<Vec<_>>>()?;
    let mut views = Views::new(reference, others)?;
    let truth = truth * (stride as f32 * views.unit());
    if is_stereo {
        views.match_brightness_by(truth.view());
    }
    Ok((views, truth, mismatch.is_none()))
}

/// A random rig's views of [`Copies`] of the item's reference view, and their disparity in the network's unit.
fn copy(item: &Item, crop: Crop, effort: Effort, rng: &mut Rng) -> Result<(Views, Array2<f32>)> {
    let (_, offsets) = pick_views(item, crop, effort, rng);
    let truth = crop.plane(&item.truths[&item.field.reference()]);
    let copies = Copies::like(&truth, rng);
    let camera = Camera::random(0.5, rng);
    let picture = camera.tint(&crop.image(item.field.reference_view()));
    let picture = camera.shoot(picture, rng)?.planes();
    let view = |offset| Image::from_planes(copies.view(&picture, offset).view(), BitDepth::Eight);
    let others = offsets
        .iter()
        .map(|offset| (offset.map(|step| step as f32), view(*offset)));
    let views = Views::new(view([0, 0]), others)?;
    let truth = copies.truth(truth.dim()) * views.unit();
    Ok((views, truth))
}

/// The item's view steps for each of the example's, and the offsets of the example's views.
fn pick_views(item: &Item, crop: Crop, effort: Effort, rng: &mut Rng) -> (isize, Vec<[isize; 2]>) {
    let has = |offset: [isize; 2], stride: isize| {
        crop.source(item, offset.map(|step| step * stride))
            .is_some()
    };
    if item.field.rows().min(item.field.cols()) >= 7 {
        let rig = Rig::random(rng);
        let held: Vec<_> = (0..81)
            .map(|index| [index / 9 - 4, index % 9 - 4])
            .filter(|offset| rig.holds(*offset, rng))
            .collect();
        let offsets = choose_views(
            |down, right| held.contains(&[down, right]) && has([down, right], rig.stride),
            usize::MAX,
            effort,
        );
        if !offsets.is_empty() {
            return (rig.stride, offsets);
        }
    }
    (
        1,
        choose_views(|down, right| has([down, right], 1), usize::MAX, effort),
    )
}

/// A range around the truth, much as a coarser level would have found it.
fn planes(views: &Views, truth: &Array2<f32>, coarsest: bool, rng: &mut Rng) -> Planes {
    let (low, high) = range(truth);
    let [below, above] = [(); 2].map(|()| rng.random_range(0.1..3.0) + 0.15 * (high - low));
    // The rest of the time the user has given a range.
    if coarsest && rng.random_bool(0.85) {
        let widest = Planes::widest(views.size(), views.unit());
        return Planes {
            low: widest.low.min(low),
            high: widest.high.max(high),
        };
    }
    Planes {
        low: low - below,
        high: high + above,
    }
}

fn forward(network: &Network, stages: &[Stage]) -> Output {
    let network = network.downcast::<CascadeNet>();
    let total: f32 = stages.iter().flat_map(|stage| &stage.weights).sum();
    let network = network.passes();
    let mut losses = Vec::new();
    let mut coarser = None::<State>;
    for Stage {
        level,
        truth,
        pixel_weights,
        errors,
        weights,
    } in stages.iter().rev()
    {
        let mut state = coarser.map_or_else(|| State::start(level), |state| state.enlarged(level));
        if let Some(errors) = errors {
            state = state.displaced(errors);
        }
        let mut level_losses = Vec::new();
        for weight in weights {
            let pass = network.forward(level, state);
            level_losses.extend(
                (*weight > 0.0).then(|| pass.loss(truth, pixel_weights) * (weight / total)),
            );
            state = pass.state;
        }
        losses.extend(
            level_losses
                .into_iter()
                .reduce(Tensor::add)
                .map(|losses| losses.reshape([0, 1, 1, -1]).mean_dim(3)),
        );
        coarser = Some(state);
    }
    // The score leaves out what cannot be known.
    let unknowable = stages[0].pixel_weights.clone().lower_elem(1.0);
    let found = coarser
        .expect("there is a level")
        .disparity()
        .without_autodiff();
    Output {
        loss: ((Tensor::cat(losses, 1).sum_dim(1) / EASY_LOSS).log1p() * 0.2).mean(),
        prediction: found.mask_where(unknowable, stages[0].truth.clone()),
        carried: None,
    }
}
