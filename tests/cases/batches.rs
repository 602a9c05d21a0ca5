use parallux_data::Layout;

use crate::support::{Desk, small_sample};

fn three_scenes() -> Desk {
    let desk = Desk::new();
    ["a", "b", "c"].iter().for_each(|name| {
        desk.store(
            &format!("scenes/{name}"),
            &small_sample().central(3, 3),
            Layout::Views,
        )
    });
    desk
}

fn done(desk: &Desk) -> [bool; 3] {
    ["a", "b", "c"].map(|name| desk.path(&format!("out/{name}.pfm")).exists())
}

#[test]
fn a_bad_input_is_named_and_the_others_finish() {
    let desk = three_scenes();
    desk.write(
        "scenes/b/view_01_02.png",
        &desk.bytes("scenes/b/view_01_02.png")[..900],
    );
    desk.fails(
        "parallux depth scenes absent -o out",
        1,
        &[
            "view_01_02.png",
            "damaged",
            "absent",
            "2 of 4 inputs failed",
        ],
    );
    assert_eq!(done(&desk), [true, false, true]);
}

#[test]
fn shards_split_a_batch_and_skipping_resumes_it() {
    let desk = three_scenes();
    desk.ok("parallux depth scenes -o out --shard 0/2");
    assert_eq!(done(&desk), [true, false, true]);
    desk.write("out/a.pfm", "kept");
    std::fs::remove_file(desk.path("out/c.png")).unwrap();
    desk.ok("parallux depth scenes -o out --skip-existing");
    assert!(
        done(&desk) == [true; 3]
            && desk.bytes("out/a.pfm") == b"kept"
            && desk.path("out/c.png").exists()
    );
    desk.fails("parallux depth scenes -o out --shard 2/2", 2, &["I/N"]);
}

#[test]
fn inputs_of_one_name_get_results_of_their_own_in_any_shard() {
    let desk = Desk::new();
    ["x/scene", "y/scene", "z/y/Scene"]
        .iter()
        .for_each(|name| desk.store(name, &small_sample().central(3, 3), Layout::Views));
    (0..3).for_each(|shard| {
        drop(desk.ok(&format!(
            "parallux depth x/scene y/scene z/y/Scene -o out --shard {shard}/3"
        )))
    });
    assert!(
        ["x_scene", "y_scene", "y_Scene_2"]
            .iter()
            .all(|name| desk.path(&format!("out/{name}.pfm")).exists())
    );
}

#[test]
fn no_output_overwrites_an_input() {
    let desk = Desk::with_scene();
    desk.store("mosaic.png", &small_sample(), Layout::Mosaic);
    desk.store("other", &small_sample(), Layout::Views);
    let inputs = || ["mosaic.png", "scene/view_00_00.png"].map(|name| desk.bytes(name));
    let before = inputs();
    for line in [
        "depth mosaic.png -o .",
        "depth scene -o scene/view_00_00.png",
        "upscale scene -o . --scale 2 --views all",
        "convert scene -o other/../scene",
        "repair scene -o scene",
        "denoise mosaic.png --sigma 5 -o mosaic.png",
        "inpaint other/view_00_00.png --mask mosaic.png -o mosaic.png",
    ] {
        desk.fails(&format!("parallux {line}"), 1, &["overwrite an input"]);
    }
    assert_eq!(inputs(), before);
}

#[test]
fn results_inside_a_folder_of_scenes_are_no_inputs_the_next_time() {
    let desk = three_scenes();
    let [first, second] =
        [(); 2].map(|()| desk.ok("parallux depth scenes -o scenes/results").stdout);
    assert_eq!(first, second);
}

#[test]
fn wrong_usage_exits_with_2_before_any_work() {
    let desk = three_scenes();
    desk.fails("parallux depth scenes -o one.pfm", 2, &["3 inputs"]);
    desk.fails("parallux depth scenes/a -o map.gif", 2, &[".pfm"]);
    desk.fails(
        "parallux upscale scenes/a -o out --scale 5",
        2,
        &["--scale"],
    );
    desk.fails("parallux depth scenes/a -o out --memory lots", 2, &["512M"]);
    assert!(!desk.path("out").exists());
}

#[test]
fn a_wrong_model_is_named_with_its_cause() {
    let desk = Desk::with_scene();
    let shipped =
        std::fs::read(crate::support::repository().join("models/weights/rdm2d-x3.safetensors"))
            .unwrap();
    desk.write("x3.safetensors", &shipped);
    desk.write("cut.safetensors", &shipped[..shipped.len() / 2]);
    desk.fails(
        "parallux depth scene -o out --model cut.safetensors",
        1,
        &["cut.safetensors", "damaged"],
    );
    desk.fails(
        "parallux depth scene -o out --model x3.safetensors",
        1,
        &["x3.safetensors", "for upscale"],
    );
    desk.fails(
        "parallux upscale scene -o out --scale 2 --model x3.safetensors",
        1,
        &["--scale 3"],
    );
    desk.fails(
        "parallux depth scene -o out --model swep",
        1,
        &["swep", "sweep"],
    );
    desk.fails(
        "parallux depth scene/view_00_00.png -o out",
        1,
        &["view_00_00.png", "needs a light field"],
    );
}

#[test]
fn info_convert_and_the_lists_say_what_there_is() {
    let desk = Desk::with_scene();
    desk.ok("parallux convert scene -o lenslets.png --to interleaved");
    let info = desk.json("parallux info lenslets.png");
    assert_eq!(
        ["rows", "cols", "width", "height", "channels"].map(|key| info[key].as_u64().unwrap()),
        [5, 5, 112, 96, 3]
    );
    assert_eq!(info["layout"], "interleaved");
    desk.ok("parallux convert lenslets.png -o back");
    assert_eq!(
        desk.image("back/view_00_03.png").planes(),
        desk.image("scene/view_00_03.png").planes()
    );
    assert_eq!(
        desk.ok("parallux models").stdout.matches("rdm4d").count(),
        3
    );
    assert!(
        desk.ok("parallux completions bash")
            .stdout
            .contains("--skip-existing")
    );
    assert_eq!(desk.ok("parallux depth scene -o out --quiet").stderr, "");
}

#[test]
fn skipping_completes_the_views_of_a_result_that_broke_off() {
    let desk = Desk::new();
    desk.store(
        "scene",
        &crate::support::small_sample().central(1, 3),
        parallux_data::Layout::Views,
    );
    let line = "parallux depth scene -o out --views all --skip-existing";
    desk.ok(line);
    std::fs::remove_file(desk.path("out/scene/view_00_02.pfm")).unwrap();
    desk.ok(line);
    assert!(desk.path("out/scene/view_00_02.pfm").exists());
    assert_eq!(desk.ok(line).stdout, "");
}
