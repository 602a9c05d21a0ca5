//! The dark line of pixels that lenslet decoders leave around each view. It is no part of the scene.

use ndarray::Array3;

use crate::Image;

/// A line is dark under this share of the brightness a little farther in.
const DARK_SHARE: f32 = 0.8;
const WIDEST: usize = 3;

/// Its width in pixels on the side where it is widest, and 0 for most pictures.
pub fn dark_width(image: &Image) -> usize {
    let (height, width) = (image.height(), image.width());
    if height.min(width) < 8 * WIDEST {
        return 0;
    }
    let row = |y: usize| image.window(y..y + 1, 0..width).sum();
    let column = |x: usize| image.window(0..height, x..x + 1).sum();
    let side = |brightness: &dyn Fn(usize) -> f32| {
        let dark = DARK_SHARE * brightness(WIDEST);
        (0..WIDEST)
            .take_while(|depth| brightness(*depth) < dark)
            .count()
    };
    let rows = side(&row).max(side(&|depth| row(height - 1 - depth)));
    let columns = side(&column).max(side(&|depth| column(width - 1 - depth)));
    rows.max(columns)
}

/// The picture with so many outer lines replaced by the first one inside them, and with no alpha.
pub fn painted_over(image: &Image, lines: usize) -> Image {
    let planes = image.planes();
    let inside = |at: usize, len: usize| at.max(lines).min(len.saturating_sub(lines + 1));
    let painted = Array3::from_shape_fn(planes.dim(), |(channel, y, x)| {
        planes[(channel, inside(y, image.height()), inside(x, image.width()))]
    });
    image.like(painted.view())
}
