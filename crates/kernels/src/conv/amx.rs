//! The instructions of Intel's matrix units (AMX). Elsewhere this module only says that there are none.

use std::sync::LazyLock;

/// A tile has this many rows of 64 bytes.
pub(super) const TILE: usize = 16;
/// The side of the block of sums that stays in the tile registers.
pub(super) const BLOCK: usize = 2 * TILE;

pub(crate) fn has_matrix_units() -> bool {
    static GRANTED: LazyLock<bool> = LazyLock::new(request);
    *GRANTED
}

#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
fn request() -> bool {
    const BF16_AND_TILES: u32 = 1 << 22 | 1 << 24;
    const REQUEST_PERMISSION: libc::c_long = 0x1023;
    const TILE_DATA: libc::c_long = 18;
    std::arch::is_x86_feature_detected!("avx512f")
        && std::arch::x86_64::__cpuid_count(7, 0).edx & BF16_AND_TILES == BF16_AND_TILES
        // SAFETY: this call takes two integers, and only lets the process use the tile registers.
        && unsafe { libc::syscall(libc::SYS_arch_prctl, REQUEST_PERMISSION, TILE_DATA) } == 0
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
fn request() -> bool {
    false
}

/// A matrix of bfloat16 in memory, as two tiles.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub values: &'a [u16],
    /// The values from one row of a tile to the next, and from the first tile to the second.
    pub pitch: usize,
    pub second: usize,
}

impl Operand<'_> {
    #[inline(always)]
    fn tiles(&self, start: usize) -> [*const u16; 2] {
        let span = self.second + (TILE - 1) * self.pitch + 2 * TILE;
        let values = &self.values[start..][..span];
        [values.as_ptr(), values[self.second..].as_ptr()]
    }
}

/// This thread's tile registers, set up for as long as it lives. No rayon call may be made meanwhile,
/// since a job that the thread took up could release them.
pub(super) struct Tiles(std::marker::PhantomData<*const ()>);

macro_rules! tile_asm {
    ($($arguments:tt)*) => {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!($($arguments)*, options(nostack, preserves_flags));
    };
}

#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables, unused_unsafe))]
impl Tiles {
    pub(super) fn new() -> Self {
        assert!(has_matrix_units());
        let mut config = [0u8; 64];
        config[0] = 1;
        for tile in 0..8 {
            config[16 + 2 * tile] = 64;
            config[48 + tile] = TILE as u8;
        }
        // SAFETY: the processor has the instruction, which reads the 64 bytes of a valid configuration.
        unsafe {
            tile_asm!("ldtilecfg [{}]", in(reg) config.as_ptr());
        }
        Self(std::marker::PhantomData)
    }

    /// Sets a `BLOCK`×`BLOCK` part of `out`, whose rows lie `pitch` apart, to a sum of products. Each of `terms`
    /// has the start of a part of `left` with 32 columns, and of a part of `right` whose rows are interleaved in pairs.
    #[inline(always)]
    pub(super) fn multiply(
        &mut self,
        [left, right]: [Operand; 2],
        terms: impl Iterator<Item = [usize; 2]>,
        out: &mut [f32],
        pitch: usize,
    ) {
        let (upper, lower) = out[..(BLOCK - 1) * pitch + BLOCK].split_at_mut(TILE * pitch);
        // SAFETY: `new` set the registers up, and the compiler uses none of them.
        unsafe {
            tile_asm!(
                "tilezero tmm0",
                "tilezero tmm1",
                "tilezero tmm2",
                "tilezero tmm3"
            );
        }
        for [left_start, right_start] in terms {
            let a = left.tiles(left_start);
            let b = right.tiles(right_start);
            // SAFETY: `tiles` checked that all rows of the four tiles lie within their slices.
            unsafe {
                tile_asm!(
                    "tileloadd tmm4, [{a0} + {a_pitch}]",
                    "tileloadd tmm6, [{b0} + {b_pitch}]",
                    "tdpbf16ps tmm0, tmm4, tmm6",
                    "tileloadd tmm7, [{b1} + {b_pitch}]",
                    "tdpbf16ps tmm1, tmm4, tmm7",
                    "tileloadd tmm5, [{a1} + {a_pitch}]",
                    "tdpbf16ps tmm2, tmm5, tmm6",
                    "tdpbf16ps tmm3, tmm5, tmm7",
                    a0 = in(reg) a[0],
                    a1 = in(reg) a[1],
                    b0 = in(reg) b[0],
                    b1 = in(reg) b[1],
                    a_pitch = in(reg) 2 * left.pitch,
                    b_pitch = in(reg) 2 * right.pitch
                );
            }
        }
        assert!(pitch >= BLOCK);
        // SAFETY: each half of `out` was cut to hold sixteen rows of `BLOCK` floats at this pitch.
        unsafe {
            tile_asm!(
                "tilestored [{upper} + {pitch}], tmm0",
                "tilestored [{upper} + {pitch} + 64], tmm1",
                "tilestored [{lower} + {pitch}], tmm2",
                "tilestored [{lower} + {pitch} + 64], tmm3",
                upper = in(reg) upper.as_mut_ptr(),
                lower = in(reg) lower.as_mut_ptr(),
                pitch = in(reg) 4 * pitch
            );
        }
    }
}

impl Drop for Tiles {
    fn drop(&mut self) {
        // SAFETY: `new` checked that the processor has the instruction, and nothing holds a tile any more.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            tile_asm!("tilerelease");
        }
    }
}
