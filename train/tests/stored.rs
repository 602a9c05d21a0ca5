//! What users stored with format 1 must open in every later release. The fixtures never change.

use std::path::Path;
use std::process::Command;

fn train(run: &Path, flags: &[&str]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_parallux-train"));
    let output = command
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["denoise", "--device", "cpu", "-o"])
        .arg(run)
        .args(flags)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    std::fs::read_to_string(run.join("metrics.csv")).unwrap()
}

fn steps(metrics: &str) -> Vec<&str> {
    metrics
        .lines()
        .skip(1)
        .filter_map(|line| line.split(',').next())
        .collect()
}

#[test]
fn a_recipe_of_version_1_trains() {
    let run = tempfile::tempdir().unwrap();
    assert_eq!(
        steps(&train(
            run.path(),
            &["--recipe", "tests/fixtures/v1-recipe.toml"]
        )),
        ["0", "2", "4", "6"]
    );
}

#[test]
fn a_checkpoint_of_format_1_resumes_with_its_history() {
    let run = tempfile::tempdir().unwrap();
    let fixture = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fixtures/v1-checkpoint.safetensors"
    );
    std::fs::copy(fixture, run.path().join("checkpoint.safetensors")).unwrap();
    assert_eq!(
        steps(&train(run.path(), &["--resume", "--steps", "8"])),
        ["0", "2", "4", "6", "8"]
    );
}
