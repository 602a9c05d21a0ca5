//! Real light fields, and published figures.

use std::path::{Path, PathBuf};

use ndarray::{Array2, s};
use parallux_data::{Disparity, Image, Layout, Orientation, convert, discover, metrics, resample};

use crate::support::*;

fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../../shared")
        .join(path)
}

/// Each light field's (path, side of its grid, orientation, whether occlusions show its sign).
const LIGHT_FIELDS: [(&str, usize, &str, bool); 10] = [
    ("captures/f01-flowers-10x10", 10, "transpose", false),
    (
        "captures/f01-flowers-single-image/IMG_0001_adownsampled_stuv.png",
        5,
        "transpose",
        false,
    ),
    (
        "captures/f01-flowers-single-image/IMG_0001_adownsampled_uvst.png",
        5,
        "as-stored",
        false,
    ),
    ("captures/gantry-knight-3x3", 3, "flip-cols", true),
    ("captures/gantry-knights-17x17", 17, "flip-both", true),
    ("captures/illum-table-5x5", 5, "as-stored", false),
    ("hci/antinous", 9, "as-stored", true),
    ("hci/cotton", 9, "as-stored", true),
    // Its first nine files are out of order, which earns a warning.
    ("rendered/mit-dice-5x5", 5, "flip-rows", false),
    ("rendered/pleno-greek-3x3", 3, "as-stored", false),
];

#[test]
#[ignore = "reads ../shared"]
fn the_public_grids_open_with_no_flags() {
    let paths = LIGHT_FIELDS.map(|(path, ..)| shared("lightfields").join(path));
    // The folder holds other inputs too, such as rows, quilts and lenslet images.
    let mut found = discover(shared("lightfields")).unwrap();
    found.retain(|input| paths.iter().any(|path| input.starts_with(path)));
    assert_eq!(found, paths);
    for (path, (_, side, orientation, is_sure)) in paths.iter().zip(LIGHT_FIELDS) {
        let source = open(path);
        let info = source.info();
        assert_eq!(
            (info.rows, info.cols, info.orientation.to_string().as_str()),
            (side, side, orientation),
            "{source:?}"
        );
        assert_eq!(info.warnings.is_empty(), is_sure, "{source:?}");
    }
    // These hold the same views, but the mosaic has every second column upside down.
    assert_reads_as(&open(&paths[2]), &all(&open(&paths[1])));
}

