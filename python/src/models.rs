//! The models, as objects that are loaded once and may serve several threads.

use std::path::PathBuf;

use ndarray::{Array4, Ix4, s};
use parallux::eval::{self, Comparison};
use parallux::{Depth, Device, Effort, Input, LightField, Separated};
use pyo3::prelude::*;

use crate::Warnings;
use crate::arrays::{Map, Pixels};
use crate::film::Frames;
use crate::numpy::Numpy;
use crate::request::{Request, parse};
use crate::worker::run;

/// PSNR, SSIM and BasicLFSR's SSIM of the baseline, and then of the model.
pub type Scores = [[f64; 3]; 2];

/// The attributes of `parallux.inputs.Setup`.
#[derive(FromPyObject)]
pub struct Setup {
    model: PathBuf,
    device: String,
    memory: Option<u64>,
    threads: usize,
}

impl Setup {
    pub fn load<M: Send + 'static>(
        self,
        py: Python,
        load: impl FnOnce(PathBuf, &Device) -> parallux::Result<M> + Send + 'static,
    ) -> PyResult<(M, usize)> {
        let choice = parse(py, "device", &self.device)?;
        let open = move || {
            load(
                self.model,
                &self
                    .memory
                    .into_iter()
                    .fold(Device::open(choice)?, Device::with_memory),
            )
        };
        Ok((run(py, self.threads, open)?, self.threads))
    }
}

pub fn scores(comparison: Comparison, input: Input) -> (Scores, Warnings) {
    (
        [(comparison.baseline, 0), (comparison.models[0], 1)]
            .map(|(scores, column)| [scores.psnr, scores.ssim, comparison.ssim_basiclfsr[column]]),
        input.warnings,
    )
}

#[pyclass(frozen)]
pub struct DepthModel(parallux::DepthModel, usize);

#[pymethods]
impl DepthModel {
    /// With `is_default`, the setup's model is passed over.
    #[new]
    fn new(
        py: Python,
        setup: Setup,
        is_default: bool,
        effort: &str,
        range: Option<[f32; 2]>,
    ) -> PyResult<Self> {
        let effort: Effort = parse(py, "effort", effort)?;
        let (model, threads) = setup.load(py, move |name, device| {
            let model = match is_default {
                true => parallux::DepthModel::load_default(device),
                false => parallux::DepthModel::load(name, device),
            };
            range
                .into_iter()
                .try_fold(model?.with_effort(effort), |model, [low, high]| {
                    model.with_range(low..=high)
                })
        })?;
        Ok(Self(model, threads))
    }

    fn estimate(&self, py: Python, request: Request) -> PyResult<(Map, Map, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        let (depth, warnings) = run(py, self.1, move || {
            let input = reading.load(|down, right| model.uses_view(down, right))?;
            Ok((model.estimate_input(&input)?, input.warnings))
        })?;
        Ok((
            Numpy(depth.disparity.into_values()),
            Numpy(depth.confidence),
            [warnings, depth.warnings].concat(),
        ))
    }

    fn sequence(&self, py: Python, request: Request) -> PyResult<Frames> {
        Frames::open(py, &self.0, self.1, request)
    }

    /// An absent view's map is NaN.
    fn estimate_views(
        &self,
        py: Python,
        request: Request,
    ) -> PyResult<(Numpy<f32, Ix4>, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        let (maps, warnings) = run(py, self.1, move || {
            let Input {
                field, warnings, ..
            } = reading.load(|_, _| true)?;
            let centre = model.estimate(&field)?;
            let mut maps = Array4::from_elem(
                (field.rows(), field.cols(), field.height(), field.width()),
                f32::NAN,
            );
            for ((row, col), _) in field.views() {
                maps.slice_mut(s![row, col, .., ..]).assign(
                    model
                        .estimate_view(&field, row, col, &centre)?
                        .disparity
                        .values(),
                );
            }
            Ok((maps, [warnings, centre.warnings].concat()))
        })?;
        Ok((Numpy(maps), warnings))
    }

    #[allow(clippy::type_complexity, reason = "it is a Python tuple")]
    fn repair(
        &self,
        py: Python,
        request: Request,
    ) -> PyResult<(Pixels, Vec<(usize, usize)>, usize, Warnings)> {
        let model = self.0.clone();
        let mut reading = request.detach(py)?;
        reading.options.incomplete = true;
        run(py, self.1, move || {
            let input = reading.load(|_, _| true)?;
            let repaired = parallux::repair(&input.field, &model)?;
            Ok((
                Pixels::of_field(&repaired.field),
                repaired.dead_views,
                repaired.corrupted_pixels,
                input.warnings,
            ))
        })
    }

    fn separate(&self, py: Python, request: Request) -> PyResult<(Pixels, Pixels, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading.load(Separated::uses_view)?;
            let depth = model.estimate(&input.field)?;
            let parts = parallux::separate(&input.field, &depth)?;
            Ok((
                Pixels::of_image(parts.diffuse),
                Pixels::of_image(parts.highlights),
                [input.warnings, depth.warnings].concat(),
            ))
        })
    }
}

/// The model for light fields, and that for single images.
#[pyclass(frozen)]
pub struct Upscaler([parallux::Upscaler; 2], usize);

