//! Unrectified rigs and video, from the files to the disparity map.

use ndarray::{Array2, Array3};
use parallux_data::{Image, LightField, resample};

use crate::support::{Desk, field, hash};

/// A view as a camera gives it that is turned by up to 2°, scaled by 2%, shifted by 12 px and otherwise exposed.
fn knocked(view: &Image, seed: usize) -> Image {
    let [turn, zoom, down, right, gain] =
        [0, 1, 2, 3, 4].map(|index| 2.0 * hash(5 * seed + index) - 1.0);
    let (sine, cosine) = (2.0 * turn).to_radians().sin_cos();
    let planes = view.planes();
    let (height, width) = (view.height(), view.width());
    let moved = Array3::from_shape_fn(planes.dim(), |(channel, y, x)| {
        let [y, x] = [(y, height), (x, width)]
            .map(|(at, len)| (at as f32 - 0.5 * len as f32) * (1.0 + 0.02 * zoom));
        let taps = |at: f32, len: usize| {
            resample::taps(f64::from(at + 0.5 * len as f32), 1.0)
                .map(move |(at, weight)| (resample::mirror(at, len), weight))
        };
        let row = |line: usize| {
            taps(cosine * x - sine * y + 12.0 * right, width)
                .map(|(x, weight)| planes[(channel, line, x)] * weight)
                .sum::<f32>()
        };
        (1.0 + 0.15 * gain)
            * taps(sine * x + cosine * y + 12.0 * down, height)
                .map(|(y, weight)| row(y) * weight)
                .sum::<f32>()
    });
    view.like(moved.view())
}

/// The share of pixels on which `map` is within half a pixel of `clean`, up to a plane and a factor, and that factor.
fn agreement(map: &Array2<f32>, clean: &Array2<f32>) -> (f32, f32) {
    let less = |values: Array2<f32>, part: &Array2<f32>| {
        &values - part * ((&values * part).sum() / (part * part).sum())
    };
    let flattened = |values: &Array2<f32>| {
        let ramp = |axis: usize| {
            Array2::from_shape_fn(values.dim(), |(y, x)| {
                [y, x][axis] as f32 - 0.5 * (values.shape()[axis] - 1) as f32
            })
        };
        [Array2::ones(values.dim()), ramp(0), ramp(1)]
            .iter()
            .fold(values.clone(), less)
    };
    let map = flattened(map);
    let clean = flattened(clean);
    let factor = (&map * &clean).sum() / (&map * &map).sum();
    (
        less(clean, &map)
            .mapv(|error| f32::from(error.abs() < 0.5))
            .mean()
            .unwrap(),
        factor,
    )
}

/// A generated scene in the folder `clean`, and its views.
fn rendered(desk: &Desk, grid: &str, disparity: f32) -> LightField {
    desk.ok(&format!("parallux-train synth -o made --scenes 1 --seed 3 --size 256 --kind clutter --detail 1 --grid {grid} --max-disparity {disparity} --reference-truth-only"));
    std::fs::rename(desk.path("made/scene_000"), desk.path("clean")).unwrap();
    parallux_data::Source::open(desk.path("clean"), &Default::default())
        .unwrap()
        .load(|_, _| true)
        .unwrap()
}

fn numbered(desk: &Desk, folder: &str, views: impl IntoIterator<Item = Image>) {
    std::fs::create_dir(desk.path(folder)).unwrap();
    for (number, view) in views.into_iter().enumerate() {
        view.save(desk.path(&format!("{folder}/{number}.png")))
            .unwrap();
    }
}

#[track_caller]
fn assert_gives_the_clean_map(desk: &Desk, input: &str) {
    desk.ok("parallux depth clean -o clean.pfm");
    desk.ok(&format!("parallux depth {input} -o map.pfm"));
    let (share, factor) = agreement(&desk.map("map.pfm"), &desk.map("clean.pfm"));
    println!("{input}: {share} of the pixels agree, at a factor of {factor}");
    assert!(
        share > 0.9 && factor > 0.0,
        "{share}, at a factor of {factor}"
    );
}

