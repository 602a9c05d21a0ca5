//! The choice of lower precision for the convolutions that are trained.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

/// What a convolution rounds its operands to. Its sums, and all tensors, keep 32 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    #[default]
    F32,
    /// bfloat16 on a processor with matrix units for it, and 32 bits elsewhere.
    Bf16,
}

thread_local! {
    static CHOSEN: Cell<Precision> = const { Cell::new(Precision::F32) };
}

impl Precision {
    /// Whether this processor computes in it.
    pub fn is_available(self) -> bool {
        self == Self::F32 || crate::conv::has_matrix_units()
    }

    /// Gives this precision to the convolutions of tracked weights that `forward` starts, and to their gradients.
    pub fn scope<T>(self, forward: impl FnOnce() -> T) -> T {
        struct Restore(Precision);
        impl Drop for Restore {
            fn drop(&mut self) {
                CHOSEN.set(self.0);
            }
        }
        let _restore = Restore(CHOSEN.replace(self));
        forward()
    }

    pub(crate) fn chosen() -> Self {
        CHOSEN.get()
    }
}
