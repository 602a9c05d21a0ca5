//! The speed that no kernel can pass, for the benchmark to compare ours with.

use std::hint::black_box;

use pulp::{Simd, WithSimd};

/// Runs multiply-adds that touch no memory on every thread, and returns how many operations that was.
pub fn multiply_adds() -> f64 {
    rayon::broadcast(|_| crate::simd::arch().dispatch(MultiplyAdds))
        .iter()
        .sum()
}

struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const ROUNDS: usize = 2_000_000;
        // Enough independent sums to hide the latency of each.
        const SUMS: usize = 12;
        let (factor, mut sums) = black_box((simd.splat_f32s(0.5), [simd.splat_f32s(1.0); SUMS]));
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(*sum, factor, factor);
            }
        }
        black_box(sums);
        (2 * ROUNDS * SUMS * S::F32_LANES) as f64
    }
}
