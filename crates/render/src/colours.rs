//! Colours for what the reference view does not see: from the other views, and inpainted where none does.

use glam::{Vec2, Vec4};
use ndarray::{Array2, Axis};
use parallux_data::{Image, LightField, resample};
use rayon::prelude::*;

use crate::background::Hidden;
use crate::layer::{Layer, Pixel, neighbours};
use crate::raster::{Viewpoint, nearest_surfaces};
use crate::sample::{bicubic, place_of};

/// Inpainting mirrors a strip of this many pixels beside an outline, back and forth.
const MIRRORED_STRIP: f32 = 24.0;
/// This far behind an outline, an inpainted pixel counts for half as much beside its neighbours.
const FADING_DEPTH: f32 = 4.0;
const BLENDING_ROUNDS: usize = 12;

/// Red, green, blue and opacity at `[y, x]`.
pub fn pixels(image: &Image) -> Array2<Vec4> {
    let planes = image.planes();
    let alpha = image.alpha().map(Image::luma);
    Array2::from_shape_fn((image.height(), image.width()), |(y, x)| {
        let [red, green, blue] =
            [0, 1, 2].map(|channel| planes[(channel % image.channels(), y, x)]);
        let opacity = alpha.as_ref().map_or(1.0, |alpha| alpha[(y, x)]);
        Vec4::new(red, green, blue, opacity)
    })
}

/// The outermost view in each of eight directions, which sees farthest round an outline, with its offset.
pub fn outer_views(field: &LightField) -> Vec<(Vec2, Image)> {
    let offset = |place| {
        let [down, right] = field.offset(field.reference(), place);
        Vec2::new(right, down)
    };
    let outermost = |turn: u8| {
        let direction = Vec2::from_angle(f32::from(turn) * std::f32::consts::FRAC_PI_4);
        let progress =
            |place| offset(place).dot(direction) - 0.5 * offset(place).perp_dot(direction).abs();
        let places = field.views().map(|(place, _)| place);
        places.max_by(|a, b| progress(*a).total_cmp(&progress(*b)))
    };
    let chosen: Vec<_> = (0..8).filter_map(outermost).collect();
    let is_kept = |place| place == field.reference() || chosen.contains(&place);
    field
        .map_views(|place, view| is_kept(place).then(|| view.clone()))
        .expect("the reference view stays")
        .with_matched_brightness()
        .views()
        .filter(|(place, _)| *place != field.reference())
        .map(|(place, view)| (offset(place), view.clone()))
        .collect()
}

/// What the other views say about points that the reference view does not see.
pub struct Witnesses<'a> {
    pub views: &'a [(Vec2, Image)],
    /// What the reference view sees, which may stand in their way.
    pub disparity: &'a Array2<f32>,
    pub margin: usize,
    /// The width of the views' dark border, which must not move into the picture.
    pub border: usize,
    pub step: f32,
}

impl Witnesses<'_> {
    /// The mean colour of each point in the views that see it. A point is a pixel of a layer, and its disparity.
    pub fn colours(&self, points: &[(Pixel, f32)]) -> Vec<Option<Vec4>> {
        let mut sums = vec![(Vec4::ZERO, 0.0); points.len()];
        for (offset, view) in self.views {
            let viewpoint = Viewpoint {
                offset: *offset,
                shift: Vec2::ZERO,
            };
            let nearest = nearest_surfaces(self.disparity, 0, viewpoint, self.step, |_| true);
            let colours = pixels(view);
            let last = Vec2::new(view.width() as f32, view.height() as f32) - 1.0;
            let add = |((sum, count), ((y, x), disparity)): (&mut (Vec4, f32), &(Pixel, f32))| {
                let place = viewpoint.project(
                    Vec2::new(*x as f32, *y as f32) - self.margin as f32,
                    *disparity,
                );
                if place.min(last - place).min_element() < self.border as f32 {
                    return;
                }
                let at = (place.y.round() as usize, place.x.round() as usize);
                let mut around = neighbours(at, nearest.dim()).chain([at]);
                if around.all(|at| nearest[at] <= disparity + self.step) {
                    *sum += bicubic(&colours, place);
                    *count += 1.0;
                }
            };
            sums.par_iter_mut().zip(points).for_each(add);
        }
        let mean = |(sum, count): (Vec4, f32)| (count > 0.0).then(|| sum / count);
        sums.into_iter().map(mean).collect()
    }
}

