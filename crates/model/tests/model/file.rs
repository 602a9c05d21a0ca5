use std::path::Path;

use burn::tensor::Device;
use ndarray::Array3;
use parallux_data::{Image, LightField};
use parallux_model::archive::Format;
use parallux_model::{Architecture, Budget, Error, Model, Network, tensors};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::support::{ARCHITECTURES, assert_close, field, model, output};

fn values(model: &Model) -> Vec<f32> {
    tensors::to_vec(output(model.architecture, &model.network, &Device::flex()))
}

fn saved(model: &Model) -> Vec<u8> {
    let dir = tempfile::tempdir().unwrap();
    model.save(&dir.path().join("model.safetensors")).unwrap();
    std::fs::read(dir.path().join("model.safetensors")).unwrap()
}

#[test]
fn a_saved_model_loads_to_the_same_output_and_the_same_bytes() {
    for architecture in ARCHITECTURES {
        let model = Model {
            recipe: "seed = 7 # \"größer\"\n".into(),
            ..model(architecture, &Device::flex())
        };
        let loaded = Model::from_bytes(&saved(&model), "saved", &Device::flex()).unwrap();
        assert_eq!(values(&loaded), values(&model));
        assert_eq!(
            (loaded.architecture, &loaded.recipe),
            (architecture, &model.recipe)
        );
        assert_eq!(saved(&loaded), saved(&model));
    }
}

fn fixture(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

/// A file of each architecture in the format that brought it, with the output that it gave. These must never change.
#[test]
fn stored_files_still_compute_the_same() {
    let names = ARCHITECTURES.map(|architecture| match architecture {
        Architecture::Cascade(_)
        | Architecture::Fusion(_)
        | Architecture::Blend(_)
        | Architecture::Stereo(_) => {
            format!("v2-{}", architecture.name())
        }
        _ => format!("v1-{}", architecture.name()),
    });
    for name in names
        .iter()
        .map(String::as_str)
        .chain(["v2-fusion-sharpening"])
    {
        let stem = fixture(name);
        let model = Model::open(&stem.with_extension("safetensors"), &Device::flex()).unwrap();
        let expected: Vec<f32> =
            serde_json::from_slice(&std::fs::read(stem.with_extension("json")).unwrap()).unwrap();
        assert_close(&values(&model), &expected, 1e-4, name);
    }
}

/// The small field repeated, under a decoder's dark line, so that every model has something to correct.
fn bordered_field() -> LightField {
    let repeated = |_, view: &Image| {
        let planes = view.planes();
        let (_, height, width) = planes.dim();
        let larger = Array3::from_shape_fn((1, 3 * height, 2 * width), |(_, y, x)| match y {
            0 => 0.0,
            _ => planes[(0, y % height, x % width)],
        });
        Some(view.like(larger.view()))
    };
    field().map_views(repeated).unwrap()
}

#[test]
fn older_files_keep_their_corrections_and_new_models_get_their_own() {
    let field = bordered_field();
    let map = |model: &Model| {
        let device = &Device::flex();
        let budget = Budget::default();
        let found = match &model.network {
            Network::Sweep(network) => network.estimate(&field, (1, 1), None, device, budget),
            Network::EpiUnet(network) => network.estimate(&field, (1, 1), device, budget),
            Network::Cascade(network) => {
                let search = parallux_model::Search {
                    range: None,
                    effort: Default::default(),
                    device,
                    budget,
                };
                network.estimate(&field, (1, 1), search)
            }
            _ => unreachable!(),
        };
        found.unwrap().disparity
    };
    let reloaded =
        |model: &Model| Model::from_bytes(&saved(model), "saved", &Device::flex()).unwrap();
    let says = |model: &Model, text: &str| String::from_utf8_lossy(&saved(model)).contains(text);
    for (file, old_entry, new_entry) in [
        (
            "v1-sweep.safetensors",
            "[0.0,-3.0,1.0,-3.0,1.0,0.0,0.0]",
            "[0.0,0.0,0.0,0.0,0.0,0.0,0.0]",
        ),
        (
            "v1-epi-unet.safetensors",
            r#"median_radius\":0"#,
            r#"median_radius\":2"#,
        ),
        (
            "v2-cascade.safetensors",
            r#"least_support\":0"#,
            r#"least_support\":4"#,
        ),
    ] {
        let old = Model::open(&fixture(file), &Device::flex()).unwrap();
        let weights = old
            .network
            .parameters()
            .into_iter()
            .map(|parameter| parameter.values);
        let new = Model {
            network: Model::new(old.architecture, 0, &Device::flex())
                .network
                .with_values(weights.collect()),
            ..old.clone()
        };
        assert_eq!(map(&reloaded(&old)), map(&old));
        assert_eq!(map(&reloaded(&new)), map(&new));
        assert_ne!(map(&new), map(&old));
        assert!(says(&old, old_entry) && says(&new, new_entry), "{file}");
    }
}

#[test]
fn damage_is_an_error_that_names_the_file_or_changes_nothing() {
    let model = model(ARCHITECTURES[4], &Device::flex());
    let bytes = saved(&model);
    let expected = values(&model);
    let mut rng = SmallRng::seed_from_u64(1);
    for case in 0..600 {
        let mut damaged = bytes.clone();
        let place = rng.random_range(0..bytes.len());
        if case % 3 == 0 {
            damaged.truncate(place)
        } else {
            damaged[place] ^= 1 << rng.random_range(0..8)
        }
        match Model::from_bytes(&damaged, "broken.safetensors", &Device::flex()) {
            Ok(loaded) => assert_eq!(values(&loaded), expected, "byte {place}"),
            Err(error) => assert!(
                error.to_string().starts_with("broken.safetensors: "),
                "{error}"
            ),
        }
    }
}

#[test]
fn a_newer_format_and_another_kind_of_file_are_told_apart() {
    let dir = tempfile::tempdir().unwrap();
    let open = |format: Format| {
        format
            .save(&Default::default(), &dir.path().join("file"))
            .unwrap();
        Model::open(&dir.path().join("file"), &Device::flex()).unwrap_err()
    };
    assert!(matches!(
        open(Format {
            kind: "model",
            version: 3
        }),
        Error::Newer {
            found: 3,
            known: 2,
            ..
        }
    ));
    assert!(
        open(Format {
            kind: "checkpoint",
            version: 1
        })
        .to_string()
        .contains("parallux-checkpoint")
    );
}
