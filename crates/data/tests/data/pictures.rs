//! Images and disparity maps through their files.

use std::{fs, io};

use ndarray::{Array2, Array3, array, s};
use parallux_data::{BitDepth, Disparity, Error, Image, write_atomic};

use crate::support::*;

fn image(channels: usize, depth: BitDepth) -> Image {
    let planes = Array3::from_shape_fn((channels, 5, 7), |(c, y, x)| hash(c, y as i32, x as i32));
    Image::from_planes(planes.view(), depth)
}

#[test]
fn saving_keeps_channels_depth_and_alpha() {
    use BitDepth::{Eight, Float, Sixteen};
    let dir = temp();
    let round_trip = |image: &Image, format: &str| {
        let path = dir.path().join(format!("image.{format}"));
        image.save(&path).unwrap();
        assert_eq!(all(&open(&path)).reference_view(), image, "{format}");
    };
    for channels in [1, 3] {
        for depth in [Eight, Sixteen] {
            ["png", "TIF", "pnm", "npy"]
                .iter()
                .for_each(|format| round_trip(&image(channels, depth), format));
            round_trip(
                &image(channels, depth).with_alpha(Some(image(1, depth))),
                "png",
            );
        }
        ["pfm", "npy"]
            .iter()
            .for_each(|format| round_trip(&image(channels, Float), format));
        round_trip(&image(channels, Eight), "bmp");
    }
    round_trip(&image(3, Float), "tiff");
    assert_fails(
        image(3, Sixteen).save(dir.path().join("a.jpg")),
        &["a.jpg", "16-bit", ".png"],
    );
    assert_fails(
        image(3, Eight)
            .with_alpha(Some(image(1, Eight)))
            .check_format("a.jpg"),
        &["alpha"],
    );
    assert_fails(image(3, Eight).check_format("a.gif"), &["a.gif", ".png"]);
}

#[test]
fn pictures_from_another_writer_come_out_upright() {
    for (name, tolerance) in [("lzw.tif", 0.0), ("palette.png", 0.0), ("turned.jpg", 0.01)] {
        let planes = Image::open(fixture(name)).unwrap().planes();
        assert!(
            largest_difference(&planes, &crate::arrays::expected(0, 0, 3)) <= tolerance,
            "{name}"
        );
    }
}

#[test]
fn integer_samples_clamp_and_round_and_windows_match() {
    let planes = array![[[-1.0, 0.4 / 255.0, 0.6 / 255.0, 7.0]]];
    assert_eq!(
        Image::from_planes(planes.view(), BitDepth::Eight).planes(),
        array![[[0.0, 0.0, 1.0 / 255.0, 1.0]]]
    );
    assert_eq!(
        Image::from_planes(planes.view(), BitDepth::Float).planes(),
        planes
    );
    let image = image(3, BitDepth::Sixteen);
    assert_eq!(
        image.window(1..4, 2..7),
        image.planes().slice(s![.., 1..4, 2..7])
    );
}

#[test]
fn disparity_survives_each_format() {
    let dir = temp();
    let map = Disparity::new(Array2::from_shape_fn((3, 4), |(y, x)| {
        6.0 * hash(0, y as i32, x as i32) - 2.0
    }));
    for (format, tolerance) in [("pfm", 0.0), ("npy", 0.0), ("png", 6.0 / 65535.0)] {
        let path = dir.path().join(format!("map.{format}"));
        for map in [&map, &Disparity::new(Array2::from_elem((2, 2), -1.5))] {
            map.save(&path).unwrap();
            assert!(
                largest_difference(Disparity::open(&path).unwrap().values(), map.values())
                    <= tolerance
            );
        }
    }
    let preview = dir.path().join("preview.png");
    map.preview().save(&preview).unwrap();
    assert_fails(
        Disparity::open(&preview),
        &["preview.png", "no disparity scale"],
    );
    assert_fails(map.save(dir.path().join("map.txt")), &[".pfm"]);
}

#[test]
fn pfm_rows_run_upwards_in_either_byte_order() {
    let dir = temp();
    let path = dir.path().join("map.pfm");
    fs::write(
        &path,
        [
            b"Pf\n1 2\n1.0\n".as_slice(),
            &1f32.to_be_bytes(),
            &2f32.to_be_bytes(),
        ]
        .concat(),
    )
    .unwrap();
    let map = Disparity::open(&path).unwrap();
    assert_eq!(map.values(), array![[2.0], [1.0]]);
    map.save(&path).unwrap();
    assert_eq!(
        fs::read(&path).unwrap(),
        [
            b"Pf\n1 2\n-1\n".as_slice(),
            &1f32.to_le_bytes(),
            &2f32.to_le_bytes()
        ]
        .concat()
    );
}

#[test]
fn a_preview_grows_brighter_with_nearness() {
    let luma = Disparity::new(array![[f32::NAN, -1.0, 0.0, 0.5, 2.0]])
        .preview()
        .luma();
    assert!(
        luma.as_slice().unwrap().is_sorted_by(|a, b| a < b),
        "{luma}"
    );
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let dir = temp();
    let path = dir.path().join("new/result.bin");
    write_atomic(&path, |writer| writer.write_all(b"old")).unwrap();
    let failure = write_atomic(&path, |writer| {
        writer.write_all(&[0; 100_000])?;
        Err(io::ErrorKind::StorageFull.into())
    });
    assert!(matches!(failure, Err(Error::DiskFull { .. })));
    assert_fails(failure, &["result.bin", "disk is full"]);
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(dir.path().join("new")).unwrap().count(), 1);

    let ordinary = dir.path().join("ordinary");
    fs::write(&ordinary, "").unwrap();
    assert_eq!(
        path.metadata().unwrap().permissions(),
        ordinary.metadata().unwrap().permissions()
    );
    assert_fails(
        write_atomic(ordinary.join("below"), |_| Ok(())),
        &["below", "cannot write"],
    );
}
