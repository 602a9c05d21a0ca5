//! Moving between views by disparity.

use ndarray::{Array2, ArrayView2, Axis, Zip};

/// The value between pixels, or `None` outside the plane.
pub fn bilinear(plane: ArrayView2<f32>, y: f32, x: f32) -> Option<f32> {
    let (height, width) = plane.dim();
    if !(0.0..=(height - 1) as f32).contains(&y) || !(0.0..=(width - 1) as f32).contains(&x) {
        return None;
    }
    let (top, left) = (y as usize, x as usize);
    let row = |y: usize| {
        plane[(y, left)]
            + (plane[(y, (left + 1).min(width - 1))] - plane[(y, left)]) * (x - left as f32)
    };
    Some(row(top) + (row((top + 1).min(height - 1)) - row(top)) * (y - top as f32))
}

/// The disparity of the nearest surface that lands on each pixel of the view at `[down, right]`,
/// or `f32::MIN` where none does. Each pixel lands on the four around its place.
pub fn project(disparity: ArrayView2<f32>, [down, right]: [f32; 2]) -> Array2<f32> {
    let mut nearest = Array2::from_elem(disparity.dim(), f32::MIN);
    // Places are counted from −1, where truncating is still rounding down.
    let around = |place: f32| {
        (place > -1.0).then(|| {
            [(place + 1.0) as usize, (place + 1.999) as usize].map(|pixel| pixel.wrapping_sub(1))
        })
    };
    for ((y, x), &value) in disparity.indexed_iter() {
        let Some((rows, columns)) =
            around(y as f32 - value * down).zip(around(x as f32 - value * right))
        else {
            continue;
        };
        for place in rows
            .into_iter()
            .flat_map(|row| columns.map(|column| (row, column)))
        {
            if let Some(nearest) = nearest.get_mut(place) {
                *nearest = nearest.max(value);
            }
        }
    }
    nearest
}

/// As [`project`], with no holes: what the view sees anew is part of the farthest surface beside it.
pub fn reproject(disparity: ArrayView2<f32>, offset: [f32; 2]) -> Array2<f32> {
    let mut surface = project(disparity, offset);
    let mut farthest = Array2::from_elem(surface.dim(), f32::MAX);
    for (axis, backwards) in [(0, false), (0, true), (1, false), (1, true)] {
        for (known, mut farthest) in surface
            .lanes(Axis(axis))
            .into_iter()
            .zip(farthest.lanes_mut(Axis(axis)))
        {
            let mut last = f32::MAX;
            for index in (0..known.len()).map(|index| {
                if backwards {
                    known.len() - 1 - index
                } else {
                    index
                }
            }) {
                last = if known[index] == f32::MIN {
                    last
                } else {
                    known[index]
                };
                farthest[index] = farthest[index].min(last);
            }
        }
    }
    Zip::from(&mut surface)
        .and(&farthest)
        .and(disparity)
        .for_each(|value, far, fallback| *value = if *far == f32::MAX { *fallback } else { *far });
    surface
}

/// The disparity that samples are aligned by. A pixel on an outline mixes two surfaces, and
/// the outline moves with the nearer, so nearer surfaces are widened by a pixel.
pub fn widen(disparity: ArrayView2<f32>) -> Array2<f32> {
    let (height, width) = disparity.dim();
    Array2::from_shape_fn((height, width), |(y, x)| {
        let around = disparity.slice(ndarray::s![
            y.saturating_sub(1)..height.min(y + 2),
            x.saturating_sub(1)..width.min(x + 2)
        ]);
        let own = disparity[(y, x)];
        let nearest = around.fold(f32::MIN, |nearest, value| nearest.max(*value));
        own + (nearest - own) * ((nearest - own) * 25.0 - 1.0).clamp(0.0, 1.0)
    })
}
