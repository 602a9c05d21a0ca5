//! `parallux-train synth`: generated scenes as files.

use anyhow::{Result, anyhow};
use parallux_console::Progress;
use parallux_data::{BitDepth, Camera, Disparity, Image, LightField, benchmark};
use parallux_scenes::{Photos, Scene, SceneConfig};

use crate::cli::SynthFlags;
use crate::library::read_photos;

pub fn write_scenes(flags: &SynthFlags) -> Result<()> {
    flags.device.start_threads();
    let (rows, cols) = (flags.grid.rows, flags.grid.cols);
    let config = SceneConfig {
        width: flags.size,
        height: flags.size,
        rows,
        cols,
        max_disparity: flags.max_disparity,
        detail: flags.detail,
    };
    config
        .validate()
        .map_err(|cause| anyhow!("these scenes cannot be made: {cause}"))?;
    let photos = Photos::new(
        flags
            .photos
            .as_deref()
            .map(read_photos)
            .transpose()?
            .unwrap_or_default(),
    );
    let places: Vec<_> = (0..rows * cols)
        .map(|index| (index / cols, index % cols))
        .collect();
    let progress = Progress::new("scenes", 0, flags.scenes as usize);
    for number in 0..flags.scenes {
        // Training and validation scenes have the top bit clear.
        let scene = Scene::of_kind(
            flags.kind,
            &config,
            &photos,
            1 << 63 | (flags.seed.rotate_left(32) ^ u64::from(number)),
        );
        let image =
            |view: &parallux_scenes::View| Image::from_planes(view.colour.view(), BitDepth::Eight);
        let (views, truths): (Vec<_>, Vec<_>) = scene
            .render_views(&places)
            .into_iter()
            .map(|view| (Some(image(&view)), Disparity::new(view.disparity)))
            .unzip();
        let lens = scene.camera();
        let camera = Camera {
            focal_length_mm: lens.focal_length_mm.into(),
            sensor_size_mm: lens.sensor_size_mm.into(),
            baseline_mm: lens.baseline_mm.into(),
            focus_distance_m: lens.focus_distance_m.into(),
        };
        let dir = flags.out.join(format!("scene_{number:03}"));
        let every_view = (!flags.reference_truth_only).then_some(&truths[..]);
        benchmark::write_scene(
            &dir,
            &LightField::new(rows, cols, views)?,
            &truths[rows / 2 * cols + cols / 2],
            every_view,
            &camera,
        )?;
        if flags.diffuse {
            image(&scene.render_diffuse(rows / 2, cols / 2)).save(dir.join("gt_diffuse.png"))?;
        }
        parallux_console::print(dir.display());
        progress.advance("");
    }
    Ok(())
}
