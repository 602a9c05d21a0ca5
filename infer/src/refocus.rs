//! Synthetic-aperture refocusing.

use crate::{Error, Image, LightField, Result, memory};

/// The reference view, focused on the plane at `disparity`.
///
/// `aperture` is the radius of a round opening, in view steps: 0 gives the reference view, and
/// infinity uses every view. It averages the given views alone, so a sparse grid shows ghosts, which
/// [`ViewModel::aperture`](crate::ViewModel::aperture) avoids.
pub fn refocus(field: &LightField, disparity: f32, aperture: f32) -> Result<Image> {
    if field.rows() * field.cols() == 1 {
        return Err(Error::unsuitable(
            "refocusing needs a light field, and this is one picture. If it holds several views, give --layout and --grid",
        ));
    }
    memory::check(field.reference_view(), 2 * field.channels() + 1)?;
    Ok(parallux_data::refocus(field, disparity, aperture)?)
}
