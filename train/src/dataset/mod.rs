//! The light fields and images that a run draws its examples from.

mod cache;
mod files;
mod generator;
mod item;
mod stream;
mod teacher;
mod wanted;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use ndarray::Array3;
use parallux::{DeviceChoice, OpenOptions};
use parallux_data::{BitDepth, Image, discover_inputs, resample};
use parallux_scenes::SceneConfig;
use rand::{Rng, RngExt};

use files::InputPaths;
pub use files::{first_grid, read_photos};
use generator::Generator;
pub use item::{BatchId, Item, Split};
use stream::Stream;
use teacher::Teacher;
pub use wanted::Wanted;

use crate::recent::Recent;
use crate::recipe::Recipe;

/// Generated validation scenes are numbered from here, past any training scene.
const FIRST_VALIDATION_SCENE: u64 = 1 << 40;
/// The share of the single-image models' examples that come from photos, if there are any.
const PHOTO_SHARE: f64 = 0.8;
/// One input in this many is kept for validation.
const VALIDATION_EVERY: usize = 10;

/// An item is read or rendered when it is drawn, and kept while the memory lasts.
enum Entry {
    File(InputPaths),
    Generated { config: SceneConfig, seed: u64 },
}

pub struct Dataset {
    entries: Vec<Entry>,
    /// Indices into `entries`.
    training: Vec<usize>,
    validation: Vec<usize>,
    held: Recent<usize, Item>,
    /// Photos as examples in their own right.
    pictures: Vec<Arc<Item>>,
    stream: Option<Stream>,
    generator: Generator,
    wanted: Wanted,
    options: OpenOptions,
    teacher: Option<Teacher>,
    /// The least height and the least width of any item.
    pub smallest: [usize; 2],
    /// The shortest side of any item.
    pub shortest_side: usize,
    /// Doubts about the data.
    pub warnings: Vec<String>,
}

impl Dataset {
    /// It holds `memory` bytes of items at most, beside those of the batch that is being made.
    pub fn new(
        recipe: &Recipe,
        wanted: Wanted,
        cache: Option<&Path>,
        memory: u64,
        device: DeviceChoice,
    ) -> Result<Self> {
        let teacher = recipe.start.as_deref().filter(|_| recipe.self_supervised);
        let generated = recipe.data.is_empty();
        let photos = recipe
            .photos
            .as_deref()
            .filter(|_| generated)
            .map(read_photos)
            .transpose()?
            .unwrap_or_default();
        let single_view = !recipe.architecture.uses_view(0, 1);
        let pictures = if single_view {
            pictures(&photos)
        } else {
            Vec::new()
        };
        let mut dataset = Self {
            entries: Vec::new(),
            training: Vec::new(),
            validation: Vec::new(),
            held: Recent::new(memory),
            pictures,
            stream: (generated && !recipe.stream.is_empty()).then(|| Stream::new(recipe)),
            generator: Generator::new(wanted, photos, cache)?,
            wanted,
            options: recipe.open_options()?,
            teacher: teacher
                .map(|model| Teacher::new(model, device))
                .transpose()?,
            smallest: [usize::MAX; 2],
            shortest_side: usize::MAX,
            warnings: Vec::new(),
        };
        if generated {
            dataset.add_scenes(recipe)
        } else {
            dataset.add_files(recipe)?
        }
        let least = recipe.patch.min(dataset.shortest_side);
        dataset
            .pictures
            .retain(|picture| picture.size().iter().all(|len| *len >= least));
        Ok(dataset)
    }

    fn note_size(&mut self, size: [usize; 2]) {
        self.smallest = [0, 1].map(|axis| self.smallest[axis].min(size[axis]));
        self.shortest_side = self.smallest[0].min(self.smallest[1]);
    }

    fn add(&mut self, entry: Entry, split: Split) {
        match split {
            Split::Training => self.training.push(self.entries.len()),
            Split::Validation => self.validation.push(self.entries.len()),
        }
        self.entries.push(entry);
    }

