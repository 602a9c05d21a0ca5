//! The public API, on the sample.

use parallux::{
    Denoiser, DepthModel, Device, DeviceChoice, Image, Inpainter, LightField, ReadOptions, Source,
    Upscaler,
};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/sample");

fn sample() -> LightField {
    Source::open(SAMPLE, &ReadOptions::default())
        .unwrap()
        .load(|_, _| true)
        .unwrap()
}

/// Two devices: one that takes the sample whole, and one with only `bytes`.
fn whole_and_tiled(bytes: u64) -> [Device; 2] {
    let cpu = Device::open(DeviceChoice::Cpu).unwrap();
    [cpu.clone(), cpu.with_memory(bytes)]
}

fn largest_difference<'a>(
    a: impl IntoIterator<Item = &'a f32>,
    b: impl IntoIterator<Item = &'a f32>,
) -> f32 {
    a.into_iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f32::max)
}

#[test]
fn a_path_becomes_an_accurate_disparity_map() {
    let truth = Source::open(SAMPLE, &ReadOptions::default())
        .unwrap()
        .truth()
        .unwrap()
        .unwrap();
    let scores = parallux_data::metrics::depth(&parallux::depth(SAMPLE).unwrap(), &truth).unwrap();
    assert!(scores.badpix007 < 8.0, "{scores:?}");
}

#[test]
fn tiled_disparity_has_no_seams() {
    for (name, bytes, tolerance) in [("epi-unet", 1 << 20, 1e-5), ("sweep", 64 << 20, 0.01)] {
        let [whole, tiled] = whole_and_tiled(bytes).map(|device| {
            DepthModel::load(name, &device)
                .unwrap()
                .estimate(&sample())
                .unwrap()
                .disparity
        });
        let difference = largest_difference(whole.values(), tiled.values());
        assert!(difference <= tolerance, "{name}: {difference}");
    }
}

#[test]
fn tiled_pictures_have_no_seams() {
    let (field, image) = (sample(), sample().reference_view().clone());
    let mask = Image::from_planes(
        image
            .planes()
            .mapv(|value| (value * 255.0).round() % 2.0)
            .slice(ndarray::s![..1, .., ..]),
        image.depth(),
    );
    let assert_agree = |name: &str, [whole, tiled]: [Image; 2]| {
        assert!(
            largest_difference(&whole.planes(), &tiled.planes()) < 1.5 / 255.0,
            "{name}"
        )
    };
    for (name, bytes) in [("rdm2d", 4 << 20), ("rdm3d", 14 << 20), ("rdm4d", 80 << 20)] {
        assert_agree(
            name,
            whole_and_tiled(bytes).map(|device| {
                Upscaler::load(name, 2, &device)
                    .unwrap()
                    .upscale(&field)
                    .unwrap()
            }),
        );
    }
    assert_agree(
        "denoise",
        whole_and_tiled(1 << 20).map(|device| {
            Denoiser::load("denoise", &device)
                .unwrap()
                .denoise(&image, 10.0)
                .unwrap()
        }),
    );
    assert_agree(
        "inpaint",
        whole_and_tiled(2 << 20).map(|device| {
            Inpainter::load("inpaint", &device)
                .unwrap()
                .inpaint(&image, &mask)
                .unwrap()
        }),
    );
}

#[test]
fn too_little_memory_says_how_much_is_needed() {
    let [_, small] = whole_and_tiled(1 << 20);
    let error = DepthModel::load("sweep", &small)
        .unwrap()
        .estimate(&sample())
        .unwrap_err();
    assert!(error.to_string().contains("Raise --memory to"), "{error}");
}

#[test]
fn the_smallest_light_fields_give_results_of_their_size() {
    let [device, _] = whole_and_tiled(0);
    for (height, width) in [(1, 1), (2, 5), (7, 3)] {
        let view = |(_, view): (_, &Image)| {
            Some(Image::from_planes(
                view.window(0..height, 0..width).view(),
                view.depth(),
            ))
        };
        let field = LightField::new(1, 2, sample().views().take(2).map(view).collect()).unwrap();
        for name in ["sweep", "epi-unet"] {
            assert_eq!(
                DepthModel::load(name, &device)
                    .unwrap()
                    .estimate(&field)
                    .unwrap()
                    .confidence
                    .dim(),
                (height, width)
            );
        }
        for name in ["rdm2d", "rdm3d", "rdm4d"] {
            assert_eq!(
                Upscaler::load(name, 3, &device)
                    .unwrap()
                    .upscale(&field)
                    .unwrap()
                    .width(),
                3 * width
            );
        }
    }
}
