//! Drawing the layers from one viewpoint.

use glam::{Vec2, Vec4};
use ndarray::{Array2, Zip};

use crate::layer::{Layer, Pixel};
use crate::layers::Layers;
use crate::raster::{EMPTY, Viewpoint, nearest_surfaces};

impl Layers {
    /// The picture from a viewpoint, with the colours of the front and the back layer given apart.
    pub(crate) fn draw(
        &self,
        viewpoint: Viewpoint,
        colours: [&Array2<Vec4>; 2],
        sample: impl Fn(&Array2<Vec4>, Vec2) -> Vec4 + Sync,
    ) -> Array2<Vec4> {
        let surfaces = |layer: &Layer, has_cell: &(dyn Fn(Pixel) -> bool + Sync)| {
            nearest_surfaces(
                &layer.disparity,
                self.margin,
                viewpoint,
                self.step,
                has_cell,
            )
        };
        let front = surfaces(&self.front, &|_| true);
        let back = surfaces(&self.back, &|cell| self.background_cells[cell]);
        let seen = |at: Pixel| match (*front.get(at)?, back[at]) {
            (EMPTY, EMPTY) => None,
            (front, back) if back > front + self.step => Some((back, 1)),
            (front, _) => Some((front, 0)),
        };
        let colour = |(y, x): Pixel, (disparity, layer): (f32, usize)| {
            let place = viewpoint.unproject(Vec2::new(x as f32, y as f32), disparity);
            sample(colours[layer], place + self.margin as f32)
        };
        let along = viewpoint.offset.normalize_or(Vec2::X);
        Zip::indexed(&front).par_map_collect(|at, _| {
            if let Some(surface) = seen(at) {
                return colour(at, surface);
            }
            // Two layers leave a few gaps. Each mirrors the farther of its two sides.
            let towards = |sign: f32, distance: usize| {
                let place = Vec2::new(at.1 as f32, at.0 as f32) + sign * distance as f32 * along;
                let [y, x] = [place.y, place.x].map(|at| at.round() as isize as usize);
                (y < front.nrows() && x < front.ncols()).then_some((y, x))
            };
            let side = |sign: f32| {
                let mut line =
                    (1..).map_while(|distance| Some((distance, towards(sign, distance)?)));
                let (distance, rim, surface) =
                    line.find_map(|(distance, at)| Some((distance, at, seen(at)?)))?;
                let image = towards(sign, 2 * distance)
                    .and_then(|at| Some((at, seen(at)?)))
                    .filter(|(_, beyond)| (beyond.0 - surface.0).abs() <= 2.0 * self.step);
                Some(image.unwrap_or((rim, surface)))
            };
            let sides = [side(1.0), side(-1.0)].into_iter().flatten();
            let (source, surface) = sides
                .min_by(|a, b| a.1.0.total_cmp(&b.1.0))
                .unwrap_or_else(|| (at, (self.disparity()[at], 0)));
            colour(source, surface)
        })
    }
}
