//! Buffers for the jobs of a kernel. Each thread keeps its own, since the allocator has one lock for all.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut, Range};

use crate::simd::LANES;

/// No job holds more buffers at once.
const MOST_SPARE: usize = 4;
/// Longer buffers are rare, and keeping one for each of many threads would cost much memory.
const LONGEST_SPARE: usize = 1 << 19;

thread_local! {
    static SPARE: RefCell<Vec<Vec<f32>>> = const { RefCell::new(Vec::new()) };
}

/// Floats that start on a cache line.
pub(crate) struct Scratch {
    storage: Vec<f32>,
    used: Range<usize>,
}

impl Scratch {
    /// It holds whatever an earlier job left, so no result may depend on a value that was not written.
    pub(crate) fn stale(len: usize) -> Self {
        let mut storage = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        if storage.len() < len + LANES {
            storage = vec![0.0; len + LANES];
        }
        let start = storage.as_ptr().align_offset(4 * LANES).min(LANES);
        Self {
            storage,
            used: start..start + len,
        }
    }

    pub(crate) fn zeros(len: usize) -> Self {
        let mut scratch = Self::stale(len);
        scratch.fill(0.0);
        scratch
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| {
            if spare.len() < MOST_SPARE && self.storage.len() <= LONGEST_SPARE {
                spare.push(std::mem::take(&mut self.storage));
            }
        });
    }
}

impl Deref for Scratch {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &self.storage[self.used.clone()]
    }
}

impl DerefMut for Scratch {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.storage[self.used.clone()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_gets_its_buffer_again_and_zeros_are_zeros() {
        let mut first = Scratch::stale(100);
        first.fill(f32::NAN);
        let address = first.as_ptr();
        drop(first);
        let second = Scratch::zeros(60);
        assert_eq!((second.as_ptr(), address.addr() % 64), (address, 0));
        assert_eq!(*second, [0.0; 60]);
    }
}
