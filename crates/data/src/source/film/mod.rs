//! A film from several cameras, read one moment at a time.

mod forms;
mod streams;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::opened::Opened;
use super::{OpenOptions, Source, input_name};
use crate::formats::container::Container;
use crate::formats::guarded;
use crate::{Error, Layout, Result};
use streams::{Raw, Stream};

/// The moments of a film, in order. Only the one that is asked for is in memory.
///
/// The layout, the orientation and the rectification are found from the first, and hold for all.
pub struct Film {
    name: String,
    stream: Stream,
    /// The first moment, until it is handed out.
    waiting: Option<(String, Raw)>,
    first: Arc<First>,
    _container: Option<Arc<Container>>,
}

/// What the first moment has settled.
struct First {
    source: Source,
    /// For the later ones.
    options: OpenOptions,
    /// Its views as they are stored.
    stored: Opened,
}

/// One moment of a [`Film`]. Its files are not decoded until it is opened.
pub struct Moment {
    name: String,
    raw: Raw,
    first: Arc<First>,
}

impl Film {
    /// Opens a folder with a folder of frames or a video for each camera, or with an input for each moment;
    /// a side-by-side or mosaic video; or a `.npy` array whose first axis is time. Several `paths` are a camera each.
    pub fn open(paths: &[PathBuf], options: &OpenOptions) -> Result<Self> {
        let path = paths
            .first()
            .ok_or_else(|| Error::Invalid("a film needs a path".into()))?;
        guarded(path, |path| {
            let container = Container::around(path)?.map(|(container, _)| container);
            let mut stream = forms::stream(paths)?;
            let (name, raw) = stream.next().ok_or_else(|| {
                Error::unusable(path, "it holds no frames", "Give a film of several cameras")
            })??;
            let opened = raw.open(path, options, None)?;
            if opened.store.grid.len() < 2 {
                let remedy = "Give --layout stereo for two views side by side, or --layout and --grid. A sweep with one camera needs no --sequence";
                return Err(Error::unusable(
                    path,
                    "its first frame shows one view",
                    remedy,
                ));
            }
            let stored = Opened {
                known_order: opened.known_order,
                view_files: opened.view_files.clone(),
                ..Opened::new(opened.store.clone(), opened.layout)
            };
            let mut source = Source::oriented(path, opened, options)?;
            source.files = paths.iter().chain(&options.camera).cloned().collect();
            let mut options = options.clone();
            options.rectify &= source.posed.is_some();
            if source.posed.is_none()
                && matches!(
                    stored.layout,
                    Layout::Mosaic
                        | Layout::Interleaved
                        | Layout::Stereo
                        | Layout::Views
                        | Layout::Snake
                )
            {
                options.read.grid = Some(stored.store.grid);
                options.read.layout = Some(stored.layout);
            }
            let home = std::path::absolute(path)
                .ok()
                .and_then(|path| path.parent().map(Path::to_owned));
            Ok(Self {
                name: input_name(home.as_deref().filter(|_| paths.len() > 1).unwrap_or(path)),
                stream,
                waiting: Some((name, raw)),
                first: Arc::new(First {
                    source,
                    options,
                    stored,
                }),
                _container: container,
            })
        })
    }

    /// A name for outputs: that of its path, or of the folder that holds its cameras.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its first moment, which tells how all are read.
    pub fn source(&self) -> &Source {
        &self.first.source
    }

    /// Frames a second, if it comes from a video.
    pub fn frame_rate(&self) -> Option<f64> {
        self.stream.rate()
    }

    /// Doubts about its videos. Some show only once the last moment has been read.
    pub fn warnings(&self) -> Vec<String> {
        self.stream.warnings()
    }
}

impl Iterator for Film {
    type Item = Result<Moment>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.waiting.take().map(Ok).or_else(|| self.stream.next())?;
        Some(next.map(|(name, raw)| Moment {
            name,
            raw,
            first: self.first.clone(),
        }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self
            .stream
            .left()
            .map(|left| left + usize::from(self.waiting.is_some()));
        (left.unwrap_or(0), left)
    }
}

impl Moment {
    /// That of its files, or its number from 0 in six digits.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its views, placed and rectified as the first moment's are.
    pub fn open(&self) -> Result<Source> {
        let First {
            source: first,
            options,
            stored,
        } = &*self.first;
        guarded(&first.path, |path| {
            let opened = self.raw.open(path, options, Some(stored))?;
            let form =
                |opened: &Opened| format!("{} views of {}", opened.store.grid, opened.store.kind);
            if form(&opened) != form(stored) {
                let cause = format!(
                    "its frame {} has {}, and the first {}",
                    self.name,
                    form(&opened),
                    form(stored)
                );
                return Err(Error::unusable(
                    path,
                    cause,
                    "Replace it, or move it out of the film",
                ));
            }
            let mut source = if first.posed.is_some() {
                Source::oriented(path, opened, options)?
            } else {
                let store = match &first.corrections {
                    Some(corrections) => {
                        Opened::of_views(
                            opened.store.grid,
                            corrections.reapply(&opened.store)?,
                            opened.layout,
                        )
                        .store
                    }
                    None => opened.store,
                };
                Source {
                    store,
                    ..first.clone()
                }
            };
            source.info.warnings.clear();
            Ok(source)
        })
    }
}
