//! Scoring results against the truth, and models by the field's protocols.

mod regions;
mod truth;

use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayView2, Axis, s};
pub use parallux_data::metrics::{DEPTH_BORDER, DepthErrors, DepthScores, ImageScores};
use parallux_data::{metrics, resample};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub use self::truth::{Benchmark, Truth};
use crate::views::Method;
use crate::{
    BitDepth, Denoiser, Disparity, Error, Grid, Image, Inpainter, LightField, ReadOptions, Result,
    Source, Upscaled, Upscaler, ViewModel,
};

/// The shortest side that the protocols take, in pixels.
const LEAST_SIDE: usize = 24;

/// The scores of some models on one input, beside those of the plain way.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// Bicubic enlarging, the plain warp, Laplacian inpainting, or the noisy picture.
    pub baseline: ImageScores,
    /// In the order of the models.
    pub models: Vec<ImageScores>,
    /// The [SSIM as BasicLFSR has it](image_ssim_basiclfsr): the baseline's, and then each model's.
    pub ssim_basiclfsr: Vec<f64>,
}

impl Comparison {
    fn of(
        baseline: ArrayView2<f32>,
        models: &[Array2<f32>],
        truth: ArrayView2<f32>,
        border: usize,
    ) -> Self {
        let inside = s![
            border..truth.nrows() - border,
            border..truth.ncols() - border
        ];
        let score = |estimate: ArrayView2<f32>| {
            let [estimate, truth] = [estimate.slice_move(inside), truth.slice(inside)];
            ImageScores {
                psnr: metrics::psnr(estimate, truth),
                ssim: metrics::ssim(estimate, truth),
            }
        };
        Self {
            baseline: score(baseline.view()),
            models: models.iter().map(|model| score(model.view())).collect(),
            ssim_basiclfsr: [baseline.view()]
                .into_iter()
                .chain(models.iter().map(|model| model.view()))
                .map(|estimate| {
                    metrics::ssim_basiclfsr(estimate.slice(inside), truth.slice(inside))
                })
                .collect(),
        }
    }

    /// The mean of comparisons of the same models, if there are any.
    pub fn mean(all: &[Self]) -> Option<Self> {
        let mean = |pick: &dyn Fn(&Self) -> ImageScores| {
            let mean = |part: fn(ImageScores) -> f64| {
                all.iter().map(pick).map(part).sum::<f64>() / all.len() as f64
            };
            ImageScores {
                psnr: mean(|scores| scores.psnr),
                ssim: mean(|scores| scores.ssim),
            }
        };
        let count = all.iter().map(|one| one.models.len()).min()?;
        Some(Self {
            baseline: mean(&|one| one.baseline),
            models: (0..count)
                .map(|model| mean(&|one| one.models[model]))
                .collect(),
            ssim_basiclfsr: (0..=count)
                .map(|column| {
                    all.iter()
                        .map(|one| one.ssim_basiclfsr[column])
                        .sum::<f64>()
                        / all.len() as f64
                })
                .collect(),
        })
    }
}

/// The true disparity in a map's file, or that of a scene which has it: its reference view's, or a stereo benchmark's left view's.
pub fn true_disparity(path: impl AsRef<Path>) -> Result<Disparity> {
    let path = path.as_ref();
    if !path.is_dir() && Disparity::check_format(path).is_ok() {
        return Ok(Disparity::open_truth(path)?);
    }
    Ok(Truth::required(&Source::open(path, &ReadOptions::default())?)?.disparity)
}

/// The map of a `scene` in a `folder` that `parallux depth` or another method wrote, and its file.
pub fn stored_map(folder: &Path, scene: &str) -> Result<(PathBuf, Disparity)> {
    let names = [
        format!("{scene}.pfm"),
        format!("{scene}.npy"),
        format!("{scene}_16bit.png"),
        format!("disp_maps/{scene}.pfm"),
    ];
    let files = names.map(|name| folder.join(name));
    let file = files
        .iter()
        .find(|file| file.is_file())
        .unwrap_or(&files[0]);
    Ok((file.clone(), Disparity::open(file)?))
}

/// The scores of a disparity map by their names in the 4D Light Field Benchmark, then the shares over 1 and 2 px, in percent.
pub fn depth(errors: &DepthErrors) -> Vec<(&'static str, f64)> {
    let DepthScores {
        mse100,
        badpix007,
        badpix003,
        badpix001,
        q25,
        rmse,
        mae,
    } = errors.scores();
    vec![
        ("mse100", mse100),
        ("badpix007", badpix007),
        ("badpix003", badpix003),
        ("badpix001", badpix001),
        ("q25", q25),
        ("rmse", rmse),
        ("mae", mae),
        ("badpix1", errors.badpix(1.0)),
        ("badpix2", errors.badpix(2.0)),
    ]
}

/// PSNR and SSIM on luma, with no border removed.
pub fn image(estimate: &Image, truth: &Image) -> Result<ImageScores> {
    Ok(metrics::image(estimate, truth)?)
}

