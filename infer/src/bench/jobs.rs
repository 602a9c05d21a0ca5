//! The work that is timed, and when two devices' results count as the same.

use parallux_scenes::{Photos, Scene, SceneConfig, SceneKind};

use crate::{
    BitDepth, DepthModel, Device, Effort, Grid, Image, LightField, Result, Upscaler, ViewModel,
};

/// Devices round differently, and a few pixels on outlines then go to the other surface.
pub(super) const MOST_DIFFERING: f64 = 0.01;
/// Two results differ where they are this far apart: in pixels of disparity, and on a picture's scale of 0 to 1.
const DISPARITY_TOLERANCE: f32 = 0.01;
const PICTURE_TOLERANCE: f32 = 1.5 / 255.0;

/// Does a job with a model that is loaded, and gives every value of its result.
pub(super) type Runner<'a> = Box<dyn Fn() -> Result<Vec<f32>> + 'a>;

pub(super) struct Job {
    pub name: &'static str,
    /// The sizes, in words.
    pub work: String,
    field: LightField,
    tolerance: f32,
    load: for<'a> fn(&'a LightField, &Device) -> Result<Runner<'a>>,
}

/// A scene's views of so many pixels a side, on a square grid.
fn render(side: usize, grid: usize, max_disparity: f32) -> Result<LightField> {
    let config = SceneConfig {
        width: side,
        height: side,
        rows: grid,
        cols: grid,
        max_disparity,
        detail: 0.7,
    };
    let scene = Scene::of_kind(SceneKind::Clutter, &config, &Photos::default(), 1);
    let offset = |index: usize| index as isize - grid as isize / 2;
    let places: Vec<_> = (0..grid * grid)
        .map(|index| (index / grid, index % grid))
        .filter(|(row, col)| Effort::Normal.uses_view(offset(*row), offset(*col)))
        .collect();
    let mut views = vec![None; grid * grid];
    for ((row, col), view) in places.iter().zip(scene.render_views(&places)) {
        views[row * grid + col] = Some(Image::from_planes(view.colour.view(), BitDepth::Eight));
    }
    Ok(LightField::new(grid, grid, views)?)
}

pub(super) fn all(quick: bool) -> Result<[Job; 3]> {
    let (side, [for_depth, for_upscale]) = if quick { (40, [3, 3]) } else { (512, [9, 5]) };
    Ok([
        Job {
            name: "depth",
            work: format!("{for_depth}x{for_depth} views of {side}x{side}"),
            field: render(side, for_depth, 2.0)?,
            tolerance: DISPARITY_TOLERANCE,
            load: |field, device| {
                let model = DepthModel::load(DepthModel::DEFAULT, device)?;
                let run = move || {
                    Ok(model
                        .estimate(field)?
                        .disparity
                        .into_values()
                        .into_iter()
                        .collect())
                };
                Ok(Box::new(run))
            },
        },
        Job {
            name: "upscale",
            work: format!("{for_upscale}x{for_upscale} views, by 2 to {side}x{side}"),
            field: render(side / 2, for_upscale, 1.0)?,
            tolerance: PICTURE_TOLERANCE,
            load: |field, device| {
                let model = Upscaler::load(Upscaler::DEFAULT, 2, device)?;
                Ok(Box::new(move || {
                    Ok(model.upscale(field)?.planes().into_iter().collect())
                }))
            },
        },
        Job {
            name: "views",
            work: format!("2x2 views of {side}x{side} to 3x3"),
            field: render(side, 2, side as f32 / 40.0)?,
            tolerance: PICTURE_TOLERANCE,
            load: |field, device| {
                let model = ViewModel::load(ViewModel::DEFAULT, device)?;
                Ok(Box::new(move || {
                    let dense = model.views(field, Grid { rows: 3, cols: 3 })?;
                    let new = dense
                        .views()
                        .filter(|((row, col), _)| *row == 1 || *col == 1);
                    Ok(new.flat_map(|(_, view)| view.planes()).collect())
                }))
            },
        },
    ])
}

impl Job {
    pub fn load(&self, device: &Device) -> Result<Runner<'_>> {
        (self.load)(&self.field, device)
    }

    pub fn differing_share(&self, found: &[f32], expected: &[f32]) -> f64 {
        let same = found
            .iter()
            .zip(expected)
            .filter(|(a, b)| (*a - *b).abs() <= self.tolerance);
        1.0 - same.count() as f64 / expected.len() as f64
    }
}
