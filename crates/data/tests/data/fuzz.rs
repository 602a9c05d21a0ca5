//! Mutation fuzzing of the parsers that we wrote. `scripts/fuzz` runs each for long, under a memory cap.
//!
//! An input that draws a new kind of answer is kept and mutated further. A failing one stays on disk.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use parallux_data::{Camera, Disparity, Result, discover, input_name};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const LONGEST_INPUT: usize = 8192;
const LARGEST_CORPUS: usize = 4000;
const WORDS: &str = "0 1 -1 2 255 65536 4294967295 18446744073709551616 1e309 nan inf 0.5 ( ) , ' \n = [ _ - . x é \
    True <f8 >u2 |b1 PF Pf num_cams_x image_resolution_x_px _qs input_Cam disparity _label .pgm .npy";
const NUMBERS: [u32; 14] = [
    0,
    1,
    2,
    5,
    6,
    9,
    14,
    15,
    255,
    0x4_0001,
    0xffff,
    1 << 28,
    u32::MAX / 2,
    u32::MAX,
];

fn mutate(input: &mut Vec<u8>, other: &[u8], rng: &mut SmallRng) {
    let reach = if rng.random() {
        input.len()
    } else {
        input.len().min(320)
    };
    let at = rng.random_range(0..=reach);
    let span = at..(at + rng.random_range(0..8)).min(input.len());
    let words: Vec<_> = WORDS.split(' ').collect();
    let (span, new) = match rng.random_range(0..7) {
        0 => (at..(at + 1).min(input.len()), vec![rng.random()]),
        1 | 2 => (
            at / 4 * 4..(at / 4 * 4 + 4).min(input.len()),
            NUMBERS.choose(rng).unwrap().to_le_bytes().into(),
        ),
        3 => (span, words.choose(rng).unwrap().as_bytes().into()),
        4 => (span, Vec::new()),
        5 => (
            at..at,
            other
                .iter()
                .skip(rng.random_range(0..=other.len()))
                .take(rng.random_range(1..64))
                .copied()
                .collect(),
        ),
        _ => (at..input.len(), other.iter().skip(at).copied().collect()),
    };
    input.splice(span, new);
    input.truncate(LONGEST_INPUT);
}

/// `read` stores an input in the empty folder that it is given, and reads it.
fn fuzz(mut corpus: Vec<Vec<u8>>, read: impl Fn(&Path, &[u8]) -> Result<String>) {
    let setting =
        |name, default| std::env::var(name).map_or(default, |value| value.parse::<u64>().unwrap());
    let mut rng = SmallRng::seed_from_u64(setting("FUZZ_SEED", 1));
    let mut answers = HashSet::new();
    for case in 1..=setting("FUZZ_CASES", 400) {
        let mut input = corpus.choose(&mut rng).unwrap().clone();
        for _ in 0..rng.random_range(1..4) {
            mutate(&mut input, corpus.choose(&mut rng).unwrap(), &mut rng);
        }
        let dir = temp().keep();
        let name = dir.display().to_string();
        let answer = read(&dir, &input).unwrap_or_else(|error| {
            // Readers turn a panic into an error, which is no pass here.
            let message = error.to_string();
            assert!(
                message.contains(&name) && !message.contains("broke down"),
                "{message}"
            );
            message.replace(&name, "")
        });
        let kind: String = answer
            .chars()
            .filter(char::is_ascii_alphabetic)
            .take(48)
            .collect();
        if corpus.len() < LARGEST_CORPUS && answers.insert(kind) {
            corpus.push(input);
        }
        fs::remove_dir_all(dir).unwrap();
        if case % 10_000 == 0 {
            eprintln!("{case} inputs, {} kinds of answer", answers.len());
        }
    }
    assert!(answers.len() > 3, "the mutations reach too little");
}

fn load(path: &Path) -> Result<String> {
    let source = try_open(path)?;
    let field = source.load(|_, _| true)?;
    source.truth()?;
    source.camera()?;
    let shape = [
        field.rows(),
        field.cols(),
        field.reference_view().width(),
        field.views().count(),
    ];
    let letters: String = shape
        .iter()
        .map(|len| char::from(b'a' + (*len).min(25) as u8))
        .collect();
    Ok(format!(
        "{letters}{:?}{:?}",
        source.info().layout,
        source.info().bit_depth
    ))
}

