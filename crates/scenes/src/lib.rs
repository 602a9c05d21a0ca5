//! Random 3D scenes, rendered as light fields with exact disparity for every view.
//!
//! Views are addressed (row, column) from the top left, and the reference view is
//! (rows / 2, cols / 2). A point at (x, y) there lies at (x − d·Δcolumn, y − d·Δrow) in another
//! view, so larger disparities d are nearer.
//!
//! ```
//! use parallux_scenes::{Photos, Scene, SceneConfig};
//!
//! let scene = Scene::random(&SceneConfig::default(), &Photos::default(), 7);
//! let view = scene.render(4, 4);
//! assert_eq!(view.colour.dim(), (3, 128, 128));
//! ```

mod camera;
mod collage;
mod config;
mod content;
mod kind;
mod look;
mod render;
mod rng;
mod rounding;
mod scene;
mod surface;
mod view;

pub use camera::Camera;
pub use config::SceneConfig;
pub use kind::SceneKind;
pub use scene::Scene;
pub use surface::Photos;
pub use view::View;

/// Rises whenever a seed comes to give another picture. Caches of rendered scenes are keyed by it.
pub const VERSION: u32 = 1;
