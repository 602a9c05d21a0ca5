//! The shipped weights on public data. The limits are a little outside the figures in docs/.

use parallux_data::Layout;

use crate::support::{Desk, bad_pixels, cropped, open, repository};

#[test]
#[ignore = "reads ../shared"]
fn depth_keeps_its_accuracy() {
    let desk = Desk::new();
    for (model, scene, mse, bad) in [
        ("cascade", "cotton", 0.18, 0.33),
        ("cascade", "antinous", 0.94, 0.87),
        ("sweep", "cotton", 0.27, 0.40),
        ("sweep", "antinous", 2.04, 1.37),
        ("epi-unet", "cotton", 0.37, 3.0),
    ] {
        desk.ok(&format!(
            "parallux depth SHARED/lightfields/hci/{scene} -o map.pfm --model {model}"
        ));
        let scores = desk.json(&format!(
            "parallux eval depth map.pfm --truth SHARED/lightfields/hci/{scene}"
        ));
        assert!(
            scores["mse100"].as_f64().unwrap() <= mse
                && scores["badpix007"].as_f64().unwrap() <= bad,
            "{model} on {scene}: {scores}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn stereo_pairs_keep_their_accuracy() {
    let desk = Desk::new();
    for (scene, flags, limit) in [
        ("teddy", "", 5.5),
        ("flowerpots", "", 14.6),
        ("lampshade1", "", 5.2),
        ("wood1", "", 5.3),
        ("teddy", " --model cascade", 6.9),
        ("flowerpots", " --model cascade", 17.3),
        ("lampshade1", " --model cascade", 5.4),
        ("wood1", " --model cascade", 8.7),
    ] {
        let ran = desk.ok(&format!(
            "parallux depth SHARED/lightfields/rows/{scene} -o map.pfm{flags}"
        ));
        assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
        let scores = desk.json(&format!(
            "parallux eval depth map.pfm --truth SHARED/lightfields/rows/{scene}/gt.pfm --border 0"
        ));
        assert!(
            scores["badpix1"].as_f64().unwrap() <= limit,
            "{scene}: {scores}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_stereo_benchmarks_keep_their_scores() {
    let scores = Desk::new().json("parallux eval depth SHARED/lightfields/stereo/middlebury SHARED/lightfields/stereo/eth3d SHARED/lightfields/stereo/kitti");
    assert_eq!(scores["scenes"].as_array().unwrap().len(), 16);
    for (index, name, limit) in [(0, "badpix2", 8.6), (1, "badpix1", 5.15), (2, "d1", 4.85)] {
        let mean = &scores["means"][index];
        assert!(mean[name].as_f64().unwrap() <= limit, "{mean}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn fusion_keeps_its_gains() {
    let desk = Desk::new();
    for (job, least) in [
        ("upscale SHARED/lightfields/hci --scale 2", 6.2),
        ("upscale SHARED/lightfields/hci --scale 4", 5.2),
        (
            "upscale SHARED/lightfields/hci --scale 2 --shrink soft",
            5.4,
        ),
        (
            "upscale SHARED/lightfields/hci --scale 4 --shrink soft",
            4.5,
        ),
        (
            "upscale SHARED/lightfields/hci --scale 2 --shrink square",
            6.5,
        ),
        (
            "upscale SHARED/lightfields/hci --scale 4 --shrink square",
            5.45,
        ),
    ] {
        let mean = &desk.json(&format!("parallux eval {job}"))["mean"];
        let [plain, ours] = ["bicubic", "fusion"].map(|name| mean[name]["psnr"].as_f64().unwrap());
        assert!(ours - plain >= least, "{job}: {mean}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn blend_keeps_its_accuracy() {
    let scores = Desk::new().json("parallux eval views SHARED/lightfields/hci/cotton");
    assert!(
        scores["mean"]["blend"]["psnr"].as_f64().unwrap() >= 52.7,
        "{scores}"
    );
}

#[test]
#[ignore = "reads ../shared"]
fn stereo_photos_and_posed_ones_open_without_flags() {
    let ran = Desk::new().ok("parallux info SHARED/lightfields/stereo/files SHARED/lightfields/posed/chessboard SHARED/lightfields/posed/fern --json");
    let found = ran.stdout.lines().map(|line| {
        let info: serde_json::Value = serde_json::from_str(line).unwrap();
        assert!(
            info["orientation"] == "as-stored" && info["warnings"] == serde_json::json!([]),
            "{info}"
        );
        (
            info["cols"].as_u64().unwrap(),
            info["calibration"].is_string(),
        )
    });
    assert_eq!(
        found.collect::<Vec<_>>(),
        [&[(2, false); 5][..], &[(2, true), (7, true)]].concat()
    );
}

/// The quarter with the face: a software adapter can take half an hour over the whole.
#[test]
#[ignore = "reads ../shared"]
fn wgpu_agrees_on_cotton() {
    let desk = Desk::new();
    if desk.has_gpu() {
        let cotton = open(repository().join("../shared/lightfields/hci/cotton"));
        let face = cotton
            .load(|_, _| true)
            .unwrap()
            .map_views(|_, view| Some(cropped(view, 32..288, 128..384)));
        desk.store("face", &face.unwrap(), Layout::Views);
        // `cascade` makes hard choices, and one that rounds the other way reaches the pixels around it.
        // One such choice moves about 0.1% of this picture.
        for (model, limit) in [("cascade", 0.4), ("sweep", 0.01)] {
            let [cpu, gpu] = ["cpu", "gpu"].map(|device| {
                desk.ok(&format!(
                    "parallux depth face -o map.pfm --model {model} --device {device}"
                ));
                desk.map("map.pfm")
            });
            let bad = bad_pixels(&cpu, &gpu, 1e-3);
            assert!(bad < limit, "{model}: {bad}%");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn at_scale_3_the_diffusion_models_keep_their_order_on_cotton_and_antinous() {
    let scores = Desk::new().json("parallux eval upscale SHARED/lightfields/hci --scale 3 --central 7 --model rdm2d --model rdm3d --model rdm4d");
    for scene in ["cotton", "antinous"] {
        let [bicubic, two, three, four] = ["bicubic", "rdm2d", "rdm3d", "rdm4d"]
            .map(|name| scores["inputs"][scene][name]["psnr"].as_f64().unwrap());
        assert!(
            bicubic + 0.7 <= two && two + 0.36 <= three && three < four,
            "{scene}: {scores}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_public_light_field_gives_a_disparity_map_without_flags() {
    let ran = Desk::new()
        .ok("parallux depth SHARED/lightfields/captures SHARED/lightfields/rendered -o out");
    assert_eq!(ran.stdout.matches(".pfm").count(), 13, "{}", ran.stdout);
    let warned: Vec<_> = ran
        .stderr
        .lines()
        .filter(|line| line.contains("do not match"))
        .collect();
    // The rig is not rectified, and the dice's first nine files are out of order.
    assert!(
        matches!(warned[..], [rig, dice] if rig.contains("pi-rig") && dice.contains("mit-dice")),
        "{warned:?}"
    );
}

#[test]
#[ignore = "reads ../shared"]
fn rectifying_places_views_that_are_out_of_order() {
    let ran = Desk::new().ok(
        "parallux depth SHARED/lightfields/rendered/mit-dice-5x5 --rectify --effort fast -o out",
    );
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
}

/// The median disparity in a box, whose sides are given as shares of the map's.
fn median_in(map: &ndarray::Array2<f32>, [top, bottom, left, right]: [f32; 4]) -> f32 {
    let span =
        |from: f32, to: f32, len: usize| (from * len as f32) as usize..(to * len as f32) as usize;
    let part = map.slice(ndarray::s![
        span(top, bottom, map.nrows()),
        span(left, right, map.ncols())
    ]);
    parallux_model::photometry::quantile(part.iter().copied().collect(), 0.5).unwrap()
}

#[test]
#[ignore = "reads ../shared"]
fn in_real_captures_the_subject_stands_before_the_background() {
    let desk = Desk::new();
    for (input, subject, background, gap) in [
        (
            "lenslet/lytro-hex.jpg",
            [0.45, 0.55, 0.35, 0.55],
            [0.1, 0.3, 0.7, 0.9],
            0.3,
        ),
        (
            "captures/pi-rig --rectify",
            [0.83, 0.88, 0.4, 0.6],
            [0.2, 0.35, 0.2, 0.8],
            10.0,
        ),
        (
            "rows/handheld-ball.mp4",
            [0.35, 0.5, 0.3, 0.6],
            [0.05, 0.2, 0.3, 0.8],
            1.0,
        ),
    ] {
        desk.ok(&format!(
            "parallux depth SHARED/lightfields/{input} -o map.pfm"
        ));
        let [near, far] = [subject, background].map(|area| median_in(&desk.map("map.pfm"), area));
        assert!(near > far + gap, "{input}: {near} against {far}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn microscope_images_are_recognised() {
    for (input, pitch) in [("fluor.jpg", 19.97), ("vesicle/image.tif", 15.4)] {
        let info = Desk::new().json(&format!("parallux info SHARED/lightfields/lenslet/{input}"));
        assert!(
            info["layout"] == "lenslet"
                && (info["lattice"]["pitch"].as_f64().unwrap() - pitch).abs() < 0.02,
            "{info}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn a_lytros_views_go_to_lenslet_and_a_renderers_and_a_gantrys_do_not() {
    let desk = Desk::new();
    for (scene, name) in [
        ("captures/illum-table-5x5", "lenslet"),
        ("captures/illum-toys-5x5", "lenslet"),
        ("captures/gantry-knight-3x3", "cascade"),
        ("hci/cotton", "cascade"),
        ("hci/antinous", "cascade"),
    ] {
        let ran = desk.ok(&format!(
            "parallux depth SHARED/lightfields/{scene} -o map.pfm --effort fast -v"
        ));
        assert!(
            ran.stderr.contains(&format!("estimated by {name}")),
            "{scene}: {}",
            ran.stderr
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn a_lytros_flat_chart_is_flat() {
    let desk = Desk::new();
    desk.ok("parallux depth SHARED/lightfields/captures/illum-chart-5x5 -o map.pfm");
    let map = desk.map("map.pfm");
    let inner = map.slice(ndarray::s![15..map.nrows() - 15, 15..map.ncols() - 15]);
    let blocks = inner.exact_chunks((57, 57)).into_iter().map(|block| {
        let block = block.to_owned();
        let median = median_in(&block, [0.0, 1.0, 0.0, 1.0]);
        bad_pixels(&block, &block.mapv(|_| median), 0.07)
    });
    let bad = ndarray::Array1::from_iter(blocks).mean().unwrap();
    assert!(bad < 3.0, "{bad}%");
}
