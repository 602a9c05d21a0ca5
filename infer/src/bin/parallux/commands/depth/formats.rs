//! The files that a disparity map can become.

use std::path::Path;

use clap::ValueEnum;
use parallux::{Disparity, Geometry, Input};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// <name>.pfm: disparity
    Pfm,
    /// <name>.npy: disparity
    Npy,
    /// <name>_16bit.png: disparity, with its scale in a text chunk
    Png16,
    /// <name>.png: disparity in colour, for the eye
    Preview,
    /// <name>_depth.pfm: metres along the optical axis
    Depth,
    /// <name>.ply: a coloured point cloud in metres
    Ply,
    /// disp_maps/<name>.pfm and runtimes/<name>.txt, for the 4D Light Field Benchmark
    Submission,
}

/// A map, and what its formats need beside it.
pub struct Results<'a> {
    pub disparity: &'a Disparity,
    pub input: &'a Input,
    pub geometry: &'a Geometry,
    /// The disparities that previews span, and 16-bit PNGs, if those are not the map's own.
    pub ranges: Option<[(f32, f32); 2]>,
}

impl Format {
    /// What follows the name of an input, or of a frame.
    pub fn ending(self) -> &'static str {
        match self {
            Self::Pfm | Self::Submission => ".pfm",
            Self::Npy => ".npy",
            Self::Png16 => "_16bit.png",
            Self::Preview => ".png",
            Self::Depth => "_depth.pfm",
            Self::Ply => ".ply",
        }
    }

    pub fn needs_camera(self) -> bool {
        matches!(self, Self::Depth | Self::Ply)
    }

    pub fn write(self, path: &Path, results: &Results) -> parallux::Result<()> {
        let Results {
            disparity,
            input,
            geometry,
            ranges,
        } = *results;
        Ok(match (self, ranges) {
            (Self::Preview, Some([(far, near), _])) => {
                disparity.preview_between(far, near).save(path)
            }
            (Self::Preview, None) => disparity.preview().save(path),
            (Self::Png16, Some([_, (far, near)])) => disparity.save_png_between(path, far, near),
            (Self::Pfm | Self::Npy | Self::Png16 | Self::Submission, _) => disparity.save(path),
            (Self::Depth, _) => Disparity::new(geometry.depth(disparity)?).save(path),
            (Self::Ply, _) => geometry.write_point_cloud(
                path,
                disparity,
                input.source.photo().unwrap_or(input.field.reference_view()),
            ),
        }?)
    }
}
