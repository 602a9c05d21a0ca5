//! Mosaics, interleaved images and photos, and writing each form.

use std::f32::consts::TAU;

use parallux_data::{BitDepth, Image, Layout, Orientation, ReadOptions, Source, convert, resample};

use crate::support::*;

const FORMS: [(&str, Layout); 4] = [
    ("views", Layout::Views),
    ("a.png", Layout::Mosaic),
    ("b.png", Layout::Interleaved),
    ("c.npy", Layout::Array),
];

#[test]
fn every_form_and_orientation_reads_back_the_same_with_no_flags() {
    for (rows, cols) in [(5, 5), (3, 4), (1, 5)] {
        let field = discs(rows, cols);
        for orientation in Orientation::all() {
            let dir = temp();
            for (name, layout) in FORMS {
                let path = dir.path().join(name);
                convert::write(&path, &stored_as(&field, orientation), layout).unwrap();
                assert!(
                    convert::outputs(&path, &stored_as(&field, orientation), layout)
                        .iter()
                        .all(|file| file.is_file())
                );
                let source = open(&path);
                assert_eq!(source.info().layout, layout, "{rows}x{cols} {orientation}");
                assert_reads_as(&source, &field);
            }
        }
    }
}

#[test]
fn snaking_rows_or_columns_are_put_in_order() {
    let dir = temp();
    let field = discs(5, 5);
    let path = dir.path().join("mosaic.png");
    let back = |index: usize, line: usize| if line % 2 == 1 { 4 - index } else { index };
    for (line, snake) in [
        (
            "row",
            map_views(&field, |row, col, _| {
                field.view(row, back(col, row)).cloned()
            }),
        ),
        (
            "column",
            map_views(&field, |row, col, _| {
                field.view(back(row, col), col).cloned()
            }),
        ),
    ] {
        convert::write(&path, &snake, Layout::Mosaic).unwrap();
        assert_reads_as(&open(&path), &field);
        assert!(warns(&open(&path), &format!("every second {line}")));
        let as_stored = ReadOptions {
            orientation: Some(Orientation::AS_STORED),
            ..Default::default()
        };
        assert_reads_as(&Source::open(&path, &as_stored).unwrap(), &snake);
    }
}

#[test]
fn planes_are_found_at_small_and_large_disparities() {
    let dir = temp();
    for (side, disparity) in [
        (2, 1.0),
        (3, -0.8),
        (4, 2.0),
        (8, -0.3),
        (9, 0.5),
        (6, -0.1),
    ] {
        let field = plane(side, side, disparity);
        for (name, layout) in &FORMS[1..3] {
            let path = dir.path().join(name);
            convert::write(&path, &field, *layout).unwrap();
            assert_eq!(open(&path).info().layout, *layout, "{side} {disparity}");
            assert_reads_as(&open(&path), &field);
            assert_reads_as(
                &Source::open(&path, &with_grid(&format!("{side}x{side}"))).unwrap(),
                &field,
            );
        }
    }
}

#[test]
fn a_lenslet_image_loses_its_weights_and_its_dark_corners() {
    let lenslet = map_views(&plane(14, 14, 0.3), |row, col, view| {
        let radius = (row as f32 - 6.5).hypot(col as f32 - 6.5);
        let gain = if radius > 8.0 {
            0.0
        } else {
            0.2 * (1.0 - (radius / 9.5).powi(2))
        };
        let weight = picture(1, 40, 48, |_, _, _| 5.0 * gain);
        Some(
            Image::from_planes((view.planes() * gain).view(), BitDepth::Sixteen)
                .with_alpha(Some(weight)),
        )
    });
    let dir = temp();
    let path = dir.path().join("IMG_0001_eslf.png");
    convert::write(&path, &lenslet, Layout::Interleaved).unwrap();
    let source = open(&path);
    let info = source.info();
    assert_eq!(
        (info.layout, info.rows, info.cols, info.width),
        (Layout::Interleaved, 14, 14, 48)
    );
    assert!(!source.has_view(0, 0) && source.has_view(0, 7) && !warns(&source, "missing"));
    assert_eq!(
        all(&source).view(3, 9),
        Some(&lenslet.view(3, 9).unwrap().clone().with_alpha(None))
    );
}

