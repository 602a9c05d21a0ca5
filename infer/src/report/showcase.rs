//! What the top of a depth report shows: a focal stack, a mesh and an RGB-D picture.

use serde_json::{Value, json};

use super::pictures::{base64, jpeg};
use crate::{CameraOptions, Disparity, Geometry, Input, Result, mesh};

/// With so many, the nearest plane of focus leaves under a pixel of blur.
const PLANES: u8 = 9;
/// The radius of the largest blur, as a share of the picture's longer side.
const BLUR_SHARE: f32 = 0.018;
/// The stack's longer side is at most this.
const LONGEST_SIDE: usize = 1000;

pub fn data(Input { source, field, .. }: &Input, disparity: &Disparity) -> Result<Value> {
    let range @ (far, near) = disparity.robust_range();
    let side = field.width().max(field.height());
    let layers = mesh::layers(field, disparity, &[(far + near) / 2.0])?;
    // A calibration describes the photo, and the page shows the rectified view.
    let geometry = source
        .geometry(&CameraOptions::default())
        .ok()
        .filter(|_| source.photo().is_none())
        .unwrap_or_else(|| Geometry::from(None));
    let factor = side.div_ceil(LONGEST_SIDE);
    let small = layers.reduced(factor);
    let radius = BLUR_SHARE * side as f32 / (near - far).max(0.1);
    let plane = |index: u8| {
        crate::interruption_point();
        let focus = far + (near - far) * f32::from(index) / f32::from(PLANES - 1);
        let picture = small.through_lens(focus / factor as f32, radius);
        Ok(json!({"disparity": focus, "image": jpeg(picture.in_srgb().planes().view())?}))
    };
    Ok(json!({
        "stack": (0..PLANES).map(plane).collect::<Result<Vec<_>>>()?,
        // A map of a few pixels has no surface, and the page does without.
        "mesh": layers.to_glb(&geometry).ok().map(base64),
        "rgbd": jpeg(disparity.beside(field.reference_view(), range)?.planes().view())?,
    }))
}
