//! The sources of a film's moments, and the views in one moment.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use parallux_capture::video::Playback;
use rayon::prelude::*;

use crate::formats::array::{Array, Header};
use crate::formats::{files, npy};
use crate::source::names::Family;
use crate::source::numbering::Numbering;
use crate::source::opened::Opened;
use crate::source::{self, OpenOptions, array, counter, input_name, pairs, single, stereo};
use crate::store::{Frames, Store};
use crate::{Error, Grid, Image, Layout, Result};

/// The frames of one camera, or of a video that holds all views.
pub struct Camera {
    path: PathBuf,
    files: VecDeque<PathBuf>,
    video: Option<Playback>,
    taken: usize,
}

/// One camera's picture of one moment: its file, or the video's and its pixels.
pub struct Picture {
    camera: PathBuf,
    file: PathBuf,
    pixels: Option<Image>,
}

impl Camera {
    pub fn of_files(path: &Path, files: Vec<PathBuf>) -> Self {
        Self {
            path: path.into(),
            files: files.into(),
            video: None,
            taken: 0,
        }
    }

    pub fn of_video(path: &Path) -> Result<Self> {
        Ok(Self {
            video: Some(Playback::start(path).map_err(|error| Error::capture(path, error))?),
            ..Self::of_files(path, Vec::new())
        })
    }

    fn next(&mut self) -> Result<Option<(String, Picture)>> {
        let picture = |file, pixels| Picture {
            camera: self.path.clone(),
            file,
            pixels,
        };
        let Some(video) = &mut self.video else {
            return Ok(self
                .files
                .pop_front()
                .map(|file| (input_name(&file), picture(file, None))));
        };
        let frame = video
            .frames
            .next()
            .transpose()
            .map_err(|error| Error::capture(&self.path, error))?;
        let pixels = frame
            .map(|frame| Image::from_array(frame.view()))
            .transpose()?;
        self.taken += 1;
        Ok(pixels.map(|pixels| {
            (
                numbered(self.taken - 1),
                picture(self.path.clone(), Some(pixels)),
            )
        }))
    }
}

fn numbered(index: usize) -> String {
    format!("{index:06}")
}

pub enum Stream {
    /// The name, the file or folder and any right photo of each moment.
    Inputs(VecDeque<(String, PathBuf, Option<PathBuf>)>),
    Cameras(Vec<Camera>),
    Array {
        path: PathBuf,
        reader: Box<dyn files::Input>,
        /// Of one moment.
        header: Header,
        moments: std::ops::Range<usize>,
    },
}

/// One moment as it is stored.
pub enum Raw {
    Input(PathBuf, Option<PathBuf>),
    Pictures(Vec<Picture>),
    Array(Array),
}

impl Stream {
    pub fn of_inputs(inputs: impl Iterator<Item = (String, PathBuf, Option<PathBuf>)>) -> Self {
        Self::Inputs(inputs.collect())
    }

    pub fn of_array(path: &Path) -> Result<Self> {
        let mut reader = files::open(path)?;
        let mut header = npy::read_header(path, &mut reader)?;
        if header.column_major || header.shape.len() < 3 {
            let cause = format!(
                "an array of shape {:?} in this order cannot be read moment by moment",
                header.shape
            );
            return Err(Error::unusable(
                path,
                cause,
                "Save it in C order, with time as its first axis",
            ));
        }
        let moments = 0..header.shape.remove(0);
        Ok(Self::Array {
            path: path.into(),
            reader,
            header,
            moments,
        })
    }

    fn videos(&self) -> impl Iterator<Item = (&Path, &Playback)> {
        let cameras = if let Self::Cameras(cameras) = self {
            &cameras[..]
        } else {
            &[]
        };
        cameras
            .iter()
            .filter_map(|camera| Some((camera.path.as_path(), camera.video.as_ref()?)))
    }

    pub fn rate(&self) -> Option<f64> {
        self.videos().find_map(|(_, video)| video.rate)
    }

    pub fn warnings(&self) -> Vec<String> {
        let of_video = |(path, video): (&Path, &Playback)| {
            let name = input_name(path);
            [video.warning.clone(), video.frames.warning()]
                .into_iter()
                .flatten()
                .map(move |warning| format!("{name}: {warning}"))
        };
        self.videos().flat_map(of_video).collect()
    }

    /// How many moments are to come, if that is known.
    pub fn left(&self) -> Option<usize> {
        match self {
            Self::Inputs(inputs) => Some(inputs.len()),
            Self::Cameras(cameras) => cameras
                .iter()
                .find(|camera| camera.video.is_none())
                .map(|camera| camera.files.len()),
            Self::Array { moments, .. } => Some(moments.len()),
        }
    }

