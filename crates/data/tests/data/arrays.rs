//! Files written by NumPy, SciPy and h5py: see ../fixtures/make.py.

use ndarray::{Array3, array};
use parallux_data::{BitDepth, Disparity, Source};

use crate::support::*;

pub fn expected(row: usize, col: usize, channels: usize) -> Array3<f32> {
    Array3::from_shape_fn((channels, 5, 6), |(channel, y, x)| {
        (60 + 50 * row + 17 * col + 7 * y + 3 * x + 23 * channel) as f32 / 255.0
    })
}

#[track_caller]
pub fn check(source: &Source, depth: BitDepth, channels: usize, views: usize) {
    let field = all(source);
    assert_eq!(
        (field.rows(), field.cols(), field.depth()),
        (2, 3, depth),
        "{source:?}"
    );
    assert_eq!(field.views().count(), views, "{source:?}");
    for ((row, col), view) in field.views() {
        assert!(
            largest_difference(&view.planes(), &expected(row, col, channels)) < 3e-4,
            "{source:?}"
        );
        assert!(view.alpha().is_none());
    }
}

#[test]
fn every_array_form_gives_the_same_views() {
    use BitDepth::{Eight, Float, Sixteen};
    for (name, depth) in [
        ("u8.npy", Eight),
        ("u16-big-endian.npy", Sixteen),
        ("f32-fortran.npy", Float),
        ("f16.npy", Float),
        ("i32.npy", Eight),
        ("channels-first.npy", Eight),
        ("version2.npy", Eight),
        ("plain.npz", Eight),
        ("compressed.npz", Float),
        ("v5.mat", Eight),
        ("v5-compressed.mat", Float),
        ("v73.mat", Float),
        ("old-hci.h5", Eight),
        ("nested.h5", Sixteen),
    ] {
        check(&open(fixture(name)), depth, 3, 6);
    }
    check(&open(fixture("grey.npy")), Eight, 1, 6);
}

#[test]
fn a_fourth_channel_is_a_weight() {
    let source = open(fixture("v5-weighted.mat"));
    check(&source, BitDepth::Sixteen, 3, 5);
    assert_eq!(source.info().missing_views, [(0, 0)]);
}

#[test]
fn a_stack_of_six_views_needs_its_grid() {
    assert_fails(
        try_open(fixture("stack.npy")),
        &["stack.npy", "2x3", "--grid"],
    );
    check(
        &Source::open(fixture("stack.npy"), &with_grid("2x3")).unwrap(),
        BitDepth::Eight,
        3,
        6,
    );
}

#[test]
fn the_old_hci_truth_follows_its_reversed_columns() {
    let source = open(fixture("old-hci.h5"));
    assert_eq!(
        source.truth().unwrap().unwrap().values()[[0, 2]],
        12.0 / 8.0 - 1.0
    );
    assert_eq!(
        source.view_truth(0, 0).unwrap().unwrap().values()[[3, 0]],
        12.0 / 4.0 - 1.0
    );
    assert!(open(fixture("nested.h5")).truth().unwrap().is_none());
}

#[test]
fn doubtful_arrays_are_refused() {
    assert_fails(
        try_open(fixture("nan.npy")),
        &["nan.npy", "1 of its samples are NaN"],
    );
    assert_fails(
        try_open(fixture("two.npz")),
        &["two.npz", "left, right", "LF"],
    );
    assert_fails(
        Source::open(fixture("u8.npy"), &with_grid("3x3")),
        &["2x3", "--grid"],
    );
    assert_fails(Disparity::open(fixture("u8.npy")), &["(height, width)"]);
}

#[test]
fn a_map_in_fortran_order_is_not_transposed() {
    let map = Disparity::open(fixture("map-fortran.npy")).unwrap();
    assert_eq!(map.values(), array![[-2.5, -1.5, -0.5], [0.5, 1.5, 2.5]]);
}
