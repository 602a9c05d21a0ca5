//! Samples that fill only a part of their type's range.

use parallux_data::{Image, LightField};

use crate::support::*;

/// A folder of `.npy` views in which `store` gives the bytes for each value from 0 to 1.
fn stored(field: &LightField, kind: &str, store: impl Fn(f32) -> Vec<u8>) -> tempfile::TempDir {
    let dir = temp();
    for ((row, col), view) in field.views() {
        let bytes = npy(
            kind,
            &[view.height(), view.width()],
            view.planes().into_iter().flat_map(&store),
        );
        std::fs::write(dir.path().join(format!("view_{row}_{col}.npy")), bytes).unwrap();
    }
    dir
}

#[track_caller]
fn assert_same_light(read: &Image, field: &LightField) {
    assert!(largest_difference(&read.planes(), &field.reference_view().planes()) < 1e-3);
}

#[test]
fn ten_to_sixteen_bits_give_the_same_light_and_keep_their_range() {
    let field = plane(3, 3, 0.5);
    for white in [1023.0f32, 4095.0, 16383.0, 65535.0] {
        let dir = stored(&field, "<u2", |value| {
            ((value * white).round() as u16).to_le_bytes().into()
        });
        let source = open(&dir);
        let view = all(&source).reference_view().clone();
        assert_eq!(source.info().white, white);
        assert_same_light(&view, &field);
        let overexposed = view.like((view.planes() + 1.0).view()).to_array::<u16>();
        assert!(overexposed.iter().all(|value| f32::from(*value) == white));
    }
}

#[test]
fn floats_give_the_same_light_on_any_usual_scale() {
    let field = plane(3, 3, 0.5);
    for white in [1.0f32, 255.0, 4095.0, 65535.0] {
        let dir = stored(&field, "<f4", |value| (value * white).to_le_bytes().into());
        assert_eq!(open(&dir).info().white, white);
        assert_same_light(all(&open(&dir)).reference_view(), &field);
    }
}

#[test]
fn a_few_highlights_do_not_change_the_scale() {
    let field = plane(3, 3, 0.5);
    let dir = stored(&field, "<f4", |value| {
        if value > 0.8 { 30.0 } else { value }.to_le_bytes().into()
    });
    assert_eq!(open(&dir).info().white, 1.0);
}
