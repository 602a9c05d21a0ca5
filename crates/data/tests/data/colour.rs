//! Colour profiles, and the parts and windows of an EXR.

use std::fs::File;

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use moxcms::ColorProfile;
use ndarray::s;
use parallux_data::Image;

use crate::support::*;

fn red_with(profile: ColorProfile, path: &std::path::Path) -> Image {
    let mut encoder = PngEncoder::new(File::create(path).unwrap());
    encoder.set_icc_profile(profile.encode().unwrap()).unwrap();
    encoder
        .write_image(&[200, 60, 60].repeat(256), 16, 16, ExtendedColorType::Rgb8)
        .unwrap();
    Image::open(path).unwrap()
}

#[test]
fn a_wide_gamut_looks_the_same_in_every_format_for_the_eye() {
    let dir = temp();
    let shown = |image: &Image| {
        image
            .in_srgb()
            .to_array::<u8>()
            .slice(s![8, 8, ..])
            .mapv(f32::from)
    };
    let plain = red_with(ColorProfile::new_srgb(), &dir.path().join("srgb.png"));
    assert_eq!(shown(&plain), ndarray::arr1(&[200.0, 60.0, 60.0]));
    let wide = red_with(ColorProfile::new_display_p3(), &dir.path().join("p3.png"));
    assert!(
        shown(&wide)[0] > 212.0 && shown(&wide)[1] < 50.0,
        "{}",
        shown(&wide)
    );
    for extension in ["png", "jpg", "tif", "bmp"] {
        let path = dir.path().join("result").with_extension(extension);
        wide.like(wide.planes().view()).save(&path).unwrap();
        assert!(
            largest_difference(&shown(&Image::open(&path).unwrap()), &shown(&wide)) <= 2.0,
            "{extension}"
        );
    }
}

#[test]
fn an_exrs_colour_part_is_placed_in_its_display_window() {
    let [placed, alone] =
        ["parts.exr", "linear.exr"].map(|name| Image::open(fixture(name)).unwrap().planes());
    assert_eq!(placed.dim(), (3, 8, 10));
    assert_eq!(placed.slice(s![.., 2..7, 3..9]), alone);
    assert_eq!(
        placed.iter().filter(|value| **value != 0.0).count(),
        alone.len()
    );
}
