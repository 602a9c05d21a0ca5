//! Damaged and oversized input ends in an error that names the file, never in a panic.

use std::fs;
use std::path::Path;

use ndarray::Array2;
use parallux_data::{Camera, Disparity, Error, Image, ReadOptions, Result, Source, discover};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::*;

fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })
}

fn load(path: &Path) -> Result<()> {
    let source = try_open(path)?;
    source.load(|_, _| true)?;
    source.truth().map(drop)
}

/// Overwrites a few bytes of a file, mostly in its header.
fn survives_damage(name: &str, bytes: &[u8], read: impl Fn(&Path) -> Result<()>) {
    let dir = temp();
    let path = dir.path().join(name);
    let byte = prop_oneof![any::<u8>(), Just(0), Just(255), b'0'..=b'9'];
    let edits = prop::collection::vec((any::<Index>(), any::<bool>(), byte), 1..4);
    let outcome = runner(150).run(&edits, |edits| {
        let mut damaged = bytes.to_vec();
        for (at, in_header, byte) in edits {
            damaged[at.index(if in_header {
                bytes.len().min(320)
            } else {
                bytes.len()
            })] = byte;
        }
        fs::write(&path, damaged).unwrap();
        if let Err(error) = read(&path) {
            prop_assert!(error.to_string().contains(name), "{error}");
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{name}: {failure}"));
}

fn refuses_truncation(name: &str, bytes: &[u8], read: impl Fn(&Path) -> Result<()>) {
    let dir = temp();
    let path = dir.path().join(name);
    // The last few bytes may be padding or an end marker.
    for length in (0..bytes.len() - 12).step_by(bytes.len() / 40 + 1) {
        fs::write(&path, &bytes[..length]).unwrap();
        let result = read(&path);
        assert!(
            result.is_err(),
            "{name} was read from its first {length} bytes"
        );
        assert_fails(result, &[name]);
    }
}

#[test]
fn damaged_arrays_and_pictures() {
    for name in [
        "u8.npy",
        "f32-fortran.npy",
        "version2.npy",
        "plain.npz",
        "compressed.npz",
        "v5.mat",
        "v5-compressed.mat",
        "v73.mat",
        "old-hci.h5",
        "nested.h5",
        "palette.png",
    ] {
        let bytes = fs::read(fixture(name)).unwrap();
        survives_damage(name, &bytes, load);
        // Cut between two variables, a MAT-file is a whole one with fewer.
        if name != "v5-compressed.mat" {
            refuses_truncation(name, &bytes, load);
        }
    }
    refuses_truncation(
        "turned.jpg",
        &fs::read(fixture("turned.jpg")).unwrap(),
        load,
    );
}

#[test]
fn damaged_disparity_maps_and_settings() {
    let dir = temp();
    let read = |path: &Path| Disparity::open(path).map(drop);
    for name in ["map.pfm", "map.npy", "map.png"] {
        Disparity::new(Array2::eye(4))
            .save(dir.path().join(name))
            .unwrap();
        let bytes = fs::read(dir.path().join(name)).unwrap();
        survives_damage(name, &bytes, read);
        refuses_truncation(name, &bytes, read);
    }
    let settings =
        b"[a]\nfocal_length_mm = 1\nsensor_size_mm = 2\nbaseline_mm = 3\nfocus_distance_m = 4\n";
    survives_damage("parameters.cfg", settings, |path| {
        Camera::open(path).map(drop)
    });
}

#[test]
fn a_flipped_bit_in_compressed_numbers_is_noticed() {
    let dir = temp();
    for (name, at) in [("plain.npz", 400), ("v5-weighted.mat", 400)] {
        let mut bytes = fs::read(fixture(name)).unwrap();
        bytes[at] ^= 1;
        fs::write(dir.path().join(name), bytes).unwrap();
        assert_fails(try_open(dir.path().join(name)), &[name, "damaged"]);
    }
}

#[test]
fn any_names_and_sizes_open_or_fail_cleanly() {
    let number = prop_oneof![4 => (-2..5i64).prop_map(|n| n.to_string()), 1 => any::<u128>().prop_map(|n| n.to_string()), 1 => (0..40).prop_map(|n| format!("{}", n as f32 / 4.0))];
    let folders = (
        prop::collection::vec((number.clone(), number), 1..10),
        0..3usize,
        1..20usize,
        1..20usize,
        prop::option::of((1..5usize, 1..5usize)),
    );
    let outcome = runner(120).run(&folders, |(numbers, habit, height, width, grid)| {
        let dir = temp();
        for (index, (a, b)) in numbers.iter().enumerate() {
            let name = [
                format!("v_{a}_{b}.pgm"),
                format!("input_Cam{a}.pgm"),
                format!("{index}.pgm"),
            ];
            let pixels = (0..height * width).map(|at| {
                (255.0 * texture(1, (at / width) as f32, (at % width + index) as f32)) as u8
            });
            let bytes: Vec<u8> = format!("P5 {width} {height} 255\n")
                .bytes()
                .chain(pixels)
                .collect();
            fs::write(dir.path().join(&name[habit]), bytes).unwrap();
        }
        prop_assert!(!discover(&dir).unwrap().is_empty());
        let options = ReadOptions {
            grid: grid.map(|(rows, cols)| parallux_data::Grid { rows, cols }),
            ..Default::default()
        };
        if let Ok(source) = Source::open(&dir, &options) {
            prop_assert_eq!(all(&source).views().count(), source.files().len());
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn limits_are_checked_from_the_headers() {
    let dir = temp();
    let file = |name: &str, bytes: &[u8]| {
        fs::write(dir.path().join(name), bytes).unwrap();
        dir.path().join(name)
    };
    let npy = |shape: &str| {
        let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}}}");
        file(
            "huge.npy",
            &[
                b"\x93NUMPY\x01\x00".as_slice(),
                &[header.len() as u8, 0],
                header.as_bytes(),
            ]
            .concat(),
        )
    };
    let is_too_large = |result: Result<()>| matches!(result, Err(Error::TooLarge { .. }));
    assert!(is_too_large(
        Image::open(file("huge.ppm", b"P6\n90000 90000\n255\n")).map(drop)
    ));
    assert!(is_too_large(
        Disparity::open(file("huge.pfm", b"Pf\n4000000000 4000000000\n-1\n")).map(drop)
    ));
    assert!(is_too_large(load(&npy("(99, 99, 9999, 9999, 3)"))));
    assert!(is_too_large(load(&npy(
        "(4294967296, 4294967296, 4294967296, 8)"
    ))));
    assert_fails(load(&npy("(3, 3, 0, 8)")), &["empty"]);

    for index in 0..9 {
        file(&format!("{index}.ppm"), b"P6\n40000 40000\n255\n");
    }
    assert_fails(try_open(&dir), &["40 GiB", "limit of 32 GiB"]);
    let views = folder(&plane(1, 4, 1.0), |_, col| format!("{col}.png"));
    assert_fails(
        Source::open(&views, &with_grid("9999x9999")),
        &["limit of 16384"],
    );
}

#[test]
fn a_header_that_claims_more_than_its_file_can_hold_is_refused() {
    let dir = temp();
    let png = dir.path().join("lying.png");
    photo(1, 2, 2).save(&png).unwrap();
    let mut bytes = fs::read(&png).unwrap();
    bytes[16..24].copy_from_slice(&[20_000u32.to_be_bytes(); 2].concat());
    let mut checksum = flate2::Crc::new();
    checksum.update(&bytes[12..29]);
    bytes[29..33].copy_from_slice(&checksum.sum().to_be_bytes());
    for (name, bytes) in [
        ("lying.png", bytes),
        ("lying.pgm", b"P5\n20000 20000\n255\n0000".to_vec()),
        ("lying.pfm", b"PF\n9000 9000\n-1\n0000".to_vec()),
        ("lying.npy", npy("|u1", &[9, 9, 2000, 2000], [0; 4])),
    ] {
        fs::write(dir.path().join(name), bytes).unwrap();
        assert_fails(load(&dir.path().join(name)), &[name, "truncated"]);
    }
}

#[test]
fn the_next_writer_removes_a_dead_ones_temporary_file_and_spares_a_live_ones() {
    let dir = temp();
    let [dead, live] =
        [".parallux-dead.tmp", ".parallux-live.tmp"].map(|name| dir.path().join(name));
    [&dead, &live]
        .iter()
        .for_each(|path| std::fs::write(path, "half").unwrap());
    let held = std::fs::File::open(&live).unwrap();
    held.lock().unwrap();
    photo(0, 8, 8).save(dir.path().join("result.png")).unwrap();
    assert!(!dead.exists() && live.exists());
}
