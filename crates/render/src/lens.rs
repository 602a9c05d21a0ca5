//! Depth of field: the mean, in linear light, of the views from all over a round lens.

use std::f32::consts::PI;

use glam::{Vec2, Vec4};
use ndarray::{Array2, Zip};
use parallux_data::Image;
use parallux_data::colour::{decode_srgb, encode_srgb};

use crate::layer::Layer;
use crate::layers::Layers;
use crate::raster::Viewpoint;
use crate::sample::bilinear;

/// The fewest and the most views of the lens.
const VIEWS: [f32; 2] = [8.0, 64.0];
/// Each view is blurred by this many times its own part of the lens, so that the parts join up.
const OVERLAP: f32 = 1.3;
/// The most pixels that this blur reads on each side.
const MOST_TAPS: f32 = 4.0;

fn with_curve(colour: Vec4, curve: fn(f32) -> f32) -> Vec4 {
    colour.truncate().map(curve).extend(colour.w)
}

/// The light of a layer, with each pixel blurred within its surface by `radius` view steps.
fn softened(layer: &Layer, focus: f32, radius: f32, step: f32) -> Array2<Vec4> {
    let light = Zip::from(&layer.colour).par_map_collect(|colour| with_curve(*colour, decode_srgb));
    Zip::indexed(&layer.disparity).par_map_collect(|(y, x), own| {
        let reach = (own - focus).abs() * radius + 0.5;
        let stride = (reach / MOST_TAPS).ceil();
        let taps = (reach / stride) as isize;
        let mut sum = Vec4::ZERO;
        let mut total = 0.0;
        for down in (-taps..=taps).map(|tap| tap * stride as isize) {
            for right in (-taps..=taps).map(|tap| tap * stride as isize) {
                let at = (y.wrapping_add_signed(down), x.wrapping_add_signed(right));
                let other = layer.disparity.get(at);
                if other.is_some_and(|other| (other - own).abs() <= step) {
                    let distance = Vec2::new(right as f32, down as f32).length();
                    let weight = ((reach - distance) / stride).clamp(0.0, 1.0);
                    sum += light[at] * weight;
                    total += weight;
                }
            }
        }
        sum / total
    })
}

impl Layers {
    /// The reference view through a round lens of `radius` view steps, which is focused at the disparity `focus`.
    pub fn through_lens(&self, focus: f32, radius: f32) -> Image {
        let defocus = self
            .disparity()
            .fold(0.0f32, |most, own| most.max((own - focus).abs()));
        let count = (0.5 * PI * (defocus * radius).powi(2))
            .clamp(VIEWS[0], VIEWS[1])
            .round();
        let part = OVERLAP * radius / count.sqrt();
        let [front, back] =
            [&self.front, &self.back].map(|layer| softened(layer, focus, part, self.step));
        let mut sum = Array2::from_elem(self.disparity().dim(), Vec4::ZERO);
        // A sunflower's spiral spreads any number of points evenly.
        let golden_angle = PI * (3.0 - 5f32.sqrt());
        for index in (0..count as usize).map(|index| index as f32) {
            let offset =
                Vec2::from_angle(index * golden_angle) * radius * ((index + 0.5) / count).sqrt();
            let shift = focus * offset;
            let view = self.draw(Viewpoint { offset, shift }, [&front, &back], bilinear);
            Zip::from(&mut sum)
                .and(&view)
                .par_for_each(|sum, light| *sum += *light);
        }
        sum.par_mapv_inplace(|sum| with_curve(sum / count, encode_srgb));
        self.image(sum.view())
    }
}
