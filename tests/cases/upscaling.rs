//! The default upscaler.

use ndarray::Array3;
use parallux_data::resample::{each_plane, gaussian_blur, shrink};
use parallux_data::{Image, Layout, LightField};

use crate::support::{Desk, field, psnr, small_sample};

/// The PSNR of the single-view model, and of the default.
fn scores(desk: &Desk, views: &LightField, scale: usize) -> [f64; 2] {
    desk.store("scene", views, Layout::Views);
    let scores = desk.json(&format!(
        "parallux eval upscale scene --scale {scale} --orientation as-stored --model rdm2d --model fusion"
    ));
    ["rdm2d", "fusion"].map(|name| scores["mean"][name]["psnr"].as_f64().unwrap())
}

fn changed(change: impl Fn(usize, usize, Array3<f32>) -> Array3<f32>) -> LightField {
    let sample = small_sample();
    field(5, 5, |row, col| {
        let view = sample.view(row, col)?;
        Some(if (row, col) == (2, 2) {
            view.clone()
        } else {
            view.like(change(row, col, view.planes()).view())
        })
    })
}

#[test]
fn on_the_sample_the_other_views_gain_at_every_scale() {
    for scale in 2..=4 {
        let [single, fused] = scores(&Desk::new(), &small_sample(), scale);
        assert!(fused > single + 1.0, "×{scale}: {fused} against {single}");
    }
}

#[test]
fn views_off_their_grid_and_unevenly_bright_still_gain() {
    let rig = changed(|row, col, planes| {
        let down = (row + 2 * col) % 3;
        let right = (2 * row + col + 1) % 3;
        let gain = 0.9 + 0.05 * ((row * col) % 5) as f32;
        Array3::from_shape_fn(planes.dim(), |(channel, y, x)| {
            gain * planes[[
                channel,
                (y + down).clamp(1, 96) - 1,
                (x + right).clamp(1, 112) - 1,
            ]]
        })
    });
    let [single, fused] = scores(&Desk::new(), &rig, 2);
    assert!(fused > single + 1.0, "{fused} against {single}");
}

#[test]
fn views_that_cannot_help_cost_little() {
    let centre = small_sample().reference_view().planes();
    let still = changed(|_, _, _| centre.clone());
    let unrelated = changed(|row, col, planes| {
        Array3::from_shape_fn(planes.dim(), |(channel, y, x)| {
            planes[[channel, (95 - y + 17 * row) % 96, (x + 23 * col) % 112]]
        })
    });
    for (name, views) in [("still", still), ("unrelated", unrelated)] {
        let desk = Desk::new();
        let [single, fused] = scores(&desk, &views, 2);
        assert!(fused > single - 0.3, "{name}: {fused} against {single}");
        let ran = desk.ok("parallux upscale scene --scale 2 --orientation as-stored -o large.png");
        assert_eq!(ran.stderr.contains("do not match"), name == "unrelated");
    }
}

#[test]
fn copies_that_a_decoder_moved_are_enlarged_alone_and_real_views_are_not() {
    let centre = small_sample().reference_view().planes();
    let copies = changed(|row, col, _| {
        let [down, right] = [row, col].map(|place| 0.62 * (place as f32 - 2.0));
        Array3::from_shape_fn(centre.dim(), |(channel, y, x)| {
            let taps = |at: f32, last: f32| {
                let at = at.clamp(0.0, last);
                [(at.floor(), 1.0 - at.fract()), (at.ceil(), at.fract())]
            };
            let along = |(y, weight): (f32, f32)| {
                let taps = taps(x as f32 + right, 111.0);
                taps.map(|(x, share)| weight * share * centre[[channel, y as usize, x as usize]])
            };
            taps(y as f32 + down, 95.0)
                .into_iter()
                .flat_map(along)
                .sum()
        })
    });
    let desk = Desk::with_scene();
    desk.store("copies", &copies, Layout::Views);
    let says = |line: &str| {
        let ran = desk.ok(&format!("parallux upscale --scale 2 {line}"));
        ran.stderr.contains("enlarged alone")
    };
    assert!(!says("scene -o scene.png"));
    assert!(says("copies --orientation as-stored --views all -o out"));
    for (row, col) in [(2, 2), (1, 3)] {
        let view = copies.view(row, col).unwrap();
        desk.picture("one.png", &view.planes(), view.bit_depth());
        says("one.png --model fusion -o alone.png");
        let large = desk.image(&format!("out/copies/view_{row:02}_{col:02}.png"));
        assert!(psnr(&large, &desk.image("alone.png")) > 60.0);
    }
}

#[test]
fn the_other_views_are_nearly_as_good_as_the_reference_view() {
    let desk = Desk::with_scene();
    let gain = |views: &str| {
        let scores = desk.json(&format!(
            "parallux eval upscale scene --scale 2 --views {views}"
        ));
        let [bicubic, fused] =
            ["bicubic", "fusion"].map(|name| scores["mean"][name]["psnr"].as_f64().unwrap());
        fused - bicubic
    };
    let centre = gain("center");
    let all = gain("all");
    assert!(all > centre - 1.2, "{all} against {centre}");
}

