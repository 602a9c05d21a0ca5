//! Making a disparity map fit for warping: no spikes, and a clean step at each outline.

use ndarray::{Array2, ArrayView2, Zip, s};
use parallux_capture::plane::median;
use parallux_data::Disparity;

/// A step of this share of the scene's range is an outline. Smaller ones stretch.
const OUTLINE_SHARE: f32 = 0.03;
/// A pixel is a spike if fewer than this many of the 24 around it are of its surface. A wire has four.
const LEAST_SUPPORT: usize = 4;

/// The least step in disparity that counts as an outline. `noise` is what the map cannot resolve.
pub fn outline_step(disparity: &Disparity, noise: f32) -> f32 {
    let (far, near) = disparity.robust_range();
    (OUTLINE_SHARE * (near - far)).max(noise)
}

fn around(map: &Array2<f32>, (y, x): (usize, usize), radius: usize) -> ArrayView2<'_, f32> {
    map.slice(s![
        y.saturating_sub(radius)..map.nrows().min(y + radius + 1),
        x.saturating_sub(radius)..map.ncols().min(x + radius + 1)
    ])
}

/// The farthest and the nearest disparity of the 3×3 pixels around one.
fn extremes(map: &Array2<f32>, at: (usize, usize)) -> (f32, f32) {
    around(map, at, 1).fold((f32::MAX, f32::MIN), |(far, near), value| {
        (far.min(*value), near.max(*value))
    })
}

fn is_spike(map: &Array2<f32>, at: (usize, usize), step: f32) -> bool {
    let own = map[at];
    let window = around(map, at, 2);
    let alike = window.iter().filter(|value| (**value - own).abs() <= step);
    alike.count() <= LEAST_SUPPORT
}

/// The pixels that lie on no surface: spikes, and those that hang between the two sides of an outline.
pub fn flying_pixels(disparity: &Disparity) -> Array2<bool> {
    let map = disparity.values();
    let step = outline_step(disparity, 1e-3);
    Zip::indexed(map).par_map_collect(|at, own| {
        let (far, near) = extremes(map, at);
        (own - far).min(near - own) > step || is_spike(map, at, step)
    })
}

/// The map without spikes, with ramps at outlines made steps, and with near surfaces a pixel wider,
/// since the pixels on an outline have some of their colour.
pub fn settled(map: &Array2<f32>, step: f32) -> Array2<f32> {
    let mut map = Zip::indexed(map).par_map_collect(|at, own| match is_spike(map, at, step) {
        true => median(around(map, at, 2).iter().copied()),
        false => *own,
    });
    for _ in 0..2 {
        map = Zip::indexed(&map).par_map_collect(|at, own| {
            let (far, near) = extremes(&map, at);
            match (own - far, near - own) {
                (above, below) if above + below <= 2.0 * step => *own,
                (above, below) if above < below => far,
                _ => near,
            }
        });
    }
    let widened = Zip::indexed(&map).par_map_collect(|at, own| {
        let near = extremes(&map, at).1;
        if near - own > step { near } else { *own }
    });
    // Ragged outlines are evened out last, when a wire is wide enough to survive that.
    Zip::indexed(&widened).par_map_collect(|at, own| match extremes(&widened, at) {
        (far, near) if near - far > step => median(around(&widened, at, 1).iter().copied()),
        _ => *own,
    })
}
