//! Proximal operators.
//!
//! Each replaces its argument `v` by the minimiser of `t·g(x) + ½‖x − v‖²`. Those of a norm
//! return `g` at the minimiser, which they know at no further cost.

use crate::spectral::Singular;
use crate::{MatMut, Result, check, dense};

const POINT: &str = "the argument of a proximal operator";
const THRESHOLD: &str = "the threshold";

/// `g` is the ℓ1 norm: moves each entry towards 0 by `t`.
pub fn l1(v: &mut [f64], t: f64) -> Result<f64> {
    check::vector(POINT, v)?;
    check::non_negative(THRESHOLD, t)?;
    v.iter_mut().for_each(|v| *v = soft(*v, t));
    Ok(v.iter().map(|v| v.abs()).sum())
}

/// `g` is the Euclidean norm: shortens the vector by `t`.
pub fn l2(v: &mut [f64], t: f64) -> Result<f64> {
    check::vector(POINT, v)?;
    check::non_negative(THRESHOLD, t)?;
    let length = dense::norm(v);
    let factor = if length > t { 1.0 - t / length } else { 0.0 };
    v.iter_mut().for_each(|v| *v *= factor);
    Ok(length * factor)
}

/// `g` is the ℓ2,1 norm: the sum of the Euclidean norms of the columns.
pub fn l21(v: MatMut<f64>, t: f64) -> Result<f64> {
    each_column(v, t, l2)
}

/// `g` is the ℓ1,∞ norm: the sum of the largest magnitude in each row.
pub fn l1_inf(v: MatMut<f64>, t: f64) -> Result<f64> {
    check::matrix(POINT, v.as_ref())?;
    each_column(v.transpose_mut(), t, l_inf)
}

/// `g` is the nuclear norm: lowers each singular value by `t`.
pub fn nuclear(v: MatMut<f64>, t: f64) -> Result<f64> {
    let weights = vec![1.0; v.nrows().min(v.ncols())];
    weighted_schatten(v, t, &weights, 1.0)
}

/// `g` is `Σ wᵢ σᵢᵖ` over the singular values from the largest down, with `0 < p ≤ 1`.
///
/// The weights must not fall: only then does the problem split into one for each singular value.
pub fn weighted_schatten(v: MatMut<f64>, t: f64, weights: &[f64], p: f64) -> Result<f64> {
    check::matrix(POINT, v.as_ref())?;
    check::non_negative(THRESHOLD, t)?;
    check::that(
        p > 0.0 && p <= 1.0,
        "the exponent p",
        "above 0 and at most 1",
        p,
    )?;
    check::count(
        "weights, one a singular value",
        v.nrows().min(v.ncols()),
        weights.len(),
    )?;
    weights
        .iter()
        .try_for_each(|&weight| check::non_negative("a weight", weight))?;
    let listed = format_args!("{weights:?}");
    check::that(
        weights.is_sorted(),
        "the list of weights",
        "in rising order",
        listed,
    )?;

    let singular = Singular::new(v.as_ref())?;
    let shrunk: Vec<f64> = singular
        .values
        .iter()
        .zip(weights)
        .map(|(&s, w)| shrink_power(s, t * w, p))
        .collect();
    singular.rebuild(&shrunk, v);
    Ok(shrunk.iter().zip(weights).map(|(s, w)| w * s.powf(p)).sum())
}

/// Projects onto the box `low ≤ x ≤ high`. A bound may be infinite.
pub fn onto_box(v: &mut [f64], low: f64, high: f64) -> Result<()> {
    check::vector(POINT, v)?;
    check_box(low, high)?;
    v.iter_mut().for_each(|v| *v = v.clamp(low, high));
    Ok(())
}

/// Projects onto the simplex `x ≥ 0`, `Σx = total`.
pub fn onto_simplex(v: &mut [f64], total: f64) -> Result<()> {
    check::vector(POINT, v)?;
    check::some("the length of a point on a simplex", v.len())?;
    check::positive("the total of a simplex", total)?;
    onto_scaled_simplex(v, |_| 1.0, total);
    Ok(())
}

