use ndarray::{Array3, Axis, Zip};
use parallux_data::{BitDepth, Layout};

use crate::support::{Desk, cropped, field, hash, psnr, small_sample};

#[test]
fn on_the_sample_all_views_beat_one_and_one_beats_bicubic() {
    let desk = Desk::new();
    for scale in 2..=4 {
        let scores = desk.json(&format!(
            "parallux eval upscale SAMPLE --scale {scale} --model rdm2d --model rdm4d"
        ));
        let [bicubic, single, aligned] = ["bicubic", "rdm2d", "rdm4d"]
            .map(|name| scores["mean"][name]["psnr"].as_f64().unwrap());
        assert!(
            single > bicubic + 0.5 && aligned > single + 1.0,
            "×{scale}: {scores}"
        );
    }
}

#[test]
fn views_without_parallax_cost_nothing() {
    let desk = Desk::new();
    let view = small_sample().reference_view().clone();
    desk.store(
        "still",
        &field(5, 5, |_, _| Some(view.clone())),
        Layout::Views,
    );
    let scores = desk.json("parallux eval upscale still --scale 2 --model rdm2d --model rdm4d");
    let [single, aligned] =
        ["rdm2d", "rdm4d"].map(|name| scores["mean"][name]["psnr"].as_f64().unwrap());
    assert!(aligned > single - 0.3, "{scores}");
}

#[test]
fn upscaling_keeps_channels_and_bit_depth_and_writes_every_view() {
    let desk = Desk::new();
    desk.picture(
        "grey.png",
        &small_sample().reference_view().luma().insert_axis(Axis(0)),
        BitDepth::Sixteen,
    );
    desk.ok("parallux upscale grey.png -o large.png --scale 3");
    let large = desk.image("large.png");
    assert_eq!(
        (
            large.width(),
            large.height(),
            large.channels(),
            large.bit_depth()
        ),
        (336, 288, 1, BitDepth::Sixteen)
    );
    desk.store("scene", &small_sample().central(1, 3), Layout::Views);
    desk.ok("parallux upscale scene -o out --scale 2 --views all");
    let info = desk.json("parallux info out/scene");
    assert_eq!(
        ["rows", "cols", "width", "channels"].map(|key| info[key].as_u64().unwrap()),
        [1, 3, 224, 3]
    );
}

#[test]
fn inpainting_keeps_known_pixels_exactly_and_ignores_the_hidden_ones() {
    let desk = Desk::new();
    let clean = small_sample().reference_view().clone();
    let mask = Array3::from_shape_fn((1, 96, 112), |(_, y, x)| {
        f32::from(hash(y * 112 + x) < 0.6 || (y / 6, x / 9) == (4, 4)) / 255.0
    });
    desk.picture("mask.png", &mask, BitDepth::Eight);
    let results = [0.0, 1.0].map(|filler| {
        desk.picture(
            "holed.png",
            &Zip::from(&clean.planes())
                .and_broadcast(&mask)
                .map_collect(|value, mask| if *mask > 0.0 { filler } else { *value }),
            BitDepth::Eight,
        );
        desk.ok("parallux inpaint holed.png --mask mask.png -o filled.png");
        desk.image("filled.png")
    });
    assert_eq!(results[0].planes(), results[1].planes());
    assert!(
        Zip::from(&results[0].planes())
            .and(&clean.planes())
            .and_broadcast(&mask)
            .all(|found, known, mask| *mask > 0.0 || found == known)
    );
    assert!(psnr(&results[0], &clean) > 25.0);
    desk.fails(
        "parallux inpaint SAMPLE/input_Cam000.png --mask mask.png -o filled.png",
        1,
        &["mask.png", "112x96"],
    );
}

#[test]
fn denoising_helps_in_colour_at_both_ends_of_its_range() {
    let desk = Desk::new();
    let clean = small_sample().reference_view().clone();
    for (sigma, gain) in [(5.0, 1.0), (50.0, 6.0)] {
        let normal = |index: usize| (0..12).map(|draw| hash(12 * index + draw)).sum::<f32>() - 6.0;
        let noise = Array3::from_shape_fn((3, 96, 112), |(channel, y, x)| {
            normal((channel * 96 + y) * 112 + x) * sigma / 255.0
        });
        let noisy = desk.picture("noisy.png", &(clean.planes() + noise), BitDepth::Eight);
        desk.ok(&format!(
            "parallux denoise noisy.png --sigma {sigma} -o clean.png"
        ));
        let (before, after) = (psnr(&noisy, &clean), psnr(&desk.image("clean.png"), &clean));
        assert!(after > before + gain, "σ {sigma}: from {before} to {after}");
    }
}

#[test]
fn a_focal_stack_is_sharp_at_the_plane_and_a_pinhole_everywhere() {
    let desk = Desk::new();
    let photo = small_sample().reference_view().clone();
    let plane = field(3, 3, |row, col| {
        Some(cropped(&photo, row..row + 80, col..col + 80))
    });
    desk.store("plane", &plane, Layout::Views);
    desk.ok("parallux refocus plane --disparity -1:1 --steps 3 -o out");
    desk.ok("parallux refocus plane --disparity -1 --aperture 0 -o pinhole.png");
    let is_sharp = |name: &str| desk.image(name).planes() == plane.reference_view().planes();
    assert_eq!(
        [
            "out/plane/focus_00.png",
            "out/plane/focus_02.png",
            "pinhole.png"
        ]
        .map(is_sharp),
        [false, true, true]
    );
}
