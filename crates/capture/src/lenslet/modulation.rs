//! The lenslets' pattern, apart from the scene's brightness.

use ndarray::{Array2, ArrayView2, Zip};

use crate::plane::box_mean;

/// Parts darker than this share of the mean have less say, since their noise is larger.
const DARK_SHARE: f32 = 0.15;

/// How far each pixel is from the brightness around it, as a share of that, and that brightness.
pub fn modulation(image: ArrayView2<f32>, radius: usize) -> (Array2<f32>, Array2<f32>) {
    let light = box_mean(box_mean(image, radius).view(), radius);
    let floor = DARK_SHARE * mean(&light).abs() + f32::MIN_POSITIVE;
    let shares = Zip::from(image)
        .and(&light)
        .par_map_collect(|value, light| (value - light) / (light.abs() + floor));
    (shares.as_standard_layout().into_owned(), light)
}

pub fn mean(plane: &Array2<f32>) -> f32 {
    plane.rows().into_iter().map(|row| row.sum()).sum::<f32>() / plane.len() as f32
}