/// The reference view with a margin all round: what other views see of that, and beyond it a mirror image.
pub fn framed(reference: &Image, witnesses: &Witnesses) -> Layer {
    let (height, width) = witnesses.disparity.dim();
    let margin = witnesses.margin;
    let size = (height + 2 * margin, width + 2 * margin);
    let inside = |at: usize, len: usize| at.saturating_sub(margin).min(len - 1);
    let nearest = |(y, x): Pixel| (inside(y, height), inside(x, width));
    let own = pixels(reference);
    let mut layer = Layer {
        disparity: Array2::from_shape_fn(size, |at| witnesses.disparity[nearest(at)]),
        colour: Array2::from_shape_fn(size, |at| own[nearest(at)]),
    };
    let edge = margin + witnesses.border;
    let mut known = Array2::from_shape_fn(size, |(y, x)| {
        (edge..size.0 - edge).contains(&y) && (edge..size.1 - edge).contains(&x)
    });
    let outside = known.indexed_iter().filter(|(_, known)| !**known);
    let points: Vec<_> = outside.map(|(at, _)| (at, layer.disparity[at])).collect();
    for ((at, _), colour) in points.iter().zip(witnesses.colours(&points)) {
        if let Some(colour) = colour {
            layer.colour[*at] = colour;
            known[*at] = true;
        }
    }
    // The picture's rows are completed first, and then every column.
    for (axis, skipped, count) in [(Axis(1), edge, size.0 - 2 * edge), (Axis(0), 0, size.1)] {
        let lines = known
            .lanes_mut(axis)
            .into_iter()
            .zip(layer.colour.lanes_mut(axis));
        for (mut known, mut colour) in lines.skip(skipped).take(count) {
            let first = (0..edge).rfind(|at| !known[*at]).map_or(0, |at| at + 1);
            let end = (edge..known.len())
                .find(|at| !known[*at])
                .unwrap_or(known.len());
            for at in (0..first).chain(end..known.len()) {
                if !known[at] {
                    let source = resample::mirror(at as isize - first as isize, end - first);
                    colour[at] = colour[first + source];
                }
            }
            known.fill(true);
        }
    }
    layer
}

/// The colour that lies as far before the rim as the pixel lies behind it, or nearer if that is of another surface.
fn mirrored(front: &Layer, pixel: Hidden, step: f32) -> Vec4 {
    let direction = (place_of(pixel.rim) - place_of(pixel.at)) / pixel.depth();
    let folded = MIRRORED_STRIP - (pixel.depth() % (2.0 * MIRRORED_STRIP) - MIRRORED_STRIP).abs();
    let source = [1.0, 0.5, 0.25].into_iter().find_map(|share| {
        let place = (place_of(pixel.rim) + direction * folded * share).round();
        let at = (place.y as usize, place.x as usize);
        let jump = front.disparity.get(at)? - front.disparity[pixel.rim];
        (jump.abs() <= 2.0 * step).then_some(at)
    });
    front.colour[source.unwrap_or(pixel.rim)]
}

/// The background layer, from its `disparity` and its `hidden` pixels.
pub fn background(
    front: &Layer,
    disparity: Array2<f32>,
    hidden: &[Hidden],
    witnesses: &Witnesses,
) -> Layer {
    let points: Vec<_> = hidden
        .iter()
        .map(|pixel| (pixel.at, disparity[pixel.at]))
        .collect();
    let mut colour = front.colour.clone();
    let mut guesses = Vec::new();
    for (pixel, seen) in hidden.iter().zip(witnesses.colours(&points)) {
        colour[pixel.at] = seen.unwrap_or_else(|| mirrored(front, *pixel, witnesses.step));
        if seen.is_none() {
            let weight = 4.0 / (1.0 + (pixel.depth() / FADING_DEPTH).powi(2));
            guesses.push((pixel.at, colour[pixel.at], weight));
        }
    }
    // Blending hides the seams between mirror images, and beside what was seen.
    for _ in 0..BLENDING_ROUNDS {
        for &(at, guess, weight) in &guesses {
            let alike = neighbours(at, disparity.dim())
                .filter(|next| (disparity[*next] - disparity[at]).abs() <= witnesses.step);
            let (sum, total) = alike.fold((guess * weight, weight), |(sum, total), next| {
                (sum + colour[next], total + 1.0)
            });
            colour[at] = sum / total;
        }
    }
    Layer { disparity, colour }
}