#[test]
#[ignore = "reads ../shared"]
fn every_light_field_is_found_again_in_each_orientation() {
    for (path, side, _, is_sure) in LIGHT_FIELDS {
        let is_central = |index: usize| index == side / 2 || index == (side - 1) / 2;
        let field = open(shared("lightfields").join(path))
            .load(|row, col| is_central(row) || is_central(col))
            .unwrap();
        for orientation in Orientation::all() {
            let dir = folder(&stored_as(&field, orientation), |row, col| {
                format!("v_{row}_{col}.ppm")
            });
            let source = open(&dir);
            let found = source.info().orientation;
            // Where nothing shows the sign, the warning must offer the right orientation.
            let is_offered = source
                .info()
                .warnings
                .iter()
                .any(|text| text.ends_with(&format!(" {orientation}")));
            let reverses_both = orientation.flip_rows && orientation.flip_cols;
            let may_miss = !is_sure && (reverses_both || side == 3);
            assert!(
                found == orientation || may_miss && is_offered,
                "{path} stored as {orientation}: {source:?}"
            );
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn real_light_fields_are_recognised_as_single_images() {
    let dir = temp();
    let path = dir.path().join("single.ppm");
    for (name, side) in [
        ("captures/illum-table-5x5", 5),
        ("captures/gantry-knight-3x3", 3),
        ("captures/gantry-knights-17x17", 8),
        ("captures/f01-flowers-10x10", 10),
        ("hci/cotton", 5),
        ("rendered/mit-dice-5x5", 3),
        ("rendered/pleno-greek-3x3", 3),
    ] {
        let field = all(&open(shared("lightfields").join(name))).central(side, side);
        let field = map_views(&field, |_, _, view| Some(view.clone().with_alpha(None)));
        for layout in [Layout::Mosaic, Layout::Interleaved] {
            convert::write(&path, &field, layout).unwrap();
            let source = open(&path);
            assert_eq!(source.info().layout, layout, "{name}");
            assert!(all(&source) == field, "{name}: {source:?}");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_photo_is_a_photo() {
    let photos = discover(shared("images")).unwrap();
    assert_eq!(photos.len(), 68 + 25 + 14 + 5);
    for path in photos {
        let source = open(path);
        assert!(
            source.info().layout == Layout::Photo && source.info().warnings.is_empty(),
            "{source:?}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_scorer_gives_the_published_methods_their_figures() {
    let truth = Disparity::open(shared("lightfields/hci/cotton/gt_disp_lowres.pfm")).unwrap();
    for (method, expected) in [
        ("SubFocal", "0.188 0.26 0.61 3.34"),
        ("OccCasNet", "0.201 0.26 0.57 3.06"),
        ("FastLFnet", "0.322 0.71 6.79 49.34"),
        ("SPO", "1.313 2.59 13.71 69.06"),
    ] {
        let estimate = Disparity::open(shared(&format!("peers/cotton-{method}.pfm"))).unwrap();
        let s = metrics::depth(&estimate, &truth).unwrap();
        assert_eq!(
            format!(
                "{:.3} {:.2} {:.2} {:.2}",
                s.mse100, s.badpix007, s.badpix003, s.badpix001
            ),
            expected
        );
    }
}

/// `luma` trimmed to a multiple of `factor`, and the same after shrinking and enlarging.
fn through_bicubic(luma: &Array2<f32>, factor: usize) -> (Array2<f32>, Array2<f32>) {
    let truth = luma.slice(s![
        ..luma.nrows() / factor * factor,
        ..luma.ncols() / factor * factor
    ]);
    (
        truth.to_owned(),
        resample::enlarge(resample::shrink(truth, factor).view(), factor),
    )
}

#[test]
#[ignore = "reads ../shared"]
fn the_resampler_gives_the_reference_figures() {
    let luma = |scene| {
        Image::open(shared(&format!("lightfields/hci/{scene}/input_Cam040.png")))
            .unwrap()
            .luma()
    };
    for (scene, expected) in [
        ("cotton", [44.851, 42.015, 40.119]),
        ("antinous", [44.722, 41.036, 38.822]),
    ] {
        for (factor, expected) in (2..).zip(expected) {
            let (truth, bicubic) = through_bicubic(&luma(scene), factor);
            let psnr = metrics::psnr(bicubic.view(), truth.view());
            assert!((psnr - expected).abs() < 1e-3, "{scene} x{factor}: {psnr}");
        }
    }
    let (truth, bicubic) = through_bicubic(&luma("cotton"), 2);
    assert_eq!(
        format!("{:.4}", metrics::ssim(bicubic.view(), truth.view())),
        "0.9798"
    );

    let rounded = |path: PathBuf| {
        Image::open(path)
            .unwrap()
            .luma()
            .mapv(|y| (255.0 * y).round() / 255.0)
    };
    let set5: Vec<_> = discover(shared("images/Set5"))
        .unwrap()
        .into_iter()
        .map(rounded)
        .collect();
    for (factor, expected) in (2..).zip([33.68, 30.40, 28.43]) {
        let psnr = |luma| {
            let (truth, bicubic) = through_bicubic(luma, factor as usize);
            let inside = s![factor..-factor, factor..-factor];
            metrics::psnr(bicubic.slice(inside), truth.slice(inside))
        };
        let mean = set5.iter().map(psnr).sum::<f64>() / 5.0;
        assert!((mean - expected).abs() < 0.006, "Set5 x{factor}: {mean}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_camera_gives_the_benchmarks_metric_depth() {
    let source = open(shared("lightfields/hci/cotton"));
    let depth = source
        .camera()
        .unwrap()
        .unwrap()
        .depth(&source.truth().unwrap().unwrap());
    let truth = Disparity::open(shared("lightfields/hci/cotton/gt_depth_lowres.pfm")).unwrap();
    let close = (depth - truth.values()).mapv(|error| f32::from(error.abs() < 1e-3));
    assert!(close.mean().unwrap() > 0.997);
}

#[test]
#[ignore = "reads ../shared"]
fn quilts_and_a_slider_are_rows() {
    for (path, views) in [
        ("quilts/cylinder_qs4x8.png", 32),
        ("quilts/shapes.png", 32),
        ("rows/mansion-slider", 26),
    ] {
        let path = shared("lightfields").join(path);
        assert_eq!(discover(&path).unwrap(), [path.as_path()]);
        let source = open(path);
        assert_eq!((source.info().rows, source.info().cols), (1, views));
    }
    let frame = open(shared(
        "lightfields/rows/mansion-slider/mansion_image_0013.jpg",
    ));
    assert_eq!(frame.info().layout, Layout::Photo);
}

#[test]
#[ignore = "reads ../shared"]
fn single_images_from_other_programs_have_their_own_layouts() {
    for (path, layout, side) in [
        ("captures/mosaic-with-gutters.jpg", Layout::Mosaic, 9),
        ("lenslet/worm.tif", Layout::Interleaved, 15),
        ("lenslet/fluor.jpg", Layout::Lenslet, 13),
    ] {
        let source = open(shared("lightfields").join(path));
        let info = source.info();
        assert_eq!(
            (info.layout, info.rows, info.cols),
            (layout, side, side),
            "{path}"
        );
        assert!(!warns(&source, "almost as well"), "{source:?}");
    }
}
