//! A scene's ground truth, and the protocol of the benchmark that it comes from.

use std::path::Path;

use parallux_model::parallax::bilinear;

use super::{DEPTH_BORDER, DepthErrors, regions};
use crate::{
    BitDepth, DepthModel, Disparity, Error, Image, LightField, OpenOptions, Reference, Result,
    Source,
};

/// Whose layout a scene has, and so how it is scored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Benchmark {
    /// The 4D Light Field Benchmark: the central view, inside a border of 15 pixels.
    LightField,
    /// The left view's pixels that are not occluded, with a threshold of 2 px.
    Middlebury,
    /// The same with 1 px. It has Middlebury's layout, with COLMAP's `images.txt` beside the views.
    Eth3d,
    /// The same with 3 px and 5%.
    Kitti,
}

impl Benchmark {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::LightField => "4d-light-field",
            Self::Middlebury => "middlebury",
            Self::Eth3d => "eth3d",
            Self::Kitti => "kitti",
        }
    }

    /// The names of the scores that it shows, with the one that it ranks by first.
    pub fn main_scores(self) -> &'static [&'static str] {
        match self {
            Self::LightField => &["badpix007", "badpix003", "badpix001", "mse100", "q25"],
            Self::Middlebury => &["badpix2", "badpix1", "mae", "rmse"],
            Self::Eth3d => &["badpix1", "badpix2", "mae", "rmse"],
            Self::Kitti => &["d1", "badpix1", "mae"],
        }
    }
}

/// The true disparity of one view of a scene.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Truth {
    /// How it is scored.
    pub benchmark: Benchmark,
    /// The (row, column) of the view that it is for.
    pub view: (usize, usize),
    /// It is not finite where it is unknown.
    pub disparity: Disparity,
}

impl Truth {
    /// That of the reference view, or in a stereo benchmark's layout that of the left view.
    pub fn of(source: &Source) -> Result<Option<Self>> {
        let info = source.info();
        let is_pair = (info.rows, info.cols) == (1, 2);
        let benchmark = match is_pair {
            true if ["disp0GT.pfm", "disp0.pfm"]
                .iter()
                .any(|name| source.companion(name).is_some()) =>
            {
                match source.companion("images.txt") {
                    Some(_) => Benchmark::Eth3d,
                    None => Benchmark::Middlebury,
                }
            }
            true if source.companion("gt_disp_lowres.pfm").is_none() => Benchmark::Kitti,
            _ => Benchmark::LightField,
        };
        let view = if benchmark == Benchmark::LightField {
            info.reference
        } else {
            (0, 0)
        };
        Ok(source.view_truth(view.0, view.1)?.map(|disparity| Self {
            benchmark,
            view,
            disparity,
        }))
    }

    /// As [`of`](Self::of), where a scene without one is an error.
    pub fn required(source: &Source) -> Result<Self> {
        let missing = "this scene has no true disparity. Give --truth a .pfm or .npy file, or a data set in a benchmark's layout";
        Self::of(source)?.ok_or_else(|| Error::unsuitable(missing).about(source.path().display()))
    }

    /// What `model` makes of its view of the scene's `field`.
    pub fn estimate(&self, model: &DepthModel, field: &LightField) -> Result<Disparity> {
        let field = field.with_reference(Reference::At(self.view.0, self.view.1))?;
        Ok(model.estimate(&field)?.disparity)
    }

    /// The scores of an `estimate` for its view, by their names. `source` is the scene, whose masks are read.
    pub fn scores(
        &self,
        estimate: &Disparity,
        source: &Source,
    ) -> Result<Vec<(&'static str, f64)>> {
        if self.benchmark == Benchmark::LightField {
            let mut scores = super::depth(&DepthErrors::new(
                estimate,
                &self.disparity,
                DEPTH_BORDER,
                None,
            )?);
            scores.extend(regions::scores(estimate, &self.disparity, source)?);
            return Ok(scores);
        }
        // Its mask is grey where the other view cannot see.
        let visible = source
            .companion("mask0nocc.png")
            .map(Image::open)
            .transpose()?
            .map(|mask| {
                Image::from_planes(
                    mask.planes().mapv(|value| f32::from(value > 0.99)).view(),
                    BitDepth::Eight,
                )
            });
        let errors = DepthErrors::new(estimate, &self.disparity, 0, visible.as_ref())?;
        let mut scores = super::depth(&errors);
        scores.push(("d1", errors.d1(&self.disparity)));
        Ok(scores)
    }

