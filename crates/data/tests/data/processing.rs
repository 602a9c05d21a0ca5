//! EPIs, augmentation, colour, resampling, scores and refocusing.

use ndarray::{Array2, Array3, array, s};
use parallux_data::augment::{self, Augmentation};
use parallux_data::epi::{self, Axis};
use parallux_data::{BitDepth, Disparity, Image, LightField, colour, metrics, refocus, resample};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::support::*;

/// Whether the point at p in the middle view lies at p − `disparity` in the next.
fn slopes_by(epi: &Array3<f32>, disparity: f32) -> bool {
    let middle = epi.dim().1 / 2;
    let moved = (10.0 - disparity) as usize;
    epi.slice(s![.., middle, 10..20]) == epi.slice(s![.., middle + 1, moved..moved + 10])
}

#[test]
fn epis_slope_the_same_way_in_both_directions() {
    let field = plane(3, 5, 2.0);
    for (axis, views) in [(Axis::Horizontal, 5), (Axis::Vertical, 3)] {
        let volume = epi::volume(&field, axis, 4..7, 3..33).unwrap();
        assert_eq!(volume.dim(), (3, 1, views, 30));
        let epi = epi::slice(&field, axis, 5).unwrap();
        assert_eq!(
            volume.slice(s![1, .., .., ..]),
            epi.slice(s![.., .., 3..33])
        );
        assert!(slopes_by(&epi, 2.0) && !slopes_by(&epi, -2.0));
    }
    let holed = map_views(&field, |row, col, view| {
        ((row, col) != (1, 4)).then(|| view.clone())
    });
    assert_fails(epi::slice(&holed, Axis::Horizontal, 0), &["row 1 column 4"]);
    assert_fails(epi::slice(&field, Axis::Horizontal, 40), &["outside"]);
}

#[test]
fn augmented_epis_keep_a_true_disparity() {
    let original = epi::slice(&plane(1, 5, 2.0), Axis::Horizontal, 7).unwrap();
    let mut signs = Vec::new();
    for seed in 0..16 {
        let mut epi = original.clone();
        let mut disparity = Array2::from_elem((5, 48), 2.0);
        Augmentation {
            noise: 0.0,
            ..Default::default()
        }
        .apply(&mut epi, &mut disparity, &mut StdRng::seed_from_u64(seed));
        assert!(slopes_by(&epi, disparity[[0, 0]]) && epi != original);
        assert!(epi.is_standard_layout() && disparity.is_standard_layout());
        signs.push(disparity[[0, 0]]);
    }
    assert!(signs.contains(&2.0) && signs.contains(&-2.0));

    let mut epi = array![[[1.0, 2.0], [3.0, 4.0]]];
    let mut disparity = array![[1.0, 2.0], [3.0, 4.0]];
    augment::flip_positions(&mut epi, &mut disparity);
    assert_eq!(disparity, array![[-2.0, -1.0], [-4.0, -3.0]]);
    augment::flip_views(&mut epi, &mut disparity);
    assert_eq!(
        (epi, disparity),
        (
            array![[[4.0, 3.0], [2.0, 1.0]]],
            array![[4.0, 3.0], [2.0, 1.0]]
        )
    );

    let mut noise = Array3::zeros((1, 100, 100));
    augment::noise(&mut noise, 0.1, &mut StdRng::seed_from_u64(0));
    assert!((noise.std(0.0) - 0.1).abs() < 0.003);
}

#[test]
fn central_views_keep_the_reference() {
    for side in [6, 7] {
        let field = plane(side, side, 1.0);
        assert_eq!(field.central(3, 4), plane(3, 4, 1.0));
        assert_eq!(field.central(99, 1), plane(side, 1, 1.0));
    }
    let views = vec![Some(photo(1, 4, 4)), Some(photo(1, 4, 5))];
    assert_fails(
        LightField::new(1, 2, views.clone()),
        &["column 0", "4x4", "5x4"],
    );
    assert_fails(LightField::new(2, 2, views), &["2x2"]);
    assert_fails(LightField::new(1, 1, vec![None]), &["reference"]);
}

#[test]
fn matching_brightness_undoes_vignetting_alone() {
    let field = plane(1, 3, 0.0);
    let dimmed = map_views(&field, |_, col, view| {
        Some(Image::from_planes(
            (view.planes() * [0.5, 1.0, 0.99][col]).view(),
            BitDepth::Sixteen,
        ))
    });
    let matched = dimmed.with_matched_brightness();
    assert!(
        largest_difference(
            &matched.view(0, 0).unwrap().planes(),
            &field.reference_view().planes()
        ) < 1e-4
    );
    assert_eq!(matched.view(0, 2), dimmed.view(0, 2));
}

#[test]
fn ycbcr_is_matlabs() {
    let primaries = array![[[1.0, 0.0, 0.0]], [[0.0, 1.0, 0.0]], [[0.0, 0.0, 1.0]]];
    let expected = array![
        [[81.481, 144.553, 40.966]],
        [[90.203, 53.797, 240.0]],
        [[240.0, 34.214, 109.786]]
    ] / 255.0;
    let ycbcr = colour::to_ycbcr(primaries.view());
    assert!(largest_difference(&ycbcr, &expected) < 1e-5);
    assert!(largest_difference(&colour::from_ycbcr(ycbcr.view()), &primaries) < 1e-5);
    assert_eq!(
        Image::from_planes(primaries.view(), BitDepth::Eight).luma(),
        ycbcr.slice(s![0, .., ..])
    );
}

