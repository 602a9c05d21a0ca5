//! What a `fusion` model does outside training, beyond what it learned.

use serde::{Deserialize, Serialize};

use super::FusionNet;

/// The `corrections` entry of a `fusion` file. A file without one gets the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Corrections {
    /// Without this the kernel is always bicubic.
    pub finds_sampling: bool,
    /// Without this the colour is enlarged bicubically.
    pub sharpens_colour: bool,
    /// Without this a soft lens's blur stays in the result.
    #[serde(default)]
    pub undoes_blur: bool,
}

impl Corrections {
    pub const NEW: Self = Self {
        finds_sampling: true,
        sharpens_colour: true,
        undoes_blur: true,
    };
}

impl FusionNet {
    /// Whether the colour of its results takes detail from their luma.
    pub fn sharpens_colour(&self) -> bool {
        self.corrections.sharpens_colour
    }

    /// Whether its results are searched for the blur of a soft lens, which is then undone.
    pub fn undoes_blur(&self) -> bool {
        self.corrections.undoes_blur
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_that_does_not_name_deblurring_leaves_it_off() {
        let entry = r#"{"finds_sampling":true,"sharpens_colour":true}"#;
        let read: Corrections = serde_json::from_str(entry).unwrap();
        assert!(read.finds_sampling && read.sharpens_colour && !read.undoes_blur);
    }
}
