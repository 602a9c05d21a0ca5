//! Viewpoints beyond the captured aperture, and the blur of a round lens.

use ndarray::{Array3, s};
use parallux_data::colour::{decode_srgb, encode_srgb};
use parallux_data::{BitDepth, Image, Layout, LightField};

use crate::support::{Desk, cropped, field, marks, open, psnr, repository, small_sample};

const AS_STORED: &str = "--orientation as-stored";
const SIDE: usize = 96;

/// A card of disparity 2 before a wall of disparity 0, from `[down, right]`.
fn card_from([down, right]: [f32; 2]) -> Array3<f32> {
    Array3::from_shape_fn((3, SIDE, SIDE), |(channel, y, x)| {
        let on_card = [y as f32 + 2.0 * down, x as f32 + 2.0 * right];
        let layer = 300.0 * channel as f32;
        match on_card.iter().all(|at| (27.5..67.5).contains(at)) {
            true => 0.45 + 0.55 * marks(on_card[0] + layer + 1000.0, on_card[1]),
            false => 0.6 * marks(y as f32 + layer, x as f32),
        }
    })
}

/// The mean of the views within four steps of the middle one.
fn through_lens(view_from: impl Fn([f32; 2]) -> Array3<f32>) -> Array3<f32> {
    let lens: Vec<_> = (0..17 * 17)
        .map(|index| [index / 17, index % 17].map(|step| (step - 8) as f32 / 2.0))
        .filter(|[down, right]| down.hypot(*right) <= 4.0)
        .collect();
    let views = lens.iter().map(|offset| view_from(*offset));
    views.reduce(|sum, view| sum + view).unwrap() / lens.len() as f32
}

fn picture(planes: &Array3<f32>) -> Image {
    Image::from_planes(planes.view(), BitDepth::Eight)
}

fn desk_with_card(rows: usize) -> Desk {
    let desk = Desk::new();
    let view =
        |row: usize, col: usize| card_from([row as f32 - (rows / 2) as f32, col as f32 - 1.0]);
    desk.store(
        "card",
        &field(rows, 3, |row, col| Some(picture(&view(row, col)))),
        Layout::Views,
    );
    desk
}

/// How much better the corners of the `whole` grid come out from its central 3×3 than the nearest given view is, at least.
fn least_gain_at_corners(whole: &LightField) -> f64 {
    let desk = Desk::new();
    let given = whole.central(3, 3);
    desk.store("given", &given, Layout::Views);
    let last = whole.rows() - 1;
    desk.ok(&format!(
        "parallux views given --to 2x2 --widen {} -o wide {AS_STORED}",
        last / 2
    ));
    let gain = |(row, col): (usize, usize)| {
        let truth = whole.view(row * last, col * last).unwrap();
        let made = desk.image(&format!("wide/view_0{row}_0{col}.png"));
        psnr(&made, truth) - psnr(given.view(2 * row, 2 * col).unwrap(), truth)
    };
    [(0, 0), (0, 1), (1, 0), (1, 1)]
        .map(gain)
        .into_iter()
        .fold(f64::MAX, f64::min)
}

#[test]
fn widened_views_are_near_the_truth() {
    let gain = least_gain_at_corners(&small_sample());
    assert!(gain > 4.0, "{gain}");
}

#[test]
#[ignore = "reads ../shared"]
fn the_corners_of_cotton_and_antinous_come_from_their_central_views() {
    for scene in ["cotton", "antinous"] {
        let whole = open(repository().join("../shared/lightfields/hci").join(scene));
        let gain = least_gain_at_corners(&whole.load(|_, _| true).unwrap());
        assert!(gain > 6.0, "{scene}: {gain}");
    }
}

#[test]
fn what_an_outline_uncovers_is_background() {
    let desk = desk_with_card(3);
    desk.ok(&format!(
        "parallux views card --to 1x2 --widen 6 -o wide {AS_STORED}"
    ));
    // The card has moved left by 12 pixels, and is much brighter than the wall.
    let made = desk.image("wide/view_00_01.png").planes();
    let truth = card_from([0.0, 6.0]);
    let uncovered = s![.., 32..64, 58..68];
    let [made_mean, true_mean] = [&made, &truth].map(|view| view.slice(uncovered).mean().unwrap());
    assert!(
        (made_mean - true_mean).abs() < 0.05,
        "{made_mean} against {true_mean}"
    );
    let on_card = s![.., 32..64, 20..52];
    let error = (&made.slice(on_card) - &truth.slice(on_card))
        .abs()
        .mean()
        .unwrap();
    assert!(error < 0.01, "{error}");
}

