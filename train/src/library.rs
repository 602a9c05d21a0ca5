//! The light fields and images that a run draws its examples from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, anyhow, ensure};
use ndarray::{Array2, Array3};
use parallux_data::{BitDepth, Image, LightField, ReadOptions, Source, discover_with, resample};
use parallux_model::{Architecture, Task};
use parallux_scenes::SceneConfig;
use rand::{Rng, RngExt};

use crate::generator::{Generator, places_used, wants_truth};
use crate::recipe::{Recipe, USUALLY_FLAWED};
use crate::stream::Stream;

/// Generated validation scenes are numbered from here, past any training scene.
const FIRST_VALIDATION_SCENE: u64 = 1 << 40;
/// The share of the single-image models' examples that come from photos, if there are any.
const PHOTO_SHARE: f64 = 0.8;

pub struct Item {
    pub field: LightField,
    /// True disparity, by (row, column), for the views that have it.
    pub truths: BTreeMap<(usize, usize), Array2<f32>>,
    /// The share of its examples that get a real camera's flaws.
    pub flawed: f64,
}

impl Item {
    /// The row and column at an offset from the reference view.
    pub fn place(&self, [down, right]: [isize; 2]) -> Option<(usize, usize)> {
        let (row, col) = self.field.reference();
        Some((
            row.checked_add_signed(down)?,
            col.checked_add_signed(right)?,
        ))
    }

    pub fn view(&self, offset: [isize; 2]) -> Option<&Image> {
        self.place(offset)
            .and_then(|(row, col)| self.field.view(row, col))
    }

