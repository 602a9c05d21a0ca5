//! Small scenes with known geometry, and ways to store and open them.

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use ndarray::Array3;
use parallux_data::{BitDepth, Grid, Image, LightField, Orientation, ReadOptions, Result, Source};

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

pub fn temp() -> tempfile::TempDir {
    tempfile::tempdir().unwrap()
}

pub fn hash(seed: usize, y: i32, x: i32) -> f32 {
    let mut bits = (seed as u32).wrapping_mul(0x9e37_79b9)
        ^ (y as u32).wrapping_mul(0x85eb_ca6b)
        ^ (x as u32).wrapping_mul(0xc2b2_ae35);
    for _ in 0..2 {
        bits = (bits ^ bits >> 15).wrapping_mul(0x2c1b_3c6d);
    }
    (bits >> 8) as f32 / (1 << 24) as f32
}

/// Random values in 0.1..0.9 with coarse and fine detail, continuous in `y` and `x`.
pub fn texture(seed: usize, y: f32, x: f32) -> f32 {
    let octave = |seed: usize, size: f32| {
        let (y, x) = (y / size, x / size);
        let (dy, dx) = (y - y.floor(), x - x.floor());
        let corner = |down, across| hash(seed, y.floor() as i32 + down, x.floor() as i32 + across);
        let line = |down| corner(down, 0) * (1.0 - dx) + corner(down, 1) * dx;
        line(0) * (1.0 - dy) + line(1) * dy
    };
    0.1 + 0.45 * octave(2 * seed, 9.0) + 0.35 * octave(2 * seed + 1, 2.0)
}

pub fn picture(
    channels: usize,
    height: usize,
    width: usize,
    value: impl Fn(usize, f32, f32) -> f32,
) -> Image {
    let planes = Array3::from_shape_fn((channels, height, width), |(c, y, x)| {
        value(c, y as f32, x as f32)
    });
    Image::from_planes(planes.view(), BitDepth::Eight)
}

pub fn photo(seed: usize, height: usize, width: usize) -> Image {
    picture(3, height, width, |channel, y, x| {
        texture(3 * seed + channel, y, x)
    })
}

/// A light field whose view `down` and `across` from the reference is `view(down, across)`.
pub fn field(rows: usize, cols: usize, view: impl Fn(f32, f32) -> Image) -> LightField {
    let offset = |index: usize, count: usize| index as f32 - (count / 2) as f32;
    let views = (0..rows * cols)
        .map(|index| Some(view(offset(index / cols, rows), offset(index % cols, cols))));
    LightField::new(rows, cols, views.collect()).unwrap()
}

/// One textured plane, 48 pixels by 40.
pub fn plane(rows: usize, cols: usize, disparity: f32) -> LightField {
    field(rows, cols, |down, across| {
        picture(1, 40, 48, |_, y, x| {
            texture(1, y + disparity * down, x + disparity * across)
        })
    })
}

/// Two discs at disparity 1.4 in front of a wall at −0.8, 72 pixels by 64.
pub fn discs(rows: usize, cols: usize) -> LightField {
    field(rows, cols, |down, across| {
        picture(3, 64, 72, |channel, y, x| {
            let near_y = y + 1.4 * down;
            let near_x = x + 1.4 * across;
            if (near_y - 20.0)
                .hypot(near_x - 21.0)
                .min((near_y - 42.0).hypot(near_x - 50.0))
                < 14.0
            {
                texture(channel, near_y, near_x) * [1.1, 0.6, 0.9][channel]
            } else {
                texture(5 + channel, y - 0.8 * down, x - 0.8 * across)
            }
        })
    })
}

pub fn map_views(
    field: &LightField,
    change: impl Fn(usize, usize, &Image) -> Option<Image>,
) -> LightField {
    let places = (0..field.rows()).flat_map(|row| (0..field.cols()).map(move |col| (row, col)));
    let views = places.map(|(row, col)| change(row, col, field.view(row, col)?));
    LightField::new(field.rows(), field.cols(), views.collect()).unwrap()
}

/// The stored grid that `orientation` turns into `field`.
pub fn stored_as(field: &LightField, orientation: Orientation) -> LightField {
    let stored = orientation.grid(Grid {
        rows: field.rows(),
        cols: field.cols(),
    });
    let mut views = vec![None; stored.rows * stored.cols];
    for (place, view) in field.views() {
        let (row, col) = orientation.stored_place(stored, place);
        views[row * stored.cols + col] = Some(view.clone());
    }
    LightField::new(stored.rows, stored.cols, views).unwrap()
}

/// A new folder with each view under `name(row, col)`.
pub fn folder(field: &LightField, name: impl Fn(usize, usize) -> String) -> tempfile::TempDir {
    let dir = temp();
    save_into(dir.path(), field, name);
    dir
}

pub fn save_into(dir: &Path, field: &LightField, name: impl Fn(usize, usize) -> String) {
    field
        .views()
        .for_each(|((row, col), view)| view.save(dir.join(name(row, col))).unwrap());
}

pub fn row_col(row: usize, col: usize) -> String {
    format!("view_{row}_{col}.png")
}

pub fn try_open(path: impl AsRef<Path>) -> Result<Source> {
    Source::open(path, &ReadOptions::default())
}

#[track_caller]
pub fn open(path: impl AsRef<Path>) -> Source {
    try_open(path).unwrap()
}

pub fn with_grid(grid: &str) -> ReadOptions {
    ReadOptions {
        grid: Some(grid.parse().unwrap()),
        ..Default::default()
    }
}

#[track_caller]
pub fn all(source: &Source) -> LightField {
    source.load(|_, _| true).unwrap()
}

#[track_caller]
pub fn assert_reads_as(source: &Source, expected: &LightField) {
    assert!(all(source) == *expected, "{source:?}");
}

#[track_caller]
pub fn assert_fails<T: Debug>(result: Result<T>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(
        words.iter().all(|word| message.contains(word)),
        "{words:?} are not in: {message}"
    );
}

pub fn warns(source: &Source, word: &str) -> bool {
    source
        .info()
        .warnings
        .iter()
        .any(|warning| warning.contains(word))
}

pub fn largest_difference<D: ndarray::Dimension>(
    a: &ndarray::Array<f32, D>,
    b: &ndarray::Array<f32, D>,
) -> f32 {
    assert_eq!(a.shape(), b.shape());
    (a - b)
        .iter()
        .map(|difference| difference.abs())
        .max_by(f32::total_cmp)
        .unwrap()
}

/// A `.npy` file of `bytes` in C order.
pub fn npy(kind: &str, shape: &[usize], bytes: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let shape: String = shape.iter().map(|len| format!("{len},")).collect();
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape})}}");
    let start = [
        b"\x93NUMPY\x01\x00".as_slice(),
        &[header.len() as u8, 0],
        header.as_bytes(),
    ];
    start.concat().into_iter().chain(bytes).collect()
}

/// (row, column, y, x, channel), from 0 to 255.
pub fn bytes_of(field: &LightField) -> ndarray::ArrayD<u8> {
    let first = field.reference_view().to_array::<u8>();
    let views: Vec<u8> = field
        .views()
        .flat_map(|(_, view)| view.to_array::<u8>())
        .collect();
    ndarray::ArrayD::from_shape_vec(
        [&[field.rows(), field.cols()], first.shape()].concat(),
        views,
    )
    .unwrap()
}