#[test]
fn a_knocked_grid_is_noticed_and_rectified_around_an_untouched_reference_view() {
    let desk = Desk::new();
    let clean = rendered(&desk, "3x3", 6.0);
    let rig = field(3, 3, |row, col| {
        clean.view(row, col).map(|view| {
            if (row, col) == (1, 1) {
                view.clone()
            } else {
                knocked(view, 3 * row + col)
            }
        })
    });
    numbered(&desk, "rig", rig.views().map(|(_, view)| view.clone()));
    assert!(
        desk.ok("parallux info rig --grid 3x3")
            .stdout
            .contains("--rectify")
    );
    assert!(!desk.ok("parallux info clean").stdout.contains("--rectify"));
    assert_gives_the_clean_map(&desk, "rig --rectify");
    desk.ok("parallux convert rig --rectify -o out");
    assert!(desk.image("out/view_01_01.png") == *clean.reference_view());
}

#[test]
fn unevenly_spaced_cameras_get_their_true_places() {
    let desk = Desk::new();
    let clean = rendered(&desk, "1x13", 2.0);
    let places = [0, 1, 6, 8, 12];
    numbered(
        &desk,
        "rig",
        places.map(|col| {
            clean
                .view(0, col)
                .map(|view| {
                    if col == 6 {
                        view.clone()
                    } else {
                        knocked(view, col)
                    }
                })
                .unwrap()
        }),
    );
    assert_gives_the_clean_map(&desk, "rig --rectify");
}

#[test]
fn without_a_rectification_nothing_is_written() {
    let desk = Desk::new();
    let noise = |seed: usize| {
        Array3::from_shape_fn((1, 96, 96), |(_, y, x)| hash((seed * 96 + y) * 96 + x))
    };
    numbered(
        &desk,
        "noise",
        (0..4).map(|seed| Image::from_planes(noise(seed).view(), parallux_data::BitDepth::Eight)),
    );
    desk.fails(
        "parallux depth noise --grid 2x2 --rectify -o out",
        1,
        &["noise", "no rectification"],
    );
    assert!(!desk.path("out").exists());
}

#[test]
fn a_sweep_in_either_direction_and_on_its_side_is_a_row_of_sharp_frames() {
    let desk = Desk::new();
    if !desk.has_program("ffmpeg") {
        return;
    }
    let clean = rendered(&desk, "1x25", 1.0);
    let blurred = |view: &Image| {
        view.like(
            resample::enlarge_planes(resample::shrink_planes(view.planes().view(), 4).view(), 4)
                .view(),
        )
    };
    numbered(
        &desk,
        "frames",
        clean.views().map(|((_, col), view)| {
            if col == 6 {
                blurred(view)
            } else {
                view.clone()
            }
        }),
    );
    desk.ffmpeg("-i frames/%d.png -crf 12 -pix_fmt yuv420p forwards.mp4");
    desk.ffmpeg("-i frames/%d.png -vf reverse,transpose=clock -crf 12 -pix_fmt yuv420p turned.mov");
    // Later versions take the tag as an option of the input.
    let tag = [
        "-display_rotation 90 -i turned.mov",
        "-i turned.mov -metadata:s:v rotate=90",
    ];
    let help = std::process::Command::new("ffmpeg")
        .args(["-h", "full"])
        .output()
        .unwrap()
        .stdout;
    desk.ffmpeg(&format!(
        "{} -c copy backwards.mov",
        tag[usize::from(!String::from_utf8_lossy(&help).contains("-display_rotation"))]
    ));

    let frames: Vec<usize> =
        serde_json::from_value(desk.json("parallux info forwards.mp4")["frames"].clone()).unwrap();
    assert!(
        frames.len() == 9 && !frames.contains(&6) && frames[8] - frames[0] >= 22,
        "{frames:?}"
    );
    assert_gives_the_clean_map(&desk, "forwards.mp4");
    assert_gives_the_clean_map(&desk, "backwards.mov");

    desk.write("cut.mp4", &desk.bytes("forwards.mp4")[..4000]);
    desk.fails("parallux depth cut.mp4 -o out", 1, &["cut.mp4", "damaged"]);
}

#[test]
fn without_ffmpeg_a_video_says_what_to_install() {
    let desk = Desk::new();
    desk.write("clip.mp4", "");
    let mut command = desk.command("parallux depth clip.mp4 -o out");
    command.env("PATH", "");
    let ran = desk.run(command);
    assert!(
        ran.code == Some(1) && ran.stderr.contains("apt install ffmpeg"),
        "{}",
        ran.stderr
    );
}