#[test]
fn regular_photos_are_not_light_fields() {
    let small = photo(1, 60, 60).luma();
    let enlarged = resample::enlarge(small.view(), 4);
    let grey = |value: &dyn Fn(f32, f32) -> f32| picture(1, 240, 240, |_, y, x| value(y, x));
    let dir = temp();
    for (name, image) in [
        ("texture.png", photo(2, 240, 240)),
        ("blocks.jpg", photo(2, 240, 240)),
        ("blank.png", grey(&|_, _| 0.5)),
        ("ramp.png", grey(&|y, x| (x + y) / 480.0)),
        ("noise.png", grey(&|y, x| hash(1, y as i32, x as i32))),
        (
            "bicubic.png",
            grey(&|y, x| enlarged[[y as usize, x as usize]]),
        ),
        (
            "nearest.png",
            grey(&|y, x| small[[y as usize / 4, x as usize / 4]]),
        ),
        (
            "wallpaper.png",
            grey(&|y, x| texture(1, y % 60.0, x % 60.0)),
        ),
        (
            "drifting-wallpaper.png",
            grey(&|y, x| texture(1, y % 58.0, x % 58.0)),
        ),
        (
            "chessboard.png",
            grey(&|y, x| ((y / 8.0).floor() + (x / 8.0).floor()) % 2.0),
        ),
        (
            "odd-chessboard.png",
            grey(&|y, x| ((y / 13.0).floor() + (x / 13.0).floor()) % 2.0),
        ),
        (
            "waves.png",
            grey(&|y, x| 0.5 + 0.2 * (TAU * x / 7.7).sin() + 0.2 * (TAU * y / 11.3).sin()),
        ),
        (
            "fence.png",
            grey(&|y, x| {
                if x % 10.0 < 2.0 {
                    0.0
                } else {
                    texture(1, y, x)
                }
            }),
        ),
        (
            "ruled.png",
            grey(&|y, x| {
                if x % 6.0 < 1.0 || y % 6.0 < 1.0 {
                    0.0
                } else {
                    texture(1, y, x)
                }
            }),
        ),
        ("one-pixel.png", photo(1, 1, 1)),
        ("one-line.png", photo(1, 1, 64)),
    ] {
        let path = dir.path().join(name);
        image.save(&path).unwrap();
        let source = open(&path);
        assert_eq!(source.info().layout, Layout::Photo, "{source:?}");
        assert_eq!(
            (source.info().rows, source.info().width),
            (1, image.width())
        );
    }
}

#[test]
fn views_without_parallax_need_flags() {
    let dir = temp();
    let field = plane(5, 5, 0.0);
    for (name, layout) in &FORMS[1..3] {
        let path = dir.path().join(name);
        convert::write(&path, &field, *layout).unwrap();
        assert!(
            warns(&open(&path), &format!("--layout {layout} --grid 5x5")),
            "{:?}",
            open(&path)
        );
        let options = ReadOptions {
            layout: Some(*layout),
            ..Default::default()
        };
        assert_reads_as(&Source::open(&path, &options).unwrap(), &field);
        assert_fails(
            Source::open(&path, &with_grid("7x5")),
            &["do not divide", "--grid"],
        );
    }
    let path = dir.path().join("photo.png");
    photo(1, 120, 120).save(&path).unwrap();
    assert_fails(Source::open(&path, &with_grid("3x3")), &["--layout"]);
}

#[test]
fn views_of_another_light_field_are_not_mixed_in() {
    let dir = temp();
    convert::write(&dir, &plane(3, 3, 1.0), Layout::Views).unwrap();
    convert::write(&dir, &plane(3, 3, 0.5), Layout::Views).unwrap();
    assert_fails(
        convert::write(&dir, &plane(2, 3, 1.0), Layout::Views),
        &["view_02_0", "empty folder"],
    );
    assert_reads_as(&open(&dir), &plane(3, 3, 0.5));
}

#[test]
fn lenslets_that_a_crop_cuts_through_are_dropped() {
    let dir = temp();
    let field = discs(5, 5);
    let path = dir.path().join("eslf.png");
    convert::write(&path, &field, Layout::Interleaved).unwrap();
    let whole = Image::open(&path).unwrap().planes();
    let cut = whole.slice(ndarray::s![.., 2..319, ..357]);
    Image::from_planes(cut, BitDepth::Eight)
        .save(&path)
        .unwrap();
    let inner = map_views(&field, |_, _, view| {
        Some(view.like(view.planes().slice(ndarray::s![.., 1..63, ..71])))
    });
    assert_reads_as(&open(&path), &inner);
}
