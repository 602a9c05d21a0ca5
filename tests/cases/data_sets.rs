//! `eval depth` on whole data sets, each by its own protocol.

use ndarray::{Array2, Array3, Axis, s};
use parallux_data::{BitDepth, Disparity};
use serde_json::Value;

use crate::support::{Desk, card, repository};

/// One pair in Middlebury's layout and in KITTI's, and its left view's truth.
fn stereo_sets() -> (Desk, Array2<f32>) {
    let desk = Desk::new();
    let (pair, truth) = card(2, [4.0, 16.0]);
    for ((_, col), view) in pair.views() {
        view.save(desk.path(&format!("sets/middlebury/Card/im{col}.png")))
            .unwrap();
        view.save(desk.path(&format!("sets/kitti/image_{}/000007_10.png", 2 + col)))
            .unwrap();
    }
    Disparity::new(truth.clone())
        .save(desk.path("sets/middlebury/Card/disp0GT.pfm"))
        .unwrap();
    // Both leave out the upper half.
    let mask = Array3::from_shape_fn((1, 120, 160), |(_, y, _)| if y < 60 { 0.5 } else { 1.0 });
    desk.picture("sets/middlebury/Card/mask0nocc.png", &mask, BitDepth::Eight);
    let sparse = (&truth * 256.0 / 65535.0).insert_axis(Axis(0)) * mask.floor();
    desk.picture(
        "sets/kitti/disp_noc_0/000007_10.png",
        &sparse,
        BitDepth::Sixteen,
    );
    (desk, truth)
}

fn score(scores: &Value, scene: &str, name: &str) -> f64 {
    let rows = scores["scenes"].as_array().unwrap();
    rows.iter().find(|row| row["scene"] == scene).unwrap()[name]
        .as_f64()
        .unwrap()
}

#[test]
fn stereo_sets_are_scored_on_the_left_views_known_and_visible_pixels() {
    let (desk, mut map) = stereo_sets();
    map.slice_mut(s![..75, ..])
        .mapv_inplace(|value| value + 2.5);
    for name in ["Card", "000007_10"] {
        Disparity::new(map.clone())
            .save(desk.path(&format!("maps/{name}.pfm")))
            .unwrap();
    }
    let scores = desk.json("parallux eval depth sets --maps maps");
    assert_eq!(score(&scores, "Card", "badpix2"), 25.0);
    assert_eq!(
        ["badpix2", "d1"].map(|name| score(&scores, "000007_10", name)),
        [25.0, 0.0]
    );
    let csv = desk.ok("parallux eval depth sets --maps maps --csv").stdout;
    assert!(
        csv.starts_with("scene,model,benchmark,mse100") && csv.contains("\nmean,maps,kitti,"),
        "{csv}"
    );

    let scores = desk.json("parallux eval depth sets");
    assert!(
        score(&scores, "Card", "badpix2") < 5.0 && score(&scores, "000007_10", "d1") < 5.0,
        "{scores}"
    );
}

#[test]
fn a_map_of_the_other_view_is_not_scored_in_silence() {
    let (desk, _) = stereo_sets();
    for (side, warns) in [("right", true), ("left", false)] {
        desk.ok(&format!(
            "parallux depth sets/middlebury/Card -o map.pfm --reference {side}"
        ));
        for truth in [
            "middlebury/Card",
            "middlebury/Card/disp0GT.pfm",
            "kitti/disp_noc_0/000007_10.png",
        ] {
            let ran = desk.ok(&format!("parallux eval depth map.pfm --truth sets/{truth}"));
            assert_eq!(
                ran.stderr.contains("--reference left"),
                warns,
                "{side}, {truth}: {}",
                ran.stderr
            );
        }
    }
}

#[test]
fn the_light_field_benchmarks_regions_get_its_measures() {
    let desk = Desk::new();
    for entry in repository()
        .join("data/sample")
        .read_dir()
        .unwrap()
        .flatten()
    {
        desk.write(
            &format!("scene/{}", entry.file_name().display()),
            std::fs::read(entry.path()).unwrap(),
        );
    }
    let truth = desk.map("scene/gt_disp_lowres.pfm");
    let (height, width) = truth.dim();
    let mask = Array3::from_shape_fn((1, height, width), |(_, y, x)| {
        f32::from((40..60).contains(&y) && (40..60).contains(&x))
    });
    for name in ["planes", "discontinuities", "fine", "fine_surrounding"] {
        desk.picture(
            &format!("scene/mask_{name}_lowres.png"),
            &mask,
            BitDepth::Eight,
        );
    }
    let scores = |error: &dyn Fn(f32) -> f32| {
        let map =
            Array2::from_shape_fn(truth.dim(), |(y, x)| truth[(y, x)] + error(x as f32 - 49.5));
        Disparity::new(map)
            .save(desk.path("maps/scene.pfm"))
            .unwrap();
        let scores = desk.json("parallux eval depth scene --maps maps");
        [
            "bumpiness_planes",
            "mae_planes",
            "discontinuities",
            "fine_fattening",
            "fine_thinning",
        ]
        .map(|name| score(&scores, "scene", name))
    };
    assert!(scores(&|_| 0.0).iter().all(|score| *score < 1e-3));
    // Two of Scharr's differences make four times the second derivative. The parabola passes 0.07 beyond 5.9 px, and 0.15 beyond 8.7.
    let [bumpiness, angle, shares @ ..] = scores(&|x| 0.002 * x * x);
    assert!(
        (bumpiness - 1.6).abs() < 1e-2 && angle > 1.0,
        "{bumpiness}, {angle}"
    );
    assert_eq!(shares, [40.0, 10.0, 0.0]);
}
