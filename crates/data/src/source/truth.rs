//! The ground truth that comes with a scene.

use std::path::{Path, PathBuf};

use super::Source;
use crate::benchmark;
use crate::detect;
use crate::formats::hdf5::Hdf5;
use crate::formats::{guarded, parameters};
use crate::{Disparity, Error, Result};

/// Whether a file beside the views may be read as their truth or their camera.
pub fn is_companion(path: &Path) -> bool {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    name == parameters::FILE_NAME
        || name.starts_with("gt_disp_lowres") && name.ends_with(".pfm")
        || name.contains("disparity") && name.ends_with(".npy")
}

impl Source {
    /// The true disparity of the reference view, if the scene comes with it.
    pub fn truth(&self) -> Result<Option<Disparity>> {
        self.view_truth(self.info.rows / 2, self.info.cols / 2)
    }

    /// The true disparity of a view, if the scene comes with it: in the 4D benchmark's
    /// `gt_disp_lowres[_CamNNN].pfm`, INRIA's `disparity_R_C.npy`, UrbanLF's
    /// `R_C_disparity.npy` or the old HCI `GT_DEPTH`.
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

    pub(super) fn companion(&self, name: &str) -> Option<&PathBuf> {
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
