//! The native part of the Python package. `parallux/*.py` checks the arguments and holds the
//! documentation, so these calls take plain values and arrays of the right types.

mod arrays;
mod exports;
mod film;
mod jobs;
mod models;
mod numpy;
mod request;
mod training;
mod views;
mod worker;

/// Python raises them, so that the package prints nothing by itself.
type Warnings = Vec<String>;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::jobs::{
        camera, convert, devices, info, metres, models, point_map, points, read, read_map, refocus,
        save_animation, save_image, save_map, score_depth, score_image, true_disparity,
    };
    #[pymodule_export]
    use crate::models::{Denoiser, DepthModel, Inpainter, Upscaler};

    #[pymodule_export]
    use crate::exports::{quilt_views, save_quilt, save_scene};

    #[pymodule_export]
    use crate::film::Frames;

    #[pymodule_export]
    use crate::training::{Scenes, train};

    #[pymodule_export]
    use crate::views::ViewModel;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
