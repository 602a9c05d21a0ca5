//! From the settings to a recipe and the model that it starts with.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use burn::tensor::Device;
use parallux_model::{Architecture, Model, Task};

use crate::Training;
use crate::dataset::first_grid;
use crate::recipe::Recipe;

const DEFAULT_SCALE: usize = 2;
/// The share of generated batches while fine-tuning.
const GENERATED_SHARE: f64 = 0.5;
const SELF_SUPERVISED_STEPS: usize = 400;
/// Fine-tuning validates this often, so that its best weights are not missed.
const FINE_TUNING_VALIDATION: usize = 100;

/// A shipped model, a model file, or the result in a run's folder.
pub fn load_model(name: &str, scale: usize, device: &Device) -> Result<Model> {
    match parallux_models::find(name, scale) {
        Some(shipped) => Ok(Model::from_bytes(shipped.weights, shipped.name, device)?),
        None if Path::new(name).exists() => Ok(Model::open(
            &parallux_models::file(Path::new(name)),
            device,
        )?),
        None => bail!(
            "{name}: there is no such file, and the shipped models are {}",
            parallux_models::names()
        ),
    }
}

/// The recipe that the settings ask for. `stored` is that of the run being resumed.
pub fn recipe(training: &Training, stored: Option<&Recipe>) -> Result<Recipe> {
    let task = training.task;
    let mut recipe = match (&training.recipe, stored) {
        (Some(recipe), _) => recipe.clone(),
        (None, Some(stored))
            if training
                .model
                .as_ref()
                .is_none_or(|name| name == stored.architecture.name()) =>
        {
            stored.clone()
        }
        (None, _) => shipped_recipe(training)?,
    };
    let name = recipe.architecture.name();
    let made_for = recipe.architecture.task();
    ensure!(
        made_for == task,
        "{name} is a model for {made_for}, not for {task}. Run `parallux-train {made_for}`"
    );
    if let Some(scale) = training.scale {
        ensure!(task == Task::Upscale, "--scale is for upscale only");
        recipe.architecture.set_scale(scale);
    }
    recipe.seed = training.seed.unwrap_or(recipe.seed);
    recipe.start = training.from.clone().or(recipe.start);
    recipe.self_supervised |= training.self_supervised;
    recipe.generated = training.generated.or(recipe.generated);
    recipe.mask = training.mask.clone().or(recipe.mask);
    recipe.photos = training.photos.clone().or(recipe.photos);
    let read = training.read.read;
    recipe.grid = read.grid.map(|grid| grid.to_string()).or(recipe.grid);
    recipe.layout = read
        .layout
        .map(|layout| layout.to_string())
        .or(recipe.layout);
    recipe.orientation = read
        .orientation
        .map(|orientation| orientation.to_string())
        .or(recipe.orientation);
    recipe.variable = training.read.variable.clone().or(recipe.variable);
    recipe.white = training.read.white.clone().or(recipe.white);
    recipe.dark = training.read.dark.clone().or(recipe.dark);
    recipe.rectify |= training.read.rectify;
    if !training.data.is_empty() {
        recipe.data.clone_from(&training.data);
    }

    let steps = training.steps;
    ensure!(
        steps.is_none() || training.duration.is_none(),
        "a run has either a number of steps or a duration. Leave one out"
    );
    match stored {
        Some(stored) => {
            let planned = if training.duration.is_some() {
                stored
            } else {
                &recipe
            };
            let steps = steps.unwrap_or(planned.steps());
            recipe
                .phases
                .iter_mut()
                .zip(&stored.phases)
                .for_each(|(phase, stored)| phase.steps = stored.steps);
            ensure!(
                recipe == *stored,
                "{0}: this run was started with other settings, which {0}/recipe.toml shows. Resume it with --resume alone, or choose another folder",
                training.out.display()
            );
            recipe.end_at(steps);
        }
        None => recipe.rescale(steps.unwrap_or(recipe.steps())),
    }
    recipe.validate()?;
    Ok(recipe)
}

/// The model that a self-supervised run adapts, unless it is given another.
fn default_teacher(training: &Training) -> Option<String> {
    let for_data = || match first_grid(&training.data, &training.read) {
        Some([1, _] | [_, 1]) => parallux::DepthModel::STEREO.to_owned(),
        _ => parallux::DepthModel::DEFAULT.to_owned(),
    };
    (training.self_supervised && training.task == Task::Depth)
        .then(|| training.model.clone().unwrap_or_else(for_data))
}

