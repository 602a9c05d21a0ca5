//! The recipe: everything that decides a run's result.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use parallux::{OpenOptions, ReadOptions};
use parallux_kernels::Precision;
use parallux_model::{Architecture, Task};
use parallux_scenes::{SceneConfig, SceneKind};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
pub const MOST_SETS: usize = 256;

/// Everything that decides a run's result. The manual's page on training lists its keys.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    #[serde(default = "defaults::version")]
    pub(crate) version: u32,
    #[serde(default)]
    pub(crate) seed: u32,
    /// The shipped model or model file to start from.
    pub(crate) start: Option<String>,
    /// Inputs to train on instead of `scenes`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) data: Vec<PathBuf>,
    /// Whether `data` is labelled by the model that the run starts from, in place of its ground truth.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) self_supervised: bool,
    /// The share of the training batches that come from generated scenes, beside `data`.
    pub(crate) generated: Option<f64>,
    /// `--grid`, `--layout`, `--orientation` and `--variable` for `data`.
    pub(crate) grid: Option<String>,
    pub(crate) layout: Option<String>,
    pub(crate) orientation: Option<String>,
    pub(crate) variable: Option<String>,
    /// `--white`, `--dark` and `--rectify` for `data`.
    pub(crate) white: Option<PathBuf>,
    pub(crate) dark: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) rectify: bool,
    /// The damaged pixels of the one image in `data`.
    pub(crate) mask: Option<PathBuf>,
    /// A folder of photos: textures for `scenes`, and examples for the single-image models.
    pub(crate) photos: Option<PathBuf>,
    /// Examples in a step.
    #[serde(default = "defaults::batch")]
    pub(crate) batch: usize,
    /// The side of an example, in pixels.
    #[serde(default = "defaults::patch")]
    pub(crate) patch: usize,
    #[serde(default = "defaults::validate_every")]
    pub(crate) validate_every: usize,
    #[serde(default = "defaults::validation_batches")]
    pub(crate) validation_batches: usize,
    #[serde(default, skip_serializing_if = "defaults::is_full_precision")]
    pub(crate) precision: Precision,
    /// What the model file keeps of each weight. The checkpoint keeps all 24 bits.
    pub(crate) significant_bits: Option<usize>,
    pub(crate) architecture: Architecture,
    #[serde(default)]
    pub(crate) scenes: Vec<SceneSet>,
    /// Fresh scenes without end, in place of `scenes`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) stream: Vec<StreamSet>,
    pub(crate) phases: Vec<Phase>,
}

/// Generated scenes of one kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SceneSet {
    pub count: u32,
    /// The number of the first. Sets that share numbers share scenes.
    #[serde(default)]
    pub first: u32,
    #[serde(default)]
    pub scene: SceneConfig,
}

/// One source of an endless stream of scenes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StreamSet {
    /// What validation reports it as, if not as its kind.
    pub name: Option<String>,
    #[serde(default)]
    pub kind: SceneKind,
    /// Its part of the examples, beside the other sets'.
    #[serde(default = "defaults::share")]
    pub share: f64,
    /// Examples cut from each scene, on average.
    #[serde(default = "defaults::reuse")]
    pub reuse: f64,
    /// The share of its examples that get a real camera's flaws.
    #[serde(default = "defaults::flawed")]
    pub flawed: f64,
    #[serde(default)]
    pub scene: SceneConfig,
}

impl StreamSet {
    pub fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.kind.to_string())
    }

    fn validate(&self) -> Result<()> {
        for (name, value, low, high) in [
            ("share", self.share, 1e-3, 1e6),
            ("reuse", self.reuse, 0.1, 1e6),
            ("flawed", self.flawed, 0.0, 1.0),
        ] {
            ensure!(
                (low..=high).contains(&value),
                "{name} is {value}, but must be from {low} to {high}"
            );
        }
        let label = self.label();
        ensure!(
            !label.is_empty()
                && label
                    .chars()
                    .all(|letter| letter.is_alphanumeric() || "-_".contains(letter)),
            "the name {label:?} must be of letters, digits, - and _"
        );
        self.scene.validate().map_err(|cause| anyhow!(cause))
    }
}