#[test]
fn resampling_aligns_pixel_centres_and_mirrors_borders() {
    let ramp = |height, width, step: f32| {
        Array2::from_shape_fn((height, width), |(y, x)| {
            (y as f32 + 0.5 + 2.0 * (x as f32 + 0.5)) * step
        })
    };
    for factor in [1, 2, 3, 4] {
        let small = ramp(8, 9, factor as f32);
        let large = ramp(8 * factor, 9 * factor, 1.0);
        let shrunk = resample::shrink(large.view(), factor) - &small;
        assert!(
            shrunk
                .slice(s![2..6, 2..7])
                .iter()
                .all(|error| error.abs() < 1e-3)
        );
        let enlarged = resample::enlarge(small.view(), factor) - &large;
        let border = 2 * factor as isize;
        assert!(
            enlarged
                .slice(s![border..-border, border..-border])
                .iter()
                .all(|error| error.abs() < 1e-3)
        );
    }
    let doubled = resample::enlarge(array![[0.0, 1.0]].view(), 2);
    assert_eq!(
        doubled.row(1),
        array![-0.09375, 0.203125, 0.796875, 1.09375]
    );
    assert_eq!(
        resample::shrink(Array2::ones((1, 7)).view(), 3).dim(),
        (1, 3)
    );
}

#[test]
fn depth_scores_skip_the_border_and_refuse_holes() {
    let mut truth = Array2::zeros((31, 35));
    truth[[15, 19]] = f32::NAN;
    let truth = Disparity::new(truth);
    let mut estimate = Array2::from_elem((31, 35), f32::NAN);
    estimate
        .slice_mut(s![15, 15..20])
        .assign(&array![0.005, -0.02, 0.05, 0.5, 9.0]);
    let scores = metrics::depth(&Disparity::new(estimate.clone()), &truth).unwrap();
    assert_eq!(
        (scores.badpix007, scores.badpix003, scores.badpix001),
        (25.0, 50.0, 75.0)
    );
    for (score, expected) in [
        (scores.q25, 2.0),
        (scores.mae, 0.14375),
        (scores.mse100, 6.323125),
        (scores.rmse, 0.251458),
    ] {
        assert!((score - expected).abs() < 1e-5, "{scores:?}");
    }
    estimate[[15, 15]] = f32::INFINITY;
    assert_fails(
        metrics::depth(&Disparity::new(estimate), &truth),
        &["holes"],
    );
    let small = Disparity::new(Array2::zeros((30, 40)));
    assert_fails(metrics::depth(&small, &truth), &["40x30", "35x31"]);
    assert_fails(metrics::depth(&small, &small), &["border"]);
}

#[test]
fn image_scores_have_their_closed_forms_on_flat_images() {
    for side in [4, 20] {
        let a = Array2::from_elem((side, 20), 0.5);
        let b = Array2::from_elem((side, 20), 0.6);
        assert!((metrics::psnr(a.view(), b.view()) - 20.0).abs() < 1e-4);
        assert!((metrics::ssim(a.view(), b.view()) - 0.6001 / 0.6101).abs() < 1e-6);
    }
    let same = metrics::image(&photo(1, 20, 20), &photo(1, 20, 20)).unwrap();
    assert!(same.psnr == f64::INFINITY && (same.ssim - 1.0).abs() < 1e-9);
    assert_fails(
        metrics::image(&photo(1, 20, 20), &picture(1, 20, 20, |_, _, _| 0.0)),
        &["grey"],
    );
}

#[test]
fn refocusing_sharpens_its_plane_and_blurs_with_the_aperture() {
    let error = |field: &LightField, disparity, aperture| {
        let image = refocus(field, disparity, aperture).unwrap();
        (image.planes() - field.reference_view().planes())
            .mapv(f32::abs)
            .mean()
            .unwrap()
    };
    let field = plane(5, 4, 2.0);
    assert_eq!(error(&field, 2.0, f32::INFINITY), 0.0);
    assert_eq!(error(&field, 1e30, f32::INFINITY), 0.0);
    let blurs = [0.0, 0.2, 1.0, 3.0].map(|aperture| error(&field, -0.3, aperture));
    assert!(
        blurs[0] == 0.0 && blurs.is_sorted_by(|a, b| a < b),
        "{blurs:?}"
    );

    let wave = |at: f32| 0.2 * (0.6 * at).sin();
    let field = crate::support::field(5, 5, |down, across| {
        picture(1, 40, 48, |_, y, x| {
            0.5 + wave(y - 0.7 * down) + wave(x - 0.7 * across)
        })
    });
    assert!(error(&field, -0.7, 9.0) < 0.002 && error(&field, -0.2, 9.0) > 0.01);
    assert_fails(refocus(&field, f32::NAN, 1.0), &["finite"]);
}
