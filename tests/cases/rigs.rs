//! Depth from pairs and long rows, at each effort, and from views that do not match.

use ndarray::{Array2, Array3, s};
use parallux_data::{BitDepth, Disparity, Image, Layout};

use crate::support::{Desk, bad_pixels, cropped, field, hash, marks, sample, small_truth};

/// The percentage of the map that is off by over `limit`, for a row of views whose upper and lower halves have these disparities.
fn score_row(count: usize, [height, width]: [usize; 2], disparities: [f32; 2], limit: f32) -> f32 {
    let desk = Desk::new();
    let truth = |y: usize| disparities[2 * y / height];
    let row = field(1, count, |_, col| {
        let step = col as f32 - (count / 2) as f32;
        let planes = Array3::from_shape_fn((1, height, width), |(_, y, x)| {
            marks(y as f32, x as f32 + truth(y) * step)
        });
        Some(Image::from_planes(planes.view(), BitDepth::Eight))
    });
    desk.store("row", &row, Layout::Views);
    let ran = desk.ok("parallux depth row -o map.pfm --orientation as-stored");
    assert!(!ran.stderr.contains("do not match"), "{}", ran.stderr);
    // The other view of a pair does not show the rest.
    let seen = s![.., ..width - disparities[1] as usize];
    let expected = Array2::from_shape_fn((height, width), |(y, _)| truth(y));
    bad_pixels(
        &desk.map("map.pfm").slice(seen).to_owned(),
        &expected.slice(seen).to_owned(),
        limit,
    )
}

/// With whole-pixel disparities these noiseless views match to the bit.
#[test]
fn a_pair_may_have_a_disparity_of_a_quarter_of_its_width() {
    for disparities in [[170.0, 260.0], [170.4, 260.4]] {
        let bad = score_row(2, [200, 1040], disparities, 1.0);
        assert!(bad < 2.0, "{disparities:?}: {bad}%");
    }
}

#[test]
fn a_row_of_101_close_views_is_measured_with_its_far_ones() {
    let bad = score_row(101, [96, 160], [-0.03, 0.08], 0.004);
    assert!(bad < 5.0, "{bad}%");
}

#[test]
fn more_effort_is_more_accurate_on_the_sample() {
    let desk = Desk::new();
    let [fast, normal, best] = ["fast", "normal", "best"].map(|effort| {
        desk.ok(&format!(
            "parallux depth SAMPLE -o map.pfm --effort {effort}"
        ));
        desk.json("parallux eval depth map.pfm --truth SAMPLE")["mae"]
            .as_f64()
            .unwrap()
    });
    assert!(
        best < normal && normal < fast && fast < 0.05,
        "{fast} {normal} {best}"
    );
    desk.fails(
        "parallux depth SAMPLE -o map.pfm --effort most",
        2,
        &["fast, normal or best"],
    );
}

#[test]
fn views_that_do_not_match_get_a_warning() {
    let desk = Desk::with_scene();
    let scene = sample();
    let strewn = field(3, 3, |row, col| {
        let [top, left] = [0, 9].map(|key| (hash(3 * row + col + key) * 40.0) as usize);
        Some(cropped(
            scene.view(row, col)?,
            top..top + 160,
            left..left + 160,
        ))
    });
    desk.store("strewn", &strewn, Layout::Views);
    let stderr = desk
        .ok("parallux depth strewn -o map.pfm --orientation as-stored")
        .stderr;
    assert!(
        ["strewn", "do not match", "rectified"]
            .iter()
            .all(|phrase| stderr.contains(phrase)),
        "{stderr}"
    );
    assert!(
        !desk
            .ok("parallux depth scene -o map.pfm")
            .stderr
            .contains("do not match")
    );
}

#[test]
fn tiles_give_nearly_the_whole_pictures_map() {
    let desk = Desk::new();
    desk.ok("parallux depth SAMPLE -o whole.pfm --device cpu");
    desk.ok("parallux depth SAMPLE -o tiled.pfm --device cpu --memory 100M");
    let [whole, tiled] = ["whole.pfm", "tiled.pfm"].map(|name| desk.map(name));
    assert!(whole != tiled, "the budget is too large to need tiles");
    assert!(
        bad_pixels(&whole, &tiled, 0.01) < 0.2,
        "{}%",
        bad_pixels(&whole, &tiled, 0.01)
    );
}

#[test]
fn scores_keep_to_the_mask_the_border_and_the_known_truth() {
    let desk = Desk::new();
    let mut truth = small_truth();
    let mut estimate = truth.clone();
    estimate
        .slice_mut(s![..10, ..])
        .mapv_inplace(|value| value + 1.5);
    estimate
        .slice_mut(s![10..30, ..])
        .mapv_inplace(|value| value - 0.5);
    truth.slice_mut(s![40..56, ..]).fill(f32::INFINITY);
    Disparity::new(estimate).save(desk.path("map.pfm")).unwrap();
    Disparity::new(truth).save(desk.path("truth.pfm")).unwrap();
    let mask = |rows: usize| Array3::from_shape_fn((1, 96, 112), |(_, y, _)| f32::from(y < rows));
    desk.picture("mask.png", &mask(50), BitDepth::Eight);
    let line = "parallux eval depth map.pfm --truth truth.pfm";
    for (flags, expected) in [
        ("--border 0", [37.5, 12.5]),
        ("--border 0 --mask mask.png", [75.0, 25.0]),
        ("--mask mask.png", [60.0, 0.0]),
    ] {
        let scores = desk.json(&format!("{line} {flags}"));
        assert_eq!(
            ["badpix007", "badpix1"].map(|name| scores[name].as_f64().unwrap()),
            expected,
            "{flags}"
        );
    }
    desk.picture("black.png", &mask(3), BitDepth::Eight);
    desk.fails(
        &format!("{line} --mask black.png"),
        1,
        &["black.png", "must be white"],
    );
    desk.picture("other.png", &Array3::ones((1, 9, 9)), BitDepth::Eight);
    desk.fails(
        &format!("{line} --mask other.png"),
        1,
        &["other.png", "9x9", "112x96"],
    );
}
