//! ICC profiles. A picture keeps its numbers and carries its profile, and is converted only for a format that holds none.

use std::sync::Arc;

use moxcms::{ColorProfile, Layout, TransformOptions};

/// A profile that moves no colour by more than this many of 255 levels is sRGB.
const SAME_COLOUR: u8 = 2;

/// The bytes of a profile for the picture's channels that is not sRGB.
#[derive(Clone, PartialEq)]
pub(crate) struct Profile(pub Arc<[u8]>);

impl Profile {
    /// A decoder has turned CMYK into RGB, so such a profile no longer applies.
    pub fn new(bytes: Vec<u8>, channels: usize) -> Option<Self> {
        let space: &[u8] = if channels == 1 { b"GRAY" } else { b"RGB " };
        let fits = bytes.get(16..20) == Some(space);
        Some(Self(bytes.into())).filter(|profile| fits && !profile.is_srgb())
    }

    fn is_srgb(&self) -> bool {
        const PROBES: [u8; 15] = [
            200, 60, 60, 60, 200, 60, 60, 60, 200, 128, 128, 128, 40, 40, 40,
        ];
        self.to_srgb(&PROBES).is_some_and(|shown| {
            shown
                .iter()
                .zip(PROBES)
                .all(|(shown, own)| shown.abs_diff(own) <= SAME_COLOUR)
        })
    }

    pub fn to_srgb(&self, pixels: &[u8]) -> Option<Vec<u8>> {
        let transform = ColorProfile::new_from_slice(&self.0)
            .ok()?
            .create_transform_8bit(
                Layout::Rgb,
                &ColorProfile::new_srgb(),
                Layout::Rgb,
                TransformOptions::default(),
            )
            .ok()?;
        let mut converted = vec![0; pixels.len()];
        transform.transform(pixels, &mut converted).ok()?;
        Some(converted)
    }
}