#[test]
fn a_decoders_dark_border_does_not_move_into_the_picture() {
    let desk = Desk::new();
    let view = |row: usize, col: usize| {
        let mut planes = card_from([row as f32 - 1.0, col as f32 - 1.0]);
        planes.slice_mut(s![.., .., ..2]).fill(0.0);
        Some(picture(&planes))
    };
    desk.store("card", &field(3, 3, view), Layout::Views);
    desk.ok(&format!(
        "parallux views card --to 1x2 --widen 4 --focus 2 -o wide {AS_STORED}"
    ));
    // The wall has moved right by 8 pixels.
    let made = desk.image("wide/view_00_01.png").luma();
    let darkest = made
        .columns()
        .into_iter()
        .map(|column| column.mean().unwrap())
        .fold(1.0, f32::min);
    assert!(darkest > 0.2, "{darkest}");
}

#[test]
fn a_row_gets_the_blur_of_a_round_lens_in_linear_light() {
    let desk = desk_with_card(1);
    let mean = |curve: fn(f32) -> f32| through_lens(|offset| card_from(offset).mapv(curve));
    let [in_light, in_values] =
        [mean(decode_srgb).mapv(encode_srgb), mean(|value| value)].map(|planes| picture(&planes));
    desk.ok(&format!(
        "parallux refocus card --at 10,10 --widen 4 -o focus.png {AS_STORED}"
    ));
    let made = desk.image("focus.png");
    let [right, wrong] = [&in_light, &in_values].map(|truth| psnr(&made, truth));
    assert!(
        right > 35.0 && right > wrong + 2.0,
        "{right} against {wrong}"
    );
}

#[test]
fn a_focused_card_keeps_its_outline_and_its_detail() {
    let desk = desk_with_card(3);
    desk.ok(&format!(
        "parallux refocus card --at 48,48 --widen 4 -o focus.png {AS_STORED}"
    ));
    let made = desk.image("focus.png");
    let sharp = desk.image("card/view_01_01.png");
    let blurred_wall = through_lens(|[down, right]| {
        let marks = |(channel, y, x): (usize, usize, usize)| {
            0.6 * marks(
                y as f32 - 2.0 * down + 300.0 * channel as f32,
                x as f32 - 2.0 * right,
            )
        };
        Array3::from_shape_fn((3, SIDE, SIDE), marks).mapv(decode_srgb)
    });
    let blurred_wall = picture(&blurred_wall.mapv(encode_srgb));
    let score = |truth: &Image, part: std::ops::Range<usize>| {
        let [made, truth] = [&made, truth].map(|view| cropped(view, part.clone(), part.clone()));
        psnr(&made, &truth)
    };
    let card = score(&sharp, 28..68);
    let [blurred, unblurred] = [&blurred_wall, &sharp].map(|truth| score(truth, 8..26));
    assert!(
        card > 38.0 && blurred > unblurred + 6.0,
        "{card}, and {blurred} against {unblurred}"
    );
}

#[test]
fn a_display_gets_its_own_quilt_and_a_video_its_frames() {
    let desk = desk_with_card(1);
    let ran = desk.ok(&format!(
        "parallux views card --to quilt --display portrait -o out {AS_STORED}"
    ));
    assert!(
        ran.stdout.trim().ends_with("card_qs8x6a0.75.png"),
        "{}",
        ran.stdout
    );
    let quilt = desk.image(ran.stdout.trim());
    assert_eq!((quilt.width(), quilt.height()), (3360, 3360));
    if desk.has_program("ffmpeg") {
        desk.ok(&format!(
            "parallux views card --to mp4 --widen 4 --count 4 -o loop.mp4 {AS_STORED}"
        ));
        desk.ffmpeg("-i loop.mp4 frame%d.png");
        let score = psnr(&desk.image("frame3.png"), &picture(&card_from([0.0, 4.0])));
        assert!(score > 27.0 && !desk.path("frame5.png").exists(), "{score}");
    }
}

#[test]
fn what_is_too_wide_or_outside_is_named() {
    let desk = desk_with_card(3);
    let ran = desk.ok(&format!(
        "parallux refocus card --disparity 0 --aperture 12 -o a.png {AS_STORED}"
    ));
    assert!(ran.stderr.contains("--widen"), "{}", ran.stderr);
    desk.fails(
        "parallux refocus card --at 96,0 -o a.png",
        1,
        &["card", "96x96"],
    );
    desk.fails(
        "parallux views card --to 3x3 --widen 900 -o out",
        1,
        &["card", "up to"],
    );
    desk.fails(
        "parallux views card --to 3x3 --widen 0 -o out",
        2,
        &["above 0"],
    );
    desk.fails(
        "parallux views card --to gif --display go -o out",
        2,
        &["quilt"],
    );
}
