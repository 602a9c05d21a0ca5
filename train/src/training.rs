//! What goes into a run of training, and what comes out.

use std::path::PathBuf;
use std::time::Duration;

use parallux::{DeviceChoice, OpenOptions};

use crate::{Recipe, Record, Task};

/// A run to be made. Each setting that is given overrules the recipe's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Training {
    /// What the model is for.
    pub task: Task,
    /// The run's folder.
    pub out: PathBuf,
    /// Without one, a resumed run keeps its own, and a new one takes that of the shipped `model`.
    pub recipe: Option<Recipe>,
    /// The shipped model whose recipe to follow, if not the task's default.
    pub model: Option<String>,
    /// The shipped model, model file or run's folder to start from.
    pub from: Option<String>,
    /// Scenes or images to train on instead of generated ones.
    pub data: Vec<PathBuf>,
    /// For depth: whether to adapt to `data` that has no ground truth. It starts `from` the default model for such data, unless another is given.
    pub self_supervised: bool,
    /// The share of the batches that come from generated scenes beside `data`, so that the model does not forget them.
    /// A shipped recipe that starts `from` a light-field model has a half, or a quarter if it is self-supervised.
    pub generated: Option<f64>,
    /// How to read `data`.
    pub read: OpenOptions,
    /// For inpainting with one image as `data`: its damaged pixels, which are never learned from.
    pub mask: Option<PathBuf>,
    /// A folder of photos for the generated scenes' textures.
    pub photos: Option<PathBuf>,
    /// For upscaling: the one factor to train for.
    pub scale: Option<usize>,
    /// Steps in all, shared among the recipe's phases. For a resumed run it changes the last phase.
    pub steps: Option<usize>,
    /// The time to train for, in place of `steps`. The steps that are left are fitted to it as the run goes,
    /// so that the learning rate reaches zero at its end. The result then depends on the machine's speed.
    pub duration: Option<Duration>,
    /// Decides the first weights and the order of the data.
    pub seed: Option<u32>,
    /// The weights `from` are taken for those after this many steps of the recipe, and the rest are done.
    pub first_step: usize,
    /// Whether to go on from the folder's checkpoint, if it has one.
    pub resume: bool,
    /// A folder in which to keep rendered scenes, for later runs.
    pub cache: Option<PathBuf>,
    /// Bytes of decoded or rendered scenes to hold, 4 GiB at first. Others are read again when they
    /// are drawn. It changes the speed, and never the result.
    pub memory: u64,
    /// Where to compute.
    pub device: DeviceChoice,
    /// Further devices. Each takes an equal part of every batch, and their gradients are averaged.
    pub more_devices: Vec<DeviceChoice>,
}

impl Training {
    /// The task's default recipe on the best device.
    pub fn new(task: Task, out: impl Into<PathBuf>) -> Self {
        Self {
            task,
            out: out.into(),
            recipe: None,
            model: None,
            from: None,
            data: Vec::new(),
            self_supervised: false,
            generated: None,
            read: OpenOptions::default(),
            mask: None,
            photos: None,
            scale: None,
            steps: None,
            duration: None,
            seed: None,
            first_step: 0,
            resume: false,
            cache: None,
            memory: 4 << 30,
            device: DeviceChoice::Auto,
            more_devices: Vec::new(),
        }
    }
}

/// What a run reports as it goes.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The model is set up.
    #[non_exhaustive]
    Started {
        /// The architecture's name.
        model: &'a str,
        /// The number of its weights.
        weights: usize,
        /// The devices' names.
        device: &'a str,
        /// The steps that were done before.
        step: usize,
        /// The steps in all.
        steps: usize,
    },
    /// A doubt about the data, with what to try, or what was done about a device that fell short.
    Warning(&'a str),
    /// A step is done.
    #[non_exhaustive]
    Stepped {
        /// Its number, from 1.
        step: usize,
        /// The steps in all, as they are now planned.
        steps: usize,
        /// The loss on its batch.
        loss: f32,
    },
    /// The weights were scored on the validation set.
    Validated(&'a Record),
}

/// A run that has ended or was stopped. Either way it is saved, and can be resumed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// The file of the weights that validated best.
    pub model: PathBuf,
    /// The steps that are done.
    pub step: usize,
    /// Whether those are all.
    pub finished: bool,
    /// Every validation so far.
    pub records: Vec<Record>,
}