    pub fn size(&self) -> [usize; 2] {
        [self.field.height(), self.field.width()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Split {
    Training,
    Validation,
}

/// Which batch is being made.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub split: Split,
    pub number: usize,
}

/// A generated scene is rendered when it is first drawn, so that a short run starts at once.
enum Entry {
    Loaded(Arc<Item>),
    Generated {
        config: SceneConfig,
        seed: u64,
        item: Mutex<Option<Arc<Item>>>,
    },
}

pub struct Library {
    training: Vec<Entry>,
    validation: Vec<Entry>,
    /// Photos as examples in their own right.
    pictures: Vec<Arc<Item>>,
    stream: Option<Stream>,
    generator: Generator,
    /// The shortest side of any item.
    pub shortest_side: usize,
}

impl Library {
    pub fn new(recipe: &Recipe, cache: Option<&Path>) -> Result<Self> {
        let architecture = recipe.architecture;
        let photos = recipe
            .photos
            .as_ref()
            .filter(|_| recipe.data.is_empty())
            .map(|dir| read_photos(dir))
            .transpose()?
            .unwrap_or_default();
        let (mut training, mut validation) = (Vec::new(), Vec::new());
        if recipe.data.is_empty() {
            for set in &recipe.scenes {
                let entry = |number: u64| Entry::Generated {
                    config: set.scene.clone(),
                    seed: u64::from(set.first) + number,
                    item: Mutex::new(None),
                };
                training.extend((0..u64::from(set.count)).map(entry));
                validation.extend(
                    (0..u64::from(set.count.div_ceil(30).max(set.count.min(5))))
                        .map(|number| entry(FIRST_VALIDATION_SCENE + number)),
                );
            }
        } else {
            let items = read_items(recipe)?;
            if items.len() == 1 {
                tracing::warn!("with one input, validation sees the same picture as training");
                training.push(Entry::Loaded(items[0].clone()));
            }
            for (index, item) in items.into_iter().rev().enumerate() {
                if index % 10 == 0 {
                    &mut validation
                } else {
                    &mut training
                }
                .push(Entry::Loaded(item));
            }
        }
        let side = |entry: &Entry| match entry {
            Entry::Loaded(item) => item.field.height().min(item.field.width()),
            Entry::Generated { config, .. } => config.height.min(config.width),
        };
        let streamed = if recipe.data.is_empty() {
            &recipe.stream[..]
        } else {
            &[]
        };
        let stream = (!streamed.is_empty()).then(|| Stream::new(recipe));
        let shortest_side = training
            .iter()
            .chain(&validation)
            .map(side)
            .chain(
                streamed
                    .iter()
                    .map(|set| set.scene.height.min(set.scene.width)),
            )
            .min()
            .unwrap_or(0);
        let single_view = !architecture.uses_view(0, 1);
        let pictures = photos
            .iter()
            .filter(|_| single_view)
            .flat_map(|photo| [photo.clone(), halved(photo)]);
        let pictures = pictures
            .filter(|photo| photo.dim().1.min(photo.dim().2) >= recipe.patch.min(shortest_side))
            .map(|photo| {
                Arc::new(Item {
                    field: Image::from_planes(photo.view(), BitDepth::Eight).into(),
                    truths: BTreeMap::new(),
                    flawed: USUALLY_FLAWED,
                })
            })
            .collect();
        Ok(Self {
            training,
            validation,
            pictures,
            stream,
            generator: Generator::new(architecture, photos, cache)?,
            shortest_side,
        })
    }

    /// A random item, and its number within the split.
    pub fn draw(&self, turn: Turn, rng: &mut impl Rng) -> Result<(usize, Arc<Item>)> {
        if let Some(stream) = &self.stream {
            return stream.draw(&self.generator, turn, rng);
        }
        let split = turn.split;
        let entries = if split == Split::Training {
            &self.training
        } else {
            &self.validation
        };
        if split == Split::Training && !self.pictures.is_empty() && rng.random_bool(PHOTO_SHARE) {
            let index = rng.random_range(0..self.pictures.len());
            return Ok((entries.len() + index, self.pictures[index].clone()));
        }
        let index = rng.random_range(0..entries.len());
        let item = match &entries[index] {
            Entry::Loaded(item) => item.clone(),
            Entry::Generated { config, seed, item } => {
                // The lock is not held while rendering: a waiting rayon thread may take up another draw.
                let rendered = item.lock().expect("no holder panics").clone();
                let rendered = rendered
                    .map_or_else(|| self.generator.room(config, *seed).map(Arc::new), Ok)?;
                item.lock()
                    .expect("no holder panics")
                    .get_or_insert(rendered)
                    .clone()
            }
        };
        Ok((index, item))
    }

    /// The size of every item of a batch, if they have one.
    pub fn size(&self, turn: Turn) -> Option<[usize; 2]> {
        self.stream.as_ref().map(|stream| stream.size(turn))
    }

    /// What validation reports a batch as.
    pub fn label(&self, turn: Turn) -> Option<String> {
        self.stream.as_ref().map(|stream| stream.label(turn))
    }
}

fn halved(photo: &Array3<f32>) -> Array3<f32> {
    let planes: Vec<_> = photo
        .outer_iter()
        .map(|plane| resample::shrink(plane, 2))
        .collect();
    ndarray::stack(
        ndarray::Axis(0),
        &planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(),
    )
    .expect("the planes have one size")
}

/// Every image in a folder, in colour, in the order of their names.
pub fn read_photos(dir: &Path) -> Result<Vec<Array3<f32>>> {
    let listing = std::fs::read_dir(dir).and_then(|entries| {
        entries
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()
    });
    let mut paths = listing.with_context(|| {
        format!(
            "{}: cannot list this folder of photos; name another with --photos",
            dir.display()
        )
    })?;
    paths.retain(|path| {
        image::ImageFormat::from_path(path).is_ok_and(|format| format.reading_enabled())
    });
    paths.sort();
    ensure!(
        !paths.is_empty(),
        "{}: it holds no PNG, JPEG, BMP, TIFF or PPM photo. Name another folder with --photos",
        dir.display()
    );
    let read = |path: &PathBuf| {
        let photo = Image::open(path)?;
        Ok(photo
            .planes()
            .broadcast((3, photo.height(), photo.width()))
            .expect("an image has 1 or 3 channels")
            .to_owned())
    };
    paths.iter().map(read).collect()
}

/// Whether the first input has several views. Errors wait until all inputs are read.
pub fn has_light_field(data: &[PathBuf], options: &ReadOptions) -> bool {
    let first = discover_with(&data[0], options)
        .ok()
        .and_then(|inputs| Source::open(inputs.first()?, options).ok());
    first.is_none_or(|source| source.info().rows * source.info().cols > 1)
}

fn read_items(recipe: &Recipe) -> Result<Vec<Arc<Item>>> {
    fn parse<T: std::str::FromStr<Err: std::fmt::Display>>(
        text: &Option<String>,
    ) -> Result<Option<T>> {
        text.as_ref()
            .map(|text| {
                text.parse()
                    .map_err(|cause| anyhow!("the recipe's {text:?}: {cause}"))
            })
            .transpose()
    }
    let options = ReadOptions {
        grid: parse(&recipe.grid)?,
        layout: parse(&recipe.layout)?,
        orientation: parse(&recipe.orientation)?,
    };
    let mut items = Vec::new();
    for path in &recipe.data {
        for input in discover_with(path, &options)? {
            items.push(Arc::new(read_item(&input, &options, recipe.architecture)?));
        }
    }
    ensure!(
        recipe.mask.is_none() || items.len() == 1,
        "--mask belongs to one image, and --data holds {}. Give that image alone",
        items.len()
    );
    Ok(items)
}

fn read_item(path: &Path, options: &ReadOptions, architecture: Architecture) -> Result<Item> {
    let (source, name) = (Source::open(path, options)?, path.display());
    source
        .info()
        .warnings
        .iter()
        .for_each(|warning| tracing::warn!("{name}: {warning}"));
    let centre = (source.info().rows / 2, source.info().cols / 2);
    let places = places_used(architecture, source.info().rows, source.info().cols);
    let mut item = Item {
        field: source.load(|row, col| places.contains(&(row, col)))?,
        truths: BTreeMap::new(),
        flawed: USUALLY_FLAWED,
    };
    let has_neighbour = [[0, 1], [0, -1], [1, 0], [-1, 0]]
        .into_iter()
        .any(|offset| item.view(offset).is_some());
    let advice = if architecture.task() == Task::Upscale {
        "Leave it out, or train --model rdm2d"
    } else {
        "Leave it out"
    };
    ensure!(
        has_neighbour || !architecture.uses_view(0, 1),
        "{name}: {} trains on light fields, and this has no view beside its reference view. {advice}",
        architecture.name()
    );
    ensure!(
        item.size().iter().all(|len| *len >= 24),
        "{name}: training needs pictures of 24×24 pixels or more. Leave it out"
    );
    for (place, _) in item
        .field
        .views()
        .filter(|(place, _)| wants_truth(architecture, centre, *place))
    {
        let truth = if place == centre {
            source.truth()?
        } else {
            source.view_truth(place.0, place.1)?
        };
        ensure!(
            truth.is_some() || place != centre,
            "{name}: it has no true disparity. Put gt_disp_lowres.pfm beside its views"
        );
        if let Some(truth) = truth.map(|truth| truth.into_values()) {
            ensure!(
                truth.shape() == item.size(),
                "{name}: its true disparity and its views differ in size. Export both at one size"
            );
            ensure!(
                truth.iter().all(|value| value.abs() <= 1024.0),
                "{name}: its true disparity has holes or values beyond ±1024. Fill them"
            );
            item.truths.insert(place, truth);
        }
    }
    Ok(item)
}
