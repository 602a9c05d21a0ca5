//! One view's homography and place, fitted to points whose disparity is known.

use glam::{DMat2, DMat3, DVec2, DVec3};

use super::normal::Normal;

/// The eight free numbers of a homography, and the two of a place.
const UNKNOWNS: usize = 10;
/// Keeps a step short where the points do not decide it.
const DAMPING: f64 = 1e-7;
/// The pull of the perspective terms towards zero, beside that of one point. It matters where the points crowd together.
const FLATNESS: f64 = 2e-3;

#[derive(Clone, Copy)]
pub struct Camera {
    pub homography: DMat3,
    pub place: DVec2,
}

/// A corner of the reference view, as another view sees it.
pub struct Observation {
    pub point: DVec2,
    pub disparity: f64,
    pub seen: DVec2,
}

pub fn project(homography: &DMat3, point: DVec2) -> DVec2 {
    let image = *homography * point.extend(1.0);
    image.truncate() / image.z
}

/// Cauchy's weight for a misfit, where `scale` is that of a good match.
pub fn weight(misfit: DVec2, scale: f64) -> f64 {
    1.0 / (1.0 + misfit.length_squared() / (scale * scale))
}

impl Camera {
    pub const REFERENCE: Self = Self {
        homography: DMat3::IDENTITY,
        place: DVec2::ZERO,
    };

    pub fn misfit(&self, observation: &Observation) -> DVec2 {
        observation.seen
            - project(
                &self.homography,
                observation.point - observation.disparity * self.place,
            )
    }

    /// The derivative of the homography at a point.
    pub fn slope(&self, point: DVec2) -> DMat2 {
        let DMat3 { x_axis, y_axis, .. } = self.homography;
        let image = project(&self.homography, point);
        let depth = self.homography.row(2).dot(point.extend(1.0));
        DMat2::from_cols(
            x_axis.truncate() - image * x_axis.z,
            y_axis.truncate() - image * y_axis.z,
        ) / depth
    }

    /// One Gauss-Newton step.
    pub fn improve(&mut self, observations: impl Iterator<Item = Observation>, scale: f64) {
        let mut normal = Normal::<UNKNOWNS>::new(DAMPING);
        for observation in observations {
            let at = observation.point - observation.disparity * self.place;
            let misfit = self.misfit(&observation);
            let image = observation.seen - misfit;
            let place = self.slope(at) * -observation.disparity;
            let DVec3 { x, y, z } = at.extend(1.0) / self.homography.row(2).dot(at.extend(1.0));
            let rows = [
                [
                    x,
                    0.0,
                    -x * image.x,
                    y,
                    0.0,
                    -y * image.x,
                    z,
                    0.0,
                    place.x_axis.x,
                    place.y_axis.x,
                ],
                [
                    0.0,
                    x,
                    -x * image.y,
                    0.0,
                    y,
                    -y * image.y,
                    0.0,
                    z,
                    place.x_axis.y,
                    place.y_axis.y,
                ],
            ];
            let weight = weight(misfit, scale);
            for (row, misfit) in rows.into_iter().zip(misfit.to_array()) {
                normal.add(row, misfit, weight);
            }
        }
        let numbers = self.homography.to_cols_array();
        for perspective in [2, 5] {
            normal.add(
                std::array::from_fn(|i| f64::from(i == perspective)),
                -numbers[perspective],
                FLATNESS,
            );
        }
        let [step @ .., right, down] = normal.solve();
        self.homography += DMat3::from_cols_slice(&[&step[..], &[0.0]].concat());
        self.place += DVec2::new(right, down);
    }

    /// The camera that sees the same once `plane · (x, y, 1)` is added to every disparity.
    pub fn sheared(&self, plane: DVec3) -> Self {
        let along = self.place.extend(0.0);
        let homography = self.homography
            * (DMat3::IDENTITY
                + DMat3::from_cols(along * plane.x, along * plane.y, along * plane.z));
        Self {
            homography: homography / homography.z_axis.z,
            place: self.place / (1.0 + plane.truncate().dot(self.place)),
        }
    }
}
