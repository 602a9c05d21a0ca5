use parallux_data::{BitDepth, Image, Layout};

use crate::support::{
    Desk, bad_pixels, cropped, field, largest_difference, open, repository, small_sample,
    small_truth,
};

#[test]
fn the_first_command_of_the_readme_writes_an_accurate_map_and_a_preview() {
    let desk = Desk::new();
    let ran = desk.ok("parallux depth SAMPLE -o out --confidence");
    assert!(ran.stderr.contains("device: ") && ran.stdout.contains("sample.pfm"));
    assert_eq!(desk.image("out/sample.png").channels(), 3);
    let scores = desk.json(
        "parallux eval depth out/sample.pfm --truth SAMPLE --confidence out/sample_confidence.pfm",
    );
    let [all, confident] =
        ["badpix007", "badpix007_confident"].map(|name| scores[name].as_f64().unwrap());
    assert!(all < 8.0 && confident < all / 2.0, "{scores}");
}

#[test]
fn a_decoders_dark_border_is_not_matched() {
    let desk = Desk::new();
    let map = |name: &str, shade: f32| {
        let framed = small_sample().map_views(|_, view| {
            let mut planes = parallux_data::border::painted_over(view, 1).planes();
            planes
                .slice_mut(ndarray::s![.., .., 0])
                .mapv_inplace(|value| value * shade);
            Some(view.like(planes.view()))
        });
        desk.store(name, &framed.unwrap(), Layout::Views);
        desk.ok(&format!(
            "parallux depth {name} -o map.pfm --orientation as-stored"
        ));
        desk.map("map.pfm")
    };
    assert_eq!(map("dark", 0.2), map("plain", 1.0));
}

#[test]
fn without_a_driver_auto_takes_the_cpu_and_gpu_fails_clearly() {
    let desk = Desk::with_scene();
    let driverless = |line: &str| {
        let mut command = desk.command(line);
        command.envs(
            [
                "VK_ICD_FILENAMES",
                "VK_DRIVER_FILES",
                "__EGL_VENDOR_LIBRARY_FILENAMES",
            ]
            .map(|name| (name, "/none")),
        );
        desk.run(command)
    };
    // Only Linux finds its drivers through these variables.
    if cfg!(target_os = "linux") {
        let auto = driverless("parallux depth scene -o out");
        let gpu = driverless("parallux depth scene -o out --device gpu");
        assert!(
            auto.code == Some(0) && auto.stderr.contains("device: cpu"),
            "{}",
            auto.stderr
        );
        assert!(
            gpu.code == Some(1) && gpu.stderr.contains("--device cpu"),
            "{}",
            gpu.stderr
        );
    }
    desk.fails("parallux depth scene -o out --device gpu:99", 1, &["gpu"]);
}

#[test]
fn the_shipped_models_agree_on_wgpu() {
    let desk = Desk::with_scene();
    if desk.has_gpu() {
        for model in ["cascade", "sweep", "epi-unet"] {
            desk.ok(&format!(
                "parallux depth scene -o cpu.pfm --model {model} --device cpu"
            ));
            desk.ok(&format!(
                "parallux depth scene -o gpu.pfm --model {model} --device gpu"
            ));
            let cpu = desk.map("cpu.pfm");
            let gpu = desk.map("gpu.pfm");
            let [slight, gross] = [1e-3, 0.07].map(|limit| bad_pixels(&cpu, &gpu, limit));
            // On an outline, rounding can tip `cascade`'s choice between two candidates.
            let most = if model == "cascade" { 1.0 } else { 0.1 };
            assert!(
                slight < most && gross < 0.05,
                "{model}: {slight}% and {gross}%"
            );
        }
    }
}

