//! Scenes with a truth and a camera, and what is made of those.

use std::fs;

use ndarray::{Array2, array};
use parallux_data::{
    Camera, CameraOptions, Disparity, Orientation, ReadOptions, Source, benchmark,
    write_point_cloud,
};

use crate::support::*;

const CAMERA: Camera = Camera {
    focal_length_mm: 100.0,
    sensor_size_mm: 35.0,
    baseline_mm: 25.0,
    focus_distance_m: 4.25,
};
const SETTINGS: &str = "[intrinsics]\nfocal_length_mm = 100.0\nsensor_size_mm = 35\n[extrinsics]\nbaseline_mm = 25.0\nfocus_distance_m = 4.25\n";

fn constant(value: f32) -> Disparity {
    Disparity::new(Array2::from_elem((40, 48), value))
}

#[test]
fn a_written_scene_reads_back_and_its_truths_follow_their_views() {
    let dir = temp();
    let field = plane(2, 4, 0.5);
    let truths: Vec<_> = (0..8).map(|index| constant(index as f32)).collect();
    benchmark::write_scene(&dir, &field, &truths[6], Some(&truths), &CAMERA).unwrap();
    let source = open(&dir);
    assert_reads_as(&source, &field);
    assert_eq!(source.camera().unwrap(), Some(CAMERA));
    assert_eq!(source.truth().unwrap(), Some(constant(6.0)));
    assert_eq!(source.view_truth(0, 3).unwrap(), Some(constant(3.0)));
    assert_eq!(source.files().len(), fs::read_dir(&dir).unwrap().count());

    let flipped = Orientation {
        flip_cols: true,
        ..Orientation::AS_STORED
    };
    let options = ReadOptions {
        orientation: Some(flipped),
        ..Default::default()
    };
    assert_eq!(
        Source::open(&dir, &options).unwrap().truth().unwrap(),
        Some(constant(5.0))
    );
    fs::remove_file(dir.path().join("gt_disp_lowres_Cam005.pfm")).unwrap();
    assert_eq!(Source::open(&dir, &options).unwrap().truth().unwrap(), None);

    Disparity::new(Array2::zeros((4, 4)))
        .save(dir.path().join("gt_disp_lowres.pfm"))
        .unwrap();
    assert_fails(source.truth(), &["gt_disp_lowres.pfm", "4x4", "48x40"]);
}

#[test]
fn settings_copied_from_a_scene_of_another_grid_give_way() {
    let dir = temp();
    let field = plane(5, 5, 0.5);
    benchmark::write_scene(&dir, &field, &constant(0.5), None, &CAMERA).unwrap();
    for side in [3, 9] {
        fs::write(
            dir.path().join("parameters.cfg"),
            format!("num_cams_x = {side}\nnum_cams_y = {side}"),
        )
        .unwrap();
        let source = open(&dir);
        assert_reads_as(&source, &field);
        assert!(warns(&source, "parameters.cfg says"));
        assert_eq!(source.camera().unwrap(), None);
    }
}

#[test]
fn a_numpy_truth_of_either_sign_comes_out_in_ours() {
    let dir = folder(&plane(3, 3, 1.0), |row, col| {
        format!("lf_{}_{}.png", row + 1, col + 1)
    });
    for stored in [1.0, -1.0] {
        constant(stored)
            .save(dir.path().join("disparity_2_2.npy"))
            .unwrap();
        assert_eq!(open(&dir).truth().unwrap(), Some(constant(1.0)));
    }
}

#[test]
fn settings_survive_editors_and_doubtful_ones_are_refused() {
    let dir = temp();
    let path = dir.path().join("parameters.cfg");
    let read = |bytes: &[u8]| {
        fs::write(&path, bytes)
            .map(|()| Camera::open(&path))
            .unwrap()
    };
    let utf16 = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    for bytes in [
        format!("\u{feff}{}", SETTINGS.replace('\n', "\r\n")).into_bytes(),
        SETTINGS.replace('\n', "\r").to_uppercase().into_bytes(),
        format!(
            "My camera\n{}",
            SETTINGS
                .replace(" = ", ":\t")
                .replace("35", "\"35\" ; wide")
        )
        .into_bytes(),
        [SETTINGS.as_bytes(), b"author = Goldl\xfccke, C:\\x\\\n"].concat(),
        utf16(&format!("\u{feff}{SETTINGS}")),
    ] {
        assert_eq!(read(&bytes).unwrap(), CAMERA);
    }
    assert_fails(
        read(&utf16(SETTINGS)),
        &["parameters.cfg", "Save it as UTF-8"],
    );
    assert_fails(
        read(SETTINGS.replace("4.25", "4,25").as_bytes()),
        &["focus_distance_m", "4,25", "decimal point"],
    );
    assert_fails(
        read(SETTINGS.replace("25.0", "0").as_bytes()),
        &["parameters.cfg", "baseline_mm is 0"],
    );
    assert_fails(
        read(SETTINGS.replace("4.25", "nan").as_bytes()),
        &["focus_distance_m is NaN"],
    );
    assert_fails(
        read(SETTINGS.replace("baseline", "base").as_bytes()),
        &["no baseline_mm"],
    );
    assert_fails(
        read(format!("{SETTINGS}baseline_mm = 9").as_bytes()),
        &["both 25 and 9"],
    );
}

