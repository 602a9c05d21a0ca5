//! Sixteen floats with arithmetic, for kernels that read like their scalar formula.
//! Inside [`vectorised!`](crate::simd::vectorised) each operation becomes one to four instructions.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use crate::simd::{LANES, round};

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f32; LANES]);

// SAFETY: it is sixteen floats, which fill its alignment, so it has no padding and any bits are valid.
unsafe impl bytemuck::Zeroable for Lanes {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Lanes {}

impl From<f32> for Lanes {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self([value; LANES])
    }
}

impl Lanes {
    pub(crate) const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl Fn(usize) -> f32) -> Self {
        let mut out = Self::ZERO;
        for (index, out) in out.0.iter_mut().enumerate() {
            *out = lane(index);
        }
        out
    }

    /// `first`, `first + 1` and so on.
    #[inline(always)]
    pub(crate) fn counting(first: usize) -> Self {
        Self::from_fn(|lane| lane as f32) + first as f32
    }

    #[inline(always)]
    pub(crate) fn load(values: &[f32], start: usize) -> Self {
        Self(
            *values[start..]
                .first_chunk()
                .expect("buffers are padded by a whole vector"),
        )
    }

    /// Loads as many as there are, and fills up with zeros.
    #[inline(always)]
    pub(crate) fn load_some(values: &[f32]) -> Self {
        if let Some(whole) = values.first_chunk() {
            return Self(*whole);
        }
        let mut out = Self::ZERO;
        out.0[..values.len()].copy_from_slice(values);
        out
    }

    /// Stores as many as fit.
    #[inline(always)]
    pub(crate) fn store_some(self, out: &mut [f32]) {
        match out.first_chunk_mut() {
            Some(whole) => *whole = self.0,
            None => self.store_part(out),
        }
    }

    /// Inlined, it would merge with the whole store into a call of `memcpy` for every vector.
    #[cold]
    #[inline(never)]
    fn store_part(self, out: &mut [f32]) {
        out.copy_from_slice(&self.0[..out.len()]);
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        Self::from_fn(|lane| self.0[lane].abs())
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        Self::from_fn(|lane| self.0[lane].sqrt())
    }

    /// `other` where `self` is NaN.
    #[inline(always)]
    pub(crate) fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::from_fn(|lane| {
            if self.0[lane] < other.0[lane] {
                self.0[lane]
            } else {
                other.0[lane]
            }
        })
    }

    /// `other` where `self` is NaN.
    #[inline(always)]
    pub(crate) fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::from_fn(|lane| {
            if self.0[lane] > other.0[lane] {
                self.0[lane]
            } else {
                other.0[lane]
            }
        })
    }

    #[inline(always)]
    pub(crate) fn clamp(self, low: f32, high: f32) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    pub(crate) fn floor(self) -> Self {
        Self::from_fn(|lane| self.0[lane].floor())
    }

    /// `then` where `self` is less than `limit`, and `otherwise` elsewhere.
    #[inline(always)]
    pub(crate) fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        Self::from_fn(|lane| {
            if self.0[lane] < limit.0[lane] {
                then.0[lane]
            } else {
                otherwise.0[lane]
            }
        })
    }

    /// It is false if any lane is NaN.
    #[inline(always)]
    pub(crate) fn all_below(self, limit: f32) -> bool {
        self.0
            .iter()
            .fold(true, |all, value| all & (*value < limit))
    }

    /// Squeezes values into ±2, keeping what lies within `scale` distinct.
    #[inline(always)]
    pub(crate) fn squash(self, scale: f32) -> Self {
        self * 2.0 / (self.abs() + scale)
    }

    /// A whole number and a part from 0 to 1 that add up to the value.
    #[inline(always)]
    pub(crate) fn split(self) -> ([i32; LANES], Self) {
        let mut whole = [0; LANES];
        for (whole, value) in whole.iter_mut().zip(&self.0) {
            *whole = round(value - 0.5).1;
        }
        (whole, self - Self::from_fn(|lane| whole[lane] as f32))
    }

    /// The natural logarithm of positive values, within 2e-7.
    #[inline(always)]
    pub(crate) fn ln(self) -> Self {
        let exponent = |lane: usize| {
            (self.0[lane]
                .to_bits()
                .wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32)
                >> 23
        };
        let mantissa = Self::from_fn(|lane| {
            f32::from_bits(
                self.0[lane]
                    .to_bits()
                    .wrapping_sub((exponent(lane) << 23) as u32),
            )
        });
        let t = (mantissa - 1.0) / (mantissa + 1.0);
        let square = t * t;
        let series = ((square * (2.0 / 7.0) + 2.0 / 5.0) * square + 2.0 / 3.0) * square + 2.0;
        series * t + Self::from_fn(|lane| exponent(lane) as f32) * std::f32::consts::LN_2
    }

    /// The exponential, within 3e-6 of itself. Arguments are kept within ±60.
    #[inline(always)]
    pub(crate) fn exp(self) -> Self {
        let power = self.clamp(-60.0, 60.0) * std::f32::consts::LOG2_E;
        let t = (power - Self::from_fn(|lane| round(power.0[lane]).0)) * std::f32::consts::LN_2;
        let series = (((((t * (1.0 / 720.0) + 1.0 / 120.0) * t + 1.0 / 24.0) * t + 1.0 / 6.0) * t
            + 0.5)
            * t
            + 1.0)
            * t
            + 1.0;
        series * Self::from_fn(|lane| f32::from_bits(((round(power.0[lane]).1 + 127) << 23) as u32))
    }
}

/// Call this in a short loop over `Lanes`. It keeps the compiler from vectorising across the
/// iterations, with slow gathers, rather than across the lanes.
#[inline(always)]
pub(crate) fn one_at_a_time() {
    std::hint::black_box(());
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<T: Into<Lanes>> $name<T> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.into();
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}
operator!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// A copy of a plane with `margin` more pixels on each side, which repeat its edge.
/// `value` takes row and column. Rows have one more vector of slack at their end.
pub(crate) struct Padded {
    pub values: Vec<f32>,
    pub pitch: usize,
    /// The index of the plane's first pixel.
    pub origin: usize,
}

impl Padded {
    pub(crate) fn new(
        [height, width]: [usize; 2],
        margin: usize,
        value: impl Fn(usize, usize) -> f32,
    ) -> Self {
        let pitch = width + 2 * margin + LANES;
        let mut values = Vec::with_capacity(pitch * (height + 2 * margin));
        for y in (0..height + 2 * margin).map(|y| y.saturating_sub(margin).min(height - 1)) {
            values.extend(std::iter::repeat_n(value(y, 0), margin));
            values.extend((0..width).map(|x| value(y, x)));
            values.extend(std::iter::repeat_n(value(y, width - 1), margin + LANES));
        }
        Self {
            values,
            pitch,
            origin: margin * pitch + margin,
        }
    }

    #[inline(always)]
    pub(crate) fn index(&self, y: isize, x: isize) -> usize {
        self.origin.wrapping_add_signed(y * self.pitch as isize + x)
    }

    #[inline(always)]
    pub(crate) fn load(&self, y: isize, x: isize) -> Lanes {
        Lanes::load(&self.values, self.index(y, x))
    }
}
