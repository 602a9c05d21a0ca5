//! The ground truth that comes with a scene.

use std::path::{Path, PathBuf};

use super::Source;
use crate::benchmark;
use crate::detect;
use crate::formats::hdf5::Hdf5;
use crate::formats::{files, guarded, parameters};
use crate::{Disparity, Error, Grid, Result};

/// Whether a file beside the views may be read as their truth or their camera.
pub fn is_companion(path: &Path) -> bool {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    name == parameters::FILE_NAME
        || name == "images.txt"
        || name.starts_with("gt_disp_") && name.ends_with(".pfm")
        || name.contains("disparity") && name.ends_with(".npy")
        || name.starts_with("mask") && name.ends_with(".png")
        || (0..2)
            .flat_map(stereo_truth_names)
            .any(|known| known == name)
}

/// Middlebury's and ETH3D's names for the truth of the left view, or of the right one.
fn stereo_truth_names(side: usize) -> [String; 2] {
    [format!("disp{side}gt.pfm"), format!("disp{side}.pfm")]
}

/// The truth of the pixels that are not occluded, if `left` is a frame in KITTI's folders.
pub fn kitti_truth(left: &Path) -> Option<PathBuf> {
    let set = left
        .parent()
        .filter(|camera| camera.ends_with("image_2") || camera.ends_with("image_0"))?
        .parent()?;
    ["disp_noc_0", "disp_noc"]
        .into_iter()
        .filter_map(|folder| Some(set.join(folder).join(left.file_name()?)))
        .find(|file| files::is_folder(file).is_ok())
}

impl Source {
    /// The true disparity of the reference view, if the scene comes with it.
    pub fn truth(&self) -> Result<Option<Disparity>> {
        self.view_truth(self.info.reference.0, self.info.reference.1)
    }

    /// The true disparity of a view, if the scene comes with it: in the 4D benchmark's
    /// `gt_disp_lowres[_CamNNN].pfm`, INRIA's `disparity_R_C.npy`, UrbanLF's
    /// `R_C_disparity.npy`, the old HCI `GT_DEPTH`, Middlebury's and ETH3D's `disp0GT.pfm`, or KITTI's `disp_noc_0`.
    ///
    /// Files are numbered as the views are stored, so they follow their views into any orientation.
    pub fn view_truth(&self, row: usize, col: usize) -> Result<Option<Disparity>> {
        let Some(place) = self.stored_place(row, col) else {
            return Ok(None);
        };
        if let Some(file) = &self.embedded_truth {
            let truth = guarded(file, |file| Hdf5::open(file)?.truth(place.0, place.1))?;
            return truth.map(|truth| self.fitted(file, truth)).transpose();
        }
        if let Some(file) = self.stereo_truth_file(place) {
            return self.fitted(file, Disparity::open_truth(file)?).map(Some);
        }
        let view_file = self
            .store
            .frame(place)
            .and_then(|frame| self.view_files.get(frame));
        let stem = view_file
            .and_then(|file| file.file_stem())
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let index = stem
            .strip_prefix("input_cam")
            .and_then(|number| number.parse().ok());
        let own = benchmark::view_truth_name(index.unwrap_or(self.store.grid.index(place)));
        // In an even grid, a flip makes another view the reference than the one this file is for.
        let central = self
            .companion(benchmark::TRUTH)
            .filter(|_| place == self.store.grid.centre());
        if let Some(file) = central.or(self.companion(&own)) {
            return self.fitted(file, Disparity::open(file)?).map(Some);
        }

        let name = stem
            .strip_prefix("lf_")
            .map(|place| format!("disparity_{place}.npy"));
        let Some(file) = name
            .into_iter()
            .chain([format!("{stem}_disparity.npy")])
            .find_map(|name| self.companion(&name))
        else {
            return Ok(None);
        };
        let truth = self.fitted(file, Disparity::open(file)?)?;
        // Nothing in such a file says which way its disparity counts, so ask the views.
        let is_neighbour = |r: usize, c: usize| r.abs_diff(row) + c.abs_diff(col) <= 1;
        let negated = detect::likeness::is_negated(&self.load(is_neighbour)?, (row, col), &truth);
        Ok(Some(if negated {
            Disparity::new(-truth.into_values())
        } else {
            truth
        }))
    }

    fn stereo_truth_file(&self, (_, side): (usize, usize)) -> Option<&PathBuf> {
        if self.store.grid != (Grid { rows: 1, cols: 2 }) {
            return None;
        }
        let own = stereo_truth_names(side)
            .into_iter()
            .find_map(|name| self.companion(&name));
        let kitti = self
            .view_files
            .first()
            .and_then(|left| kitti_truth(left))
            .filter(|_| side == 0);
        own.or_else(|| {
            self.companions
                .iter()
                .find(|file| Some(*file) == kitti.as_ref())
        })
    }

    /// The truth, mask or `parameters.cfg` of this name beside the views, in any letter case.
    #[doc(hidden)]
    pub fn companion(&self, name: &str) -> Option<&PathBuf> {
        self.companions.iter().find(|file| {
            file.file_name()
                .is_some_and(|own| own.eq_ignore_ascii_case(name))
        })
    }

    fn fitted(&self, file: &Path, truth: Disparity) -> Result<Disparity> {
        let (height, width) = truth.values().dim();
        if (width, height) == (self.info.width, self.info.height) {
            return Ok(truth);
        }
        let cause = format!(
            "this truth is {width}x{height}, but the views are {}x{}",
            self.info.width, self.info.height
        );
        Err(Error::unusable(
            file,
            cause,
            "Replace it with the truth of these views",
        ))
    }
}
