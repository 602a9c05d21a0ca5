//! Writing textured surfaces as binary glTF.

use std::borrow::Cow;

use glam::Vec3;
use gltf::binary::{Glb, Header};
use image::codecs::jpeg::JpegEncoder;
use parallux_data::{Error, Image, Result};
use serde_json::{Value, json};

const JPEG_QUALITY: u8 = 90;
// The format's own numbers, which are OpenGL's.
const VERTICES: u32 = 34962;
const INDICES: u32 = 34963;
const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const LINEAR: u32 = 9729;
const CLAMP_TO_EDGE: u32 = 33071;

pub struct Surface {
    pub name: &'static str,
    pub positions: Vec<Vec3>,
    pub texture_coordinates: Vec<[f32; 2]>,
    pub indices: Vec<u32>,
    pub texture: Image,
}

/// The camera that took the picture.
pub struct View {
    /// In radians.
    pub vertical_angle: f32,
    pub aspect: f32,
    /// To the middle of the scene.
    pub distance: f32,
}

#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
}

impl Buffer {
    /// Gives the number of their view.
    fn add(&mut self, bytes: &[u8], target: Option<u32>) -> usize {
        self.views.push(json!({
            "buffer": 0, "byteOffset": self.bytes.len(), "byteLength": bytes.len(), "target": target,
        }));
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        self.views.len() - 1
    }

    /// Gives the number of their accessor.
    fn add_values<T: bytemuck::Pod>(
        &mut self,
        values: &[T],
        target: u32,
        mut accessor: Value,
    ) -> usize {
        accessor["bufferView"] = self.add(bytemuck::cast_slice(values), Some(target)).into();
        accessor["count"] = values.len().into();
        self.accessors.push(accessor);
        self.accessors.len() - 1
    }

    fn add_primitive(&mut self, surface: &Surface, material: usize) -> Value {
        let points = || surface.positions.iter().copied();
        let bounds = [
            points().fold(Vec3::MAX, Vec3::min),
            points().fold(Vec3::MIN, Vec3::max),
        ];
        let [least, most] = bounds.map(<[f32; 3]>::from);
        let positions = self.add_values(
            &points().map(<[f32; 3]>::from).collect::<Vec<_>>(),
            VERTICES,
            json!({"type": "VEC3", "componentType": FLOAT, "min": least, "max": most}),
        );
        let coordinates = self.add_values(
            &surface.texture_coordinates,
            VERTICES,
            json!({"type": "VEC2", "componentType": FLOAT}),
        );
        let indices = self.add_values(
            &surface.indices,
            INDICES,
            json!({"type": "SCALAR", "componentType": UNSIGNED_INT}),
        );
        json!({
            "attributes": {"POSITION": positions, "TEXCOORD_0": coordinates},
            "indices": indices,
            "material": material,
        })
    }
}

fn jpeg(texture: &Image) -> Result<Vec<u8>> {
    let pixels = texture.to_array::<u8>();
    let colour = |x: u32, y: u32| {
        image::Rgb(
            [0, 1, 2].map(|channel| pixels[(y as usize, x as usize, channel % texture.channels())]),
        )
    };
    let picture = image::RgbImage::from_fn(texture.width() as u32, texture.height() as u32, colour);
    let mut bytes = Vec::new();
    JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY)
        .encode_image(&picture)
        .map_err(failure)?;
    Ok(bytes)
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("its mesh cannot be written as glTF: {cause}"))
}

/// Surfaces with no triangle are left out. `unit` says what the lengths are in.
pub fn encode(surfaces: &[Surface], view: View, unit: &str) -> Result<Vec<u8>> {
    let surfaces: Vec<_> = surfaces
        .iter()
        .filter(|surface| !surface.indices.is_empty())
        .collect();
    if surfaces.is_empty() {
        return Err(failure("the disparity map has no surface in it"));
    }
    let mut buffer = Buffer::default();
    let [
        mut nodes,
        mut meshes,
        mut materials,
        mut textures,
        mut images,
    ] = [const { Vec::new() }; 5];
    for (index, surface) in surfaces.iter().enumerate() {
        nodes.push(json!({"name": surface.name, "mesh": index}));
        meshes.push(json!({"primitives": [buffer.add_primitive(surface, index)]}));
        // The light is already in the photograph.
        materials.push(json!({
            "pbrMetallicRoughness": {"baseColorTexture": {"index": index}, "metallicFactor": 0},
            "doubleSided": true,
            "extensions": {"KHR_materials_unlit": {}},
        }));
        textures.push(json!({"source": index, "sampler": 0}));
        images.push(json!({"bufferView": buffer.add(&jpeg(&surface.texture)?, None), "mimeType": "image/jpeg"}));
    }
    nodes.push(json!({"name": "camera", "camera": 0}));
    let root: gltf::json::Root = serde_json::from_value(json!({
        "asset": {"version": "2.0", "generator": "Parallux"},
        "extensionsUsed": ["KHR_materials_unlit"],
        "scene": 0,
        "scenes": [{"name": unit, "nodes": (0..nodes.len()).collect::<Vec<_>>()}],
        "cameras": [{"type": "perspective", "perspective": {
            "yfov": view.vertical_angle, "aspectRatio": view.aspect, "znear": view.distance / 100.0,
        }}],
        "samplers": [{"magFilter": LINEAR, "minFilter": LINEAR, "wrapS": CLAMP_TO_EDGE, "wrapT": CLAMP_TO_EDGE}],
        "nodes": nodes, "meshes": meshes, "materials": materials, "textures": textures, "images": images,
        "buffers": [{"byteLength": buffer.bytes.len()}],
        "bufferViews": buffer.views,
        "accessors": buffer.accessors,
    }))
    .map_err(failure)?;
    let file = Glb {
        // The writer works out the length itself.
        header: Header {
            magic: *b"glTF",
            version: 2,
            length: 0,
        },
        json: Cow::Owned(root.to_vec().map_err(failure)?),
        bin: Some(Cow::Owned(buffer.bytes)),
    };
    file.to_vec().map_err(failure)
}