pub(crate) fn check_box(low: f64, high: f64) -> Result<()> {
    let holds_a_point = low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY;
    check::that(
        holds_a_point,
        "a box",
        "from low to high",
        format_args!("{low} to {high}"),
    )
}

#[inline]
pub(crate) fn soft(v: f64, t: f64) -> f64 {
    v - clip(v, t)
}

/// What [`soft`] takes away. Plain comparisons vectorise better than `clamp` or `min` and `max`.
#[inline]
pub(crate) fn clip(v: f64, t: f64) -> f64 {
    let above = if v < -t { -t } else { v };
    if above > t { t } else { above }
}

/// Sets `vᵢ` to `scale(i)·max(vᵢ − level, 0)`, at the level where these add up to `total`.
///
/// At least one scale must be positive, and none negative.
pub(crate) fn onto_scaled_simplex(v: &mut [f64], scale: impl Fn(usize) -> f64, total: f64) {
    let eligible = (0..v.len()).filter(|&i| scale(i) > 0.0);
    let top = eligible.map(|i| v[i]).fold(f64::NEG_INFINITY, f64::max);
    // Measured from the top, huge entries do not round `total` away.
    v.iter_mut().for_each(|v| *v -= top);
    let level = level(v, &scale, total);
    for (i, v) in v.iter_mut().enumerate() {
        *v = scale(i) * (*v - level).max(0.0);
    }
}

/// The root of `Σ scale(i)·max(vᵢ − level, 0) = total`.
///
/// The sum is convex and piecewise linear, so Newton's method from the left ends on the root.
fn level(v: &[f64], scale: impl Fn(usize) -> f64, total: f64) -> f64 {
    let mut level = f64::NEG_INFINITY;
    loop {
        let mut mass = 0.0;
        let mut slope = 0.0;
        for (i, &v) in v.iter().enumerate().filter(|&(_, &v)| v > level) {
            mass += scale(i) * v;
            slope += scale(i);
        }
        let next = (mass - total) / slope;
        if slope > 0.0 && next > level {
            level = next;
        } else {
            return level;
        }
    }
}

/// The maximum norm's operator cuts the peaks off, `t` in all.
fn l_inf(v: &mut [f64], t: f64) -> Result<f64> {
    let magnitudes: Vec<f64> = v.iter().map(|v| v.abs()).collect();
    let ceiling = level(&magnitudes, |_| 1.0, t).max(0.0);
    v.iter_mut().for_each(|v| *v = clip(*v, ceiling));
    Ok(ceiling)
}

fn each_column(
    mut v: MatMut<f64>,
    t: f64,
    prox: fn(&mut [f64], f64) -> Result<f64>,
) -> Result<f64> {
    check::matrix(POINT, v.as_ref())?;
    check::non_negative(THRESHOLD, t)?;
    let mut values = dense::flatten(v.as_ref());
    let rows = v.nrows();
    let norm = values.chunks_mut(rows).map(|column| prox(column, t)).sum();
    crate::linalg::copy(v.as_mut(), dense::view(&values, rows));
    norm
}

/// The minimiser over `x ≥ 0` of `w·xᵖ + ½(x − s)²`.
fn shrink_power(s: f64, w: f64, p: f64) -> f64 {
    if p == 1.0 || w == 0.0 {
        return soft(s, w);
    }
    let smallest = (2.0 * w * (1.0 - p)).powf(1.0 / (2.0 - p));
    if s <= smallest + w * p * smallest.powf(p - 1.0) {
        return 0.0;
    }
    // The derivative is convex, so Newton's method falls from `s` to its larger root.
    let mut x = s;
    loop {
        let pull = w * p * x.powf(p - 1.0);
        let next = x - (x - s + pull) / (1.0 + (p - 1.0) * pull / x);
        if next < x {
            x = next;
        } else {
            return x;
        }
    }
}
