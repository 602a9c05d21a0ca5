//! The folder layouts of the 4D Light Field Benchmark (Honauer et al., 2016).

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::formats::parameters;
use crate::{Camera, Disparity, Error, LightField, Result, write_atomic};

pub(crate) const TRUTH: &str = "gt_disp_lowres.pfm";

pub(crate) fn view_truth_name(index: usize) -> String {
    format!("gt_disp_lowres_Cam{index:03}.pfm")
}

/// Writes a scene: its views, the `truth` of the reference view, `parameters.cfg`, and the
/// truth of every view if `per_view` gives them in row-major order.
pub fn write_scene(
    dir: impl AsRef<Path>,
    field: &LightField,
    truth: &Disparity,
    per_view: Option<&[Disparity]>,
    camera: &Camera,
) -> Result<()> {
    let dir = dir.as_ref();
    let (rows, cols) = (field.rows(), field.cols());
    if let Some(maps) = per_view.filter(|maps| maps.len() != rows * cols) {
        return Err(Error::Invalid(format!(
            "{} disparity maps do not suit {rows}x{cols} views",
            maps.len()
        )));
    }
    let per_view = per_view.unwrap_or_default();
    per_view
        .iter()
        .chain([truth])
        .try_for_each(|map| map.check_fits(field.reference_view()))?;
    camera.validate()?;

    // The grid comes first and the truth last, so an unfinished scene never passes for a whole one.
    write_atomic(dir.join(parameters::FILE_NAME), |writer| {
        let finite = || {
            truth
                .values()
                .iter()
                .copied()
                .filter(|value| value.is_finite())
        };
        writeln!(writer, "[intrinsics]")?;
        writeln!(writer, "focal_length_mm = {:?}", camera.focal_length_mm)?;
        writeln!(writer, "image_resolution_x_px = {}", field.width())?;
        writeln!(writer, "image_resolution_y_px = {}", field.height())?;
        writeln!(writer, "sensor_size_mm = {:?}", camera.sensor_size_mm)?;
        writeln!(
            writer,
            "\n[extrinsics]\nnum_cams_x = {cols}\nnum_cams_y = {rows}"
        )?;
        writeln!(writer, "baseline_mm = {:?}", camera.baseline_mm)?;
        writeln!(writer, "focus_distance_m = {:?}", camera.focus_distance_m)?;
        // The toolkit needs the factor of the finest truth, and ours has the views' own size.
        writeln!(writer, "\n[meta]\ndepth_map_scale = 1.0")?;
        writeln!(
            writer,
            "disp_min = {:?}",
            (finite().reduce(f32::min).unwrap_or(0.0) * 10.0).floor() / 10.0
        )?;
        writeln!(
            writer,
            "disp_max = {:?}",
            (finite().reduce(f32::max).unwrap_or(0.0) * 10.0).ceil() / 10.0
        )
    })?;
    (0..rows * cols).into_par_iter().try_for_each(|index| {
        if let Some(view) = field.view(index / cols, index % cols) {
            view.save(dir.join(format!("input_Cam{index:03}.png")))?;
        }
        per_view
            .get(index)
            .map_or(Ok(()), |map| map.save(dir.join(view_truth_name(index))))
    })?;
    truth.save(dir.join(TRUTH))
}

/// The two files of a scene in a submission: `disp_maps/<scene>.pfm` and `runtimes/<scene>.txt`.
pub fn submission_files(dir: impl AsRef<Path>, scene: &str) -> [PathBuf; 2] {
    [
        format!("disp_maps/{scene}.pfm"),
        format!("runtimes/{scene}.txt"),
    ]
    .map(|file| dir.as_ref().join(file))
}

/// Writes a scene's [`submission_files`].
pub fn write_submission(
    dir: impl AsRef<Path>,
    scene: &str,
    estimate: &Disparity,
    seconds: f64,
) -> Result<()> {
    let [map, runtime] = submission_files(dir, scene);
    write_atomic(runtime, |writer| writeln!(writer, "{seconds:.6}"))?;
    estimate.save(map)
}
