//! Fine-tuning on the user's captures, with and without their ground truth.

use parallux_data::Layout;

use crate::support::{Desk, card};

fn recipe(desk: &Desk, run: &str) -> String {
    String::from_utf8(desk.bytes(&format!("{run}/recipe.toml"))).unwrap()
}

#[test]
fn pairs_with_no_truth_adapt_the_stereo_model() {
    let desk = Desk::new();
    for (index, disparities) in [[2.0, 9.0], [-3.0, 5.0]].into_iter().enumerate() {
        let pair = card(2, disparities).0;
        for (side, (_, view)) in ["left", "right"].into_iter().zip(pair.views()) {
            view.save(desk.path(&format!("pairs/{side}/{index}.png")))
                .unwrap();
        }
    }
    desk.ok("parallux-train depth -o run --self-supervised --data pairs --steps 2 --device cpu");
    let used = recipe(&desk, "run");
    for line in [
        "start = \"stereo\"",
        "self_supervised = true",
        "generated = 0.5",
    ] {
        assert!(used.contains(line), "{used}");
    }
    let metrics = String::from_utf8(desk.bytes("run/metrics.csv")).unwrap();
    let before: f32 = metrics
        .lines()
        .nth(1)
        .unwrap()
        .split(',')
        .nth(3)
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        before < 50.0,
        "the start is far from its own labels: {metrics}"
    );
    desk.ok("parallux-train depth -o run --resume --steps 3 --device cpu");
    desk.store("row", &card(3, [0.0, 1.0]).0, Layout::Views);
    desk.fails(
        "parallux-train depth -o other --self-supervised --data row --from sweep",
        1,
        &["cascade and stereo"],
    );
}

#[test]
fn fine_tuning_mixes_in_generated_scenes_unless_told_not_to() {
    let desk = Desk::new();
    desk.ok("parallux-train synth -o made --scenes 2 --size 48 --grid 3x3 --reference-truth-only");
    let losses = |run: &str, flags: &str| {
        desk.ok(&format!(
            "parallux-train depth -o {run} --data made --from sweep --device cpu {flags}"
        ));
        desk.bytes(&format!("{run}/metrics.csv"))
    };
    // The second batch is the first generated one.
    assert_eq!(
        losses("a", "--steps 1"),
        losses("b", "--steps 1 --generated 0")
    );
    assert_ne!(
        losses("c", "--steps 2"),
        losses("d", "--steps 2 --generated 0")
    );
    assert!(recipe(&desk, "c").contains("generated = 0.5"));
}
