//! Stereo photos in the forms that cameras and collectors store them in.

use std::fs;
use std::path::{Path, PathBuf};

use parallux_data::{Image, Layout, LightField, OpenOptions, Reference, Source, discover_inputs};

use crate::support::*;

/// A card at disparity 9 before a wall at 3, seen from `across` steps to the right by a camera that points `tilt` pixels down.
fn view(across: f32, tilt: f32) -> Image {
    picture(3, 160, 200, |channel, y, x| {
        let y = y + tilt;
        let near = x + 9.0 * across;
        let far = x + 3.0 * across;
        match (40.0..120.0).contains(&y) && (50.0..150.0).contains(&near) {
            true => texture(channel, y, near),
            false => texture(5 + channel, y, far),
        }
    })
}

fn pair() -> LightField {
    field(1, 2, |_, across| view(across, 0.0))
}

fn beside(views: &[Image], spare: usize) -> Image {
    let planes: Vec<_> = views.iter().map(Image::planes).collect();
    picture(3, 160, 200 * views.len() + spare, |channel, y, x| {
        let x = (x as usize).min(200 * views.len() - 1);
        planes[x / 200][(channel, y as usize, x % 200)]
    })
}

#[track_caller]
fn assert_is_the_pair(source: &Source) {
    let read = all(source);
    assert_eq!((read.rows(), read.cols()), (1, 2), "{source:?}");
    for ((_, read), (_, expected)) in read.views().zip(pair().views()) {
        assert!(
            (read.planes() - expected.planes()).abs().mean().unwrap() < 0.02,
            "{source:?}"
        );
    }
    assert_eq!(source.info().warnings, [""; 0]);
}

fn inputs(path: &Path, options: &OpenOptions) -> Vec<(PathBuf, Option<PathBuf>)> {
    discover_inputs(&[path.into()], options)
}

#[test]
fn a_pair_is_found_in_a_folder_whose_name_says_a_side() {
    let dir = tempfile::tempdir().unwrap();
    for name in ["left_wing", "room3R"] {
        let folder = dir.path().join(name);
        std::fs::create_dir(&folder).unwrap();
        for (file, (_, view)) in ["a_L.png", "a_R.png"].iter().zip(pair().views()) {
            view.save(folder.join(file)).unwrap();
        }
        assert_eq!(
            inputs(&folder, &OpenOptions::default()),
            [(folder.clone(), None)]
        );
        assert_is_the_pair(&Source::open(&folder, &Default::default()).unwrap());
    }
}

#[test]
fn names_say_which_view_is_the_left_one() {
    for names in [
        ["left.png", "right.png"],
        ["IMG_7_L.png", "IMG_7_R.png"],
        ["left01.png", "right01.png"],
        ["camLeft.png", "camRight.png"],
    ] {
        let dir = folder(&pair(), |_, col| names[col].into());
        assert_eq!(
            inputs(dir.path(), &OpenOptions::default()),
            [(dir.path().into(), None)]
        );
        assert_is_the_pair(&open(&dir));
        let [left, right] = names.map(|name| dir.path().join(name));
        assert_eq!(
            discover_inputs(&[right.clone(), left.clone()], &OpenOptions::default()),
            [(left, Some(right))]
        );
        let mut photos = OpenOptions::default();
        photos.prefer_photos = true;
        assert_eq!(inputs(dir.path(), &photos).len(), 2);
    }
}

#[test]
fn several_moments_are_a_batch_of_pairs_without_their_truths() {
    for pattern in [
        ["left/#.png", "right/#.png"],
        ["image_2/00000#_10.png", "image_3/00000#_10.png"],
        ["left0#.png", "right0#.png"],
    ] {
        let dir = temp();
        let name = |side: usize, moment: usize| pattern[side].replace('#', &moment.to_string());
        (0..3).for_each(|moment| save_into(dir.path(), &pair(), |_, col| name(col, moment)));
        view(0.0, 0.0)
            .save(dir.path().join("disp_noc_0/000000_10.png"))
            .unwrap();
        let expected: Vec<_> = (0..3)
            .map(|moment| {
                (
                    dir.path().join(name(0, moment)),
                    Some(dir.path().join(name(1, moment))),
                )
            })
            .collect();
        assert_eq!(inputs(dir.path(), &OpenOptions::default()), expected);
    }
    let dir = temp();
    for side in ["left", "right"] {
        save_into(&dir.path().join(side), &discs(3, 3), row_col);
    }
    assert!(
        inputs(dir.path(), &OpenOptions::default())
            .iter()
            .all(|(input, right)| input.is_dir() && right.is_none())
    );
}

