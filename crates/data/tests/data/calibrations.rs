//! The forms of calibration, against what OpenCV computes. `make.py` among the fixtures prints its pixels.

use std::fs;

use parallux_capture::calibration::{Calibration, Rig};
use parallux_data::{CameraOptions, Disparity, OpenOptions, Source};

use crate::support::*;

const POINT: [f64; 3] = [0.9, -0.6, 2.0];
const TERMS: [f64; 14] = [
    -0.2, 0.05, 0.002, -0.003, 0.01, 0.04, -0.02, 0.005, 0.002, -0.001, 0.003, 0.001, 0.02, -0.03,
];

#[track_caller]
fn assert_sees_the_point_at(calibration: &Calibration, [x, y]: [f64; 2]) {
    let seen = calibration.cameras[1].project(POINT);
    assert!((seen[0] - y).hypot(seen[1] - x) < 1e-3, "{seen:?}");
}

fn opencv(terms: &[f64], more: &str) -> Calibration {
    let matrix = "[[500, 0, 310], [0, 520, 245], [0, 0, 1]]";
    let text = format!(
        r#"{{"cameraMatrix1": {matrix}, "distCoeffs1": {terms:?}, "K_right": {matrix}, "D_right": {terms:?},
            "R": [0.02, -0.05, 0.03], "T": [-0.3, 0.01, 0.02] {more}}}"#
    );
    Calibration::from_opencv(&[text]).unwrap().unwrap()
}

