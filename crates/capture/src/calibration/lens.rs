//! Where a lens puts a ray, by OpenCV's models. A ray is its (x, y) at z = 1.

use glam::{DMat2, DMat3, DVec2, DVec3};

/// Rays are followed out to this distance from the axis, which is 68°.
const WIDEST_RAY: f64 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distortion {
    /// k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, τx, τy: radial, tangential, rational, thin prism and tilt.
    Polynomial([f64; 14]),
    /// k1 to k4, on the angle from the axis.
    Fisheye([f64; 4]),
}

impl Distortion {
    pub const NONE: Self = Self::Polynomial([0.0; 14]);

    /// From the first of the terms.
    pub fn polynomial(first: &[f64]) -> Self {
        Self::Polynomial(std::array::from_fn(|term| {
            first.get(term).copied().unwrap_or(0.0)
        }))
    }

    fn apply(&self, ray: DVec2) -> DVec2 {
        let square = ray.length_squared();
        let series = |terms: &[f64], square: f64| {
            1.0 + terms
                .iter()
                .rev()
                .fold(0.0, |sum, term| (sum + term) * square)
        };
        match *self {
            Self::Fisheye(_) if square < 1e-16 => ray,
            Self::Fisheye(terms) => {
                let angle = square.sqrt().atan();
                ray * angle * series(&terms, angle * angle) / square.sqrt()
            }
            Self::Polynomial(
                [
                    k1,
                    k2,
                    p1,
                    p2,
                    k3,
                    k4,
                    k5,
                    k6,
                    s1,
                    s2,
                    s3,
                    s4,
                    tilt_x,
                    tilt_y,
                ],
            ) => {
                let radial = series(&[k1, k2, k3], square) / series(&[k4, k5, k6], square);
                let tangential = DVec2::new(p2, p1);
                let prism = DVec2::new(s1 + s2 * square, s3 + s4 * square);
                let bent =
                    ray * (radial + 2.0 * ray.dot(tangential)) + (tangential + prism) * square;
                tilted(bent, [tilt_x, tilt_y])
            }
        }
    }
}

/// On a sensor that is not square to the axis.
fn tilted(point: DVec2, [about_x, about_y]: [f64; 2]) -> DVec2 {
    if about_x == 0.0 && about_y == 0.0 {
        return point;
    }
    let rotation = DMat3::from_rotation_y(-about_y) * DMat3::from_rotation_x(-about_x);
    let turned: DVec3 = rotation * point.extend(1.0);
    turned.truncate() * rotation.z_axis.z / turned.z - rotation.z_axis.truncate()
}

#[derive(Clone, Copy, Debug)]
pub struct Lens {
    /// In pixels, along x and y.
    pub focal: DVec2,
    pub principal: DVec2,
    pub distortion: Distortion,
    /// Beyond this distance from the axis the polynomial folds back, and means nothing.
    reach: f64,
}

impl Lens {
    pub fn new(focal: DVec2, principal: DVec2, distortion: Distortion) -> Self {
        const STEP: f64 = 0.01;
        let radius = |step: usize| distortion.apply(DVec2::X * step as f64 * STEP).x;
        let rising =
            (1..=(WIDEST_RAY / STEP) as usize).take_while(|step| radius(*step) > radius(step - 1));
        Self {
            focal,
            principal,
            distortion,
            reach: rising.count() as f64 * STEP,
        }
    }

    /// From a camera matrix, row by row.
    pub fn of_matrix(matrix: [f64; 9], distortion: Distortion) -> Self {
        Self::new(
            DVec2::new(matrix[0], matrix[4]),
            DVec2::new(matrix[2], matrix[5]),
            distortion,
        )
    }

    pub fn is_sound(&self) -> bool {
        self.focal.is_finite()
            && self.focal.min_element() > 0.0
            && self.principal.is_finite()
            && self.reach > 0.0
    }

    pub fn resized(self, factors: DVec2) -> Self {
        Self {
            focal: self.focal * factors,
            principal: (self.principal + 0.5) * factors - 0.5,
            ..self
        }
    }

    pub fn pixel(&self, ray: DVec2) -> DVec2 {
        if self.distortion == Distortion::NONE {
            return ray * self.focal + self.principal;
        }
        self.distortion.apply(ray.clamp_length_max(self.reach)) * self.focal + self.principal
    }

    /// The ray that lands on `pixel`, by Newton's method, or the nearest that the model covers.
    pub fn ray(&self, pixel: DVec2) -> DVec2 {
        const NUDGE: f64 = 1e-6;
        let target = (pixel - self.principal) / self.focal;
        if self.distortion == Distortion::NONE {
            return target;
        }
        let mut ray = target.clamp_length_max(0.9 * self.reach);
        for _ in 0..20 {
            let bent = self.distortion.apply(ray);
            if bent.distance_squared(target) < 1e-14 {
                break;
            }
            let slope = |axis: DVec2| (self.distortion.apply(ray + axis * NUDGE) - bent) / NUDGE;
            let step =
                DMat2::from_cols(slope(DVec2::X), slope(DVec2::Y)).inverse() * (target - bent);
            if !step.is_finite() {
                break;
            }
            ray = (ray + step.clamp_length_max(0.5)).clamp_length_max(0.99 * self.reach);
        }
        ray
    }
}
