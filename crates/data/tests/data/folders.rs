//! Folders of views under the names that people give them.

use std::fs;

use parallux_data::{BitDepth, Image, Layout, LightField, ReadOptions, Source};

use crate::support::*;

fn counted(field: &LightField) -> tempfile::TempDir {
    folder(field, |row, col| {
        format!("Frame_{:03}.png", row * field.cols() + col)
    })
}

#[test]
fn the_grid_comes_from_the_numbers_in_any_naming_habit() {
    let field = discs(3, 4);
    let habits: [fn(usize, usize) -> String; 13] = [
        |r, c| format!("lf_{}_{}.png", r + 1, c + 1),
        |r, c| format!("View_{r}_{c}.BMP"),
        |r, c| format!("{}_{}.tif", r + 8, c + 8),
        |r, c| format!("{c:03}_{r:03}.ppm"),
        |r, c| {
            format!(
                "out_{r:02}_{c:02}_-{}.{}_{}.5{}.png",
                381 + 9 * r,
                9 + c,
                1103 - 8 * c,
                ["", "_"][c % 2]
            )
        },
        |r, c| {
            format!(
                "IMG_0001_{:03}_{:02}_{:02}.png",
                4 * r + if r % 2 == 0 { c + 1 } else { 4 - c },
                r + 1,
                c + 1
            )
        },
        |r, c| format!("my scene 2 - row {r} col {c}.PNG"),
        |r, c| format!("view-{r}-{c}.png"),
        |r, c| format!("r{}c{}.png", r as i32 - 1, c as i32 - 2),
        |r, c| format!("cam_{:.1}_{:.1}.png", 0.5 * r as f32 - 0.5, 2.5 * c as f32),
        |r, c| format!("{r}.{c}.png"),
        |r, c| format!("{}_{r}_{c}.png", ["Вид", "вид"][c % 2]),
        |r, c| {
            format!(
                "視点{}－{}.png",
                ['０', '１', '２'][r],
                ['٠', '١', '٢', '٣'][c]
            )
        },
    ];
    for habit in habits {
        let dir = folder(&field, habit);
        let source = open(&dir);
        assert_eq!(
            source.info().orientation.to_string(),
            "as-stored",
            "{}",
            habit(1, 2)
        );
        assert_reads_as(&source, &field);
    }
}

#[test]
fn stray_files_are_passed_over_and_listed() {
    let field = plane(3, 3, 1.0);
    let dir = folder(&field, row_col);
    save_into(dir.path(), &field, |row, col| {
        format!("depth_{row}_{col}.png")
    });
    save_into(dir.path(), &field, |row, col| {
        format!("view_{row}_{col}.jpg")
    });
    photo(1, 20, 20)
        .save(dir.path().join("view_1_1 (1).png"))
        .unwrap();
    for name in [
        "._view_0_0.png",
        ".parallux-1a2b3c.tmp",
        "Thumbs.db",
        "thumbnail.png",
    ] {
        fs::write(dir.path().join(name), "junk").unwrap();
    }
    let source = open(&dir);
    assert_reads_as(&source, &field);
    assert_eq!(
        (source.files().len(), source.info().ignored_files.len()),
        (9, 20)
    );

    save_into(dir.path(), &field, |row, col| {
        format!("other_{row}_{col}.png")
    });
    assert_fails(
        try_open(&dir),
        &["two sets", "other_0_0.png", "view_0_0.png"],
    );
}

#[test]
fn a_counter_makes_the_grid_that_the_parallax_shows() {
    for (rows, cols) in [
        (3, 3),
        (4, 4),
        (2, 2),
        (1, 9),
        (1, 4),
        (1, 7),
        (1, 2),
        (2, 8),
        (4, 9),
    ] {
        let field = plane(rows, cols, 0.6);
        let dir = counted(&field);
        let source = open(&dir);
        assert_reads_as(&source, &field);
        // A pair can make no other grid.
        assert_eq!(
            warns(&source, "--grid"),
            rows != cols && cols > 2,
            "{source:?}"
        );
    }
    let field = plane(4, 4, 0.7);
    let dir = folder(&field, |row, col| format!("toys{}.png", 4 * row + col + 1));
    assert_reads_as(&open(&dir), &field);
}

#[test]
fn a_snaking_counter_is_unwound() {
    for side in [3, 4, 5] {
        let field = plane(side, side, 0.8);
        let dir = folder(&field, |row, col| {
            format!(
                "{}.png",
                side * row + if row % 2 == 0 { col } else { side - 1 - col }
            )
        });
        let source = open(&dir);
        assert_eq!(source.info().layout, Layout::Snake);
        assert_reads_as(&source, &field);
    }
}

#[test]
fn twenty_six_frames_need_the_flag() {
    let field = plane(2, 13, 0.5);
    let dir = counted(&field);
    assert_fails(try_open(&dir), &["26 numbered frames", "2x13", "--grid"]);
    assert_reads_as(&Source::open(&dir, &with_grid("2x13")).unwrap(), &field);
    assert_fails(
        Source::open(&dir, &with_grid("5x5")),
        &["do not fit", "--grid"],
    );
}

#[test]
fn a_prime_count_that_is_no_row_needs_the_flag() {
    let field = map_views(&plane(3, 4, 0.8), |row, col, view| {
        ((row, col) != (2, 3)).then(|| view.clone())
    });
    let dir = counted(&field);
    assert_fails(try_open(&dir), &["11 numbered frames", "--grid"]);
    assert_reads_as(&Source::open(&dir, &with_grid("3x4")).unwrap(), &field);
}

