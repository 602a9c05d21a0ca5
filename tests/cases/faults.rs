//! Old results, odd names and limits: nothing wrong passes in silence, and nothing is found out late.

use ndarray::Array3;
use parallux_data::{BitDepth, Image, Layout};

use crate::support::{Desk, bad_pixels, card, field, small_sample};

#[test]
fn what_is_left_of_a_longer_series_is_named_and_never_counts_as_done() {
    let desk = Desk::with_scene();
    let stack = "parallux refocus scene --disparity 0:1 --no-fill -o out --skip-existing --steps";
    assert!(!desk.ok(&format!("{stack} 5")).stderr.contains("warning"));
    let stderr = desk.ok(&format!("{stack} 3")).stderr;
    assert!(
        stderr.contains("focus_03.png") && !stderr.contains("skipping"),
        "{stderr}"
    );
    desk.store("dense", &small_sample(), Layout::Views);
    desk.fails(
        "parallux views scene --to 3x3 -o dense --skip-existing",
        1,
        &["another light field"],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn names_that_are_not_utf8_keep_their_results_apart() {
    use std::os::unix::ffi::OsStrExt;
    let desk = Desk::new();
    for name in [b"caf\xe9.png", b"caf\xe8.png"].map(|name| std::ffi::OsStr::from_bytes(name)) {
        small_sample()
            .reference_view()
            .save(desk.path("").join(name))
            .unwrap();
        let mut command = desk.command("parallux denoise --sigma 10 -o out");
        command.arg(name);
        assert_eq!(desk.run(command).code, Some(0));
    }
    assert!(desk.path("out/caf%E9.png").exists() && desk.path("out/caf%E8.png").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn an_input_that_does_not_fit_in_memory_costs_only_its_own_result() {
    let desk = Desk::new();
    for (name, side) in [("big", 5000), ("small", 32)] {
        Image::from_planes(Array3::ones((1, side, side)).view(), BitDepth::Eight)
            .save(desk.path(&format!("in/{name}.png")))
            .unwrap();
    }
    let own = desk
        .command("parallux upscale in --scale 4 -o out --layout photo --threads 2 --device cpu");
    let mut limited = std::process::Command::new("sh");
    limited
        .current_dir(desk.path(""))
        .args(["-c", "ulimit -v 2000000 && exec \"$@\"", "sh"])
        .arg(own.get_program())
        .args(own.get_args());
    let ran = desk.run(limited);
    assert!(
        ran.code == Some(1) && ran.stderr.contains("big.png: at 5000x5000 it needs"),
        "{}",
        ran.stderr
    );
    assert!(desk.path("out/small.png").exists());
}

#[test]
fn one_huge_sample_spoils_no_map() {
    let desk = Desk::with_scene();
    let sample = small_sample();
    let spoiled = field(5, 5, |row, col| {
        let mut planes = sample.view(row, col)?.planes();
        if (row, col) == (2, 2) {
            planes[(0, 40, 50)] = 65504.0;
        }
        Some(Image::from_planes(planes.view(), BitDepth::Float))
    });
    desk.store("spoiled.npy", &spoiled, Layout::Array);
    assert!(
        desk.ok("parallux depth scene spoiled.npy -o out")
            .stderr
            .contains("far outside")
    );
    let bad = bad_pixels(
        &desk.map("out/scene.pfm"),
        &desk.map("out/spoiled.pfm"),
        0.07,
    );
    assert!(bad < 1.0, "{bad}%");
}

#[test]
fn a_quilt_keeps_its_aspect_and_takes_another_count() {
    let desk = Desk::new();
    desk.store("scene_qs3x2a1.6.png", &card(6, [1.0, 2.0]).0, Layout::Quilt);
    assert_eq!(
        desk.ok("parallux convert scene_qs3x2a1.6.png --to quilt -o copy.png")
            .stdout
            .trim(),
        "copy_qs2x3a1.6.png"
    );
    let line = "parallux views scene_qs3x2a1.6.png --to quilt --effort fast --threads 1";
    let ran = desk.ok(&format!("{line} --count 4 -o out"));
    assert!(
        ran.stdout.trim().ends_with("scene_qs2x2a1.6.png") && !ran.stderr.contains("--threads"),
        "{}",
        ran.stdout
    );
    desk.fails(
        &format!("{line} --count 1000 -o q_qs4x8.png"),
        2,
        &["32 tiles", "--count"],
    );
}

#[test]
fn basiclfsrs_ssim_is_higher_than_the_standard_one() {
    let desk = Desk::new();
    for (name, value) in [("dark.pfm", 0.01), ("black.pfm", 0.0)] {
        desk.picture(
            name,
            &Array3::from_elem((1, 16, 16), value),
            BitDepth::Float,
        );
    }
    // Only the term of the means is left: c / (0.01² + c), where c is a hundredth of the range, squared.
    let scores = desk.json("parallux eval image dark.pfm --truth black.pfm");
    for (name, expected) in [("ssim", 0.5), ("ssim_basiclfsr", 0.8)] {
        assert!(
            (scores[name].as_f64().unwrap() - expected).abs() < 1e-6,
            "{scores}"
        );
    }
}

#[test]
fn commands_with_no_model_take_threads_too() {
    let desk = Desk::with_scene();
    for line in [
        "info scene",
        "convert scene -o mosaic.png",
        "eval image mosaic.png --truth mosaic.png",
    ] {
        let ran = desk.ok(&format!("parallux {line} --threads 1"));
        assert!(!ran.stderr.contains("--threads"), "{}", ran.stderr);
    }
}
