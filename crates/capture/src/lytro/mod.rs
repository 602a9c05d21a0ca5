//! Lytro's `.lfp` and `.lfr` files: a container of JSON and a packed Bayer image.

mod container;
mod format;

use ndarray::Array3;
use serde_json::Value;

pub use format::Format;

use crate::{Error, Result};
use container::Container;

/// A sensor image.
pub struct Raw {
    /// How it was stored, and how to develop it.
    pub format: Format,
    /// One channel, from 0 at the black level to 1 at the white level.
    pub mosaic: Array3<f32>,
}

impl Raw {
    /// Whether a file starts as Lytro's containers do.
    pub fn is_container(bytes: &[u8]) -> bool {
        bytes.starts_with(container::FILE_SIGNATURE)
    }

    /// The sensor image in a container.
    pub fn from_container(bytes: &[u8]) -> Result<Self> {
        let container = Container::parse(bytes)?;
        let frame = container.frame();
        let part = |name: &str| container.part(name);
        let Some(packed) = part("imageRef") else {
            let text = container.contents.to_string().to_lowercase();
            let cause = if text.contains("stack") || text.contains("acceleration") {
                "it holds only a focal stack, and no sensor image"
            } else {
                "it holds no sensor image"
            };
            return Err(Error::Unusable(
                cause.into(),
                "Give the camera's own file: the .lfr, or the .lfp without -stk in its name",
            ));
        };
        let metadata = match part("metadataRef") {
            Some(text) => json(text)?,
            None => frame.map_or(Value::Null, |frame| frame["metadata"].clone()),
        };
        Self::from_packed(packed, Format::of(&metadata)?)
    }

    /// The white image that the camera has put in a container beside the picture, if there is one.
    pub fn embedded_white(bytes: &[u8], picture: &Format) -> Result<Option<Self>> {
        let container = Container::parse(bytes)?;
        let Some(packed) = container.part("modulationDataRef") else {
            return Ok(None);
        };
        let format = container
            .part("modulationDataMetadataRef")
            .map(Format::from_text)
            .transpose()?;
        let format = format.unwrap_or_else(|| picture.clone());
        if picture.nearest([&format]).is_none() {
            return Err(Error::Damaged(
                "it has another size than the picture".into(),
            ));
        }
        Self::from_packed(packed, format).map(Some)
    }

    /// A `.raw` file, such as one of the camera's white images.
    pub fn from_packed(bytes: &[u8], format: Format) -> Result<Self> {
        Ok(Self {
            mosaic: format.unpack(bytes)?,
            format,
        })
    }
}

fn json(text: &[u8]) -> Result<Value> {
    let end = text
        .iter()
        .rposition(|byte| *byte != 0)
        .map_or(0, |last| last + 1);
    serde_json::from_slice(&text[..end])
        .map_err(|cause| Error::Damaged(format!("its metadata is no JSON ({cause})")))
}
