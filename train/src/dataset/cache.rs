//! Rendered scenes on disk. A file that is absent or damaged is simply rendered again.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ndarray::{Array2, Array3};
use parallux_data::{BitDepth, Image, LightField, write_atomic};
use parallux_scenes::SceneConfig;

use super::item::Item;

type Place = (usize, usize);

pub struct Cache {
    dir: PathBuf,
    textures: u32,
}

fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

impl Cache {
    pub fn new(dir: &Path, textures: &[Array3<f32>]) -> Result<Self> {
        std::fs::create_dir_all(dir)
            .with_context(|| format!("{}: cannot create the cache folder", dir.display()))?;
        let sums: Vec<u32> = textures
            .iter()
            .map(|photo| {
                checksum(bytemuck::cast_slice(
                    &photo.iter().copied().collect::<Vec<_>>(),
                ))
            })
            .collect();
        Ok(Self {
            dir: dir.into(),
            textures: checksum(bytemuck::cast_slice(&sums)),
        })
    }

    /// A file holds the views at `places` as bytes, the truths as floats, and a checksum.
    pub fn get_or_render(
        &self,
        config: &SceneConfig,
        seed: u64,
        places: &[Place],
        with_truth: &[Place],
        render: impl Fn() -> Result<Item>,
    ) -> Result<Item> {
        let kind = checksum(
            format!(
                "{} {config:?} {places:?} {with_truth:?}",
                parallux_scenes::VERSION
            )
            .as_bytes(),
        );
        let path = self
            .dir
            .join(format!("{:08x}-{kind:08x}-{seed}.scene", self.textures));
        if let Some(item) = std::fs::read(&path)
            .ok()
            .and_then(|bytes| decode(&bytes, config, places, with_truth))
        {
            return Ok(item);
        }
        let item = render()?;
        let mut bytes: Vec<u8> = item
            .field
            .views()
            .flat_map(|(_, view)| view.planes())
            .map(|value| (value * 255.0 + 0.5) as u8)
            .collect();
        bytes.extend(
            item.truths
                .values()
                .flatten()
                .flat_map(|value| value.to_le_bytes()),
        );
        bytes.extend(checksum(&bytes).to_le_bytes());
        write_atomic(&path, |out| out.write_all(&bytes))?;
        Ok(item)
    }
}

fn decode(
    bytes: &[u8],
    config: &SceneConfig,
    places: &[Place],
    with_truth: &[Place],
) -> Option<Item> {
    let (bytes, sum) = bytes.split_last_chunk()?;
    let (height, width) = (config.height, config.width);
    let (colours, truths) = bytes.split_at_checked(places.len() * 3 * height * width)?;
    if checksum(bytes) != u32::from_le_bytes(*sum)
        || truths.len() != with_truth.len() * 4 * height * width
    {
        return None;
    }
    let mut views = vec![None; config.rows * config.cols];
    for ((row, col), colours) in places.iter().zip(colours.chunks(3 * height * width)) {
        let planes = Array3::from_shape_vec(
            (3, height, width),
            colours
                .iter()
                .map(|value| f32::from(*value) / 255.0)
                .collect(),
        )
        .ok()?;
        views[row * config.cols + col] = Some(Image::from_planes(planes.view(), BitDepth::Eight));
    }
    let truth = |bytes: &[u8]| {
        Array2::from_shape_vec(
            (height, width),
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|value| f32::from_le_bytes(*value))
                .collect(),
        )
        .ok()
    };
    let truths = with_truth
        .iter()
        .zip(truths.chunks(4 * height * width))
        .map(|(place, bytes)| Some((*place, truth(bytes)?)));
    let field = LightField::new(config.rows, config.cols, views).ok()?;
    Some(Item::new(field, truths.collect::<Option<_>>()?))
}
