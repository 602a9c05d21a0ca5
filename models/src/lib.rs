//! The trained weights that ship with Parallux, each with the recipe that made it.

/// One model file.
#[derive(Clone, Copy, Debug)]
pub struct Shipped {
    /// Its name, with the scale if it enlarges, such as `rdm2d-x3`.
    pub name: &'static str,
    /// The safetensors file.
    pub weights: &'static [u8],
    /// The TOML that `parallux-train --recipe` takes.
    pub recipe: &'static str,
}

macro_rules! shipped {
    ($($name:literal $(= $weights:path)?),*) => {
        &[$(Shipped {
            name: $name,
            weights: shipped!(@weights $name $($weights)?),
            recipe: include_str!(concat!("../recipes/", $name, ".toml")),
        }),*]
    };
    (@weights $name:literal) => {
        include_bytes!(concat!("../weights/", $name, ".safetensors"))
    };
    (@weights $name:literal $weights:path) => {
        $weights
    };
}

/// Every shipped model.
pub static ALL: &[Shipped] = shipped![
    "cascade",
    "lenslet" = parallux_lenslet::WEIGHTS,
    "stereo",
    "sweep",
    "epi-unet",
    "fusion",
    "blend",
    "rdm4d-x2",
    "rdm4d-x3",
    "rdm4d-x4",
    "rdm3d-x2",
    "rdm3d-x3",
    "rdm3d-x4",
    "rdm2d-x2",
    "rdm2d-x3",
    "rdm2d-x4",
    "inpaint",
    "denoise"
];

/// It serves other models, and is not listed among them.
static ALIGNER: Shipped = Shipped {
    name: "cascade-v1",
    weights: parallux_aligner::WEIGHTS,
    recipe: parallux_aligner::RECIPE,
};

/// The model of this name. A model that enlarges may be named without its scale.
pub fn find(name: &str, scale: usize) -> Option<&'static Shipped> {
    let scaled = format!("{name}-x{scale}");
    ALL.iter()
        .chain([&ALIGNER])
        .find(|model| model.name == name || model.name == scaled)
}

/// The names without their scales, for messages.
pub fn names() -> String {
    let mut names: Vec<&str> = ALL
        .iter()
        .map(|model| model.name.split("-x").next().unwrap_or(model.name))
        .collect();
    names.dedup();
    names.join(", ")
}

/// The file that a path to a model stands for: itself, or the result in a run's folder.
pub fn file(path: &std::path::Path) -> std::path::PathBuf {
    if path.is_dir() {
        path.join("model.safetensors")
    } else {
        path.to_owned()
    }
}
