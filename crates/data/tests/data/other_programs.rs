//! Files and folders as other programs leave them. See ../fixtures/make.py for the files.

use std::fs;

use parallux_data::BitDepth::{Eight, Float, Sixteen};
use parallux_data::{Image, Layout, OpenOptions, Source, convert, discover};

use crate::arrays::{check, expected};
use crate::support::*;

#[test]
fn the_views_are_found_in_cells_structs_and_links() {
    for name in [
        "cell.mat",
        "cell-v73.mat",
        "struct.mat",
        "struct-array.mat",
        "soft-link.h5",
        "hard-links.h5",
        "external-link.h5",
    ] {
        check(&open(fixture(name)), Eight, 3, 6);
    }
}

#[test]
fn a_variable_can_be_named() {
    let open = |name: &str| {
        let mut options = OpenOptions::default();
        options.variable = Some(name.into());
        Source::open_with(fixture("two.npz"), &options)
    };
    check(&open("right").unwrap(), Eight, 3, 6);
    assert_fails(open("middle"), &["two.npz", "--variable", "left, right"]);
}

#[test]
fn basiclfsr_mosaics_are_turned_upright() {
    check(
        &Source::open(fixture("basiclfsr.h5"), &with_grid("2x3")).unwrap(),
        Float,
        1,
        6,
    );
}

#[test]
fn every_kind_of_tiff_gives_the_same_views() {
    for (name, depth) in [
        ("pages.tif", Eight),
        ("big-float.tif", Float),
        ("signed.tif", Eight),
        ("planar-tiles.tif", Sixteen),
        ("lzma.tif", Sixteen),
    ] {
        check(&open(fixture(name)), depth, 3, 6);
    }
}

#[test]
fn linear_light_in_an_exr_becomes_srgb() {
    let image = Image::open(fixture("linear.exr")).unwrap();
    assert!(largest_difference(&image.planes(), &expected(0, 0, 3)) < 1e-4);
}

#[test]
fn views_may_be_webp_pfm_or_npy() {
    let field = discs(3, 3);
    type Encoder = fn(&Image) -> Vec<u8>;
    let write: [(&str, Encoder); 3] = [
        ("webp", |view| {
            let mut bytes = std::io::Cursor::new(Vec::new());
            let pixels =
                image::RgbImage::from_vec(72, 64, view.to_array().into_iter().collect()).unwrap();
            pixels
                .write_to(&mut bytes, image::ImageFormat::WebP)
                .unwrap();
            bytes.into_inner()
        }),
        ("pfm", |view| {
            let upwards = view
                .to_array::<f32>()
                .slice_move(ndarray::s![..;-1, .., ..]);
            b"PF\n72 64\n-1\n"
                .iter()
                .copied()
                .chain(upwards.into_iter().flat_map(f32::to_le_bytes))
                .collect()
        }),
        ("npy", |view| npy("|u1", &[64, 72, 3], view.to_array())),
    ];
    for (extension, bytes) in write {
        let dir = temp();
        for ((row, col), view) in field.views() {
            fs::write(
                dir.path().join(format!("v_{row}_{col}.{extension}")),
                bytes(view),
            )
            .unwrap();
        }
        assert_eq!(discover(&dir).unwrap(), [dir.path()]);
        assert_eq!(bytes_of(&all(&open(&dir))), bytes_of(&field), "{extension}");
    }
}

#[test]
fn lftoolbox_thumbnails_are_no_inputs() {
    let dir = temp();
    let captures: Vec<_> = (1..=4)
        .map(|number| dir.path().join(format!("IMG_{number:04}__Decoded.mat")))
        .collect();
    for (capture, number) in captures.iter().zip(1..) {
        fs::copy(fixture("v5.mat"), capture).unwrap();
        photo(1, 40, 48)
            .save(
                dir.path()
                    .join(format!("IMG_{number:04}__Decoded_Thumb.png")),
            )
            .unwrap();
    }
    assert_eq!(discover(&dir).unwrap(), captures);
}

#[test]
fn numbered_takes_that_each_hold_a_light_field_are_a_batch() {
    let dir = temp();
    let takes: Vec<_> = (1..=4)
        .map(|number| dir.path().join(format!("take_{number}.png")))
        .collect();
    takes
        .iter()
        .for_each(|take| convert::write(take, &discs(5, 5), Layout::Interleaved).unwrap());
    assert_eq!(discover(&dir).unwrap(), takes);
}

#[test]
fn urbanlf_labels_are_no_views() {
    let field = discs(3, 3);
    let dir = folder(&field, |row, col| format!("{}_{}.png", row + 1, col + 1));
    let labels = map_views(&field, |_, _, view| {
        Some(view.like(view.planes().round().view()))
    });
    save_into(dir.path(), &labels, |row, col| {
        format!("{}_{}_label.png", row + 1, col + 1)
    });
    fs::write(
        dir.path().join("label.npy"),
        npy("|u1", &[64, 72], [1; 64 * 72]),
    )
    .unwrap();
    assert_eq!(discover(&dir).unwrap(), [dir.path()]);
    assert_reads_as(&open(&dir), &field);
}

#[test]
fn an_old_hci_scene_is_its_folder() {
    let dir = temp();
    let scene = dir.path().join("buddha");
    fs::create_dir(&scene).unwrap();
    fs::copy(fixture("old-hci.h5"), scene.join("lf.h5")).unwrap();
    fs::copy(fixture("nested.h5"), scene.join("labels.h5")).unwrap();
    assert_eq!(discover(&dir).unwrap(), [scene.join("lf.h5")]);
    for path in [scene.join("lf.h5"), scene] {
        let source = open(path);
        check(&source, Eight, 3, 6);
        assert!(source.name() == "buddha" && source.truth().unwrap().is_some());
    }
}
