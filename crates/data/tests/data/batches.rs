//! Expanding a folder into inputs.

use std::fs;
use std::path::Path;

use parallux_data::{discover, discover_with};

use crate::support::*;

fn found(dir: &Path) -> Vec<String> {
    let relative = |path: std::path::PathBuf| {
        path.strip_prefix(dir)
            .unwrap()
            .to_str()
            .unwrap()
            .replace('\\', "/")
    };
    discover(dir).unwrap().into_iter().map(relative).collect()
}

#[test]
fn a_tree_of_scenes_is_a_batch_and_nothing_is_dropped() {
    let dir = temp();
    let field = plane(3, 3, 1.0);
    let root = dir.path();
    save_into(&root.join("a"), &field, row_col);
    save_into(&root.join("more/v1.2/viewpoints_3px"), &field, row_col);
    save_into(&root.join("more/b"), &plane(2, 13, 0.5), |row, col| {
        format!("{}.png", 13 * row + col)
    });
    fs::create_dir(root.join("empty")).unwrap();
    fs::create_dir(root.join(".git")).unwrap();
    fs::copy(fixture("old-hci.h5"), root.join("more/lf.h5")).unwrap();
    fs::write(root.join("raw.LFR"), "raw").unwrap();
    fs::write(root.join("README.txt"), "text").unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink(root, root.join("more/loop")).unwrap();

    assert_eq!(
        found(root),
        [
            "raw.LFR",
            "a",
            "empty",
            "more/lf.h5",
            "more/b",
            "more/v1.2/viewpoints_3px"
        ]
    );
    assert_fails(
        try_open(root.join("empty")),
        &["empty", "no numbered views"],
    );
    assert_fails(
        try_open(root.join("raw.LFR")),
        &["LFToolbox", "PlenoptiCam"],
    );
    assert_fails(discover(root.join("nowhere")), &["nowhere", "cannot read"]);
    assert_eq!(open(root.join("more/v1.2/viewpoints_3px")).name(), "v1.2");
    assert_eq!(open(root.join("more/lf.h5")).name(), "more");
    assert_eq!(open(root.join("a/.")).name(), "a");
}

#[test]
fn numbered_photos_are_a_batch_unless_they_show_one_scene() {
    let dir = temp();
    for index in 0..9 {
        photo(index, 64, 64)
            .save(dir.path().join(format!("test{index:03}.png")))
            .unwrap();
    }
    assert_eq!(found(dir.path()).len(), 9);
    assert_fails(try_open(&dir), &["one scene", "--grid"]);
    assert_eq!(
        discover_with(&dir, &with_grid("3x3")).unwrap(),
        [dir.path()]
    );

    save_into(dir.path(), &discs(3, 3), |row, col| {
        format!("test{:03}.png", 3 * row + col)
    });
    assert_eq!(found(dir.path()), [""]);
}

#[test]
fn a_light_field_with_a_bad_view_is_still_one_input() {
    let dir = folder(&discs(3, 3), |row, col| format!("{}.png", 3 * row + col));
    photo(1, 50, 50).save(dir.path().join("4.png")).unwrap();
    fs::write(dir.path().join("3.png"), "").unwrap();
    assert_eq!(found(dir.path()), [""]);
    assert_fails(try_open(&dir), &["3.png", "damaged"]);
}