#[pymethods]
impl Upscaler {
    #[classattr]
    const DEFAULTS: [&str; 2] = [
        parallux::Upscaler::DEFAULT,
        parallux::Upscaler::SINGLE_IMAGE,
    ];

    #[new]
    fn new(
        py: Python,
        setup: Setup,
        for_images: PathBuf,
        scale: usize,
        effort: &str,
        keep_zipper: bool,
        keep_blur: bool,
    ) -> PyResult<Self> {
        let effort: Effort = parse(py, "effort", effort)?;
        let (models, threads) = setup.load(py, move |name, device| {
            let load = |name| {
                parallux::Upscaler::load(name, scale, device).map(|model| {
                    model
                        .with_effort(effort)
                        .with_zipper_filter(!keep_zipper)
                        .with_deblurring(!keep_blur)
                })
            };
            Ok([load(name)?, load(for_images)?])
        })?;
        Ok(Self(models, threads))
    }

    fn upscale(
        &self,
        py: Python,
        request: Request,
        all_views: bool,
        depth: Option<[Map; 2]>,
        guide: Option<Request>,
    ) -> PyResult<(Pixels, Warnings)> {
        let guide = guide.map(|guide| guide.detach(py)).transpose()?;
        let models = self.0.clone();
        let reading = request.detach(py)?;
        let depth = depth.map(|[disparity, confidence]| {
            let mut depth = Depth::from(parallux::Disparity::from(disparity));
            depth.confidence = confidence.0;
            depth
        });
        run(py, self.1, move || {
            let Input {
                field, warnings, ..
            } = reading.load(|down, right| all_views || models[0].uses_view(down, right))?;
            let large =
                models[usize::from(field.views().count() == 1)].run(&field, depth.as_ref())?;
            let large = match guide {
                Some(guide) => large.guided(guide.load(|_, _| false)?.field.reference_view())?,
                None => large,
            };
            let (rows, cols) = if all_views {
                (field.rows(), field.cols())
            } else {
                (1, 1)
            };
            let view = |index: usize| match (all_views, index / cols, index % cols) {
                (false, ..) => Ok(Some(large.image.clone())),
                (true, row, col) => field
                    .view(row, col)
                    .map(|_| large.view(row, col))
                    .transpose(),
            };
            let views = LightField::new(
                rows,
                cols,
                (0..rows * cols)
                    .map(view)
                    .collect::<parallux::Result<_>>()?,
            )?;
            Ok((
                Pixels::of_field(&views),
                [warnings, large.warnings].concat(),
            ))
        })
    }

    fn evaluate(
        &self,
        py: Python,
        request: Request,
        central: usize,
        all_views: bool,
        shrink: &str,
        guide: bool,
    ) -> PyResult<(Scores, Warnings)> {
        let shrinking = parse(py, "shrink", shrink)?;
        let models = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading
                .load(|down, right| down.unsigned_abs().max(right.unsigned_abs()) <= central / 2)?;
            let comparison = match guide {
                true => eval::upscale_guided(shrinking, &input.field, &models[..1], central),
                false => {
                    eval::upscale_after(shrinking, &input.field, &models[..1], central, all_views)
                }
            };
            Ok(scores(comparison?, input))
        })
    }
}

#[pyclass(frozen)]
pub struct Inpainter(parallux::Inpainter, usize);

#[pymethods]
impl Inpainter {
    #[new]
    fn new(py: Python, setup: Setup) -> PyResult<Self> {
        setup
            .load(py, parallux::Inpainter::load)
            .map(|(model, threads)| Self(model, threads))
    }

    fn inpaint(&self, py: Python, request: Request, mask: Pixels) -> PyResult<(Pixels, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        let mask = mask.into_image(py)?;
        run(py, self.1, move || {
            let input = reading.load(|_, _| false)?;
            Ok((
                Pixels::of_image(model.inpaint(input.field.reference_view(), &mask)?),
                input.warnings,
            ))
        })
    }

    fn evaluate(&self, py: Python, request: Request, missing: f64) -> PyResult<(Scores, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading.load(|_, _| false)?;
            Ok(scores(
                eval::inpaint(input.field.reference_view(), &[model], missing)?,
                input,
            ))
        })
    }
}

#[pyclass(frozen)]
pub struct Denoiser(parallux::Denoiser, usize);

#[pymethods]
impl Denoiser {
    #[new]
    fn new(py: Python, setup: Setup) -> PyResult<Self> {
        setup
            .load(py, parallux::Denoiser::load)
            .map(|(model, threads)| Self(model, threads))
    }

    fn denoise(&self, py: Python, request: Request, sigma: f32) -> PyResult<(Pixels, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading.load(|_, _| false)?;
            Ok((
                Pixels::of_image(model.denoise(input.field.reference_view(), sigma)?),
                input.warnings,
            ))
        })
    }

    fn evaluate(&self, py: Python, request: Request, sigma: f32) -> PyResult<(Scores, Warnings)> {
        let model = self.0.clone();
        let reading = request.detach(py)?;
        run(py, self.1, move || {
            let input = reading.load(|_, _| false)?;
            Ok(scores(
                eval::denoise(input.field.reference_view(), &[model], sigma)?,
                input,
            ))
        })
    }
}