fn shipped_recipe(training: &Training) -> Result<Recipe> {
    let scale = training.scale;
    let from = training.from.clone().or_else(|| default_teacher(training));
    let given = from
        .as_ref()
        .map(|name| load_model(name, scale.unwrap_or(DEFAULT_SCALE), &Device::flex()))
        .transpose()?
        .map(|model| model.architecture);
    let start = given.filter(|_| training.model.is_none() || training.self_supervised);
    let default = match training.task {
        Task::Depth => parallux::DepthModel::DEFAULT.to_owned(),
        Task::Upscale
            if training.data.is_empty()
                || first_grid(&training.data, &training.read) != Some([1, 1]) =>
        {
            parallux::Upscaler::DEFAULT.to_owned()
        }
        Task::Upscale => parallux::Upscaler::SINGLE_IMAGE.to_owned(),
        Task::Views => parallux::ViewModel::DEFAULT.to_owned(),
        other => other.to_string(),
    };
    let name = training
        .model
        .as_deref()
        // Its architecture is `cascade`, whose recipe would train it away from lenslet cameras.
        .or(from
            .as_deref()
            .filter(|name| *name == parallux::DepthModel::LENSLET))
        .or(start.map(|start| start.name()))
        .unwrap_or(&default);
    let scale = scale
        .or(start.map(|start| start.scale()))
        .unwrap_or(DEFAULT_SCALE);
    let shipped = parallux_models::find(name, scale).with_context(|| {
        format!(
            "--model {name}: the shipped recipes are {}",
            parallux_models::names()
        )
    })?;
    let mut recipe = Recipe::parse(shipped.recipe)?;
    if let Some(architecture) = start {
        // Trained weights have no use for the phases that build a model up from nothing.
        recipe.architecture = architecture;
        recipe.phases.drain(..recipe.phases.len() - 1);
        recipe.phases[0].learning_rate /= 3.0;
    }
    if from.is_some() && !training.data.is_empty() && recipe.architecture.uses_view(0, 1) {
        recipe.generated = Some(GENERATED_SHARE);
        recipe.validate_every = FINE_TUNING_VALIDATION;
        recipe.validation_batches = recipe.validation_batches.min(12);
    }
    if training.self_supervised {
        recipe.start = from;
        recipe.rescale(SELF_SUPERVISED_STEPS);
    }
    // A finer basis is also narrower, and would cut off the influence functions that it is given.
    if let Some(own) = recipe.architecture.diffusion_mut()
        && let Some(given) = given.and_then(|given| given.diffusion())
    {
        own.spacing = given.spacing;
    }
    if let Some(photos) = recipe.photos.take_if(|photos| !photos.is_dir())
        && training.photos.is_none()
        && training.data.is_empty()
    {
        tracing::info!(
            "{} is not here, so all textures are procedural; --photos names another folder",
            photos.display()
        );
    }
    Ok(recipe)
}

/// A new model, holding every tensor of the recipe's `start` if it has one.
pub fn first_model(recipe: &Recipe, device: &Device) -> Result<Model> {
    let mut model = Model::new(recipe.architecture, u64::from(recipe.seed), device);
    let Some(name) = &recipe.start else {
        return Ok(model);
    };
    let start = load_model(name, recipe.architecture.scale(), device)?;
    let task = recipe.architecture.task();
    let made_for = start.architecture.task();
    ensure!(
        task == made_for,
        "{name}: this model is for {made_for}, not for {task}. Start from another"
    );
    let spacing =
        |architecture: Architecture| architecture.diffusion().map(|config| config.spacing);
    let mut parameters = model.network.parameters();
    for given in start.network.parameters() {
        let place = parameters
            .iter_mut()
            .find(|own| own.name == given.name && own.shape == given.shape);
        let Some(place) = place else {
            bail!(
                "{name}: its tensor {} has no place in the recipe's {}. Give the recipe this model's architecture",
                given.name,
                recipe.architecture.name()
            );
        };
        place.values = match [start.architecture, recipe.architecture].map(spacing) {
            [Some(old), Some(new)] if old != new && given.name.ends_with(".influence") => {
                crate::respacing::respaced(given.values, given.shape[1], new / old)
            }
            _ => given.values,
        };
    }
    model.network = model.network.with_values(
        parameters
            .into_iter()
            .map(|parameter| parameter.values)
            .collect(),
    );
    Ok(model)
}
