//! The 4D Light Field Benchmark's measures on regions of a scene, each of which has a mask beside the views.

use ndarray::{Array1, Array2, Axis, Zip, s};
use parallux_model::photometry::quantile;

use super::DEPTH_BORDER;
use crate::{Camera, Disparity, Error, Image, Result, Source};

/// The error that counts at a discontinuity, and at a fine structure.
const BAD_PIXEL: f32 = 0.07;
const BAD_STRUCTURE: f32 = 0.15;
const LARGEST_BUMP: f32 = 0.05;

/// Those of the measures that the scene has a mask for.
pub(super) fn scores(
    estimate: &Disparity,
    truth: &Disparity,
    source: &Source,
) -> Result<Vec<(&'static str, f64)>> {
    let error = estimate.values() - truth.values();
    let bumps = bumpiness(&error);
    let angles = source
        .camera()
        .ok()
        .flatten()
        .map(|camera| angles(estimate, truth, &camera));
    let percent = |values: Vec<f32>| {
        100.0 * values.iter().map(|value| f64::from(*value)).sum::<f64>() / values.len() as f64
    };
    let mut scores = Vec::new();
    for (mask, bumpiness, angle) in [
        ("mask_planes_lowres.png", "bumpiness_planes", "mae_planes"),
        (
            "mask_smooth_surfaces_lowres.png",
            "bumpiness_surfaces",
            "mae_surfaces",
        ),
    ] {
        scores.extend(inside(source, mask, &bumps, 1)?.map(|values| (bumpiness, percent(values))));
        let angles = angles
            .as_ref()
            .map(|angles| inside(source, mask, angles, 1))
            .transpose()?
            .flatten();
        scores.extend(angles.and_then(|values| Some((angle, quantile(values, 0.5)?.into()))));
    }

    // The benchmark scores outlines against a finer truth, where the scene has that.
    let finer = source
        .companion("gt_disp_highres.pfm")
        .map(Disparity::open)
        .transpose()?;
    let factor = finer
        .as_ref()
        .map_or(1, |finer| finer.values().ncols().div_ceil(error.ncols()));
    let (error, resolution) = match finer {
        Some(finer) => {
            let enlarged = |(y, x): (usize, usize)| {
                estimate
                    .values()
                    .get((y / factor, x / factor))
                    .copied()
                    .unwrap_or(f32::NAN)
            };
            (
                Array2::from_shape_fn(finer.values().dim(), enlarged) - finer.values(),
                "highres",
            )
        }
        None => (error, "lowres"),
    };
    type IsBad = fn(f32) -> bool;
    let measures: [(_, _, IsBad); 3] = [
        ("discontinuities", "discontinuities", |error| {
            error.abs() > BAD_PIXEL
        }),
        ("fine_fattening", "fine_surrounding", |error| {
            error > BAD_STRUCTURE
        }),
        ("fine_thinning", "fine", |error| error < -BAD_STRUCTURE),
    ];
    for (name, mask, is_bad) in measures {
        let errors = inside(
            source,
            &format!("mask_{mask}_{resolution}.png"),
            &error,
            factor,
        )?;
        scores.extend(errors.map(|errors| {
            (
                name,
                percent(
                    errors
                        .into_iter()
                        .map(|error| is_bad(error).into())
                        .collect(),
                ),
            )
        }));
    }
    Ok(scores)
}

/// The finite `values` in a mask and inside the border, if there are any. They are `factor` times as fine as the views.
fn inside(
    source: &Source,
    mask: &str,
    values: &Array2<f32>,
    factor: usize,
) -> Result<Option<Vec<f32>>> {
    let Some(file) = source.companion(mask) else {
        return Ok(None);
    };
    let mask = Image::open(file)?.planes().sum_axis(Axis(0));
    if mask.dim() != values.dim() {
        return Err(
            Error::unsuitable("this mask has another size than the truth. Replace it")
                .about(file.display()),
        );
    }
    let border = (DEPTH_BORDER * factor) as isize;
    let inner = s![border..-border, border..-border];
    let both = values.slice(inner).into_iter().zip(mask.slice(inner));
    let kept: Vec<_> = both
        .filter(|(value, mask)| value.is_finite() && **mask > 0.0)
        .map(|(value, _)| *value)
        .collect();
    Ok((!kept.is_empty()).then_some(kept))
}

/// Scharr's differences down and across, which are twice the slopes. They are 0 on the outermost pixels.
fn scharr(plane: &Array2<f32>) -> [Array2<f32>; 2] {
    [false, true].map(|across| {
        let (height, width) = plane.dim();
        let mut slopes = Array2::zeros((height, width));
        Zip::from(slopes.slice_mut(s![1..height - 1, 1..width - 1]))
            .and(plane.windows((3, 3)))
            .for_each(|slope, window| {
                let window = if across {
                    window.reversed_axes()
                } else {
                    window
                };
                *slope = (0..3)
                    .map(|at| [3.0, 10.0, 3.0][at] / 16.0 * (window[(2, at)] - window[(0, at)]))
                    .sum();
            });
        slopes
    })
}

/// The Frobenius norm of the error's Hessian, cut off.
fn bumpiness(error: &Array2<f32>) -> Array2<f32> {
    let seconds = scharr(error).into_iter().flat_map(|slopes| scharr(&slopes));
    let squares = seconds.fold(Array2::<f32>::zeros(error.dim()), |sum, second| {
        sum + second.pow2()
    });
    squares.mapv_into(|square| square.sqrt().clamp(0.0, LARGEST_BUMP))
}

/// The angle in degrees between the surface normals of two maps.
fn angles(estimate: &Disparity, truth: &Disparity, camera: &Camera) -> Array2<f32> {
    let (height, width) = truth.values().dim();
    // The toolkit counts from the picture's corner, and spans half the sensor.
    let rays = |len: usize| {
        Array1::linspace(
            0.0,
            (0.5 * camera.sensor_size_mm / camera.focal_length_mm) as f32,
            len,
        )
    };
    let [first, second] = [estimate, truth].map(|map| {
        let depth = camera.depth(map);
        let [x, y, z] = [
            &depth * &rays(width),
            &depth * &rays(height).insert_axis(Axis(1)),
            depth,
        ]
        .map(|plane| scharr(&plane));
        [(&y, &z), (&z, &x), (&x, &y)].map(|(a, b)| (&a[0] * &b[1] - &a[1] * &b[0]).mapv(f64::from))
    });
    let dot =
        |a: &[Array2<f64>; 3], b: &[Array2<f64>; 3]| &a[0] * &b[0] + &a[1] * &b[1] + &a[2] * &b[2];
    let cosines = dot(&first, &second) / (dot(&first, &first) * dot(&second, &second)).sqrt();
    cosines.mapv(|cosine| cosine.clamp(-1.0, 1.0).acos().to_degrees() as f32)
}
