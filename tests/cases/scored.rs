//! The shipped weights on public data. The limits are a little outside the figures in docs/.

use crate::support::{Desk, bad_pixels};

#[test]
#[ignore = "reads ../shared"]
fn depth_keeps_its_accuracy() {
    let desk = Desk::new();
    for (model, scene, mse, bad) in [
        ("cascade", "cotton", 0.23, 0.4),
        ("cascade", "antinous", 4.3, 3.1),
        ("sweep", "cotton", 0.27, 0.55),
        ("sweep", "antinous", 2.5, 5.0),
        ("epi-unet", "cotton", 3.0, 20.0),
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
    for (scene, limit) in [
        ("teddy", 12.0),
        ("flowerpots", 22.0),
        ("lampshade1", 9.0),
        ("wood1", 11.0),
    ] {
        let ran = desk.ok(&format!(
            "parallux depth SHARED/lightfields/rows/{scene} -o map.pfm"
        ));
        assert!(!ran.stderr.contains("do not match"), "{}", ran.stderr);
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
fn wgpu_agrees_on_cotton() {
    let desk = Desk::new();
    if desk.has_gpu() {
        // `cascade` makes hard choices, and one that rounds the other way reaches the pixels around it.
        for (model, limit) in [("cascade", 0.1), ("sweep", 0.01)] {
            for device in ["cpu", "gpu"] {
                desk.ok(&format!("parallux depth SHARED/lightfields/hci/cotton -o {device}.pfm --model {model} --device {device}"));
            }
            let bad = bad_pixels(&desk.map("cpu.pfm"), &desk.map("gpu.pfm"), 1e-3);
            assert!(bad < limit, "{model}: {bad}%");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_diffusion_models_keep_their_order() {
    let scores = Desk::new().json("parallux eval upscale SHARED/lightfields/hci --scale 3 --central 7 --model rdm2d --model rdm3d --model rdm4d");
    for scene in ["cotton", "antinous"] {
        let [bicubic, two, three, four] = ["bicubic", "rdm2d", "rdm3d", "rdm4d"]
            .map(|name| scores["inputs"][scene][name]["psnr"].as_f64().unwrap());
        assert!(
            bicubic + 0.7 <= two && two < three && three < four,
            "{scene}: {scores}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_public_light_field_gives_a_disparity_map_without_flags() {
    let ran = Desk::new()
        .ok("parallux depth SHARED/lightfields/captures SHARED/lightfields/rendered -o out");
    assert_eq!(ran.stdout.matches(".pfm").count(), 10, "{}", ran.stdout);
    let warned: Vec<_> = ran
        .stderr
        .lines()
        .filter(|line| line.contains("do not match"))
        .collect();
    assert!(
        matches!(warned[..], [line] if line.contains("pi-rig")),
        "only that rig is not rectified: {warned:?}"
    );
}
