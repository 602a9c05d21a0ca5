//! Finding a calibration's files, where the user says or beside the views, and reading them.

use std::path::{Path, PathBuf};

use parallux_capture::calibration::Calibration;

use super::OpenOptions;
use super::listing::Listing;
use crate::formats::{self, files, npy, text};
use crate::{Error, Result};

pub const LLFF: &str = "poses_bounds.npy";
/// Where COLMAP's programs put a model, from the folder of a project.
const MODEL_FOLDERS: [&str; 4] = ["", "sparse/0", "sparse", "dslr_calibration_undistorted"];
/// A YAML, XML or JSON file beside the views is read only if its name has one of these.
const OPENCV_WORDS: [&str; 6] = ["calib", "intrinsic", "extrinsic", "stereo", "camera", "rig"];

/// A calibration, and where it is from.
pub struct Found {
    pub calibration: Calibration,
    /// The first is the one that messages name.
    pub files: Vec<PathBuf>,
}

/// What is known of the views that a calibration is wanted for.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    /// One of their files. KITTI names each frame's calibration after it.
    pub view: &'a Path,
    pub is_colour: bool,
}

pub fn is_parameters(file: &Path) -> bool {
    formats::extension(file) == "cfg"
}

fn is_opencv(file: &Path) -> bool {
    ["yml", "yaml", "xml", "json"].contains(&formats::extension(file).as_str())
}

fn exists(file: &Path) -> bool {
    files::is_folder(file).is_ok_and(|is_folder| !is_folder)
}

/// The two files of a COLMAP model in a folder.
fn model_in(folder: &Path) -> Option<Vec<PathBuf>> {
    ["bin", "txt"]
        .into_iter()
        .map(|extension| {
            ["images", "cameras"]
                .map(|name| folder.join(name).with_extension(extension))
                .to_vec()
        })
        .find(|files| files.iter().all(|file| exists(file)))
}

/// The files in or under a folder that give a pose for each photo.
pub fn poses_in(folder: &Path) -> Option<Vec<PathBuf>> {
    let model = MODEL_FOLDERS
        .iter()
        .find_map(|inner| model_in(&folder.join(inner)));
    model.or_else(|| Some(vec![folder.join(LLFF)]).filter(|files| exists(&files[0])))
}

/// The sets of files in or under a folder that may be a stereo calibration, the likeliest first.
fn stereo_in(folder: &Path, view: &Path) -> Vec<Vec<PathBuf>> {
    let stem = view.file_stem().unwrap_or_default().to_string_lossy();
    let frame = stem.split('_').next().unwrap_or_default();
    let names = [
        "calib.txt".to_owned(),
        "calib_cam_to_cam.txt".to_owned(),
        format!("{frame}.txt"),
        format!("calib/{frame}.txt"),
        format!("calib_cam_to_cam/{frame}.txt"),
    ];
    let mut sets: Vec<_> = names
        .iter()
        .map(|name| vec![folder.join(name)])
        .filter(|set| exists(&set[0]))
        .collect();
    let mut listed = Listing::of(folder).map_or(Vec::new(), |listing| listing.files);
    listed.retain(|file| {
        let name = file
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        is_opencv(file) && OPENCV_WORDS.iter().any(|word| name.contains(word))
    });
    sets.extend((!listed.is_empty()).then_some(listed));
    sets
}