    fn add_scenes(&mut self, recipe: &Recipe) {
        for set in &recipe.scenes {
            let entry = |number: u64| Entry::Generated {
                config: set.scene.clone(),
                seed: u64::from(set.first) + number,
            };
            (0..u64::from(set.count)).for_each(|number| self.add(entry(number), Split::Training));
            let held_out = u64::from(set.count.div_ceil(30).max(set.count.min(5)));
            (0..held_out).for_each(|number| {
                self.add(entry(FIRST_VALIDATION_SCENE + number), Split::Validation)
            });
        }
        let fixed = recipe
            .scenes
            .iter()
            .filter(|set| set.count > 0)
            .map(|set| &set.scene);
        let configs = fixed.chain(recipe.stream.iter().map(|set| &set.scene));
        configs.for_each(|scene| self.note_size([scene.height, scene.width]));
    }

    /// Each file is read once now, so that a bad one stops the run before it has begun.
    fn add_files(&mut self, recipe: &Recipe) -> Result<()> {
        let paths = discover_inputs(&recipe.data, &self.options);
        let count = paths.len();
        ensure!(
            recipe.mask.is_none() || count == 1,
            "--mask belongs to one image, and --data holds {count}. Give that image alone"
        );
        for (index, path) in paths.into_iter().rev().enumerate() {
            let (item, warnings) = self.read(&path)?;
            self.note_size(item.size());
            self.warnings.extend(warnings);
            self.held.get_or_make(index, || Ok(item))?;
            self.add(
                Entry::File(path),
                if index % VALIDATION_EVERY == 0 {
                    Split::Validation
                } else {
                    Split::Training
                },
            );
        }
        if count == 1 {
            self.warnings
                .push("with one input, validation sees the same picture as training".into());
            self.training.push(0);
        }
        Ok(())
    }

    fn read(&self, paths: &InputPaths) -> Result<(Item, Vec<String>)> {
        files::read_item(paths, &self.options, self.wanted, self.teacher.as_ref())
    }

    /// A random item, and a number that no other item of its split has.
    pub fn draw(&self, id: BatchId, rng: &mut impl Rng) -> Result<(usize, Arc<Item>)> {
        let indices = if id.split == Split::Training {
            &self.training
        } else {
            &self.validation
        };
        if id.split == Split::Training && !self.pictures.is_empty() && rng.random_bool(PHOTO_SHARE)
        {
            let index = rng.random_range(0..self.pictures.len());
            return Ok((indices.len() + index, self.pictures[index].clone()));
        }
        if let Some(stream) = &self.stream {
            return stream.draw(&self.generator, id, rng);
        }
        let number = rng.random_range(0..indices.len());
        Ok((number, self.item(indices[number])?))
    }

    fn item(&self, index: usize) -> Result<Arc<Item>> {
        self.held.get_or_make(index, || match &self.entries[index] {
            Entry::File(path) => Ok(self.read(path)?.0),
            Entry::Generated { config, seed } => self.generator.room(config, *seed),
        })
    }

    /// At `most` so many training items, from all over the data.
    pub fn spread(&self, most: usize) -> impl Iterator<Item = Result<Arc<Item>>> {
        let step = self.training.len().div_ceil(most).max(1);
        self.training
            .iter()
            .step_by(step)
            .map(|index| self.item(*index))
    }

    /// How many items there are to train on, unless they have no end.
    pub fn count(&self) -> Option<usize> {
        self.stream.is_none().then_some(self.training.len())
    }

    /// The size of every item of a batch, if they have one.
    pub fn size(&self, id: BatchId) -> Option<[usize; 2]> {
        self.stream.as_ref().map(|stream| stream.size(id))
    }

    /// What validation reports a batch as.
    pub fn label(&self, id: BatchId) -> Option<String> {
        self.stream.as_ref().map(|stream| stream.label(id))
    }
}

/// Each photo at its own size and at half of it.
fn pictures(photos: &[Array3<f32>]) -> Vec<Arc<Item>> {
    let item = |photo: Array3<f32>| {
        Item::new(
            Image::from_planes(photo.view(), BitDepth::Eight).into(),
            BTreeMap::new(),
        )
    };
    photos
        .iter()
        .flat_map(|photo| [photo.clone(), resample::shrink_planes(photo.view(), 2)])
        .map(item)
        .map(Arc::new)
        .collect()
}
