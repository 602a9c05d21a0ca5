//! The safetensors container that model files and checkpoints share.

use std::collections::BTreeMap;
use std::path::Path;

use safetensors::tensor::{Dtype, SafeTensors, TensorView};

use crate::{Error, Result};

/// A kind of file, and the newest version of it that this release knows.
#[derive(Clone, Copy)]
pub struct Format {
    pub kind: &'static str,
    pub version: u32,
}

/// Named tensors of finite floats, with text beside them.
#[derive(Default)]
pub struct Archive {
    /// The shape and the values of each.
    pub tensors: BTreeMap<String, (Vec<usize>, Vec<f32>)>,
    pub metadata: BTreeMap<String, String>,
}

impl Format {
    pub fn damaged(self, file: &str, cause: impl std::fmt::Display) -> Error {
        Error::Damaged {
            file: file.to_owned(),
            kind: self.kind,
            cause: cause.to_string(),
        }
    }

    pub fn open(self, path: &Path) -> Result<Archive> {
        let bytes = std::fs::read(path).map_err(|cause| parallux_data::Error::Read {
            path: path.into(),
            cause,
        })?;
        self.parse(&bytes, &path.display().to_string())
    }

    /// `file` names the bytes in errors.
    pub fn parse(self, bytes: &[u8], file: &str) -> Result<Archive> {
        let damaged = |cause: &dyn std::fmt::Display| self.damaged(file, cause);
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(|cause| damaged(&cause))?;
        let mut archive = Archive {
            metadata: header.metadata().clone().into_iter().flatten().collect(),
            ..Archive::default()
        };
        if archive.text("format") != format!("parallux-{}", self.kind) {
            return Err(damaged(&format!(
                "its format is {:?}",
                archive.text("format")
            )));
        }
        match archive.text("format_version").parse() {
            Ok(found) if found > self.version => {
                return Err(Error::Newer {
                    file: file.to_owned(),
                    kind: self.kind,
                    found,
                    known: self.version,
                });
            }
            Ok(1..) => {}
            _ => return Err(damaged(&"it has no format version")),
        }
        for (name, view) in SafeTensors::deserialize(bytes)
            .map_err(|cause| damaged(&cause))?
            .tensors()
        {
            let values: Vec<f32> = view
                .data()
                .as_chunks()
                .0
                .iter()
                .map(|bytes| f32::from_le_bytes(*bytes))
                .collect();
            if view.dtype() != Dtype::F32 || !values.iter().all(|value| value.is_finite()) {
                return Err(damaged(&format!(
                    "{name} does not hold finite 32-bit floats"
                )));
            }
            archive
                .tensors
                .insert(name, (view.shape().to_vec(), values));
        }
        if archive.text("crc32") != archive.checksum() {
            return Err(damaged(&"its contents do not match their checksum"));
        }
        Ok(archive)
    }

    /// Writes atomically. The same archive always gives the same bytes.
    pub fn save(self, archive: &Archive, path: &Path) -> Result<()> {
        let mut metadata = archive.metadata.clone();
        metadata.insert("format".into(), format!("parallux-{}", self.kind));
        metadata.insert("format_version".into(), self.version.to_string());
        metadata.insert("crc32".into(), archive.checksum());
        let data: Vec<Vec<u8>> = archive
            .tensors
            .values()
            .map(|(_, values)| little_endian(values))
            .collect();
        let views = archive
            .tensors
            .iter()
            .zip(&data)
            .map(|((name, (shape, _)), data)| {
                (
                    name,
                    TensorView::new(Dtype::F32, shape.clone(), data)
                        .expect("the shape fits the values"),
                )
            });
        Ok(parallux_data::write_atomic(path, |out| {
            let mut bytes = safetensors::serialize(views, Some(metadata.into_iter().collect()))
                .map_err(std::io::Error::other)?;
            sort_header(&mut bytes)?;
            out.write_all(&bytes)
        })?)
    }
}

impl Archive {
    /// An entry of the metadata, or nothing.
    pub fn text(&self, key: &str) -> &str {
        self.metadata.get(key).map_or("", String::as_str)
    }

    /// Of the tensors, then of the texts, each in the order of their names.
    fn checksum(&self) -> String {
        let mut crc = flate2::Crc::new();
        self.tensors
            .values()
            .for_each(|(_, values)| crc.update(&little_endian(values)));
        let texts = self
            .metadata
            .iter()
            .filter(|(key, _)| !["format", "format_version", "crc32"].contains(&key.as_str()));
        texts.for_each(|(_, text)| crc.update(text.as_bytes()));
        format!("{:08x}", crc.sum())
    }
}

fn little_endian(values: &[f32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

/// safetensors writes the metadata in the order of a hash map, which differs from run to run.
fn sort_header(bytes: &mut [u8]) -> std::io::Result<()> {
    let (len, rest) = bytes
        .split_first_chunk_mut::<8>()
        .expect("a file starts with its header's length");
    let header = &mut rest[..u64::from_le_bytes(*len) as usize];
    let mut value: serde_json::Value = serde_json::from_slice(header)?;
    value.sort_all_objects();
    let sorted = serde_json::to_vec(&value)?;
    header[..sorted.len()].copy_from_slice(&sorted);
    Ok(())
}