#[test]
fn every_form_and_orientation_gives_the_same_disparity() {
    let desk = Desk::new();
    let scene = crate::support::sample();
    let forms = [
        ("views", Layout::Views),
        ("array.npy", Layout::Array),
        ("mosaic.png", Layout::Mosaic),
        ("lenslets.png", Layout::Interleaved),
    ];
    desk.ok("parallux depth SAMPLE -o expected.pfm --device cpu");
    // Each orientation in one form, and each form twice. The data crate's tests try the other pairs.
    for case in 0..8 {
        let stored = field(5, 5, |row, col| {
            let (row, col) = if case & 4 == 0 {
                (row, col)
            } else {
                (col, row)
            };
            scene
                .view(
                    if case & 1 == 0 { row } else { 4 - row },
                    if case & 2 == 0 { col } else { 4 - col },
                )
                .cloned()
        });
        let (name, layout) = forms[(case + case / 4) % 4];
        desk.store(name, &stored, layout);
        desk.ok(&format!("parallux depth {name} -o found.pfm --device cpu"));
        assert_eq!(
            desk.map("found.pfm"),
            desk.map("expected.pfm"),
            "{name} in orientation {case}"
        );
    }
}

#[test]
fn other_grids_grey_views_and_uneven_brightness_work() {
    let desk = Desk::new();
    let scene = small_sample();
    let view = |row: usize, col: usize| scene.view(row, col).cloned();
    let scaled = |row, col, gain: f32| {
        view(row, col)
            .map(|view| Image::from_planes((view.planes() * gain).view(), BitDepth::Sixteen))
    };
    let cases = [
        ("row", field(1, 5, |_, col| view(2, col))),
        ("column", field(5, 1, |row, _| view(row, 2))),
        ("even", field(4, 4, view)),
        ("oblong", field(3, 5, |row, col| view(row + 1, col))),
        (
            "cross",
            field(5, 5, |row, col| {
                view(row, col).filter(|_| row == 2 || col == 2)
            }),
        ),
        (
            "grey",
            field(5, 5, |row, col| {
                view(row, col).map(|view| {
                    Image::from_planes(
                        view.luma().insert_axis(ndarray::Axis(0)).view(),
                        BitDepth::Sixteen,
                    )
                })
            }),
        ),
        (
            "dim-vignetted",
            field(5, 5, |row, col| {
                scaled(
                    row,
                    col,
                    [0.2, 0.18, 0.14, 0.1, 0.0][row.abs_diff(2) + col.abs_diff(2)],
                )
            }),
        ),
    ];
    for (name, case) in cases {
        desk.store(name, &case, Layout::Views);
        for (model, limit) in [("cascade", 12.0), ("sweep", 12.0), ("epi-unet", 45.0)] {
            desk.ok(&format!(
                "parallux depth {name} -o map.pfm --model {model} --orientation as-stored"
            ));
            let bad = bad_pixels(&desk.map("map.pfm"), &small_truth(), 0.15);
            assert!(bad <= limit, "{model} on {name}: {bad}%");
        }
    }
}

#[test]
fn a_grid_that_lacks_the_usual_views_is_measured_with_those_that_it_has() {
    let desk = Desk::new();
    let scene = small_sample();
    let knights_moves = field(5, 5, |row, col| {
        let steps = [row, col].map(|place| place.abs_diff(2));
        let kept = [[0, 0], [1, 2], [2, 1]].contains(&steps);
        scene.view(row, col).cloned().filter(|_| kept)
    });
    desk.store("sparse", &knights_moves, Layout::Views);
    for effort in ["fast", "normal"] {
        let flags = format!("--effort {effort} --orientation as-stored");
        desk.ok(&format!("parallux depth sparse -o map.pfm {flags}"));
        let bad = bad_pixels(&desk.map("map.pfm"), &small_truth(), 0.15);
        assert!(bad <= 15.0, "{effort}: {bad}%");
        desk.ok(&format!(
            "parallux upscale sparse --scale 2 -o large.png {flags}"
        ));
    }
}

