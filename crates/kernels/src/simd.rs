//! Run-time choice of vector instructions, and maths that the compiler can vectorise.

use std::sync::atomic::{AtomicU8, Ordering};

use pulp::Arch;

/// A family of CPU vector instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// Whatever the compiler's baseline for this target has.
    Baseline,
    /// x86 AVX2 with FMA.
    Avx2,
    /// x86 AVX-512.
    Avx512,
    /// Arm NEON.
    Neon,
}

const WIDEST_FIRST: [InstructionSet; 4] = [
    InstructionSet::Avx512,
    InstructionSet::Avx2,
    InstructionSet::Neon,
    InstructionSet::Baseline,
];

/// How many entries of `WIDEST_FIRST` to pass over.
static SKIPPED: AtomicU8 = AtomicU8::new(0);

impl InstructionSet {
    /// The sets that this CPU has, widest first.
    pub fn available() -> Vec<Self> {
        WIDEST_FIRST
            .into_iter()
            .filter(|set| set.arch().is_some())
            .collect()
    }

    /// The set that the kernels use: the widest, unless another was activated.
    pub fn active() -> Self {
        let allowed = &WIDEST_FIRST[usize::from(SKIPPED.load(Ordering::Relaxed))..];
        allowed
            .iter()
            .copied()
            .find(|set| set.arch().is_some())
            .unwrap_or(Self::Baseline)
    }

    /// Keeps the kernels of the whole process to this set or a narrower one.
    pub fn activate(self) {
        let skipped = WIDEST_FIRST.iter().take_while(|set| **set != self).count();
        SKIPPED.store(skipped as u8, Ordering::Relaxed);
    }

    fn arch(self) -> Option<Arch> {
        match self {
            Self::Baseline => Some(Arch::Scalar),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx2 => pulp::x86::V3::try_new().map(Arch::V3),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx512 => pulp::x86::V4::try_new().map(Arch::V4),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => pulp::aarch64::Neon::try_new().map(Arch::Neon),
            _ => None,
        }
    }
}

pub(crate) fn arch() -> Arch {
    InstructionSet::active().arch().unwrap_or(Arch::Scalar)
}

/// Runs `body` with the active instruction set. It and what it calls must be `#[inline(always)]`.
///
/// The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that is
/// not inlined, and so is compiled for the baseline.
#[doc(hidden)]
#[inline(always)]
pub fn with_vectors<R>(body: impl FnOnce() -> R) -> R {
    arch().dispatch(body)
}

/// Compiles a block once for each instruction set and runs the active one.
/// Functions that the block calls must be `#[inline(always)]` to take part.
macro_rules! vectorised {
    ($body:expr) => {
        $crate::simd::with_vectors(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorised;

/// Asks for the cache line at `address`, which may be anywhere.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it neither reads nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Floats in the widest vector.
pub(crate) const LANES: usize = 16;

/// Adding this to a float under 2²² in size rounds it, and leaves the integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// The nearest integer, as a float and as an integer. Unlike `as`, this vectorises.
#[inline(always)]
pub(crate) fn round(x: f32) -> (f32, i32) {
    let shifted = x + ROUNDER;
    (
        shifted - ROUNDER,
        shifted.to_bits().wrapping_sub(ROUNDER.to_bits()) as i32,
    )
}

/// `x` kept within the bounds. NaN becomes `low`, so that the result is safe to index with.
#[inline(always)]
pub(crate) fn bound(x: f32, low: f32, high: f32) -> f32 {
    let x = if x > low { x } else { low };
    if x < high { x } else { high }
}

/// `Σ term(a, b)`, in an order that vectorises and is the same on every instruction set.
#[inline(always)]
pub(crate) fn sum_by(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    lanes.iter().sum::<f32>()
        + a_rest
            .iter()
            .zip(b_rest)
            .map(|(a, b)| term(*a, *b))
            .sum::<f32>()
}

/// `out += weight * x`.
#[inline(always)]
pub(crate) fn add_scaled(out: &mut [f32], weight: f32, x: &[f32]) {
    for (out, x) in out.iter_mut().zip(x) {
        *out += weight * x;
    }
}