    fn advance(&mut self) -> Result<Option<(String, Raw)>> {
        match self {
            Self::Inputs(inputs) => Ok(inputs
                .pop_front()
                .map(|(name, input, right)| (name, Raw::Input(input, right)))),
            Self::Array {
                path,
                reader,
                header,
                moments,
            } => {
                let read = |index| {
                    Ok((
                        numbered(index),
                        Raw::Array(header.clone().read(path, reader)?),
                    ))
                };
                moments.next().map(read).transpose()
            }
            Self::Cameras(cameras) => {
                let pictures = cameras
                    .iter_mut()
                    .map(Camera::next)
                    .collect::<Result<Vec<_>>>()?;
                let Some(ended) = pictures.iter().position(Option::is_none) else {
                    let (mut names, pictures): (Vec<_>, Vec<_>) =
                        pictures.into_iter().flatten().unzip();
                    return Ok(Some((names.swap_remove(0), Raw::Pictures(pictures))));
                };
                if pictures.iter().all(Option::is_none) {
                    return Ok(None);
                }
                let cause = "it has fewer frames than another camera, so they may not be in step";
                Err(Error::unusable(
                    &cameras[ended].path,
                    cause,
                    "Trim all cameras to the same moments",
                ))
            }
        }
    }

    /// It ends with its first error.
    pub fn next(&mut self) -> Option<Result<(String, Raw)>> {
        self.advance()
            .inspect_err(|_| *self = Self::Inputs(VecDeque::new()))
            .transpose()
    }
}

impl Raw {
    /// `first` is the first moment, if this is a later one.
    pub fn open(
        &self,
        path: &Path,
        options: &OpenOptions,
        first: Option<&Opened>,
    ) -> Result<Opened> {
        let pictures = match self {
            Self::Input(left, Some(right)) => {
                return stereo::open_pair(&[left.clone(), right.clone()], options);
            }
            Self::Input(input, None) => {
                return source::read(input, options).map(|(opened, ..)| opened);
            }
            Self::Array(values) => return array::from_array(path, values.clone(), options),
            Self::Pictures(pictures) => pictures,
        };
        let decode = |picture: &Picture| {
            picture
                .pixels
                .clone()
                .map_or_else(|| Image::open(&picture.file), Ok)
        };
        let mut views = pictures
            .par_iter()
            .map(decode)
            .collect::<Result<Vec<_>>>()?;
        if views.len() == 1 {
            return single::from_image(path, views.remove(0), options);
        }
        let kind = first.map_or(views[0].kind(), |first| first.store.kind);
        if let Some((view, picture)) = views
            .iter()
            .zip(pictures)
            .find(|(view, _)| view.kind() != kind)
        {
            let cause = format!("it is {}, but the other views are {kind}", view.kind());
            return Err(Error::unusable(
                &picture.file,
                cause,
                "Export all frames alike",
            ));
        }
        let view_files = pictures
            .iter()
            .map(|picture| picture.file.clone())
            .collect();
        let opened = match first {
            Some(first) => Opened {
                known_order: first.known_order,
                ..Opened::new(first.store.with_frames(Frames::Views(views)), first.layout)
            },
            None => arranged(path, pictures, views, options)?,
        };
        Ok(Opened {
            view_files,
            ..opened
        })
    }
}

/// The first moment's `views`, in the grid that the names of their cameras say.
fn arranged(
    path: &Path,
    pictures: &[Picture],
    views: Vec<Image>,
    options: &OpenOptions,
) -> Result<Opened> {
    let cameras: Vec<_> = pictures
        .iter()
        .map(|picture| PathBuf::from(input_name(&picture.camera) + ".png"))
        .collect();
    if cameras
        .iter()
        .map(|camera| pairs::side(camera))
        .eq([Some(0), Some(1)])
    {
        return stereo::of_views(
            path,
            views,
            Some("the names say which view is the left one"),
        );
    }
    let family = Family::group(&cameras)
        .into_iter()
        .find(|family| family.files == cameras);
    let row = Grid {
        rows: 1,
        cols: views.len(),
    };
    let levels = crate::levels::Levels::of(views.iter().map(Image::samples));
    let kind = views[0].kind();
    let store = Store::new(
        Frames::Views(
            views
                .into_iter()
                .map(|view| view.with_levels(levels))
                .collect(),
        ),
        kind,
        row,
    );
    match family.as_ref().and_then(Numbering::find) {
        Some(Numbering::Places(grid, places)) => {
            let indices: Vec<_> = places.into_iter().map(|place| grid.index(place)).collect();
            Ok(Opened::new(store.arranged(grid, &indices), Layout::Views))
        }
        Some(Numbering::Counter(numbers)) => {
            counter::arrange(path, &store, &numbers, &options.read, Default::default())
        }
        None => Err(Error::unusable(
            path,
            "the names of its cameras do not say where they stand",
            "Name them left and right, or number them, such as cam0, cam1",
        )),
    }
}
