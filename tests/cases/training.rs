use std::process::{Child, Stdio};
use std::time::Duration;

use parallux_data::BitDepth;

use crate::support::{Desk, largest_difference, wait_until};

/// A quick recipe for `architecture`, whose table it ends with.
fn recipe(architecture: &str, phases: &str) -> String {
    format!(
        "batch = 2\npatch = 36\nvalidate_every = 10\nvalidation_batches = 2\nphases = [{phases}]\n\
         scenes = [{{ count = 12, scene = {{ width = 48, height = 48, rows = 5, cols = 5, max_disparity = 2.0 }} }}]\n\
         architecture = {{ {architecture} }}\n"
    )
}

const SMALL: &str = "stages = 2, filters = 8, size = 3";

fn validation_losses(desk: &Desk, run: &str) -> Vec<f32> {
    let text = String::from_utf8(desk.bytes(&format!("{run}/metrics.csv"))).unwrap();
    text.lines()
        .skip(1)
        .map(|line| line.split(',').nth(2).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn a_short_run_of_every_model_lowers_the_validation_error() {
    let desk = Desk::with_scene();
    let stagewise = r#"{ steps = 10, stagewise = true, optimiser = "lbfgs", iterations = 2 }, { steps = 70, learning_rate = 0.01 }"#;
    for (name, task, size, phases) in [
        (
            "epi-unet",
            "depth",
            "width = 4",
            "{ steps = 150, learning_rate = 0.003 }",
        ),
        (
            "sweep",
            "depth",
            "width = 8",
            r#"{ steps = 40, optimiser = "muon", learning_rate = 0.001 }"#,
        ),
        (
            "cascade",
            "depth",
            "width = 8",
            r#"{ steps = 40, optimiser = "muon", learning_rate = 0.002 }"#,
        ),
        ("rdm2d", "upscale", SMALL, stagewise),
        (
            "rdm3d",
            "upscale",
            SMALL,
            r#"{ steps = 20, learning_rate = 0.02, loss = "ssim" }"#,
        ),
        (
            "rdm4d",
            "upscale",
            SMALL,
            r#"{ steps = 20, learning_rate = 0.02, loss = "psnr" }"#,
        ),
        (
            "fusion",
            "upscale",
            "width = 8",
            r#"{ steps = 30, optimiser = "muon", loss = "psnr" }"#,
        ),
        (
            "inpaint",
            "inpaint",
            SMALL,
            r#"{ steps = 20, learning_rate = 0.02, loss = "ssim" }"#,
        ),
        ("denoise", "denoise", SMALL, stagewise),
        (
            "blend",
            "views",
            "width = 6",
            r#"{ steps = 40, optimiser = "muon", loss = "psnr" }"#,
        ),
    ] {
        let scale = if name.starts_with("rdm") {
            ", scale = 2"
        } else {
            ""
        };
        desk.write(
            "recipe.toml",
            recipe(&format!(r#"name = "{name}", {size}{scale}"#), phases),
        );
        desk.ok(&format!(
            "parallux-train {task} -o {name} --recipe recipe.toml --device cpu"
        ));
        let losses = validation_losses(&desk, name);
        assert!(losses[losses.len() - 1] < losses[0], "{name}: {losses:?}");
        assert!(
            ["curves.svg", "samples.png"]
                .iter()
                .all(|file| desk.path(name).join(file).exists())
        );
        assert_eq!(desk.path(name).join("filters.png").exists(), size == SMALL);
    }
    desk.ok("parallux depth scene -o out --model sweep/model.safetensors");
    desk.ok("parallux upscale scene -o out --scale 2 --model rdm4d/model.safetensors");
}

#[test]
fn training_takes_the_users_scenes_photos_and_one_damaged_image() {
    let desk = Desk::with_scene();
    desk.ok("parallux-train synth -o made --scenes 2 --size 48 --grid 3x3 --reference-truth-only");
    desk.ok("parallux-train depth -o a --data made --from sweep --steps 2 --device cpu");
    desk.ok("parallux-train depth -o default --data made --from cascade --steps 2 --device cpu");
    desk.ok("parallux-train depth -o b --data made --model epi-unet --steps 2 --device cpu");
    desk.ok("parallux-train upscale -o c --data made --scale 3 --steps 2 --device cpu");
    desk.ok("parallux-train upscale -o d --data scene/view_00_00.png --steps 2 --device cpu");
    for (run, name) in [("c", "fusion"), ("d", "rdm2d")] {
        assert!(
            String::from_utf8(desk.bytes(&format!("{run}/recipe.toml")))
                .unwrap()
                .contains(&format!("name = \"{name}\""))
        );
    }
    desk.fails(
        "parallux-train depth -o e --data scene --steps 2",
        1,
        &["scene", "gt_disp_lowres.pfm"],
    );
    desk.fails(
        "parallux-train depth -o f --from denoise --steps 2",
        1,
        &["for denoise"],
    );

    // What lies under the mask must not reach the model.
    let mask = ndarray::Array3::from_shape_fn((1, 96, 112), |(_, y, x)| {
        f32::from(y % 30 < 4 && x % 40 < 20)
    });
    desk.picture("mask.png", &mask, BitDepth::Eight);
    let [dark, bright] = [0.0, 1.0].map(|filler| {
        let wall = desk.image("scene/view_00_00.png").planes() * (1.0 - &mask) + &mask * filler;
        desk.picture("wall.png", &wall, BitDepth::Eight);
        let flags = "--from inpaint --data wall.png --mask mask.png --steps 3 --device cpu";
        desk.ok(&format!("parallux-train inpaint -o own{filler} {flags}"));
        desk.bytes(&format!("own{filler}/model.safetensors"))
    });
    assert!(dark == bright);
}

#[test]
fn stagewise_training_gives_the_same_bytes_with_any_number_of_threads() {
    let desk = Desk::new();
    let phases = "{ steps = 4, stagewise = true }";
    desk.write(
        "recipe.toml",
        recipe(r#"name = "denoise", stages = 2, filters = 8"#, phases),
    );
    let [one, three, eight] = [1, 3, 8].map(|threads| {
        desk.ok(&format!("parallux-train denoise -o on{threads} --recipe recipe.toml --device cpu --threads {threads}"));
        desk.bytes(&format!("on{threads}/model.safetensors"))
    });
    assert!(one == three && one == eight);
}

#[test]
fn a_patch_may_be_as_large_as_its_scene() {
    let desk = Desk::new();
    desk.write(
        "recipe.toml",
        format!(
            "batch = 1\npatch = 396\nvalidation_batches = 1\nphases = [{{ steps = 1 }}]\n\
             scenes = [{{ count = 2, scene = {{ width = 396, height = 396, rows = 1, cols = 3 }} }}]\n\
             architecture = {{ name = \"rdm4d\", scale = 2, {SMALL} }}\n"
        ),
    );
    desk.ok("parallux-train upscale -o run --recipe recipe.toml --device cpu");
    assert_eq!(validation_losses(&desk, "run").len(), 2);
}

#[test]
fn a_run_starts_from_another_runs_folder_and_memory_changes_no_result() {
    let desk = Desk::new();
    desk.ok("parallux-train synth -o made --scenes 4 --size 48 --grid 3x3");
    desk.write(
        "recipe.toml",
        "patch = 36\nphases = [{ steps = 2 }]\narchitecture = { name = \"cascade\", width = 4 }\n",
    );
    desk.ok("parallux-train depth -o first --data made --recipe recipe.toml --device cpu");
    let [ample, scant] = ["4G", "100K"].map(|memory| {
        desk.ok(&format!("parallux-train depth -o {memory} --data made --from first --steps 6 --memory {memory} --device cpu"));
        desk.bytes(&format!("{memory}/model.safetensors"))
    });
    assert!(ample == scant);
}

#[test]
fn a_model_with_rounded_weights_computes_nearly_the_same() {
    let desk = Desk::with_scene();
    let recipe = recipe(r#"name = "epi-unet", width = 4"#, "{ steps = 10 }");
    desk.write("whole.toml", &recipe);
    desk.write("rounded.toml", format!("significant_bits = 12\n{recipe}"));
    let [whole, rounded] = ["whole", "rounded"].map(|run| {
        desk.ok(&format!(
            "parallux-train depth -o {run} --recipe {run}.toml --device cpu"
        ));
        desk.ok(&format!("parallux depth scene -o {run}.pfm --model {run}"));
        desk.map(&format!("{run}.pfm"))
    });
    let difference = largest_difference(&whole, &rounded);
    assert!(0.0 < difference && difference < 0.005, "{difference}");

    desk.write("wrong.toml", format!("significant_bits = 32\n{recipe}"));
    desk.fails(
        "parallux-train depth -o wrong --recipe wrong.toml",
        1,
        &["wrong.toml", "significant_bits is 32", "from 8 to 24"],
    );
}

#[test]
fn a_diffusion_model_starts_from_one_of_another_spacing() {
    let desk = Desk::new();
    let first_loss = |run: &str, flags: &str| {
        let architecture = r#"name = "rdm3d", scale = 3, spacing = 10.0"#;
        desk.write("recipe.toml", recipe(architecture, "{ steps = 1 }"));
        desk.ok(&format!(
            "parallux-train upscale -o {run} --recipe recipe.toml --device cpu {flags}"
        ));
        validation_losses(&desk, run)[0]
    };
    let untrained = first_loss("untrained", "--quiet");
    assert!(first_loss("coarser", "--from rdm3d") < untrained);
    desk.ok("parallux-train upscale -o shipped --model rdm3d --from rdm2d --scale 3 --steps 2 --device cpu");
    let used = String::from_utf8(desk.bytes("shipped/recipe.toml")).unwrap();
    assert!(used.contains("spacing = 10.0"), "{used}");
}

fn start(desk: &Desk, line: &str) -> Child {
    desk.command(line)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

/// Waits until the run has validated `count` times, or has ended.
fn wait_for(desk: &Desk, run: &str, count: usize, child: &mut Child) {
    wait_until(child, || {
        desk.path(run).join("metrics.csv").exists() && validation_losses(desk, run).len() >= count
    });
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_with_the_same_model() {
    let desk = Desk::new();
    let phases = r#"{ steps = 24, stagewise = true }, { steps = 3, optimiser = "lbfgs", iterations = 2 }, { steps = 73, optimiser = "muon" }"#;
    desk.write(
        "recipe.toml",
        recipe(&format!(r#"name = "rdm3d", scale = 2, {SMALL}"#), phases),
    );
    let line = |run: &str| {
        format!("parallux-train upscale -o {run} --recipe recipe.toml --device cpu --resume")
    };
    desk.ok(&line("unbroken"));
    let mut kills = 0;
    for (validations, delay) in [(0, 0), (1, 5), (2, 0), (3, 11), (5, 23), (8, 2)] {
        let mut child = start(&desk, &line("killed"));
        if validations > 0 {
            wait_for(&desk, "killed", validations, &mut child);
        }
        std::thread::sleep(Duration::from_millis(delay));
        child.kill().unwrap();
        kills += usize::from(!child.wait().unwrap().success());
    }
    assert!(kills >= 2, "the run ended before it could be killed");
    desk.ok("parallux-train upscale -o killed --resume --device cpu");
    for file in ["model.safetensors", "checkpoint.safetensors", "metrics.csv"] {
        assert!(
            desk.bytes(&format!("killed/{file}")) == desk.bytes(&format!("unbroken/{file}")),
            "{file} differs"
        );
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_first_and_a_busy_folder_is_refused() {
    let desk = Desk::new();
    desk.write(
        "recipe.toml",
        recipe(
            &format!(r#"name = "denoise", {SMALL}"#),
            "{ steps = 100000000 }",
        )
        .replace("every = 10", "every = 100000000"),
    );
    let mut child = start(
        &desk,
        "parallux-train denoise -o run --recipe recipe.toml --device cpu",
    );
    wait_for(&desk, "run", 1, &mut child);
    let second = desk.run(desk.command("parallux-train denoise -o run --resume"));
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(
        second.stderr.contains("another process"),
        "{}",
        second.stderr
    );
    let checkpoint =
        String::from_utf8_lossy(&desk.bytes("run/checkpoint.safetensors")).into_owned();
    assert!(
        checkpoint.contains(r#""log":"{\"step\":"#)
            && !checkpoint.contains(r#""log":"{\"step\":0,"#)
    );
}

#[test]
fn a_run_that_diverges_stops_with_a_model_that_still_loads() {
    let desk = Desk::with_scene();
    desk.write(
        "recipe.toml",
        recipe(
            r#"name = "epi-unet", width = 4"#,
            "{ steps = 10 }, { steps = 30, learning_rate = 1e30 }",
        ),
    );
    desk.fails(
        "parallux-train depth -o run --recipe recipe.toml --device cpu",
        1,
        &["NaN", "learning_rate"],
    );
    assert_eq!(validation_losses(&desk, "run").len(), 2);
    desk.ok("parallux depth scene -o out --model run/model.safetensors");
}

#[test]
fn a_run_folder_and_a_recipe_are_checked() {
    let (desk, good) = (
        Desk::new(),
        recipe(&format!(r#"name = "denoise", {SMALL}"#), "{ steps = 2 }"),
    );
    let utf16: Vec<u8> = format!("\u{feff}{}", good.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    desk.write("good.toml", utf16);
    desk.ok("parallux-train denoise -o run --recipe good.toml --device cpu");
    desk.fails(
        "parallux-train denoise -o run --recipe good.toml",
        1,
        &["another run", "--resume"],
    );
    desk.fails(
        "parallux-train denoise -o run --resume --seed 9",
        1,
        &["other settings"],
    );
    desk.fails(
        "parallux-train depth -o new --recipe good.toml",
        1,
        &["for denoise"],
    );
    for (from, to, phrase) in [
        ("batch", "bacth", "bacth"),
        ("filters", "filtres", "filtres"),
        ("width", "wide", "wide"),
        ("steps = 2", "steps = 0", "steps"),
        ("batch", "version = 2\nbatch_", "Upgrade"),
    ] {
        desk.write("bad.toml", good.replacen(from, to, 1));
        desk.fails(
            "parallux-train denoise -o new --recipe bad.toml",
            1,
            &["bad.toml", phrase],
        );
    }
}

#[test]
fn synth_repeats_itself_for_a_seed() {
    let desk = Desk::new();
    let [a, b, c] = [("a", 1, 1), ("b", 1, 2), ("c", 2, 2)].map(|(name, seed, threads)| {
        desk.ok(&format!("parallux-train synth -o {name} --scenes 1 --size 32 --grid 1x3 --seed {seed} --threads {threads}"));
        desk.bytes(&format!("{name}/scene_000/input_Cam002.png"))
    });
    assert!(a == b && a != c);
}
