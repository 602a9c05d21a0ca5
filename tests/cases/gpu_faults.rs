//! Batches on several devices, and on a GPU that fails.

use parallux_data::{Image, Layout};

use crate::support::{Desk, Ran, bad_pixels, field, psnr, small_sample};

/// Three images, of which the first is much the largest.
fn desk_with_photos() -> Desk {
    let desk = Desk::new();
    let photo = crate::support::sample().reference_view().clone();
    std::fs::create_dir(desk.path("photos")).unwrap();
    for (name, side) in [("a", 160), ("b", 24), ("c", 32)] {
        let grey = photo
            .window(0..side, 0..side)
            .slice_move(ndarray::s![..1, .., ..]);
        desk.picture(&format!("photos/{name}.png"), &grey, photo.bit_depth());
    }
    desk.ok("parallux denoise photos --sigma 20 -o cpu --device cpu");
    desk
}

/// Runs the batch, which must end with what the CPU gives.
fn denoise(desk: &Desk, flags: &str, fault: &str) -> Ran {
    let mut command = desk.command(&format!(
        "parallux denoise photos --sigma 20 -o out {flags}"
    ));
    command.env("PARALLUX_GPU_FAULT", fault);
    let ran = desk.run(command);
    assert_eq!(ran.code, Some(0), "{}", ran.stderr);
    for name in ["a", "b", "c"] {
        let [found, expected] =
            ["out", "cpu"].map(|folder| desk.image(&format!("{folder}/{name}.png")));
        assert!(psnr(&found, &expected) > 50.0, "{name} with {fault}");
    }
    std::fs::remove_dir_all(desk.path("out")).unwrap();
    ran
}

#[test]
fn a_batch_outlives_a_gpu_that_runs_out_of_memory_or_is_lost() {
    let desk = desk_with_photos();
    if desk.has_gpu() {
        for (fault, warning) in [
            ("memory:4500000", "in smaller tiles"),
            ("memory:600000", "the CPU does this input"),
            ("lost:45", "has stopped working"),
            ("lost:0", "has stopped working"),
        ] {
            let ran = denoise(&desk, "--device gpu --memory 32M", fault);
            assert_eq!(
                ran.stderr.matches(warning).count(),
                1,
                "{fault}: {}",
                ran.stderr
            );
        }
    }
}

#[test]
fn a_batch_spreads_over_the_devices() {
    let desk = desk_with_photos();
    let ran = denoise(
        &desk,
        if desk.has_gpu() {
            "--device gpu:0,cpu"
        } else {
            "--device cpu,cpu"
        },
        "",
    );
    assert_eq!(
        (
            ran.stderr.matches("device:").count(),
            ran.stdout.lines().count()
        ),
        (2, 3),
        "{}",
        ran.stderr
    );
}

/// The pyramid and the brightness are made on the device there, and on the host for the CPU.
#[test]
fn uneven_views_give_the_same_depth_on_wgpu_with_one_read() {
    let desk = Desk::new();
    let sample = small_sample();
    if desk.has_gpu() {
        let dimmed = |row: usize, col: usize| {
            let planes = sample.view(row + 1, col + 1)?.window(0..61, 0..99)
                * (0.3 + 0.02 * (row + 2 * col) as f32);
            Some(Image::from_planes(planes.view(), sample.bit_depth()))
        };
        desk.store("dim", &field(3, 3, dimmed), Layout::Views);
        for device in ["cpu", "gpu"] {
            desk.ok(&format!(
                "parallux depth dim -o {device}.pfm --device {device}"
            ));
        }
        let bad = bad_pixels(&desk.map("cpu.pfm"), &desk.map("gpu.pfm"), 0.01);
        assert!(bad < 1.0, "{bad}%");
        let counts: serde_json::Value = serde_json::from_str(
            &desk
                .ok("parallux-train count depth --scene dim --device gpu")
                .stdout,
        )
        .unwrap();
        let launches: u64 = counts["launches"]
            .as_object()
            .unwrap()
            .values()
            .map(|count| count.as_u64().unwrap())
            .sum();
        assert!(
            counts["read_backs"] == 1 && (200..380).contains(&launches),
            "{launches} in {counts}"
        );
    }
}