#[test]
fn a_point_cloud_is_in_metres_for_a_tall_view() {
    // The focal length is 6 pixels, so 1/z = 1/2 + d / (6 × 0.5).
    let camera = Camera {
        focal_length_mm: 72.0,
        sensor_size_mm: 36.0,
        baseline_mm: 500.0,
        focus_distance_m: 2.0,
    };
    let disparity = Disparity::new(array![[0.0, 1.5], [-1.5, -9.0], [0.0, -0.75]]);
    let view = picture(3, 3, 2, |channel, y, x| {
        (channel as f32 + 10.0 * y + 100.0 * x) / 255.0
    });
    let dir = temp();
    let path = dir.path().join("cloud.ply");
    write_point_cloud(&path, &disparity, &view, Some(&camera)).unwrap();

    let bytes = fs::read(&path).unwrap();
    let (header, vertices) = bytes.split_at(bytes.len() - 6 * 15);
    let header = str::from_utf8(header).unwrap();
    assert!(header.contains("element vertex 6\n") && header.ends_with("end_header\n"));
    let position = |index: usize| -> Vec<f32> {
        vertices[15 * index..][..12]
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f32::from_le_bytes(bytes))
            .collect()
    };
    assert_eq!(position(0), [-1.0 / 6.0, 2.0 / 6.0, -2.0]);
    assert_eq!(position(1), [0.5 / 6.0, 1.0 / 6.0, -1.0]);
    assert_eq!(position(5), [2.0 / 6.0, -4.0 / 6.0, -4.0]);
    assert_eq!((position(2)[2], position(3)[2]), (-3000.0, -3000.0));
    assert_eq!(vertices[15 * 5 + 12..], [120, 121, 122]);
    assert_fails(
        write_point_cloud(&path, &constant(0.0), &view, Some(&camera)),
        &["48x40", "2x3"],
    );
}

#[test]
fn a_submission_has_the_benchmarks_layout() {
    let dir = temp();
    benchmark::write_submission(&dir, "boxes", &constant(1.0), 2.5).unwrap();
    assert_eq!(
        Disparity::open(dir.path().join("disp_maps/boxes.pfm")).unwrap(),
        constant(1.0)
    );
    assert_eq!(
        fs::read_to_string(dir.path().join("runtimes/boxes.txt")).unwrap(),
        "2.500000\n"
    );
}

fn camera_of(settings: &str, options: &CameraOptions) -> parallux_data::Result<Option<Camera>> {
    let dir = folder(&plane(3, 3, 0.5), row_col);
    fs::write(dir.path().join("parameters.cfg"), settings).unwrap();
    open(&dir).camera_with(options)
}

#[test]
fn a_crop_keeps_the_size_of_its_pixels_unless_it_may_have_been_shrunk() {
    let sized =
        |x, y| format!("{SETTINGS}image_resolution_x_px = {x}\nimage_resolution_y_px = {y}\n");
    let mut options = CameraOptions::default();
    let cropped = camera_of(&sized(96, 96), &options).unwrap().unwrap();
    assert_eq!(cropped.sensor_size_mm, 17.5);
    assert_fails(
        camera_of(&sized(96, 80), &options),
        &["parameters.cfg", "96x80", "--sensor-size-mm 17.5"],
    );
    options.sensor_size_mm = Some(35.0);
    assert_eq!(camera_of(&sized(96, 80), &options).unwrap(), Some(CAMERA));
}

#[test]
fn a_focus_distance_of_zero_is_infinity() {
    let camera = camera_of(&SETTINGS.replace("4.25", "0.0"), &CameraOptions::default());
    assert_eq!(camera.unwrap().unwrap().focus_distance_m, f64::INFINITY);
}