#[test]
fn a_wide_baseline_is_found_and_a_given_range_is_kept() {
    let desk = Desk::new();
    let photo = crate::support::sample().reference_view().clone();
    let shifted = field(3, 3, |row, col| {
        Some(cropped(
            &photo,
            28 * row..28 * row + 192,
            28 * col..28 * col + 192,
        ))
    });
    desk.store("wide", &shifted, Layout::Views);
    desk.ok("parallux depth wide -o map.pfm");
    assert!(
        bad_pixels(
            &desk.map("map.pfm"),
            &ndarray::Array2::from_elem((192, 192), 28.0),
            0.3
        ) < 5.0
    );
    desk.ok("parallux depth wide -o map.pfm --range -1:2");
    assert!(
        desk.map("map.pfm")
            .iter()
            .all(|value| (-1.0..=2.0).contains(value))
    );
    desk.fails("parallux depth wide -o map.pfm --range 2:1", 2, &["MIN"]);
}

#[test]
fn every_view_gets_its_own_disparity() {
    let desk = Desk::new();
    // The first two scenes have too little parallax for their views' disparities to differ.
    desk.ok("parallux-train synth -o made --scenes 3 --seed 4 --size 80 --grid 3x3");
    desk.ok("parallux depth made/scene_002 -o out --views all");
    let truth = open(desk.path("made/scene_002"))
        .view_truth(0, 2)
        .unwrap()
        .unwrap()
        .into_values();
    let [own, central] = ["view_00_02", "view_01_01"]
        .map(|name| bad_pixels(&desk.map(&format!("out/scene_002/{name}.pfm")), &truth, 0.2));
    assert!(own < 15.0 && own < central, "{own}% against {central}%");
}

#[test]
fn every_format_holds_the_same_result() {
    let desk = Desk::new();
    desk.ok("parallux depth SAMPLE -o out --format pfm,npy,png16,depth,ply,submission");
    let map = desk.map("out/sample.pfm");
    assert_eq!(
        (
            &desk.map("out/sample.npy"),
            &desk.map("out/disp_maps/sample.pfm")
        ),
        (&map, &map)
    );
    assert!(largest_difference(&desk.map("out/sample_16bit.png"), &map) < 1e-3);
    assert!(
        String::from_utf8(desk.bytes("out/runtimes/sample.txt"))
            .unwrap()
            .trim()
            .parse::<f64>()
            .unwrap()
            > 0.0
    );
    let camera = open(repository().join("data/sample"))
        .camera()
        .unwrap()
        .unwrap();
    assert_eq!(
        desk.map("out/sample_depth.pfm"),
        camera.depth(&parallux_data::Disparity::new(map))
    );
    assert!(
        String::from_utf8_lossy(&desk.bytes("out/sample.ply")).contains("element vertex 65536")
    );
}

#[test]
fn a_cloud_is_metric_only_with_a_whole_camera() {
    let desk = Desk::with_scene();
    assert!(
        desk.ok("parallux depth scene -o cloud.ply")
            .stderr
            .contains("not metric")
    );
    assert!(String::from_utf8_lossy(&desk.bytes("cloud.ply")).contains("comment not metric"));
    desk.fails(
        "parallux depth scene -o cloud.ply --baseline-mm 3",
        1,
        &["--focal-length-mm"],
    );
    desk.ok("parallux depth scene -o cloud.ply --baseline-mm 300 --focal-length-mm 50 --sensor-size-mm 36 --focus-distance-m 2");
    assert!(String::from_utf8_lossy(&desk.bytes("cloud.ply")).contains("comment metres"));
}

#[test]
fn a_report_keeps_names_as_text_and_needs_no_other_file() {
    let desk = Desk::with_scene();
    desk.store("a&b'c", &small_sample(), Layout::Views);
    desk.ok("parallux depth scene a&b'c -o out --report");
    let page = String::from_utf8(desk.bytes("out/a&b'c.html")).unwrap();
    assert!(
        page.contains(r#""name":"a&b'c""#)
            && page.contains("data:image/jpeg")
            && !page.contains("http")
    );
    assert!(
        String::from_utf8(desk.bytes("out/index.html"))
            .unwrap()
            .contains(r#""done":true"#)
    );
}
