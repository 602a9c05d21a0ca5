//! Each layer as a simplified, textured mesh that is cut at outlines.

use glam::{Vec3, Vec4};
use meshopt::{SimplifyOptions, VertexDataAdapter};
use ndarray::{Array2, Array3, s};
use parallux_capture::plane::median;
use parallux_data::{Camera, Disparity, Geometry, Image, Result, resample};

use crate::glb::{self, Surface};
use crate::layer::Layer;
use crate::layers::Layers;
use crate::raster::triangles;

/// Before simplifying, a larger picture has vertices at every second pixel, every third and so on.
const MOST_VERTICES_ALONG: usize = 1280;
const LARGEST_TEXTURE: usize = 2560;
/// For the front layer and for the back one.
const MOST_TRIANGLES: [usize; 2] = [100_000, 40_000];
/// What simplifying may move a surface by, in vertex spacings. An outline's step counts as `OUTLINE_HEIGHT` of them.
const TOLERANCE: f32 = 0.4;
const OUTLINE_HEIGHT: f32 = 6.0;
/// Vertices this far apart always stay, since perspective would bend the texture of a larger triangle.
const KEPT_SPACING: usize = 16;
/// The sky is drawn in to this many times the median depth.
const FARTHEST: f32 = 50.0;

/// The rows or columns that have vertices.
fn lattice(len: usize, stride: usize) -> Vec<usize> {
    (0..len - 1).step_by(stride).chain([len - 1]).collect()
}

/// The triangles within the `tolerance`, or if those are more than `most`, the best so many.
fn simplified(indices: &[u32], places: &[[f32; 3]], kept: &[bool], most: usize) -> Vec<u32> {
    let vertices = VertexDataAdapter::new(bytemuck::cast_slice(places), size_of::<[f32; 3]>(), 0)
        .expect("the stride is that of a vertex");
    let simplify = |indices: &[u32], count: usize, error: f32| {
        let options = SimplifyOptions::ErrorAbsolute;
        meshopt::simplify_with_locks(indices, &vertices, kept, count, error, options, None)
    };
    simplify(&simplify(indices, 0, TOLERANCE), 3 * most, f32::MAX)
}

impl Layers {
    /// A binary glTF file of both layers, with the camera at the origin, looking along −z.
    pub fn to_glb(&self, geometry: &Geometry) -> Result<Vec<u8>> {
        let [front, back] = [&self.front, &self.back]
            .map(|layer| Disparity::new(self.within(&layer.disparity).to_owned()));
        // A made-up camera depends on the map, and both layers need the same one.
        let made_up = geometry
            .warning()
            .map(|_| Geometry::from(Some(Camera::plausible(&front))));
        let geometry_used = made_up.as_ref().unwrap_or(geometry);
        let mut points = [geometry_used.points(&front)?, geometry_used.points(&back)?];
        let median = median(points[0].slice(s![.., .., 2]).iter().map(|z| -z));
        for mut point in points.iter_mut().flat_map(|points| points.rows_mut()) {
            point *= (FARTHEST * median / -point[2]).min(1.0);
        }
        let surfaces = [
            self.surface("foreground", &self.front, &points[0], MOST_TRIANGLES[0]),
            self.surface("background", &self.back, &points[1], MOST_TRIANGLES[1]),
        ];
        let (height, width) = front.values().dim();
        let slope = |y: usize| -points[0][(y, width / 2, 1)] / points[0][(y, width / 2, 2)];
        let view = glb::View {
            vertical_angle: (slope(0).atan() - slope(height - 1).atan()).max(1e-3),
            aspect: width as f32 / height as f32,
            distance: median,
        };
        glb::encode(&surfaces, view, geometry.unit())
    }

    fn surface(
        &self,
        name: &'static str,
        layer: &Layer,
        points: &Array3<f32>,
        most: usize,
    ) -> Surface {
        let disparity = self.within(&layer.disparity);
        let (height, width) = disparity.dim();
        let stride = height.max(width).div_ceil(MOST_VERTICES_ALONG);
        let [rows, columns] = [height, width].map(|len| lattice(len, stride));
        let pixel = |vertex: usize| {
            (
                rows[vertex / columns.len()],
                columns[vertex % columns.len()],
            )
        };
        let is_front = std::ptr::eq(layer, &self.front);
        let mut indices = Vec::new();
        let mut is_textured = Array2::from_elem((height, width), is_front);
        for row in 0..rows.len() - 1 {
            for first in (0..columns.len() - 1).map(|column| row * columns.len() + column) {
                let corners = [0, 1, columns.len(), columns.len() + 1].map(|step| first + step);
                let is_hidden =
                    |vertex| disparity[pixel(vertex)] != self.disparity()[pixel(vertex)];
                if !is_front && !corners.into_iter().any(is_hidden) {
                    continue;
                }
                let cell = triangles(corners.map(|vertex| disparity[pixel(vertex)]), self.step);
                indices.extend(cell.flatten().map(|corner| corners[corner] as u32));
                let around =
                    |at: usize, len: usize| at.saturating_sub(3 * stride)..len.min(at + 4 * stride);
                let (y, x) = pixel(first);
                if !is_front {
                    is_textured
                        .slice_mut(s![around(y, height), around(x, width)])
                        .fill(true);
                }
            }
        }
        let vertices = 0..rows.len() * columns.len();
        let place = |vertex: usize| {
            let (y, x) = pixel(vertex);
            let rise = disparity[(y, x)] / self.step * OUTLINE_HEIGHT;
            [x as f32 / stride as f32, y as f32 / stride as f32, rise]
        };
        let is_kept = |vertex: usize| {
            [vertex / columns.len(), vertex % columns.len()]
                .iter()
                .all(|at| at.is_multiple_of(KEPT_SPACING))
        };
        let places: Vec<_> = vertices.clone().map(place).collect();
        let kept: Vec<_> = vertices.clone().map(is_kept).collect();
        let mut indices = simplified(&indices, &places, &kept, most);
        let used = meshopt::optimize_vertex_fetch(&mut indices, &vertices.collect::<Vec<_>>());
        let pixels = used.into_iter().map(pixel);
        Surface {
            name,
            positions: pixels
                .clone()
                .map(|(y, x)| Vec3::from_array([0, 1, 2].map(|axis| points[(y, x, axis)])))
                .collect(),
            texture_coordinates: pixels
                .map(|(y, x)| {
                    [
                        (x as f32 + 0.5) / width as f32,
                        (y as f32 + 0.5) / height as f32,
                    ]
                })
                .collect(),
            indices,
            texture: self.texture(layer, &is_textured),
        }
    }

    /// What no triangle shows is grey, which takes almost no room in the file.
    fn texture(&self, layer: &Layer, is_textured: &Array2<bool>) -> Image {
        let colours = ndarray::Zip::from(self.within(&layer.colour))
            .and(is_textured)
            .map_collect(|colour, is_used| if *is_used { *colour } else { Vec4::splat(0.5) });
        let image = self.image(colours.view()).with_alpha(None).in_srgb();
        let factor = image.width().max(image.height()).div_ceil(LARGEST_TEXTURE);
        let size = [image.height(), image.width()].map(|len| len.div_ceil(factor));
        resample::resized(&image, size)
    }
}
