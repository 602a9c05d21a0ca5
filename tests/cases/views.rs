//! New views, and what is made of them.

use image::AnimationDecoder;
use ndarray::{Array3, s};
use parallux_data::{BitDepth, Image, Layout, LightField};

use crate::support::{Desk, field, open, psnr, small_sample};

const AS_STORED: &str = "--orientation as-stored";

fn read(desk: &Desk, name: &str) -> LightField {
    open(desk.path(name)).load(|_, _| true).unwrap()
}

/// The sample's corners, or the ends of its middle row.
fn sparse(desk: &Desk, rows: usize) -> LightField {
    let sample = small_sample();
    let given = field(rows, 2, |row, col| {
        sample
            .view(if rows == 1 { 2 } else { 4 * row }, 4 * col)
            .cloned()
    });
    desk.store("given", &given, Layout::Views);
    given
}

#[test]
fn the_corners_are_copied_and_the_views_between_are_near_the_truth() {
    let desk = Desk::new();
    let truth = small_sample();
    let given = sparse(&desk, 2);
    desk.ok(&format!(
        "parallux views given --to 5x5 -o dense {AS_STORED}"
    ));
    for ((row, col), truth) in truth.views() {
        let made = desk.image(&format!("dense/view_{row:02}_{col:02}.png"));
        if row % 4 == 0 && col % 4 == 0 {
            assert!(made == *truth, "row {row} column {col}");
        } else {
            let nearest = psnr(given.view(row / 3, col / 3).unwrap(), truth);
            assert!(
                psnr(&made, truth) > nearest + 6.0,
                "row {row} column {col}: {} against {nearest}",
                psnr(&made, truth)
            );
        }
    }
}

#[test]
fn on_the_sample_the_network_beats_the_plain_warp() {
    let scores = Desk::with_scene().json("parallux eval views scene --central 5");
    let [warp, blend] =
        ["warp", "blend"].map(|name| scores["mean"][name]["psnr"].as_f64().unwrap());
    assert!(blend > warp + 0.3, "{scores}");
}

#[test]
fn a_pair_gives_a_row_or_a_grid_around_it() {
    let desk = Desk::new();
    let truth = small_sample();
    let given = sparse(&desk, 1);
    desk.ok(&format!(
        "parallux views given --to 3x5 -o dense {AS_STORED}"
    ));
    assert!(desk.image("dense/view_01_04.png") == *given.reference_view());
    for row in 0..3 {
        let made = desk.image(&format!("dense/view_0{row}_02.png"));
        let truth = truth.view(row + 1, 2).unwrap();
        assert!(
            psnr(&made, truth) > psnr(given.reference_view(), truth) + 5.0,
            "row {row}: {}",
            psnr(&made, truth)
        );
    }
}

#[test]
fn grey_sixteen_bits_and_alpha_are_kept() {
    let desk = Desk::new();
    let sample = small_sample();
    let deep = |col: usize| {
        let planes = sample.view(2, col).unwrap().planes();
        let [grey, alpha] = [1, 0].map(|channel| {
            Image::from_planes(
                planes.slice(s![channel..=channel, .., ..]),
                BitDepth::Sixteen,
            )
        });
        grey.with_alpha(Some(alpha))
    };
    desk.store(
        "deep",
        &field(1, 2, |_, col| Some(deep(1 + 2 * col))),
        Layout::Views,
    );
    desk.ok(&format!("parallux views deep --to 1x3 -o row {AS_STORED}"));
    let made = desk.image("row/view_00_01.png");
    let truth = deep(2);
    assert_eq!((made.channels(), made.bit_depth()), (1, BitDepth::Sixteen));
    assert!(
        psnr(&made, &truth) > 28.0 && psnr(made.alpha().unwrap(), truth.alpha().unwrap()) > 28.0
    );
}

#[test]
fn tiles_and_every_device_give_the_same_view() {
    let desk = Desk::new();
    sparse(&desk, 2);
    let middle = |flags: &str| {
        desk.ok(&format!(
            "parallux views given --to 1x1 -o middle.png --effort fast {AS_STORED} {flags}"
        ));
        desk.image("middle.png")
    };
    let whole = middle("--device cpu");
    assert!(psnr(&middle("--device cpu --memory 18M"), &whole) > 45.0);
    assert!(!desk.has_gpu() || psnr(&middle("--device gpu"), &whole) > 45.0);
}