#[test]
fn every_lens_model_agrees_with_opencv_and_can_be_undone() {
    for (calibration, pixel) in [
        (opencv(&TERMS[..4], ""), [431.9301, 96.7216]),
        (opencv(&TERMS[..5], ""), [431.9344, 96.7164]),
        (opencv(&TERMS[..8], ""), [431.2540, 97.5433]),
        (opencv(&TERMS[..12], ""), [431.3932, 97.7899]),
        (opencv(&TERMS, ""), [431.6455, 97.5968]),
        (
            opencv(&TERMS[..4], r#", "fisheye_model": 1"#),
            [427.1534, 102.6438],
        ),
    ] {
        assert_sees_the_point_at(&calibration, pixel);
        let rectifier = Rig::new(&calibration.cameras, [480, 640])
            .unwrap()
            .rectifier(1);
        for pixel in [[40, 60], [240, 320], [440, 560]] {
            let back = rectifier.source(1, rectifier.rectified(pixel), 0.0);
            assert!(
                (back[0] - pixel[0] as f64).hypot(back[1] - pixel[1] as f64) < 1e-3,
                "{back:?}"
            );
        }
    }
}

#[test]
fn opencvs_own_files_are_read_in_each_of_its_formats() {
    for extension in ["yml", "xml", "json"] {
        let text = fs::read_to_string(fixture(&format!("opencv-stereo.{extension}"))).unwrap();
        let older = text.replace("%YAML 1.2", "%YAML:1.0");
        for text in [text, older] {
            assert_sees_the_point_at(
                &Calibration::from_opencv(&[text]).unwrap().unwrap(),
                [431.6455, 97.5968],
            );
        }
    }
}

#[test]
fn colmap_as_text_and_as_binary_counts_from_the_pixels_corner() {
    let angle = 0.0038f64.sqrt();
    let [x, y, z] = [0.02, -0.05, 0.03].map(|part| part * (angle / 2.0).sin() / angle);
    let pose = [(angle / 2.0).cos(), x, y, z, -0.3, 0.01, 0.02];
    let lens = [&[500.0, 520.0, 310.5, 245.5], &TERMS[..4]].concat();
    let words = |values: &[f64]| {
        values
            .iter()
            .map(f64::to_string)
            .collect::<Vec<_>>()
            .join(" ")
    };
    let text = Calibration::from_colmap_text(
        &format!("# cameras\n7 OPENCV 640 480 {}\n", words(&lens)),
        &format!(
            "1 1 0 0 0 0 0 0 7 a.png\n\n2 {} 7 b c.png\n1.5 2.5 -1\n",
            words(&pose)
        ),
    );
    let floats = |values: &[f64]| {
        values
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let cameras = [
        &1u64.to_le_bytes()[..],
        &[7, 0, 0, 0, 4, 0, 0, 0],
        &640u64.to_le_bytes(),
        &480u64.to_le_bytes(),
        &floats(&lens),
    ]
    .concat();
    let image = [
        &[1, 0, 0, 0],
        &floats(&pose)[..],
        &[7, 0, 0, 0],
        b"b c.png\0",
        &1u64.to_le_bytes(),
        &[0; 24],
    ]
    .concat();
    let images = [&2u64.to_le_bytes(), &image[..], &image].concat();
    for calibration in [
        text.unwrap(),
        Calibration::from_colmap_binary(&cameras, &images).unwrap(),
    ] {
        assert_sees_the_point_at(&calibration, [431.9301, 96.7216]);
        assert_eq!(calibration.cameras[1].name.as_deref(), Some("b c.png"));
    }
    for length in 0..images.len() {
        assert!(Calibration::from_colmap_binary(&cameras, &images[..length]).is_err());
    }
}

#[test]
fn llffs_axes_are_down_right_and_backwards() {
    let row = |x: f32| {
        [
            0.0, 1.0, 0.0, x, 480.0, 1.0, 0.0, 0.0, 0.0, 640.0, 0.0, 0.0, -1.0, 0.0, 500.0, 1.0,
            9.0,
        ]
    };
    let calibration = Calibration::from_llff(ndarray::arr2(&[row(0.0), row(0.5)]).view()).unwrap();
    assert_sees_the_point_at(&calibration, [319.5 + 100.0, 239.5 - 150.0]);
}

/// A pair of 128×96 whose wall has the disparity 4, with a `calib.txt`.
fn calibrated(text: &str) -> tempfile::TempDir {
    let pair = field(1, 2, |_, across| {
        picture(3, 96, 128, |channel, y, x| {
            texture(channel, y, x + 4.0 * across)
        })
    });
    let dir = folder(&pair, |_, col| format!("im{col}.png"));
    fs::write(dir.path().join("calib.txt"), text).unwrap();
    dir
}

const MIDDLEBURY: &str = "cam0=[300 0 60; 0 300 48; 0 0 1]\ncam1=[300 0 70; 0 300 48; 0 0 1]\ndoffs=10\nbaseline=140\nwidth=128\nheight=96\n";

#[test]
fn rectified_pairs_keep_their_pixels_and_get_metres() {
    let kitti =
        "P2: 300 0 60 15 0 300 48 0.1 0 0 1 0.003\nP3: 300 0 60 -135 0 300 48 2 0 0 1 0.004\n";
    let doubled = "cam0=[600 0 120.5; 0 600 96.5; 0 0 1]\r\ncam1=[600 0 140.5; 0 600 96.5; 0 0 1]\r\nbaseline=140\r\nwidth=256\r\nheight=192";
    for (text, metres) in [(MIDDLEBURY, 3.0), (doubled, 3.0), (kitti, 37.5)] {
        let dir = calibrated(text);
        let source = open(&dir);
        assert!(
            source.photo().is_none() && source.info().warnings.is_empty(),
            "{source:?}"
        );
        let geometry = source.geometry(&CameraOptions::default()).unwrap();
        let depth = geometry
            .depth(&Disparity::new(ndarray::Array2::from_elem((96, 128), 4.0)))
            .unwrap();
        assert!(
            geometry.is_metric()
                && depth
                    .iter()
                    .all(|depth| (depth / metres - 1.0).abs() < 1e-4),
            "{}",
            depth[(0, 0)]
        );
    }
}

#[test]
fn a_calibration_that_cannot_be_used_is_an_error_if_given_and_a_warning_if_found() {
    for (text, cause) in [
        (MIDDLEBURY.replace("baseline=140", ""), "no baseline"),
        (MIDDLEBURY.replace("width=128", "width=200"), "200x96"),
        (MIDDLEBURY.replace("300 0 70", "3OO 0 70"), "no number"),
    ] {
        let dir = calibrated(&text);
        assert!(warns(&open(&dir), cause));
        let mut options = OpenOptions::default();
        options.camera = vec![dir.path().join("calib.txt")];
        assert_fails(Source::open_with(&dir, &options), &["calib.txt", cause]);
    }
    assert!(warns(
        &open(calibrated(
            &MIDDLEBURY.replace("70; 0 300 48", "70; 0 300 53")
        )),
        "does not fit"
    ));
}