/// The SSIM on luma that BasicLFSR's tables have. It takes a range of 2, and so is higher than the standard one.
pub fn image_ssim_basiclfsr(estimate: &Image, truth: &Image) -> Result<f64> {
    image(estimate, truth)
        .map(|_| metrics::ssim_basiclfsr(estimate.luma().view(), truth.luma().view()))
}

/// How views are made small before they are enlarged and scored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shrinking {
    /// As the benchmarks do.
    #[default]
    Bicubic,
    /// To the mean of each block, as a sensor with square pixels does.
    Square,
    /// Through a soft lens: a Gaussian of 0.4 small pixels, and then bicubically.
    Soft,
}

impl Shrinking {
    fn apply(self, plane: ArrayView2<f32>, scale: usize) -> Array2<f32> {
        match self {
            Self::Bicubic => resample::shrink(plane, scale),
            Self::Square => resample::block_means(plane, scale),
            Self::Soft => resample::shrink(
                resample::gaussian_blur(plane, 0.4 * scale as f32).view(),
                scale,
            ),
        }
    }
}

impl std::str::FromStr for Shrinking {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "bicubic" => Ok(Self::Bicubic),
            "square" => Ok(Self::Square),
            "soft" => Ok(Self::Soft),
            _ => Err(Error::invalid("choose from bicubic, square and soft")),
        }
    }
}

fn check_size(image: &Image) -> Result<()> {
    if image.width().min(image.height()) < LEAST_SIDE {
        return Err(Error::unsuitable(format!(
            "scoring needs pictures of {LEAST_SIDE}x{LEAST_SIDE} pixels or more"
        )));
    }
    Ok(())
}

fn grey(plane: ArrayView2<f32>) -> Image {
    Image::from_planes(plane.insert_axis(Axis(0)), BitDepth::Float)
}

/// Shrinks, enlarges and scores under BasicLFSR's protocol: the `central`×`central` views, cropped to a multiple of 4 (of 3 at that scale), shrunk
/// bicubically in floating point, and scored on luma with no border removed. The score is the
/// reference view's, or the mean of `all_views`. The `models` must have one scale.
///
/// A single image follows the custom of Set5: luma in eight bits, without a border as wide as the scale.
pub fn upscale(
    field: &LightField,
    models: &[Upscaler],
    central: usize,
    all_views: bool,
) -> Result<Comparison> {
    upscale_after(Shrinking::Bicubic, field, models, central, all_views)
}

/// As [`upscale`], with the views made small in another way.
pub fn upscale_after(
    shrinking: Shrinking,
    field: &LightField,
    models: &[Upscaler],
    central: usize,
    all_views: bool,
) -> Result<Comparison> {
    let scored = if all_views {
        Scored::All
    } else {
        Scored::Reference
    };
    score_upscaling(shrinking, field, models, central, scored)
}

/// The usual protocol for a hybrid system: the reference view at its full size is the [guide](crate::Upscaled::guided),
/// and the score is the mean of the other views. The rest is as in [`upscale_after`].
pub fn upscale_guided(
    shrinking: Shrinking,
    field: &LightField,
    models: &[Upscaler],
    central: usize,
) -> Result<Comparison> {
    score_upscaling(shrinking, field, models, central, Scored::Guided)
}

#[derive(Clone, Copy, PartialEq)]
enum Scored {
    Reference,
    All,
    Guided,
}

fn score_upscaling(
    shrinking: Shrinking,
    field: &LightField,
    models: &[Upscaler],
    central: usize,
    scored: Scored,
) -> Result<Comparison> {
    check_size(field.reference_view())?;
    let scale = models
        .first()
        .map(Upscaler::scale)
        .filter(|scale| models.iter().all(|model| model.scale() == *scale));
    let scale = scale.ok_or_else(|| Error::invalid("give one or more models, all of one scale"))?;
    let field = field.central(central, central);
    let is_photo = field.rows() * field.cols() == 1;
    let multiple = if is_photo || scale == 3 { scale } else { 4 };
    let [height, width] = [field.height(), field.width()].map(|len| len / multiple * multiple);
    let truth = |view: &Image| {
        view.luma().slice(s![..height, ..width]).mapv(|value| {
            if is_photo {
                (value * 255.0).round() / 255.0
            } else {
                value
            }
        })
    };
    let shrink = |view: &Image| {
        let large = if is_photo {
            truth(view).insert_axis(Axis(0))
        } else {
            view.window(0..height, 0..width)
        };
        Image::from_planes(
            resample::each_plane(large.view(), |plane| shrinking.apply(plane, scale)).view(),
            BitDepth::Float,
        )
    };
    let small = field.map_views(|_, view| Some(shrink(view)))?;

    let guide = (scored == Scored::Guided).then(|| {
        Image::from_planes(
            field.reference_view().window(0..height, 0..width).view(),
            BitDepth::Float,
        )
    });
    let large = models
        .iter()
        .map(|model| {
            guide
                .iter()
                .try_fold(model.run(&small, None)?, Upscaled::guided)
        })
        .collect::<Result<Vec<_>>>()?;
    let scored = small
        .views()
        .zip(field.views())
        .filter(|((place, _), _)| match scored {
            Scored::Reference => *place == small.reference(),
            Scored::All => true,
            Scored::Guided => *place != small.reference(),
        });
    let comparisons = scored.map(|(((row, col), small), (_, view))| {
        let estimates = large
            .iter()
            .map(|large| Ok(large.view(row, col)?.luma()))
            .collect::<Result<Vec<_>>>()?;
        let bicubic = resample::enlarge(small.luma().view(), scale);
        Ok(Comparison::of(
            bicubic.view(),
            &estimates,
            truth(view).view(),
            if is_photo { scale } else { 0 },
        ))
    });
    Comparison::mean(&comparisons.collect::<Result<Vec<_>>>()?).ok_or_else(|| {
        Error::unsuitable(
            "--guide scores the views beside the reference view, and this is one picture",
        )
    })
}

