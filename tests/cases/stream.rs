//! Training on an endless stream of scenes.

use crate::support::Desk;

const RECIPE: &str = r#"
batch = 2
patch = 36
validate_every = 4
architecture = { name = "cascade", width = 4 }
phases = [{ steps = 36 }, { steps = 4, optimiser = "muon" }]
stream = [
    { kind = "gaps", reuse = 3, scene = { width = 48, height = 48, rows = 3, cols = 3 } },
    { name = "pair", kind = "clutter", scene = { width = 64, height = 24, rows = 1, cols = 2, max_disparity = 8.0 } },
]
"#;

#[test]
fn each_kind_is_validated_and_a_run_goes_on_from_the_weights_of_a_finished_phase() {
    let desk = Desk::new();
    let train = |flags: &str| desk.ok(&format!("parallux-train depth --device cpu {flags}"));
    let text = |name: &str| String::from_utf8(desk.bytes(name)).unwrap();
    desk.write("whole.toml", RECIPE);
    desk.write(
        "first.toml",
        RECIPE
            .replace(r#", { steps = 4, optimiser = "muon" }"#, "")
            .replace("every = 4", "every = 36"),
    );
    train("-o whole --recipe whole.toml --threads 2");
    train("-o first --recipe first.toml --threads 1");
    train("-o rest --recipe whole.toml --from first/model.safetensors --first-step 36 --threads 1");

    let [whole, rest] = ["whole", "rest"].map(|run| text(&format!("{run}/kinds.csv")));
    assert!(
        whole.starts_with("step,gaps,pair\n0,") && rest.starts_with("step,gaps,pair\n36,"),
        "{whole}{rest}"
    );
    assert_eq!(
        text("whole/metrics.csv").lines().last(),
        text("rest/metrics.csv").lines().last()
    );
    assert_eq!(text("whole/recipe.toml"), text("rest/recipe.toml"));
    desk.fails("parallux-train depth -o late --recipe whole.toml --from first/model.safetensors --first-step 40", 1, &["--first-step", "40 steps"]);
}

#[test]
fn a_wrong_stream_is_refused() {
    let desk = Desk::new();
    for (from, to, phrase) in [
        ("gaps", "gaps2", "sculpture"),
        ("reuse = 3", "reuse = 0", "reuse"),
        ("reuse = 3", "share = nan", "share"),
        (r#""pair""#, r#""a,b""#, "letters"),
        ("batch = 2", "scenes = [{ count = 3 }]", "both"),
    ] {
        desk.write("bad.toml", RECIPE.replacen(from, to, 1));
        desk.fails(
            "parallux-train depth -o run --recipe bad.toml",
            1,
            &["bad.toml", phrase],
        );
    }
}
