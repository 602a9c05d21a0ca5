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

#[test]
fn a_stray_sample_sets_neither_black_nor_white() {
    let picture = photo(1, 64, 64).to_array::<f32>();
    for (white, stray) in [
        (1.0, -0.3),
        (1.0, -9999.0),
        (1.0, 1e6),
        (255.0, 400.0),
        (255.0, 65504.0),
    ] {
        let mut pixels = &picture * white;
        pixels[(5, 5, 0)] = stray;
        let image = Image::from_array(pixels.view()).unwrap();
        let read = image.planes().permuted_axes([1, 2, 0]);
        assert!((read - &picture).abs().mean().unwrap() < 1e-3, "{stray}");
        assert_eq!(image.to_array::<f32>(), pixels);
    }
}

#[test]
fn unclipped_noise_is_not_a_signed_range() {
    let smooth = ndarray::Array3::from_shape_fn((64, 64, 1), |(y, x, _)| (x + y) as f32 / 126.0);
    let noise = ndarray::Array3::from_shape_fn((64, 64, 1), |(y, x, _)| {
        0.25 * ((0..12)
            .map(|seed| hash(seed, y as i32, x as i32))
            .sum::<f32>()
            - 6.0)
    });
    for white in [1.0, 255.0] {
        let noisy = &smooth + &noise;
        let read = Image::from_array((&noisy * white).view()).unwrap().planes();
        assert!(
            largest_difference(&read.permuted_axes([1, 2, 0]), &noisy) < 1e-4,
            "{white}"
        );
    }
    let signed = Image::from_array((&smooth * 2.0 - 1.0).view())
        .unwrap()
        .planes();
    assert!(largest_difference(&signed.permuted_axes([1, 2, 0]), &smooth) < 1e-4);
}
