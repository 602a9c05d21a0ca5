//! `depth --sequence`

use ndarray::{Array2, Array3, Axis, s};
use parallux_data::{BitDepth, Image, Layout, LightField};

use crate::support::{Desk, bad_pixels, field, hash, marks};

const SIZE: (usize, usize) = (160, 320);

/// A pair with noise of σ 3: a small card at `left` before a wall of this `pattern`. The map is the right view's.
fn moment(number: usize, left: f32, pattern: f32) -> (LightField, Array2<f32>) {
    let is_card = |y: usize, x: f32| (20..60).contains(&y) && (left..left + 40.0).contains(&x);
    let pair = field(1, 2, |_, col| {
        let planes = Array3::from_shape_fn((1, SIZE.0, SIZE.1), |(_, y, x)| {
            let [on_wall, on_card] =
                [3.3, 9.6].map(|disparity| x as f32 + disparity * (col as f32 - 1.0));
            let key = 3 * (((2 * number + col) * SIZE.0 + y) * SIZE.1 + x);
            let noise = (hash(key) + hash(key + 1) + hash(key + 2) - 1.5) * 6.0 / 255.0;
            noise
                + if is_card(y, on_card) {
                    marks(y as f32 + 700.0, on_card - left)
                } else {
                    marks(y as f32 + pattern, on_wall)
                }
        });
        Some(Image::from_planes(planes.view(), BitDepth::Eight))
    });
    (
        pair,
        Array2::from_shape_fn(SIZE, |(y, x)| if is_card(y, x as f32) { 9.6 } else { 3.3 }),
    )
}

fn by_camera(desk: &Desk, moments: &[LightField]) {
    for (number, pair) in moments.iter().enumerate() {
        for ((_, col), view) in pair.views() {
            view.save(desk.path(&format!("film/{}/{number}.png", ["left", "right"][col])))
                .unwrap();
        }
    }
}

#[test]
fn what_stands_still_flickers_less_and_what_moves_or_is_cut_is_no_worse() {
    let desk = Desk::new();
    let (moments, truths): (Vec<_>, Vec<_>) = (0..10)
        .map(|number| {
            if number < 9 {
                moment(number, 30.0 + 5.0 * number as f32, 0.0)
            } else {
                moment(9, 200.0, 300.0)
            }
        })
        .unzip();
    by_camera(&desk, &moments);
    desk.ok("parallux depth film --sequence -o out --format pfm");
    desk.ok("parallux depth film -o out/single --format pfm");
    let [film, single] = ["film", "single"].map(|folder| {
        (0..10)
            .map(|number| desk.map(&format!("out/{folder}/{number}.pfm")))
            .collect::<Vec<_>>()
    });
    let flicker = |maps: &[Array2<f32>]| -> f32 {
        maps[..9]
            .windows(2)
            .map(|two| {
                (&two[1] - &two[0])
                    .slice(s![90.., ..])
                    .abs()
                    .mean()
                    .unwrap()
            })
            .sum()
    };
    assert!(
        3.0 * flicker(&film) < flicker(&single),
        "{} against {}",
        flicker(&film),
        flicker(&single)
    );
    for number in 0..10 {
        let [own, alone] =
            [&film, &single].map(|maps| bad_pixels(&maps[number], &truths[number], 1.0));
        assert!(
            own <= alone + 0.1,
            "frame {number}: {own}% against {alone}%"
        );
    }
}

#[test]
fn every_form_of_a_film_gives_the_same_maps() {
    let desk = Desk::new();
    let moments: Vec<_> = (0..2)
        .map(|number| moment(number, 30.0 + 90.0 * number as f32, 0.0).0)
        .collect();
    by_camera(&desk, &moments);
    let mut array = b"\x93NUMPY\x01\x00\x46\x00{'descr': '|u1', 'fortran_order': False, 'shape': (2,1,2,160,320,1)}  ".to_vec();
    for (number, pair) in moments.iter().enumerate() {
        desk.store(&format!("moments/{number}"), pair, Layout::Views);
        desk.store(&format!("mosaics/{number}.png"), pair, Layout::Mosaic);
        for ((_, col), view) in pair.views() {
            view.save(desk.path(&format!("cameras/cam{col}/{number}.png")))
                .unwrap();
            array.extend(view.to_array::<u8>().index_axis(Axis(2), 0));
        }
    }
    desk.write("array.npy", array);
    let mut forms = vec![
        ("moments", "1"),
        ("mosaics", "1"),
        ("cameras", "1"),
        ("array.npy", "000001"),
    ];
    if desk.has_program("ffmpeg") {
        std::fs::create_dir(desk.path("videos")).unwrap();
        for (frames, video) in [
            ("film/left", "videos/left"),
            ("film/right", "videos/right"),
            ("mosaics", "wide"),
        ] {
            desk.ffmpeg(&format!("-i {frames}/%d.png -c:v ffv1 {video}.mkv"));
        }
        forms.extend([("videos", "000001"), ("wide.mkv", "000001")]);
        desk.ok("parallux depth film --sequence --effort fast -o film.mp4");
        desk.ffmpeg("-i film.mp4 shown%d.png");
        assert!(desk.image("shown2.png").width() == SIZE.1 && !desk.path("shown3.png").exists());
    }
    desk.ok("parallux depth film --sequence --effort fast -o out");
    for (form, frame) in forms {
        let folder = desk
            .ok(&format!(
                "parallux depth {form} --sequence --effort fast -o out"
            ))
            .stdout;
        let bad = bad_pixels(
            &desk.map(&format!("{}/{frame}.pfm", folder.trim())),
            &desk.map("out/film/1.pfm"),
            0.5,
        );
        assert!(bad < 0.5, "{form}: {bad}%");
    }
}

#[test]
fn a_film_resumes_on_one_scale_and_names_a_camera_that_ends_early() {
    let desk = Desk::new();
    by_camera(
        &desk,
        &(0..3)
            .map(|number| moment(number, 30.0, 0.0).0)
            .collect::<Vec<_>>(),
    );
    let line = "parallux depth film --sequence --effort fast --format png16 -o out --skip-existing";
    desk.ok(line);
    let scale = |frame: usize| {
        let file = String::from_utf8_lossy(&desk.bytes(&format!("out/film/{frame}_16bit.png")))
            .into_owned();
        file[..file.find("Description").unwrap()].to_owned()
    };
    desk.write("out/film/1_16bit.png", "kept");
    std::fs::remove_file(desk.path("out/film/2_16bit.png")).unwrap();
    desk.ok(line);
    assert!(desk.bytes("out/film/1_16bit.png") == b"kept" && scale(2) == scale(0));
    std::fs::remove_file(desk.path("film/right/2.png")).unwrap();
    desk.fails(line, 1, &["right", "fewer frames"]);
}
