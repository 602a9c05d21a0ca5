//! Upscaling with a sharp photo's help, and cleaning at the scale 1.

use ndarray::Array3;
use parallux_data::resample::{keys, shrink_planes};
use parallux_data::{BitDepth, Image, Layout, LightField};

use crate::support::{Desk, cropped, field, hash, marks, psnr, sample, small_sample};

const UPSCALE: &str = "parallux upscale small --scale 3 --orientation as-stored";

/// The truth, whose views shrunk by 3 are stored as `small`.
fn shrunk(desk: &Desk) -> LightField {
    let sample = sample();
    let truth = field(3, 3, |row, col| {
        Some(cropped(sample.view(row + 1, col + 1)?, 56..200, 56..200))
    });
    let shrink = |view: &Image| {
        Image::from_planes(
            shrink_planes(view.planes().view(), 3).view(),
            BitDepth::Sixteen,
        )
    };
    desk.store(
        "small",
        &truth.map_views(|_, view| Some(shrink(view))).unwrap(),
        Layout::Views,
    );
    truth
}

/// A neighbouring view as another camera takes it: larger, turned, shifted, darker and with a colour cast.
fn another_cameras_photo() -> Array3<f32> {
    let planes = sample().view(2, 3).unwrap().planes();
    let (sine, cosine) = 0.03f32.sin_cos();
    Array3::from_shape_fn((3, 216, 216), |(channel, y, x)| {
        let [y, x] = [y, x].map(|at| (at as f32 - 107.5) / 1.5);
        let [y, x] = [131.0 + y * cosine + x * sine, 124.0 + x * cosine - y * sine];
        let taps = |at: f32| {
            (-1..=2)
                .map(move |tap| at.floor() + tap as f32)
                .map(move |tap| (tap as usize, keys(tap - at)))
        };
        let pixels = taps(y).flat_map(|row| taps(x).map(move |column| (row, column)));
        let value: f32 = pixels
            .map(|(row, column)| planes[(channel, row.0, column.0)] * row.1 * column.1)
            .sum();
        value.max(0.0).powf(1.2) * [0.9, 0.75, 0.6][channel]
    })
}

#[test]
fn another_cameras_photo_sharpens_every_view() {
    let desk = Desk::new();
    let truth = shrunk(&desk);
    desk.picture("photo.png", &another_cameras_photo(), BitDepth::Eight);
    desk.ok(&format!("{UPSCALE} --views all -o plain"));
    let ran = desk.ok(&format!(
        "{UPSCALE} --views all -o guided --guide photo.png"
    ));
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    for ((row, col), truth) in truth.views() {
        let [plain, guided] = ["plain", "guided"].map(|out| {
            psnr(
                &desk.image(&format!("{out}/small/view_0{row}_0{col}.png")),
                truth,
            )
        });
        assert!(
            guided > plain + 2.0,
            "row {row} column {col}: {guided} against {plain}"
        );
    }
}

#[test]
fn a_photo_of_another_scene_gets_a_warning_and_changes_nothing() {
    let desk = Desk::new();
    shrunk(&desk);
    let other = Array3::from_shape_fn((3, 150, 170), |(_, y, x)| marks(y as f32, x as f32));
    desk.picture("other.png", &other, BitDepth::Eight);
    desk.ok(&format!("{UPSCALE} -o plain.png"));
    let ran = desk.ok(&format!("{UPSCALE} -o guided.png --guide other.png"));
    assert!(
        ran.stderr.contains("the guide does not match"),
        "{}",
        ran.stderr
    );
    assert!(desk.image("guided.png") == desk.image("plain.png"));
}

#[test]
fn the_protocol_with_a_guide_gains_over_the_one_without() {
    let desk = Desk::with_scene();
    let [plain, guided] = ["--views all", "--guide"].map(|flag| {
        let scores = desk.json(&format!(
            "parallux eval upscale scene --scale 4 --central 3 {flag}"
        ));
        scores["mean"]["fusion"]["psnr"].as_f64().unwrap()
    });
    assert!(guided > plain + 3.0, "{guided} against {plain}");
}

#[test]
fn at_scale_1_all_views_clean_one_better_than_the_denoiser_does() {
    let desk = Desk::new();
    let clean = small_sample();
    let noisy = clean.map_views(|(row, col), view| {
        let mut planes = view.planes();
        for (index, value) in planes.iter_mut().enumerate() {
            let key = 3 * (25 * index + 5 * row + col);
            *value += 2.0 * (hash(key) + hash(key + 1) + hash(key + 2) - 1.5) * 20.0 / 255.0;
        }
        Some(Image::from_planes(planes.view(), BitDepth::Eight))
    });
    desk.store("noisy", &noisy.unwrap(), Layout::Views);
    desk.ok("parallux upscale noisy --scale 1 --views all -o all --orientation as-stored");
    for (row, col) in [(2, 2), (0, 4)] {
        desk.ok(&format!(
            "parallux denoise noisy/view_0{row}_0{col}.png --sigma 20 -o alone.png"
        ));
        let [together, alone] = [&format!("all/noisy/view_0{row}_0{col}.png"), "alone.png"]
            .map(|name| psnr(&desk.image(name), clean.view(row, col).unwrap()));
        assert!(
            together > alone + 3.0,
            "row {row} column {col}: {together} against {alone}"
        );
    }
    desk.fails(
        "parallux upscale alone.png --scale 1 -o same.png",
        1,
        &["alone.png", "denoise"],
    );
}
