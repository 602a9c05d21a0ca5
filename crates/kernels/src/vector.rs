//! One register of floats, for the innermost loops.
//!
//! [`Lanes`](crate::lanes::Lanes) leaves it to the compiler to find the vectors, and in a long formula it cuts them into
//! pieces. These stay whole, but the code must be generic over the instruction set.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use pulp::Simd;

#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd> {
    simd: S,
    values: S::f32s,
}

/// A vector, or one number for all of its lanes.
pub(crate) trait Operand<S: Simd> {
    fn values(self, simd: S) -> S::f32s;
}

impl<S: Simd> Operand<S> for f32 {
    #[inline(always)]
    fn values(self, simd: S) -> S::f32s {
        simd.splat_f32s(self)
    }
}

impl<S: Simd> Operand<S> for Vector<S> {
    #[inline(always)]
    fn values(self, _: S) -> S::f32s {
        self.values
    }
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: f32) -> Self {
        let values = simd.splat_f32s(value);
        Self { simd, values }
    }

    #[inline(always)]
    pub(crate) fn load(simd: S, values: &[f32], start: usize) -> Self {
        let bytes = bytemuck::cast_slice(&values[start..start + S::F32_LANES]);
        let values = bytemuck::pod_read_unaligned(bytes);
        Self { simd, values }
    }

    /// # Safety
    /// `values` must hold a whole vector from `start` on.
    #[inline(always)]
    pub(crate) unsafe fn load_unchecked(simd: S, values: &[f32], start: usize) -> Self {
        // SAFETY: in bounds by the contract above.
        Self::load(
            simd,
            unsafe { values.get_unchecked(start..start + S::F32_LANES) },
            0,
        )
    }

    #[inline(always)]
    pub(crate) fn store(self, out: &mut [f32], start: usize) {
        out[start..start + S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[self.values]));
    }

    #[inline(always)]
    fn with(self, values: S::f32s) -> Self {
        Self { values, ..self }
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        self.with(self.simd.abs_f32s(self.values))
    }

    #[inline(always)]
    pub(crate) fn min(self, other: impl Operand<S>) -> Self {
        self.with(self.simd.min_f32s(self.values, other.values(self.simd)))
    }

    #[inline(always)]
    pub(crate) fn clamp(self, low: f32, high: f32) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    pub(crate) fn max(self, other: f32) -> Self {
        self.with(self.simd.max_f32s(self.values, other.values(self.simd)))
    }

    /// Squeezes values into ±2, keeping what lies within `scale` distinct.
    #[inline(always)]
    pub(crate) fn squash(self, scale: f32) -> Self {
        self * 2.0 / (self.abs() + scale)
    }

    /// `self * factor + term`, in one instruction where there is one.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: impl Operand<S>, term: impl Operand<S>) -> Self {
        let simd = self.simd;
        self.with(simd.mul_add_e_f32s(self.values, factor.values(simd), term.values(simd)))
    }

    /// The value that lies this `share` of the way to `other`.
    #[inline(always)]
    pub(crate) fn lerp(self, other: Self, share: f32) -> Self {
        (other - self).mul_add(share, self)
    }
}

macro_rules! operator {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $name<T> for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(self.simd.$instruction(self.values, other.values(self.simd)))
            }
        }
    )*};
}
operator!(Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s);

impl<S: Simd> AddAssign for Vector<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