#[test]
fn one_row_or_column_keeps_its_names_even_without_parallax() {
    for (rows, cols) in [(1, 9), (6, 1), (1, 4)] {
        for disparity in [0.0, 0.7] {
            let field = plane(rows, cols, disparity);
            assert_reads_as(&open(folder(&field, row_col).path()), &field);
        }
    }
}

#[test]
fn a_cross_and_a_star_keep_their_places() {
    let full = plane(7, 7, 0.5);
    let shapes: [fn(usize, usize) -> bool; 2] = [
        |r, c| r == 3 || c == 3,
        |r, c| r == 3 || c == 3 || r == c || r + c == 6,
    ];
    for keeps in shapes {
        let field = map_views(&full, |row, col, view| {
            keeps(row, col).then(|| view.clone())
        });
        for dir in [
            folder(&field, row_col),
            counted(&field),
            folder(&field, |r, c| format!("input_Cam{:03}.png", 7 * r + c)),
            folder(&field, |r, c| format!("{}.png", 7 * r + c + 1)),
        ] {
            let source = open(&dir);
            assert_reads_as(&source, &field);
            assert!(!warns(&source, "missing") && source.has_view(3, 0) && !source.has_view(0, 1));
        }
    }
}

#[test]
fn black_tiny_and_lost_views_are_absent() {
    let field = plane(5, 5, 0.5);
    let dir = counted(&field);
    picture(1, 40, 48, |_, _, _| 0.0)
        .save(dir.path().join("Frame_000.png"))
        .unwrap();
    picture(3, 1, 1, |_, _, _| 0.5)
        .save(dir.path().join("Frame_004.png"))
        .unwrap();
    fs::remove_file(dir.path().join("Frame_007.png")).unwrap();
    let source = open(&dir);
    assert_eq!(source.info().missing_views, [(0, 0), (0, 4), (1, 2)]);
    assert!(warns(&source, "3 of its 5x5 views"));
    assert_eq!(all(&source).views().count(), 22);

    fs::remove_file(dir.path().join("Frame_012.png")).unwrap();
    assert_fails(try_open(&dir), &["reference view", "row 2 column 2"]);
}

#[test]
fn a_faulty_view_is_named_even_if_it_is_not_needed() {
    let field = plane(5, 5, 0.5);
    for format in ["png", "jpg", "bmp", "pgm"] {
        let dir = folder(&field, |row, col| format!("v_{row}_{col}.{format}"));
        let corner = dir.path().join(format!("v_4_0.{format}"));
        let bytes = fs::read(&corner).unwrap();
        fs::write(&corner, &bytes[..bytes.len() * 4 / 5]).unwrap();
        assert_fails(try_open(&dir), &["v_4_0", "damaged"]);
        picture(1, 41, 48, |_, y, x| texture(1, y, x))
            .save(&corner)
            .unwrap();
        assert_fails(try_open(&dir), &["v_4_0", "48x41", "48x40"]);
    }
}

#[test]
fn only_the_wanted_views_are_loaded_and_none_is_decoded_twice() {
    let dir = folder(&plane(3, 3, 0.5), row_col);
    let source = open(&dir);
    fs::remove_dir_all(&dir).unwrap();
    let loaded = source.load(|row, col| (row, col) == (1, 0)).unwrap();
    assert_eq!(
        loaded.views().map(|(place, _)| place).collect::<Vec<_>>(),
        [(1, 0), (1, 1)]
    );
    assert_fails(source.load(|_, _| true), &["view_0_0.png", "cannot read"]);
}

#[test]
fn ten_bit_samples_fill_the_range() {
    let dir = temp();
    let path = dir.path().join("000_000.ppm");
    fs::write(&path, b"P6\n1 1\n1023\n\x03\xff\x02\x00\x00\x00").unwrap();
    let image = Image::open(&path).unwrap();
    assert_eq!(image.depth(), BitDepth::Sixteen);
    assert!(
        largest_difference(
            &image.planes(),
            &ndarray::array![[[1.0]], [[512.0 / 1023.0]], [[0.0]]]
        ) < 1e-5
    );
}

#[test]
fn flags_that_do_not_suit_the_input_are_refused() {
    let dir = folder(&plane(3, 3, 0.5), row_col);
    let mosaic = ReadOptions {
        layout: Some(Layout::Mosaic),
        ..Default::default()
    };
    assert_fails(
        Source::open(&dir, &mosaic),
        &["folder of views", "--layout"],
    );
    assert_fails(Source::open(&dir, &with_grid("5x5")), &["3x3", "--grid"]);
    assert_fails("9".parse::<parallux_data::Grid>(), &["ROWSxCOLS"]);
    assert_fails("0x3".parse::<parallux_data::Grid>(), &["ROWSxCOLS"]);
    assert_fails("tiles".parse::<Layout>(), &["mosaic, interleaved"]);
}

#[test]
fn frames_that_move_one_way_are_a_row_whatever_their_count() {
    for count in [6, 10, 15, 26, 36] {
        let row = plane(1, count, 0.5);
        let dir = counted(&row);
        assert_eq!(parallux_data::discover(&dir).unwrap(), [dir.path()]);
        assert_reads_as(&open(&dir), &row);
    }
}