fn fixtures(names: &[&str]) -> Vec<Vec<u8>> {
    names
        .iter()
        .map(|name| fs::read(fixture(name)).unwrap())
        .collect()
}

fn written(path: std::path::PathBuf, bytes: &[u8]) -> std::path::PathBuf {
    fs::write(&path, bytes).unwrap();
    path
}

fn tiny_view(shift: usize) -> Vec<u8> {
    let pixels =
        (0..64).map(|at| (255.0 * texture(1, (at / 8) as f32, (at % 8 + shift) as f32)) as u8);
    b"P5 8 8 255\n".iter().copied().chain(pixels).collect()
}

#[test]
fn mat() {
    let corpus = fixtures(&[
        "v5.mat",
        "cell.mat",
        "struct.mat",
        "struct-array.mat",
        "v5-weighted.mat",
    ]);
    fuzz(corpus, |dir, bytes| {
        load(&written(dir.join("a.mat"), bytes))
    });
}

#[test]
fn npy() {
    let corpus = fixtures(&[
        "u8.npy",
        "f16.npy",
        "f32-fortran.npy",
        "version2.npy",
        "stack.npy",
        "map-fortran.npy",
    ]);
    fuzz(corpus, |dir, bytes| {
        let path = written(dir.join("a.npy"), bytes);
        let is_map = Disparity::open(&path)
            .inspect_err(|error| assert!(!error.to_string().contains("broke down")))
            .is_ok();
        Ok(format!("{is_map}{}", load(&path)?))
    });
}

#[test]
fn pfm() {
    let corpus = [&b"PF\n4 4\n-1.0\n"[..], b"Pf\n# a\n6 8\n1\n"]
        .map(|header| [header, &[0x3f; 192]].concat());
    fuzz(corpus.into(), |dir, bytes| {
        let path = written(dir.join("a.pfm"), bytes);
        let is_map = Disparity::open(&path)
            .inspect_err(|error| assert!(!error.to_string().contains("broke down")))
            .is_ok();
        Ok(format!("{is_map}{}", load(&path)?))
    });
}

#[test]
fn lytro() {
    fuzz(crate::lytro::tiny_files(), |dir, bytes| {
        load(&written(dir.join("a.lfp"), bytes))
    });
}

#[test]
fn settings() {
    let text = "[intrinsics]\nfocal_length_mm = 100\nsensor_size_mm = 35\nimage_resolution_x_px = 8\nimage_resolution_y_px = 8\n\
        [extrinsics]\nnum_cams_x = 2\nnum_cams_y = 2\nbaseline_mm = 25\nfocus_distance_m = 4.25\n";
    let wide = [0xfeff]
        .into_iter()
        .chain(text.encode_utf16())
        .flat_map(u16::to_le_bytes);
    fuzz(vec![text.into(), wide.collect()], |dir, bytes| {
        (0..4).for_each(|index| {
            drop(written(
                dir.join(format!("input_Cam00{index}.pgm")),
                &tiny_view(index),
            ))
        });
        let is_camera = Camera::open(written(dir.join("parameters.cfg"), bytes)).is_ok();
        Ok(format!("{is_camera}{}", load(dir)?))
    });
}

/// An input is a list of file names.
#[test]
fn names() {
    let corpus = [
        "v_0_0.pgm\nv_0_1.pgm\nv_1_0.pgm\nv_1_1.pgm",
        "input_Cam000.pgm\ninput_Cam001.pgm\ninput_Cam002.pgm\ninput_Cam003.pgm",
        "out_00_00_-38.9_96.5.pgm\nout_00_01_-8.9_96.5.pgm\nout_00_02_22.1_96.5.pgm",
        "r-1c0.pgm\nr0c0.pgm\nr1c0.pgm\nr0c-1.pgm\nr0c1.pgm",
        "000_000.pgm\n001_000.pgm\n000_001.pgm\n001_001.pgm\n1_1_label.pgm",
        "a_qs2x2a1.0.pgm\nleft.pgm\nright.pgm",
    ];
    fuzz(corpus.map(Vec::from).into(), |dir, bytes| {
        for (index, name) in String::from_utf8_lossy(bytes).lines().take(30).enumerate() {
            // The system refuses some names, and then there is no such file.
            fs::write(dir.join(name.replace('/', "_")), tiny_view(index)).ok();
        }
        let inputs = discover(dir)?;
        assert!(inputs.iter().all(|input| !input_name(input).contains('/')));
        inputs.iter().map(|input| load(input)).collect()
    });
}