#[test]
fn a_quilt_has_its_tiles_in_its_name_and_opens_as_its_row() {
    let desk = Desk::with_scene();
    desk.ok("parallux convert scene --to quilt -o out");
    let row = read(&desk, "out/scene_qs1x5a1.1667.png");
    let sample = small_sample();
    assert!(row.rows() == 1 && (0..5).all(|col| row.view(0, col) == sample.view(2, col)));
    desk.fails(
        "parallux convert scene --to quilt -o wrong_qs8x6a1.png",
        1,
        &["wrong_qs8x6a1.png", "5 views"],
    );

    let given = sparse(&desk, 1);
    let ran = desk.ok(&format!(
        "parallux views given --to quilt -o pair.png {AS_STORED}"
    ));
    assert_eq!(ran.stdout.trim(), "pair_qs8x6a1.1667.png");
    let quilt = desk.image("pair_qs8x6a1.1667.png");
    assert_eq!(
        quilt.window(5 * 96..6 * 96, 0..112),
        given.view(0, 0).unwrap().planes()
    );
    assert_eq!(
        quilt.window(0..96, 7 * 112..8 * 112),
        given.view(0, 1).unwrap().planes()
    );
}

#[test]
fn an_animation_loops_and_its_focus_stands_still() {
    let desk = Desk::new();
    let photo = small_sample().reference_view().clone();
    let shifted = |col: usize| {
        Image::from_planes(
            photo.window(0..96, 6 * col..6 * col + 100).view(),
            BitDepth::Eight,
        )
    };
    desk.store(
        "plane",
        &field(1, 2, |_, col| Some(shifted(col))),
        Layout::Views,
    );
    let motion = |flags: &str| {
        desk.ok(&format!(
            "parallux views plane --to gif --count 4 -o loop.gif {AS_STORED} {flags}"
        ));
        let bytes = desk.bytes("loop.gif");
        assert!(
            bytes.windows(11).any(|window| window == b"NETSCAPE2.0"),
            "it must loop"
        );
        let frames = image::codecs::gif::GifDecoder::new(std::io::Cursor::new(bytes))
            .unwrap()
            .into_frames()
            .collect_frames()
            .unwrap();
        assert_eq!(
            (frames.len(), frames[0].buffer().dimensions()),
            (4, (100, 96))
        );
        let differences = frames[0]
            .buffer()
            .iter()
            .zip(frames[2].buffer().iter())
            .map(|(a, b)| f32::from(a.abs_diff(*b)));
        differences.sum::<f32>() / frames[0].buffer().len() as f32
    };
    let moving = motion("--focus 0");
    let still = motion("--focus auto");
    assert!(still < 0.15 * moving, "{still} against {moving}");
}

#[test]
fn refocusing_a_sparse_grid_blurs_as_a_dense_one_does() {
    let desk = Desk::new();
    let photo = small_sample().reference_view().clone();
    let view = |down: usize, right: usize| {
        Image::from_planes(
            photo.window(down..down + 80, right..right + 96).view(),
            BitDepth::Eight,
        )
    };
    desk.store(
        "rig",
        &field(2, 2, |row, col| Some(view(8 * row, 8 * col))),
        Layout::Views,
    );
    let blur: Array3<f32> = (0..81)
        .map(|index| view(index / 9, index % 9).planes() / 81.0)
        .reduce(|sum, view| sum + view)
        .unwrap();
    let score = |flags: &str| {
        desk.ok(&format!(
            "parallux refocus rig --disparity 0 -o focus.png {AS_STORED} {flags}"
        ));
        psnr(
            &desk.image("focus.png"),
            &Image::from_planes(blur.view(), BitDepth::Float),
        )
    };
    let filled = score("--effort fast");
    let ghosts = score("--no-fill");
    assert!(filled > ghosts + 8.0, "{filled} against {ghosts}");
}

#[test]
fn what_cannot_be_made_is_refused() {
    let desk = Desk::new();
    sparse(&desk, 1);
    desk.fails(
        "parallux views given/view_00_00.png --to 3x3 -o out",
        1,
        &["view_00_00.png", "one picture"],
    );
    desk.fails("parallux views given --to 0x3 -o out", 2, &["7x7"]);
    desk.fails(
        "parallux views given --to 99x2 -o out",
        1,
        &["outside", "fewer rows"],
    );
    desk.fails("parallux views given --to gif -o loop.png", 2, &[".gif"]);
    desk.fails(
        "parallux views given --to 1x3 -o given",
        1,
        &["overwrite an input"],
    );
    desk.fails("parallux eval views given", 1, &["between the corners"]);
}
