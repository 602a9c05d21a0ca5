//! The files that a disparity map can become.

use std::path::Path;

use clap::ValueEnum;
use parallux::{Depth, Disparity, Geometry, Input};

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
    /// <name>.glb: a textured mesh in metres, with the background behind its outlines
    Glb,
    /// <name>_rgbd.png: the picture beside its depth, for a Looking Glass
    Rgbd,
    /// <name>.exr: colour in linear light, and Z in metres
    Exr,
    /// disp_maps/<name>.pfm and runtimes/<name>.txt, for the 4D Light Field Benchmark
    Submission,
}

/// A map, and what its formats need beside it.
pub struct Results<'a> {
    pub depth: &'a Depth,
    /// A point cloud leaves out the pixels under it, and then the flying ones too.
    pub least_confidence: Option<f32>,
    pub input: &'a Input,
    pub geometry: &'a Geometry,
    /// The disparities that previews span, and 16-bit PNGs, if those are not the map's own.
    pub ranges: Option<[(f32, f32); 2]>,
}

impl Format {
    /// What `-o` writes when it names a file, by its extension.
    pub const OF_FILES: [(&str, Self); 6] = [
        ("pfm", Self::Pfm),
        ("npy", Self::Npy),
        ("png", Self::Png16),
        ("ply", Self::Ply),
        ("glb", Self::Glb),
        ("exr", Self::Exr),
    ];

    /// What follows the name of an input, or of a frame.
    pub fn ending(self) -> &'static str {
        match self {
            Self::Pfm | Self::Submission => ".pfm",
            Self::Npy => ".npy",
            Self::Png16 => "_16bit.png",
            Self::Preview => ".png",
            Self::Depth => "_depth.pfm",
            Self::Ply => ".ply",
            Self::Glb => ".glb",
            Self::Rgbd => "_rgbd.png",
            Self::Exr => ".exr",
        }
    }

    pub fn needs_camera(self) -> bool {
        matches!(self, Self::Depth | Self::Ply | Self::Glb | Self::Exr)
    }

    pub fn write(self, path: &Path, results: &Results) -> parallux::Result<()> {
        let Results {
            depth,
            least_confidence,
            input,
            geometry,
            ranges,
        } = *results;
        let disparity = &depth.disparity;
        let picture = input.source.photo().unwrap_or(input.field.reference_view());
        let shown = || ranges.map_or_else(|| disparity.robust_range(), |ranges| ranges[0]);
        Ok(match (self, ranges) {
            (Self::Preview, _) => {
                let (far, near) = shown();
                disparity.preview_between(far, near).save(path)
            }
            (Self::Rgbd, _) => disparity.beside(picture, shown())?.save(path),
            (Self::Png16, Some([_, (far, near)])) => disparity.save_png_between(path, far, near),
            (Self::Pfm | Self::Npy | Self::Png16 | Self::Submission, _) => disparity.save(path),
            (Self::Depth, _) => Disparity::new(geometry.depth(disparity)?).save(path),
            (Self::Exr, _) => geometry.write_exr(path, disparity, picture),
            (Self::Glb, _) => return parallux::write_mesh(path, input, disparity, geometry),
            (Self::Ply, _) => match least_confidence {
                Some(least) => {
                    geometry.write_points(path, disparity, picture, &depth.solid_pixels(least))
                }
                None => geometry.write_point_cloud(path, disparity, picture),
            },
        }?)
    }
}
