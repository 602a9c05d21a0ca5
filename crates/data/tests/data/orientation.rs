//! Finding the orientation from the pixels.

use parallux_data::{BitDepth, Image, LightField, Orientation, ReadOptions, Source, augment};
use parallux_scenes::{Photos, Scene, SceneConfig};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::support::*;

#[track_caller]
fn assert_every_orientation_is_undone(field: &LightField) {
    for orientation in Orientation::all() {
        let dir = folder(&stored_as(field, orientation), row_col);
        let source = open(&dir);
        assert!(
            all(&source) == *field,
            "stored as {orientation}: {source:?}"
        );
        assert!(
            source.info().warnings.is_empty(),
            "stored as {orientation}: {source:?}"
        );
    }
}

#[test]
fn all_eight_orientations_are_undone_on_any_grid() {
    for (rows, cols) in [(5, 5), (3, 3), (4, 6), (1, 5), (7, 1)] {
        assert_every_orientation_is_undone(&discs(rows, cols));
    }
}

#[test]
fn noise_and_vignetting_do_not_hide_the_orientation() {
    assert_every_orientation_is_undone(&map_views(&discs(5, 5), |row, col, view| {
        let gain = 0.3 - 0.04 * (row.abs_diff(2) + col.abs_diff(2)) as f32;
        let mut planes = view.planes() * gain;
        augment::noise(
            &mut planes,
            0.004,
            &mut StdRng::seed_from_u64((5 * row + col) as u64),
        );
        Some(Image::from_planes(planes.view(), BitDepth::Sixteen))
    }));
}

#[test]
fn a_plane_keeps_its_sign_with_a_warning() {
    for disparity in [-1.0, 0.1, 3.0] {
        let field = plane(5, 5, disparity);
        for name in ["as-stored", "transpose"] {
            let dir = folder(&stored_as(&field, name.parse().unwrap()), row_col);
            let source = open(&dir);
            assert_eq!(source.info().orientation.to_string(), name);
            assert!(warns(&source, "flip-both"), "{source:?}");
        }
    }
}

#[test]
fn a_pair_from_parallel_cameras_needs_no_occlusions_for_its_sign() {
    for (rows, cols) in [(1, 2), (2, 1)] {
        for (disparity, is_doubtful) in [(3.0, false), (-3.0, true)] {
            let dir = folder(&plane(rows, cols, disparity), row_col);
            let source = open(&dir);
            assert_eq!(source.info().orientation.to_string(), "as-stored");
            assert_eq!(warns(&source, "sign"), is_doubtful, "{source:?}");
        }
    }
}

#[test]
fn a_scene_without_parallax_keeps_the_order_of_its_names() {
    let blank = field(3, 3, |_, _| picture(1, 32, 32, |_, _, _| 0.5));
    let black = field(3, 3, |_, _| picture(1, 32, 32, |_, _, _| 0.0));
    let noise = field(5, 5, |down, across| {
        picture(1, 64, 64, |_, y, x| {
            hash((20.0 + 5.0 * down + across) as usize, y as i32, x as i32)
        })
    });
    for field in [blank, black, noise, plane(3, 3, 0.0)] {
        let dir = folder(&field, row_col);
        let source = open(&dir);
        assert_eq!(source.info().orientation, Orientation::AS_STORED);
        assert!(warns(&source, "--orientation"));
    }
}

#[test]
fn the_flag_overrules_the_pixels() {
    let field = discs(3, 5);
    for orientation in Orientation::all() {
        assert_eq!(
            orientation.to_string().parse::<Orientation>().unwrap(),
            orientation
        );
    }
    let options = ReadOptions {
        orientation: Some("transpose-flip-rows".parse().unwrap()),
        ..Default::default()
    };
    let dir = folder(&field, row_col);
    let read = all(&Source::open(&dir, &options).unwrap());
    assert_eq!((read.rows(), read.cols()), (5, 3));
    assert_eq!(read.view(0, 1), field.view(1, 4));
}

#[test]
fn rendered_scenes_in_the_right_order_are_never_turned() {
    let config = SceneConfig {
        width: 64,
        height: 48,
        rows: 5,
        cols: 5,
        ..Default::default()
    };
    for seed in 0..12 {
        let scene = Scene::random(&config, &Photos::default(), seed);
        let dir = temp();
        for (row, col) in (0..5).flat_map(|at| [(2, at), (at, 2)]) {
            let view = Image::from_planes(scene.render(row, col).colour.view(), BitDepth::Eight);
            view.save(dir.path().join(row_col(row, col))).unwrap();
        }
        assert_eq!(
            open(&dir).info().orientation,
            Orientation::AS_STORED,
            "seed {seed}"
        );
    }
}