/// `None` if the files are of no form that is known.
fn read(files: Vec<PathBuf>, is_colour: bool) -> Result<Option<Found>> {
    let first = &files[0];
    let is_model = ["cameras", "images", "points3D"]
        .iter()
        .any(|name| first.file_stem().is_some_and(|stem| stem == *name));
    let model = first.parent().filter(|_| is_model).and_then(model_in);
    let calibration = match (formats::extension(first).as_str(), &model) {
        ("bin" | "txt", Some(model)) if formats::extension(&model[0]) == "bin" => {
            Calibration::from_colmap_binary(&files::read(&model[1])?, &files::read(&model[0])?)
                .map(Some)
        }
        ("txt", Some(model)) => {
            Calibration::from_colmap_text(&text::read(&model[1])?, &text::read(&model[0])?)
                .map(Some)
        }
        ("npy", _) => Calibration::from_llff(npy::read_map(first)?.view()).map(Some),
        _ if is_opencv(first) => {
            let texts = files
                .iter()
                .map(|file| text::read_settings(file))
                .collect::<Result<Vec<_>>>()?;
            Calibration::from_opencv(&texts)
        }
        _ => {
            let text = text::read_settings(first)?;
            Calibration::from_middlebury(&text).and_then(|found| {
                found.map_or_else(
                    || Calibration::from_kitti(&text, is_colour),
                    |found| Ok(Some(found)),
                )
            })
        }
    };
    let calibration = calibration.map_err(|error| Error::capture(first, error))?;
    Ok(calibration.map(|calibration| Found {
        calibration,
        files: model.unwrap_or(files),
    }))
}

fn first_of(
    sets: impl IntoIterator<Item = Vec<PathBuf>>,
    is_colour: bool,
) -> Result<Option<Found>> {
    sets.into_iter()
        .find_map(|files| read(files, is_colour).transpose())
        .transpose()
}

/// The calibration that `options` name, if they do.
pub fn given(options: &OpenOptions, Wanted { view, is_colour }: Wanted) -> Result<Option<Found>> {
    let paths: Vec<_> = options
        .camera
        .iter()
        .filter(|path| !is_parameters(path))
        .cloned()
        .collect();
    let Some(first) = paths.first().cloned() else {
        return Ok(None);
    };
    let sets = match files::is_folder(&first)? {
        true => stereo_in(&first, view)
            .into_iter()
            .chain(poses_in(&first))
            .collect(),
        false => vec![paths],
    };
    let found = first_of(sets, is_colour)?;
    // A file of another name may still be a parameters.cfg.
    if found.is_none() && crate::Camera::open(&first).is_err() {
        return Err(Error::unusable(
            &first,
            "it holds no calibration of a known form",
            "Give Middlebury's or KITTI's calib.txt, OpenCV's YAML, XML or JSON, a COLMAP model, LLFF's poses_bounds.npy, or a parameters.cfg",
        ));
    }
    Ok(found)
}

/// Whether `options` leave the geometry to a calibration that lies beside the views.
pub fn may_look_beside(options: &OpenOptions) -> bool {
    options.camera.is_empty()
        && !options.rectify
        && options.read.orientation.is_none()
        && !options.prefer_photos
}

/// The calibration of a pair, in the innermost folder that holds both its files.
pub fn beside_pair(pair: &[PathBuf], Wanted { view, is_colour }: Wanted) -> Result<Option<Found>> {
    let folder = view
        .ancestors()
        .skip(1)
        .find(|folder| pair.iter().all(|file| file.starts_with(folder)));
    let folder = folder
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut sets = stereo_in(folder, view);
    // KITTI's raw drives share the calibration of their day.
    let of_day = folder
        .parent()
        .map(|above| above.join("calib_cam_to_cam.txt"));
    sets.extend(of_day.filter(|file| exists(file)).map(|file| vec![file]));
    first_of(sets.into_iter().chain(poses_in(folder)), is_colour)
}

/// The poses of the photos in `folder`, which lie in it, or beside it if it is a project's folder of images.
pub fn beside_photos(folder: &Path) -> Result<Option<Found>> {
    let project = folder.parent().filter(|_| is_image_folder(folder));
    first_of(poses_in(folder).or_else(|| poses_in(project?)), true)
}

/// Whether it is named as COLMAP and LLFF name theirs: `images`, or `images_8` for those reduced by 8.
pub fn is_image_folder(folder: &Path) -> bool {
    folder
        .file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"images"))
}
