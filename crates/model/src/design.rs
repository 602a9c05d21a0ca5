//! What a network tells the registry about itself.

use ndarray::ArrayView2;
use parallux_data::LightField;

use crate::common::layer::Init;
use crate::{Budget, Device, Effort, Estimate, Result};

/// What a model is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// A disparity map from a light field.
    Depth,
    /// A larger, sharper view.
    Upscale,
    /// Filling masked pixels.
    Inpaint,
    /// Removing Gaussian noise.
    Denoise,
    /// New views between the given ones.
    Views,
}

impl std::fmt::Display for Task {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.pad(match self {
            Self::Depth => "depth",
            Self::Upscale => "upscale",
            Self::Inpaint => "inpaint",
            Self::Denoise => "denoise",
            Self::Views => "views",
        })
    }
}

/// What is true of an architecture at any size.
#[derive(Clone, Copy)]
pub(crate) struct Facts {
    pub name: &'static str,
    pub task: Task,
    pub summary: &'static str,
    /// The shipped depth model whose estimates it is trained on, if it aligns views.
    pub aligner: Option<&'static str>,
    /// Whether it reads the view at `(down, right)` from the one that it works on.
    pub uses_view: fn(isize, isize) -> bool,
}

/// One architecture.
pub(crate) struct Design<Config, Net> {
    pub facts: Facts,
    /// Says which setting is out of range, if any. It bounds what a model file can make us allocate.
    pub validate: fn(Config) -> std::result::Result<(), String>,
    pub init: fn(Config, &mut Init) -> Net,
}

/// The settings of an architecture.
pub(crate) trait Config: std::any::Any {
    /// Every factor by which the model enlarges.
    fn scales(&self) -> Vec<usize> {
        vec![1]
    }

    /// Keeps a model that enlarges to one factor.
    fn set_scale(&mut self, _scale: usize) {}
}

/// A network with its weights.
pub(crate) trait Net: std::any::Any {
    fn as_depth(&self) -> Option<&dyn DepthNetwork> {
        None
    }

    /// What it does outside training, in JSON.
    fn corrections(&self) -> Option<String> {
        None
    }

    /// Without an `entry` it gets those of format 1.
    fn read_corrections(&mut self, _entry: Option<&str>) -> std::result::Result<(), String> {
        Ok(())
    }
}

/// What to look for, and with what.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The lowest and highest disparity in pixels per view step, if they are known.
    pub range: Option<(f32, f32)>,
    pub effort: Effort,
    pub device: &'a Device,
    pub budget: Budget,
}

/// A network whose task is depth.
pub trait DepthNetwork {
    /// The disparity of the view at `centre`. It may save work by starting from a good `guess`.
    fn disparity(
        &self,
        field: &LightField,
        centre: (usize, usize),
        guess: Option<ArrayView2<f32>>,
        search: Search,
    ) -> Result<Estimate>;

    /// Whether it does without a view that its architecture can use, at this effort.
    fn skips_view(&self, _effort: Effort, _down: isize, _right: isize) -> bool {
        false
    }

    /// Whether its confidence is a probability, so that a low one tells of views that do not match.
    fn is_calibrated(&self) -> bool {
        true
    }
}
