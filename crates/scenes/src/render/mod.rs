//! The renderer.
//!
//! A change of view only slides each vertex by its disparity, so a scene is projected and softly
//! lit once. Each view then rasterises visibility at 17 samples a pixel, and shades once for each
//! surface that a pixel shows.

mod lattice;
mod lighting;
mod raster;
mod resolve;
mod shade;
mod shadow;
mod survey;

use glam::{Vec2, Vec3A, Vec4};
use ndarray::{Array2, Array3};

use crate::camera::{Camera, Lens, Rig};
use crate::content::{Layout, Part};
use crate::look::Look;
use crate::surface::{Palette, SrgbEncoder};
use crate::{SceneConfig, View, rng::Rng};
use lattice::PixelFilter;
use lighting::Lighting;
use survey::Survey;

/// Whether to render the light that depends on the viewpoint.
#[derive(Clone, Copy, PartialEq)]
pub enum Gloss {
    On,
    Off,
}

struct Vertex {
    /// Position in the reference view.
    pixel: Vec2,
    disparity: f32,
    /// Texture coordinates in texels.
    uv: Vec2,
    normal: Vec3A,
    /// Colour of the soft light, and the key light's share in the last lane.
    light: Vec4,
}

impl Vertex {
    /// Position in the view that is `step` (columns, rows) from the reference.
    fn seen_from(&self, step: Vec2) -> Vec2 {
        self.pixel - step * self.disparity
    }
}

struct Triangle {
    corners: [u32; 3],
    patch: u32,
    /// Hidden in the reference view, and so probably in the others.
    covered: bool,
}

/// A run of triangles that form one smooth piece of surface.
struct Patch {
    /// Indices of its first and last triangle, as the rasteriser stores them.
    first: f32,
    last: f32,
    material: usize,
    closed: bool,
    flat: bool,
}

/// A scene that is ready to be rendered from any view.
pub struct Stage {
    lens: Lens,
    rig: Rig,
    max_disparity: f32,
    vertices: Vec<Vertex>,
    triangles: Vec<Triangle>,
    patches: Vec<Patch>,
    palette: Palette,
    lighting: Lighting,
    filter: PixelFilter,
    look: Look,
    /// The mean light of what lies far, which rims mirror.
    backdrop: Vec3A,
    exposure: f32,
    encoder: SrgbEncoder,
}

impl Stage {
    pub fn new(rng: &mut Rng, config: &SceneConfig, layout: Layout) -> Self {
        let survey = Survey::new(&layout);
        let mut stage = Self {
            lens: layout.lens,
            rig: Rig::random(
                rng,
                config,
                &layout.lens,
                survey.seen,
                survey.possible,
                &layout.look,
            ),
            max_disparity: config.max_disparity,
            vertices: Vec::new(),
            triangles: Vec::new(),
            patches: Vec::new(),
            lighting: Lighting::random(rng, &layout, &survey),
            palette: layout.palette,
            filter: PixelFilter::random(rng, layout.look.box_filter),
            look: layout.look,
            backdrop: Vec3A::ZERO,
            exposure: 1.0,
            encoder: SrgbEncoder::new(),
        };
        let reach = Vec2::new((config.cols / 2) as f32, (config.rows / 2) as f32);
        for part in layout.objects.iter().chain(&layout.room) {
            stage.add(part, &survey, reach);
        }
        stage.expose(rng);
        stage
    }

    pub fn camera(&self) -> Camera {
        self.rig.camera(&self.lens)
    }

    /// Renders the view that is `step` (columns, rows) from the reference.
    pub fn render(&self, step: Vec2, gloss: Gloss) -> View {
        let (width, height) = (self.lens.size.x as usize, self.lens.size.y as usize);
        let mut view = View {
            colour: Array3::zeros((3, height, width)),
            disparity: Array2::zeros((height, width)),
        };
        self.for_each_pixel(step, gloss, |x, y, light, disparity| {
            for (channel, light) in (light * self.exposure).to_array().into_iter().enumerate() {
                view.colour[[channel, y, x]] = self.encoder.encode(light);
            }
            // The rig keeps to the limit; this only guards against rounding.
            view.disparity[[y, x]] = disparity.clamp(-self.max_disparity, self.max_disparity);
        });
        view
    }

    /// Projects and lights those triangles of a part that some view may see.
    fn add(&mut self, Part { mesh, material }: &Part, survey: &Survey, reach: Vec2) {
        let projected: Vec<_> = mesh
            .points
            .iter()
            .map(|point| self.lens.project(point.position))
            .collect();
        let mut indices = vec![None; projected.len()];
        let mapping = self.palette.materials[*material].mapping;
        let first = self.triangles.len();
        for corners in &mesh.triangles {
            let [a, b, c] = corners.map(|corner| projected[corner as usize]);
            let (low, high) = (a.min(b).min(c), a.max(b).max(c));
            let slide = reach
                * self
                    .rig
                    .disparity(low.z)
                    .abs()
                    .max(self.rig.disparity(high.z).abs())
                + 2.0;
            let outside = (high.truncate() + slide).min_element() < 0.0
                || (low.truncate() - slide).cmpgt(self.lens.size).any();
            if outside
                || high.z < survey.possible.far
                || (mesh.closed && self.always_faces_away(b - a, c - a, reach))
            {
                continue;
            }
            let corners = corners.map(|corner| {
                *indices[corner as usize].get_or_insert_with(|| {
                    let point = &mesh.points[corner as usize];
                    let image = projected[corner as usize];
                    self.vertices.push(Vertex {
                        pixel: image.truncate(),
                        disparity: self.rig.disparity(image.z),
                        uv: mapping.transform_point2(point.uv),
                        normal: point.normal,
                        light: self.lighting.soft_light(point, survey),
                    });
                    self.vertices.len() as u32 - 1
                })
            });
            self.triangles.push(Triangle {
                corners,
                patch: self.patches.len() as u32,
                covered: survey.covers((a + b + c) / 3.0),
            });
        }
        let (first, last) = (first as f32, self.triangles.len() as f32 - 1.0);
        self.patches.push(Patch {
            first,
            last,
            material: *material,
            closed: mesh.closed,
            flat: mesh.flat,
        });
    }

    /// A triangle's signed area is affine in the view's position, so the grid's corners bound it.
    fn always_faces_away(&self, edge: Vec3A, other: Vec3A, reach: Vec2) -> bool {
        let normal = edge.cross(other);
        normal.z > self.rig.gain * normal.truncate().abs().dot(reach)
    }

    /// Sets the exposure by the bright parts of the reference view, as a camera would.
    fn expose(&mut self, rng: &mut Rng) {
        let mut pixels = Vec::new();
        self.for_each_pixel(Vec2::ZERO, Gloss::On, |_, _, light, disparity| {
            pixels.push((disparity, light))
        });
        let mut levels: Vec<f32> = pixels
            .iter()
            .map(|(_, light)| light.max_element())
            .collect();
        let far = pixels.len().div_ceil(4);
        pixels.select_nth_unstable_by(far - 1, |a, b| a.0.total_cmp(&b.0));
        self.backdrop = pixels[..far].iter().map(|(_, light)| *light).sum::<Vec3A>() / far as f32;
        let rank = levels.len() * 97 / 100;
        let bright = *levels.select_nth_unstable_by(rank, f32::total_cmp).1;
        let target = if rng.chance(self.look.dim) {
            rng.scale(0.06, 0.35)
        } else {
            rng.range(0.3, 1.15)
        };
        self.exposure = target / bright.max(1e-4);
    }
}