/// Makes the `central`×`central` views from their four corners, or a row's from its ends, and gives
/// the mean scores of the new ones on luma, with no border removed. The baseline warps by the same
/// disparity, and weights by nearness and visibility alone.
pub fn views(field: &LightField, models: &[ViewModel], central: usize) -> Result<Comparison> {
    check_size(field.reference_view())?;
    let field = field.central(central, central);
    let grid = Grid {
        rows: field.rows(),
        cols: field.cols(),
    };
    let [rows, cols] = [grid.rows, grid.cols].map(|count| {
        if count > 1 {
            vec![0, count - 1]
        } else {
            vec![0]
        }
    });
    let corners: Vec<_> = rows
        .iter()
        .flat_map(|row| cols.iter().map(|col| (*row, *col)))
        .collect();
    let given = corners
        .iter()
        .map(|&(row, col)| field.view(row, col).cloned().map(Some))
        .collect::<Option<_>>();
    let given = given.filter(|_| field.views().count() > corners.len()).ok_or_else(|| {
        Error::unsuitable(format!("the central {grid} views lack a corner, or any view between the corners. Try another --central"))
    })?;
    let first = models
        .first()
        .ok_or_else(|| Error::invalid("give one or more models"))?;
    let mut viewpoints = first.viewpoints(&LightField::new(rows.len(), cols.len(), given)?)?;
    let mut comparisons = Vec::new();
    for (index, position) in viewpoints.positions(grid)?.enumerate() {
        let place = (index / grid.cols, index % grid.cols);
        let Some(truth) = field
            .view(place.0, place.1)
            .filter(|_| !corners.contains(&place))
        else {
            continue;
        };
        let estimates = models
            .iter()
            .map(|model| {
                viewpoints.model = model.clone();
                Ok(viewpoints.make(position, Method::Learned)?.luma())
            })
            .collect::<Result<Vec<_>>>()?;
        let plain = viewpoints.make(position, Method::Plain)?.luma();
        comparisons.push(Comparison::of(
            plain.view(),
            &estimates,
            truth.luma().view(),
            0,
        ));
    }
    Ok(Comparison::mean(&comparisons).expect("there is a view between the corners"))
}

/// Hides the share `missing` of the luma's pixels, inpaints and scores.
pub fn inpaint(image: &Image, models: &[Inpainter], missing: f64) -> Result<Comparison> {
    check_size(image)?;
    if !(0.01..=0.99).contains(&missing) {
        return Err(Error::invalid(format!(
            "the missing share is {missing}, but must be from 0.01 to 0.99"
        )));
    }
    let truth = image.luma();
    let mut rng = rng_for(image);
    let hidden = Array2::from_shape_simple_fn(truth.dim(), || rng.random_bool(missing));
    let holed = &truth * &hidden.mapv(|hidden| f32::from(!hidden));
    let mask = grey(hidden.mapv(f32::from).view());
    let estimates = models
        .iter()
        .map(|model| Ok(model.inpaint(&grey(holed.view()), &mask)?.luma()))
        .collect::<Result<Vec<_>>>()?;
    let laplacian = parallux_model::diffusion::fill_smoothly(holed.view(), hidden.view());
    Ok(Comparison::of(
        laplacian.view(),
        &estimates,
        truth.view(),
        0,
    ))
}

/// Adds Gaussian noise of deviation `sigma`, on the 0..255 scale, to the luma, denoises and scores.
pub fn denoise(image: &Image, models: &[Denoiser], sigma: f32) -> Result<Comparison> {
    check_size(image)?;
    let truth = image.luma();
    let mut rng = rng_for(image);
    let noisy = truth
        .mapv(|value| value + sigma / 255.0 * rng.sample::<f32, _>(rand_distr::StandardNormal));
    let denoised = |model: &Denoiser| {
        Ok(model
            .denoise(&grey(noisy.view()), sigma)?
            .luma()
            .clamp(0.0, 1.0))
    };
    Ok(Comparison::of(
        noisy.view(),
        &models.iter().map(denoised).collect::<Result<Vec<_>>>()?,
        truth.view(),
        0,
    ))
}

/// The same picture is always degraded in the same way, and each picture in its own.
fn rng_for(image: &Image) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(
        image
            .planes()
            .iter()
            .map(|value| (value * 255.0).round() as u64)
            .fold(0, u64::wrapping_add),
    )
}