    /// What to tell the user if `estimate` looks like the map of another view than the one that the truth at `path`
    /// is for. That is a scene, or a benchmark's file in its place. For any other file there is no telling.
    pub fn other_view_warning(estimate: &Disparity, path: &Path) -> Option<String> {
        let source = scene_of(path)?;
        Self::of(&source).ok()??.check_view(estimate, &source)
    }

    /// The same for this truth and its scene.
    pub fn check_view(&self, estimate: &Disparity, source: &Source) -> Option<String> {
        /// The other view must explain the pictures with at most this share of the error.
        const CLEARLY_BETTER: f32 = 0.8;
        let field = source.load(|_, _| true).ok()?;
        if (field.height(), field.width()) != estimate.values().dim() {
            return None;
        }
        let errors = field
            .views()
            .filter_map(|(place, _)| Some((warping_error(&field, place, estimate)?, place)));
        let (least, (row, col)) = errors.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let (own_row, own_col) = self.view;
        let name = |row, col| match (field.rows(), field.cols(), col) {
            (1, 2, 0) => "left".to_owned(),
            (1, 2, _) => "right".to_owned(),
            _ => format!("{row},{col}"),
        };
        (least < CLEARLY_BETTER * warping_error(&field, self.view, estimate)?).then(|| {
            format!(
                "the map seems to be for the {} view, and the truth is for the {1} view. Make it with --reference {1}",
                name(row, col),
                name(own_row, own_col)
            )
        })
    }
}

fn scene_of(path: &Path) -> Option<Source> {
    let options = OpenOptions::default();
    if Disparity::check_format(path).is_err() || path.is_dir() {
        return Source::open_with(path, &options).ok();
    }
    let path = std::path::absolute(path).ok()?;
    let (folder, name) = path.parent().zip(path.file_name())?;
    let lower = name.to_string_lossy().to_lowercase();
    if lower.starts_with("disp0") || lower == "gt_disp_lowres.pfm" {
        return Source::open_with(folder, &options).ok();
    }
    let [left, right] =
        ["image_2", "image_3"].map(|camera| folder.with_file_name(camera).join(name));
    Source::open_pair(left, right, &options).ok()
}

/// How unlike a view and its neighbours are, on some thousands of pixels, if `map` is taken for that view's.
fn warping_error(field: &LightField, place: (usize, usize), map: &Disparity) -> Option<f32> {
    /// Occlusions err by more than this whichever view the map is for.
    const LARGEST: f32 = 0.1;
    let own = field.view(place.0, place.1)?.luma();
    let mut errors = Vec::new();
    let towards_centre = |at: usize, len: usize| if 2 * at < len { 1 } else { -1 };
    let steps = [
        [towards_centre(place.0, field.rows()), 0],
        [0, towards_centre(place.1, field.cols())],
    ];
    for (other, view) in steps
        .into_iter()
        .filter_map(|step| field.neighbour(place, step))
    {
        let [down, right] = field.offset(place, other);
        let luma = view.luma();
        let gain = own.sum() / luma.sum();
        errors.extend(
            map.values()
                .indexed_iter()
                .step_by((own.len() / 20_000) | 1)
                .filter_map(|((y, x), disparity)| {
                    let seen = bilinear(
                        luma.view(),
                        y as f32 - disparity * down,
                        x as f32 - disparity * right,
                    )?;
                    Some((gain * seen - own[(y, x)]).abs().min(LARGEST))
                }),
        );
    }
    (!errors.is_empty()).then(|| errors.iter().sum::<f32>() / errors.len() as f32)
}
