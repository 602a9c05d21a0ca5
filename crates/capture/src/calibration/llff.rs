//! LLFF's `poses_bounds.npy`: for each photo a 3×5 matrix, row by row, and two depths.

use glam::{DMat3, DVec2, DVec3};
use ndarray::ArrayView2;

use super::camera::{Calibration, Camera};
use super::lens::{Distortion, Lens};
use crate::{Error, Result};

impl Calibration {
    /// The rows are in the order of the photos' names.
    pub fn from_llff(table: ArrayView2<f32>) -> Result<Self> {
        if table.ncols() != 17 {
            return Err(Error::Damaged(format!(
                "its rows have {} numbers, where LLFF's have 17",
                table.ncols()
            )));
        }
        let camera = |row: ndarray::ArrayView1<f32>| {
            let [down, right, backwards, centre, sizes] = [0, 1, 2, 3, 4]
                .map(|col| DVec3::from([0, 5, 10].map(|first| f64::from(row[first + col]))));
            let [height, width, focal] = sizes.to_array();
            Camera {
                name: None,
                size: Some([height as usize, width as usize]),
                lens: Lens::new(
                    DVec2::splat(focal),
                    0.5 * DVec2::new(width, height) - 0.5,
                    Distortion::NONE,
                ),
                rotation: DMat3::from_cols(right, down, -backwards).transpose(),
                centre,
            }
        };
        Self::new(table.rows().into_iter().map(camera).collect(), false)
    }
}
