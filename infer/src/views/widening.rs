//! How far beyond the captured aperture viewpoints lie.

use std::str::FromStr;

use parallux_render::{Coverage, Layers};

use crate::{Disparity, Error, LightField, Result, memory};

/// What `Auto` lets near and far part by from one end of the viewpoints to the other, as a share of the width.
const COMFORTABLE_PARALLAX: f32 = 0.06;
/// A larger factor would turn the noise of a flat scene's map into relief.
const MOST_AUTOMATIC: f32 = 16.0;

/// The size of the aperture that viewpoints span, beside that of the given views.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Widening {
    /// As much as gives a display a comfortable depth. For views that are far apart, that is less than 1.
    Auto,
    /// Viewpoints lie so many times as far from the middle.
    By(f32),
}

impl FromStr for Widening {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        match text.parse::<f32>() {
            _ if text == "auto" => Ok(Self::Auto),
            Ok(factor) if factor > 0.0 && factor.is_finite() => Ok(Self::By(factor)),
            _ => Err("give auto, or a factor above 0 such as 4".into()),
        }
    }
}

impl Widening {
    /// For viewpoints that would otherwise `span` so many view steps.
    pub(super) fn factor(self, disparity: &Disparity, span: f32) -> Result<f32> {
        let (far, near) = disparity.robust_range();
        let (height, width) = disparity.values().dim();
        let parallax = span * (near - far);
        let most = (width.max(height) as f32 / parallax).clamp(1.0, 1000.0);
        match self {
            Self::Auto => Ok((COMFORTABLE_PARALLAX * width as f32 / parallax).min(MOST_AUTOMATIC)),
            Self::By(factor) if factor > 0.0 && factor <= most => Ok(factor),
            Self::By(factor) => Err(Error::invalid(format!(
                "it cannot be widened by {factor}: near and far may part by no more than the whole picture. Give --widen a factor above 0 and up to {most:.1}, or auto"
            ))),
        }
    }
}

/// The renderer's layers for viewpoints within `reach` of the reference view, with things at these disparities standing still.
pub(crate) fn layers(
    field: &LightField,
    disparity: &Disparity,
    reach: f32,
    focuses: &[f32],
) -> Result<Layers> {
    memory::check(field.reference_view(), Layers::FLOATS)?;
    Ok(Layers::new(
        field,
        disparity,
        Coverage::new(disparity, reach, focuses),
    )?)
}
