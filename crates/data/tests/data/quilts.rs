//! Looking Glass quilts.

use parallux_data::{Image, Layout, LightField, ReadOptions, Source};

use crate::support::*;

/// `row` in tiles from the bottom left, with `spare` black pixels at the top and the right.
fn quilt(row: &LightField, cols: usize, spare: usize) -> Image {
    let views: Vec<_> = row.views().map(|(_, view)| view.planes()).collect();
    let (channels, height, width) = views[0].dim();
    let rows = views.len() / cols;
    picture(
        channels,
        rows * height + spare,
        cols * width + spare,
        |channel, y, x| match ((y as usize).checked_sub(spare), x as usize) {
            (Some(y), x) if x < cols * width => {
                views[(rows - 1 - y / height) * cols + x / width][[channel, y % height, x % width]]
            }
            _ => 0.0,
        },
    )
}

fn sweep(count: usize) -> LightField {
    field(1, count, |_, across| {
        picture(1, 64, 72, |_, y, x| match x + 0.5 * across {
            near if (y - 30.0).hypot(near - 36.0) < 18.0 => texture(1, y, near),
            _ => 0.7 * texture(2, y, x - 0.3 * across),
        })
    })
}

#[test]
fn a_quilt_is_one_row_by_its_name_or_its_pixels() {
    let dir = temp();
    for (cols, rows, spare) in [(4, 8, 0), (5, 9, 1), (8, 6, 0), (7, 7, 5)] {
        let row = sweep(cols * rows);
        for name in [format!("a_qs{cols}x{rows}a0.75.png"), "plain.png".into()] {
            quilt(&row, cols, spare)
                .save(dir.path().join(&name))
                .unwrap();
            let source = open(dir.path().join(name));
            assert_eq!(source.info().layout, Layout::Quilt, "{source:?}");
            assert_reads_as(&source, &row);
            assert_eq!(source.info().warnings, [""; 0]);
        }
    }
}

#[test]
fn the_flags_overrule() {
    let dir = temp();
    let row = sweep(6);
    let path = dir.path().join("a_qs2x3.png");
    quilt(&row, 3, 0).save(&path).unwrap();
    let with = |layout, options| {
        Source::open(
            &path,
            &ReadOptions {
                layout: Some(layout),
                ..options
            },
        )
    };
    assert_reads_as(&with(Layout::Quilt, with_grid("2x3")).unwrap(), &row);
    assert_eq!(
        with(Layout::Photo, ReadOptions::default())
            .unwrap()
            .info()
            .cols,
        1
    );

    photo(1, 200, 200)
        .save(dir.path().join("photo.png"))
        .unwrap();
    let as_quilt = ReadOptions {
        layout: Some(Layout::Quilt),
        ..Default::default()
    };
    assert_fails(
        Source::open(dir.path().join("photo.png"), &as_quilt),
        &["photo.png", "--grid"],
    );
}
