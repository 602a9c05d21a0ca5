//! What the library offers beyond its first release. The Python package's tests cover each job's results.

use ndarray::{Array2, Array3, Array5};
use parallux::{
    Denoiser, Depth, DepthModel, Device, DeviceChoice, Disparity, ErrorKind, Input, LightField,
    Upscaler,
};

fn device() -> Device {
    Device::open(DeviceChoice::Cpu).unwrap()
}

/// A textured plane at a disparity of 1, `[row, column, y, x, channel]`.
fn views() -> Array5<u8> {
    Array5::from_shape_fn((3, 3, 40, 48, 3), |(row, col, y, x, channel)| {
        let (y, x) = ((y + row) as f32, (x + col) as f32);
        (128.0
            + 60.0 * (0.9 * x + 0.02 * y * y).sin()
            + 40.0 * (0.7 * y - 0.015 * x * x + channel as f32).cos()) as u8
    })
}

#[test]
fn arrays_and_images_make_the_same_light_field() {
    let (views, mut images) = (views(), Vec::new());
    for row in views.outer_iter() {
        for view in row.outer_iter() {
            images.push(
                image::RgbImage::from_vec(48, 40, view.iter().copied().collect())
                    .unwrap()
                    .into(),
            );
        }
    }
    let field = LightField::from_array(views.view()).unwrap();
    assert!(field == LightField::from_images(3, 3, &images).unwrap());
    assert_eq!(
        field.reference_view().to_array::<u8>(),
        views.slice(ndarray::s![1, 1, .., .., ..])
    );
    let depth = DepthModel::load(DepthModel::DEFAULT, &device())
        .unwrap()
        .estimate(&field)
        .unwrap();
    assert!((depth.disparity.values()[(20, 24)] - 1.0).abs() < 0.05 && depth.warnings.is_empty());
}

#[test]
fn errors_can_be_matched() {
    let field = LightField::from_array(views().view()).unwrap();
    let elsewhere = Depth::from(Disparity::new(ndarray::Array2::zeros((4, 4))));
    let upscaler = Upscaler::load(Upscaler::DEFAULT, 2, &device()).unwrap();
    let fixture = |name| {
        format!(
            "{}/../crates/data/tests/fixtures/{name}",
            env!("CARGO_MANIFEST_DIR")
        )
    };
    let open = |path: &str| Input::open(path, &Default::default()).map(drop);
    for (result, kind) in [
        (open("nowhere"), ErrorKind::NotFound),
        (open(&fixture("two.npz")), ErrorKind::Ambiguous),
        (
            DepthModel::load(fixture("u8.npy"), &device()).map(drop),
            ErrorKind::Damaged,
        ),
        (
            Denoiser::load("cascade", &device()).map(drop),
            ErrorKind::Unsuitable,
        ),
        (
            upscaler.run(&field, Some(&elsewhere)).map(drop),
            ErrorKind::InvalidArgument,
        ),
    ] {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
    }
}

/// What a stored `fusion`, `blend` or `rdm4d` computes depends on its aligner.
#[test]
fn the_aligners_are_the_released_files() {
    for (name, checksum) in [
        ("fusion", "c4809849"),
        ("blend", "c4809849"),
        ("rdm4d", "0ae1dd34"),
    ] {
        let weights = |name| parallux_models::find(name, 2).unwrap().weights;
        let host = parallux_kernels::Compute::open(DeviceChoice::Cpu).unwrap();
        let model = parallux_model::Model::from_bytes(weights(name), name, host.device()).unwrap();
        let aligner = model.architecture.aligner().unwrap();
        // Loading checks the weights against the checksum.
        DepthModel::load(aligner, &device()).unwrap();
        let entry = format!(r#""crc32":"{checksum}""#);
        assert!(
            String::from_utf8_lossy(weights(aligner)).contains(&entry),
            "{name}"
        );
    }
}

#[test]
fn what_rectification_adds_beyond_a_photo_is_not_matched() {
    const BAND: usize = 40;
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/sample");
    let input = Input::open(sample, &Default::default()).unwrap();
    let truth = input.source.truth().unwrap().unwrap();
    let model = DepthModel::load("stereo", &device()).unwrap();
    let [unmarked, marked] = [false, true].map(|is_marked| {
        let view = |col: usize| {
            let view = input.field.view(2, col).unwrap();
            if !matches!(col, 0 | 3) {
                return view.clone();
            }
            let planes = view.planes();
            let smeared =
                Array3::from_shape_fn(planes.dim(), |(c, y, x)| planes[(c, y.max(BAND), x)]);
            let valid = |(y, _)| y >= BAND || !is_marked;
            view.like(smeared.view())
                .with_valid_pixels(Array2::from_shape_fn((view.height(), view.width()), valid))
        };
        let row = LightField::new(1, 5, (0..5).map(view).map(Some).collect()).unwrap();
        let errors = model.estimate(&row).unwrap().disparity.values() - truth.values();
        let band = errors.slice(ndarray::s![..BAND, ..]);
        band.iter().filter(|error| error.abs() > 0.07).count()
    });
    assert!(4 * marked < 3 * unmarked, "{marked} against {unmarked}");
}