/// Two JPEGs as one file, with an index that gives the second this `kind`.
fn multi_picture(dir: &Path, kind: u32) -> Vec<u8> {
    let [left, right] = [-1.0, 0.0].map(|across| {
        view(across, 0.0).save(dir.join("view.jpg")).unwrap();
        fs::read(dir.join("view.jpg")).unwrap()
    });
    let first = left.len() as u32 + 66;
    let entries = [
        0x2002_0002,
        first,
        0,
        0,
        kind,
        right.len() as u32,
        first - 10,
        0,
    ]
    .map(u32::to_be_bytes);
    let index =
        b"\xff\xe2\0\x40MPF\0MM\0\x2a\0\0\0\x08\0\x01\xb0\x02\0\x07\0\0\0\x20\0\0\0\x1a\0\0\0\0";
    [
        &left[..2],
        index,
        entries.as_flattened(),
        &left[2..],
        &right,
    ]
    .concat()
}

#[test]
fn an_mpo_is_a_pair_unless_its_second_picture_is_a_preview() {
    let dir = temp();
    let path = dir.path().join("photo.mpo");
    let whole = multi_picture(dir.path(), 0x02_0002);
    fs::write(&path, &whole).unwrap();
    assert_is_the_pair(&open(&path));
    let mut photos = OpenOptions::default();
    photos.prefer_photos = true;
    assert_eq!(
        Source::open_with(&path, &photos).unwrap().info().layout,
        Layout::Photo
    );
    fs::write(&path, &whole[..whole.len() - 500]).unwrap();
    assert_fails(try_open(&path), &["photo.mpo", "truncated"]);
    fs::write(&path, multi_picture(dir.path(), 0x01_0001)).unwrap();
    assert_eq!(open(&path).info().layout, Layout::Photo);
}

#[test]
fn a_jps_has_the_right_view_first() {
    let dir = temp();
    let crossed = beside(&[view(0.0, 0.0), view(-1.0, 0.0)], 0);
    for name in ["photo.jpg", "photo.right-left.png"] {
        crossed.save(dir.path().join(name)).unwrap();
    }
    fs::rename(dir.path().join("photo.jpg"), dir.path().join("photo.jps")).unwrap();
    assert_is_the_pair(&open(dir.path().join("photo.jps")));
    assert_is_the_pair(&open(dir.path().join("photo.right-left.png")));
}

#[test]
fn views_side_by_side_are_found_and_rectified_around_the_chosen_one() {
    let dir = temp();
    let path = dir.path().join("card.png");
    for count in 2..=4 {
        let views: Vec<_> = (0..count)
            .map(|index| view(index as f32, [0.0, 4.0, -2.0, 3.0][index]))
            .collect();
        beside(&views, 1).save(&path).unwrap();
        let mut options = OpenOptions::default();
        options.reference = Reference::Left;
        let source = Source::open_with(&path, &options).unwrap();
        let info = source.info();
        assert!(
            (info.rows, info.cols) == (1, count)
                && info.rectification_error.is_some_and(|error| error < 0.3),
            "{info:?}"
        );
        assert!(*all(&source).reference_view() == views[0], "{info:?}");
    }
    // The same picture twice has no parallax.
    beside(&[view(0.0, 0.0), view(0.0, 4.0)], 1)
        .save(&path)
        .unwrap();
    assert_eq!(open(&path).info().layout, Layout::Photo);
}

#[test]
fn any_view_can_be_the_reference() {
    let field = discs(3, 3);
    let dir = folder(&field, row_col);
    let mut options = OpenOptions::default();
    options.reference = "0,2".parse().unwrap();
    let read = Source::open_with(&dir, &options)
        .unwrap()
        .load(|_, _| false)
        .unwrap();
    assert!(read.views().count() == 1 && Some(read.reference_view()) == field.view(0, 2));
    assert!(
        Some(
            field
                .with_reference(options.reference)
                .unwrap()
                .central(2, 2)
                .reference_view()
        ) == field.view(0, 2)
    );
    options.reference = Reference::At(3, 0);
    assert_fails(
        Source::open_with(&dir, &options),
        &["3x3", "row 3", "--reference"],
    );
}

#[test]
fn a_numbered_pair_gets_no_warning() {
    assert_is_the_pair(&open(folder(&pair(), |_, col| format!("im{col}.png"))));
}
