//! The settings of the scene generator.

use serde::{Deserialize, Serialize};

const MAX_SIDE: usize = 4096;
const MAX_GRID_SIDE: usize = 255;
/// Geometry is built this far beyond the frame at most, in pixels.
const MAX_SHIFT: f32 = 512.0;

/// The size and character of generated scenes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SceneConfig {
    /// Width of a view in pixels.
    pub width: usize,
    /// Height of a view in pixels.
    pub height: usize,
    /// Rows of the grid of views.
    pub rows: usize,
    /// Columns of the grid of views.
    pub cols: usize,
    /// Every disparity lies within plus or minus this, in pixels per view step.
    pub max_disparity: f32,
    /// From 0 (mostly smooth, sparsely textured) to 1 (rich in edges and fine texture).
    pub detail: f32,
}

impl Default for SceneConfig {
    fn default() -> Self {
        Self {
            width: 128,
            height: 128,
            rows: 9,
            cols: 9,
            max_disparity: 4.0,
            detail: 0.5,
        }
    }
}

impl SceneConfig {
    /// Says which setting is out of range, if any.
    pub fn validate(&self) -> Result<(), String> {
        for (name, value, most) in [
            ("width", self.width, MAX_SIDE),
            ("height", self.height, MAX_SIDE),
            ("rows", self.rows, MAX_GRID_SIDE),
            ("cols", self.cols, MAX_GRID_SIDE),
        ] {
            if !(1..=most).contains(&value) {
                return Err(format!("{name} is {value}, but must be from 1 to {most}"));
            }
        }
        if !(0.0..=1.0).contains(&self.detail) {
            return Err(format!(
                "detail is {}, but must be from 0 to 1",
                self.detail
            ));
        }
        let most = MAX_SHIFT / self.reach().max(1.0);
        if !(0.01..=most).contains(&self.max_disparity) {
            return Err(format!(
                "max_disparity is {}, but with {}×{} views it must be from 0.01 to {most}",
                self.max_disparity, self.rows, self.cols
            ));
        }
        Ok(())
    }

    /// View steps from the reference view to the grid's farthest side.
    pub(crate) fn reach(&self) -> f32 {
        (self.rows.max(self.cols) / 2) as f32
    }
}
