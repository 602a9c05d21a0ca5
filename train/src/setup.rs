//! From the flags to a recipe and the model that it starts with.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use burn::tensor::Device;
use parallux_model::{Architecture, Model, Task};

use crate::cli::TrainFlags;
use crate::recipe::Recipe;

const DEFAULT_SCALE: usize = 2;

/// A shipped model, or a model file.
pub fn load_model(name: &str, scale: usize, device: &Device) -> Result<Model> {
    match parallux_models::find(name, scale) {
        Some(shipped) => Ok(Model::from_bytes(shipped.weights, shipped.name, device)?),
        None if Path::new(name).exists() => Ok(Model::open(Path::new(name), device)?),
        None => bail!(
            "{name}: there is no such file, and the shipped models are {}",
            parallux_models::names()
        ),
    }
}

/// The recipe that the flags ask for. `stored` is that of the run being resumed.
pub fn recipe(task: Task, flags: &TrainFlags, stored: Option<&Recipe>) -> Result<Recipe> {
    let mut recipe = match (&flags.recipe, stored) {
        (Some(path), _) => Recipe::open(path)?,
        (None, Some(stored))
            if flags
                .model
                .as_ref()
                .is_none_or(|name| name == stored.architecture.name()) =>
        {
            stored.clone()
        }
        (None, _) => shipped_recipe(task, flags)?,
    };
    let (name, made_for) = (recipe.architecture.name(), recipe.architecture.task());
    ensure!(
        made_for == task,
        "{name} is a model for {made_for}, not for {task}. Run `parallux-train {made_for}`"
    );
    if let Some(scale) = flags.scale {
        let config = recipe
            .architecture
            .diffusion_mut()
            .filter(|_| task == Task::Upscale)
            .context("--scale is for upscale only")?;
        config.scale = usize::from(scale);
    }
    recipe.seed = flags.seed.unwrap_or(recipe.seed);
    recipe.start = flags.from.clone().or(recipe.start);
    recipe.mask = flags.mask.clone().or(recipe.mask);
    recipe.photos = flags.photos.clone().or(recipe.photos);
    recipe.grid = flags.read.grid.map(|grid| grid.to_string()).or(recipe.grid);
    recipe.layout = flags
        .read
        .layout
        .map(|layout| layout.to_string())
        .or(recipe.layout);
    recipe.orientation = flags
        .read
        .orientation
        .map(|orientation| orientation.to_string())
        .or(recipe.orientation);
    if !flags.data.is_empty() {
        recipe.data.clone_from(&flags.data);
    }

    let steps = flags.steps.map(|steps| steps as usize);
    match stored {
        Some(stored) => {
            let steps = steps.unwrap_or(recipe.steps());
            recipe
                .phases
                .iter_mut()
                .zip(&stored.phases)
                .for_each(|(phase, stored)| phase.steps = stored.steps);
            ensure!(
                recipe == *stored,
                "{0}: this run was started with other settings, which {0}/recipe.toml shows. Resume it with --resume alone, or choose another folder",
                flags.out.display()
            );
            recipe.end_at(steps);
        }
        None => recipe.rescale(steps.unwrap_or(recipe.steps())),
    }
    recipe.validate()?;
    Ok(recipe)
}

fn shipped_recipe(task: Task, flags: &TrainFlags) -> Result<Recipe> {
    let scale = flags.scale.map(usize::from);
    let start = flags.from.as_ref().filter(|_| flags.model.is_none());
    let start = start
        .map(|name| load_model(name, scale.unwrap_or(DEFAULT_SCALE), &Device::flex()))
        .transpose()?
        .map(|model| model.architecture);
    let default = match task {
        Task::Depth => parallux::DepthModel::DEFAULT.to_owned(),
        Task::Upscale
            if flags.data.is_empty()
                || crate::library::has_light_field(&flags.data, &flags.read.options()) =>
        {
            "rdm4d".to_owned()
        }
        Task::Upscale => "rdm2d".to_owned(),
        other => other.to_string(),
    };
    let name = flags
        .model
        .as_deref()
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
    if let Some(photos) = recipe.photos.take_if(|photos| !photos.is_dir())
        && flags.photos.is_none()
        && flags.data.is_empty()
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
    let (task, made_for) = (recipe.architecture.task(), start.architecture.task());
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
        let Some(place) =
            place.filter(|_| spacing(start.architecture) == spacing(recipe.architecture))
        else {
            bail!(
                "{name}: its tensor {} has no place in the recipe's {}. Give the recipe this model's architecture",
                given.name,
                recipe.architecture.name()
            );
        };
        place.values = given.values;
    }
    model.network = model.network.with_values(
        parameters
            .into_iter()
            .map(|parameter| parameter.values)
            .collect(),
    );
    Ok(model)
}