/// The share of examples with a real camera's flaws, unless a recipe says otherwise.
pub const USUALLY_FLAWED: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Phase {
    pub steps: usize,
    /// Whether the steps are shared among the stages, each trained alone in its turn.
    #[serde(default)]
    pub stagewise: bool,
    #[serde(default)]
    pub optimiser: Method,
    /// The peak rate of Adam or Muon. L-BFGS finds its own.
    #[serde(default = "defaults::learning_rate")]
    pub learning_rate: f64,
    /// The share of the steps, at the end, over which the rate falls to zero.
    #[serde(default = "defaults::decay")]
    pub decay: f64,
    /// L-BFGS iterations on each batch.
    #[serde(default = "defaults::iterations")]
    pub iterations: usize,
    /// For pictures. Each depth model has a loss of its own.
    pub loss: Option<Loss>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    #[default]
    Adam,
    Muon,
    Lbfgs,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Loss {
    #[default]
    Squared,
    /// The logarithm of each example's squared error, so that smooth pictures count as much as busy ones.
    Psnr,
    Ssim,
}

mod defaults {
    pub fn version() -> u32 {
        1
    }
    pub fn is_full_precision(precision: &super::Precision) -> bool {
        *precision == super::Precision::F32
    }
    pub fn batch() -> usize {
        4
    }
    pub fn patch() -> usize {
        96
    }
    pub fn validate_every() -> usize {
        200
    }
    pub fn validation_batches() -> usize {
        8
    }
    pub fn scenes() -> Vec<super::SceneSet> {
        vec![super::SceneSet {
            count: 200,
            first: 0,
            scene: Default::default(),
        }]
    }
    pub fn share() -> f64 {
        1.0
    }
    pub fn reuse() -> f64 {
        6.0
    }
    pub fn flawed() -> f64 {
        super::USUALLY_FLAWED
    }
    pub fn learning_rate() -> f64 {
        0.002
    }
    pub fn decay() -> f64 {
        0.5
    }
    pub fn iterations() -> usize {
        20
    }
}

/// Where a step falls: a phase, or one stage's turn in a stagewise phase.
#[derive(Clone, Copy, Debug)]
pub struct PhaseStep {
    pub phase: Phase,
    /// The only stage that learns.
    pub stage: Option<usize>,
    /// Steps of the phase before this one, and in all.
    pub done: usize,
    pub steps: usize,
}

impl PhaseStep {
    pub fn learning_rate(&self) -> f64 {
        let warmth = (self.done + 1) as f64 / (self.steps / 10).clamp(1, 50) as f64;
        let left =
            (self.steps - self.done) as f64 / (self.steps as f64 * self.phase.decay).max(1.0);
        self.phase.learning_rate * warmth.min(left).min(1.0)
    }
}

impl Recipe {
    /// Reads a TOML file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path)
            .with_context(|| format!("{}: cannot read the recipe", path.display()))?;
        // A byte-order mark picks UTF-8 or UTF-16.
        let (text, _, undecodable) = encoding_rs::UTF_8.decode(&bytes);
        ensure!(
            !undecodable && !text.contains('\0'),
            "{}: the recipe is not Unicode text. Save it as UTF-8",
            path.display()
        );
        Self::parse(&text.replace("\r\n", "\n").replace('\r', "\n"))
            .with_context(|| format!("{}: the recipe is wrong", path.display()))
    }

    /// Reads TOML.
    pub fn parse(text: &str) -> Result<Self> {
        let table = text.parse::<toml::Table>()?;
        let version = table.get("version").and_then(toml::Value::as_integer);
        if let Some(found) = version.filter(|found| *found > i64::from(VERSION)) {
            bail!(
                "it has version {found}, and this release reads up to {VERSION}. Upgrade Parallux"
            );
        }
        let mut recipe: Self = toml::from_str(text)?;
        if !table.contains_key("scenes") && recipe.stream.is_empty() {
            recipe.scenes = defaults::scenes();
        }
        recipe.validate()?;
        Ok(recipe)
    }

    /// As [`parse`](Self::parse) reads it.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self)
            .context("the recipe cannot be written as TOML; are its paths Unicode?")
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.architecture
            .validate()
            .map_err(|cause| anyhow!("in [architecture], {cause}"))?;
        for (name, value, low, high) in [
            ("batch", self.batch, 1, 4096),
            ("patch", self.patch, 24, 2048),
            ("validate_every", self.validate_every, 1, 1 << 30),
            ("validation_batches", self.validation_batches, 1, 1024),
            (
                "significant_bits",
                self.significant_bits.unwrap_or(24),
                8,
                24,
            ),
            ("the sum of the phases' steps", self.steps(), 1, 1 << 32),
        ] {
            ensure!(
                (low..=high).contains(&value),
                "{name} is {value}, but must be from {low} to {high}"
            );
        }
        let scenes: u64 = self.scenes.iter().map(|set| u64::from(set.count)).sum();
        ensure!(
            !self.data.is_empty() || !self.stream.is_empty() || (1..=1 << 20).contains(&scenes),
            "[[scenes]] count {scenes} in all, but must count from 1 to 1048576"
        );
        for set in &self.scenes {
            set.scene
                .validate()
                .map_err(|cause| anyhow!("in [[scenes]], {cause}"))?;
        }
        let name = self.architecture.name();
        let task = self.architecture.task();
        if !self.stream.is_empty() {
            ensure!(
                self.scenes.is_empty(),
                "it has both [[scenes]] and [[stream]]. Remove one"
            );
            ensure!(
                self.stream.len() <= MOST_SETS,
                "[[stream]] has more than {MOST_SETS} sets. Join some"
            );
        }
        for set in &self.stream {
            set.validate().context("in [[stream]]")?;
        }
        for phase in &self.phases {
            ensure!(
                phase.learning_rate.is_finite() && phase.learning_rate > 0.0,
                "learning_rate must be a number above 0"
            );
            ensure!(
                (0.0..=1.0).contains(&phase.decay),
                "decay is {}, but must be from 0 to 1",
                phase.decay
            );
            ensure!(
                (1..=100_000).contains(&phase.iterations),
                "iterations must be from 1 to 100000"
            );
            ensure!(
                self.architecture.diffusion().is_some() || !phase.stagewise,
                "{name} has no stages. Remove `stagewise`"
            );
            ensure!(
                task != Task::Depth || phase.loss.is_none(),
                "{name} has a loss of its own. Remove `loss`"
            );
        }
        if let Some(share) = self.generated {
            ensure!(
                (0.0..1.0).contains(&share),
                "generated is {share}, but must be from 0 to under 1"
            );
            ensure!(
                share == 0.0 || scenes > 0 || !self.stream.is_empty(),
                "generated is {share}, and the recipe has no scenes. Add [[scenes]] or [[stream]]"
            );
        }
        if self.self_supervised {
            ensure!(
                matches!(
                    self.architecture,
                    Architecture::Cascade(_) | Architecture::Stereo(_)
                ),
                "--self-supervised is for cascade and stereo, not for {name}"
            );
            ensure!(
                !self.data.is_empty() && self.start.is_some(),
                "--self-supervised adapts a trained model to your captures. Give them as --data, and with a recipe, the model as --from"
            );
        }
        ensure!(
            self.mask.is_none() || task == Task::Inpaint,
            "a mask is for inpaint only. Remove it"
        );
        Ok(())
    }

    /// The steps of all phases.
    pub fn steps(&self) -> usize {
        self.phases
            .iter()
            .fold(0, |sum, phase| sum.saturating_add(phase.steps))
    }

    /// Shares `steps` among the phases in their present proportions.
    pub(crate) fn rescale(&mut self, steps: usize) {
        let before = self.steps() as u128;
        self.phases.iter_mut().for_each(|phase| {
            phase.steps = (phase.steps as u128 * steps as u128 / before) as usize
        });
        self.end_at(steps);
    }

    /// Lengthens or shortens the last phases so that there are `steps` in all.
    pub(crate) fn end_at(&mut self, steps: usize) {
        let mut left = steps;
        let last = self.phases.len() - 1;
        for (index, phase) in self.phases.iter_mut().enumerate() {
            phase.steps = if index == last {
                left
            } else {
                phase.steps.min(left)
            };
            left -= phase.steps;
        }
    }

    /// The phase of the step that follows `done` others.
    pub(crate) fn phase_step(&self, mut done: usize) -> PhaseStep {
        let stages = self
            .architecture
            .diffusion()
            .map_or(1, |config| config.stages);
        for &phase in &self.phases {
            let turns = if phase.stagewise { stages } else { 1 };
            for turn in 0..turns {
                let steps = (phase.steps + turns - 1 - turn) / turns;
                if done < steps {
                    return PhaseStep {
                        phase,
                        stage: phase.stagewise.then_some(turn),
                        done,
                        steps,
                    };
                }
                done -= steps;
            }
        }
        unreachable!("a run stops at its last step")
    }

    /// How `data` is read.
    pub(crate) fn open_options(&self) -> Result<OpenOptions> {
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
        let mut options = OpenOptions::from(ReadOptions {
            grid: parse(&self.grid)?,
            layout: parse(&self.layout)?,
            orientation: parse(&self.orientation)?,
        });
        options.variable.clone_from(&self.variable);
        options.white.clone_from(&self.white);
        options.dark.clone_from(&self.dark);
        options.rectify = self.rectify;
        options.prefer_photos = self.architecture.task() != Task::Depth;
        Ok(options)
    }

    /// The loss that validation reports: the one that the run ends on.
    pub(crate) fn final_loss(&self) -> Loss {
        self.phases
            .last()
            .and_then(|phase| phase.loss)
            .unwrap_or_default()
    }
}