#[test]
fn tiles_a_report_and_wgpu_give_the_same_picture() {
    let desk = Desk::with_scene();
    let enlarged = |flags: &str| -> Image {
        desk.ok(&format!(
            "parallux upscale scene --scale 2 -o large.png {flags}"
        ));
        desk.image("large.png")
    };
    let whole = enlarged("--device cpu");
    assert!(enlarged("--device cpu --report") == whole);
    assert!(psnr(&enlarged("--device cpu --memory 48M"), &whole) > 50.0);
    assert!(!desk.has_gpu() || psnr(&enlarged("--device gpu"), &whole) > 50.0);
}

#[test]
fn the_zipper_filter_says_when_it_acts_and_can_be_turned_off() {
    let desk = Desk::new();
    let clean = crate::support::sample().reference_view().clone();
    let planes = clean.planes();
    // Alternate rows are blurred and sharpened, in step with the lenslets' beat.
    let zipped = Array3::from_shape_fn(planes.dim(), |(channel, y, x)| {
        let turn = std::f32::consts::TAU * (0.134 * x as f32 + 0.5 * y as f32);
        let [left, own, right] =
            [x.max(1) - 1, x, (x + 1).min(255)].map(|x| planes[[channel, y, x]]);
        own + 0.25 * turn.sin() * (left + right - 2.0 * own)
    });
    desk.picture("zipped.png", &zipped, clean.bit_depth());
    let says = |line: &str| {
        desk.ok(&format!("parallux upscale --scale 2 {line}"))
            .stderr
            .contains("--keep-zipper")
    };
    assert!(says("zipped.png -o filtered.png"));
    assert!(
        !says("zipped.png -o kept.png --keep-zipper")
            && !says("SAMPLE/input_Cam012.png -o clean.png")
    );
    assert!(desk.image("filtered.png") != desk.image("kept.png"));

    // The reference view decides for all, so none is filtered without a word.
    let pair = [desk.image("zipped.png"), clean];
    desk.store(
        "pair",
        &field(1, 2, |_, col| Some(pair[col].clone())),
        Layout::Views,
    );
    assert!(!says(
        "pair --model rdm2d --orientation as-stored --views all -o out"
    ));
    assert!(desk.image("out/pair/view_00_00.png") == desk.image("kept.png"));
}

#[test]
fn square_pixels_are_told_from_bicubic_shrinking_and_gain_as_much() {
    let desk = Desk::new();
    for (shrink, found) in [("bicubic", "smooth kernel"), ("square", "square pixels")] {
        let ran = desk.ok(&format!(
            "parallux eval upscale SAMPLE --scale 2 --shrink {shrink} --json -v"
        ));
        let mean = &serde_json::from_str::<serde_json::Value>(&ran.stdout).unwrap()["mean"];
        let [plain, ours] = ["bicubic", "fusion"].map(|name| mean[name]["psnr"].as_f64().unwrap());
        assert!(
            ours > plain + 5.0 && ran.stderr.contains(found),
            "{shrink}: {mean}, {}",
            ran.stderr
        );
    }
}

#[test]
fn colour_is_sharper_than_bicubic() {
    use parallux_data::{colour::to_ycbcr, resample};
    let desk = Desk::new();
    let large = crate::support::small_sample();
    let small = large
        .map_views(|_, view| {
            Some(view.like(resample::shrink_planes(view.planes().view(), 2).view()))
        })
        .unwrap();
    desk.store("small", &small, parallux_data::Layout::Views);
    desk.ok("parallux upscale small --scale 2 -o large.png");
    let plain = resample::enlarge_planes(small.reference_view().planes().view(), 2);
    let truth = to_ycbcr(large.reference_view().planes().view());
    let [plain, ours] = [plain, desk.image("large.png").planes()].map(|planes| {
        (to_ycbcr(planes.view()) - &truth)
            .slice(ndarray::s![1.., .., ..])
            .pow2()
            .sum()
    });
    assert!(ours < 0.8 * plain, "{ours} against {plain}");
}

#[test]
fn the_blur_of_a_soft_lens_is_undone_in_every_view_unless_it_is_kept() {
    let desk = Desk::new();
    let sample = small_sample();
    let store = |name: &str, sigma: f32| {
        let views = sample.map_views(|_, view| {
            let planes = each_plane(view.planes().view(), |plane| {
                shrink(gaussian_blur(plane, sigma).view(), 2)
            });
            Some(view.like(planes.view()))
        });
        desk.store(name, &views.unwrap(), Layout::Views);
    };
    store("soft", 1.0);
    store("sharp", 0.01);
    let says = |line: &str| {
        let flags = "--scale 2 --orientation as-stored --effort fast -v";
        let ran = desk.ok(&format!("parallux upscale {line} {flags}"));
        ran.stderr.contains("is undone")
    };
    assert!(says("soft -o undone --views all"));
    assert!(!says("soft -o kept --views all --keep-blur") && !says("sharp -o sharp.png"));
    for (row, col) in [(2, 2), (1, 3)] {
        let [undone, kept] = ["undone", "kept"].map(|folder| {
            let large = desk.image(&format!("{folder}/soft/view_0{row}_0{col}.png"));
            psnr(&large, sample.view(row, col).unwrap())
        });
        assert!(undone > kept + 1.0, "{undone} against {kept}");
    }
}
