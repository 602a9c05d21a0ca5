//! The programs' own benchmarks, and training for a time.

use crate::support::Desk;

fn device(desk: &Desk) -> &'static str {
    if desk.has_gpu() { "gpu" } else { "cpu" }
}

#[test]
fn the_quick_benchmark_checks_each_job_against_the_cpu() {
    let desk = Desk::new();
    let report = desk.json(&format!(
        "parallux bench --quick --profile --device {}",
        device(&desk)
    ));
    let jobs = report["jobs"].as_array().unwrap();
    for name in ["depth", "upscale", "views"] {
        let job = jobs.iter().find(|job| job["job"] == name).unwrap();
        assert!(
            job["agrees"] == true
                && ["cold_s", "warm_s", "cpu_s"]
                    .iter()
                    .all(|time| job[time].as_f64() > Some(0.0)),
            "{job}"
        );
    }
}

#[test]
fn the_quick_training_benchmark_runs_both_recipes() {
    let desk = Desk::new();
    let report = desk
        .json(&format!(
            "parallux-train bench --quick --device {}",
            device(&desk)
        ))
        .to_string();
    assert!(
        report.contains("cascade") && report.contains("fusion"),
        "{report}"
    );
}

#[test]
fn a_run_for_a_time_ends_with_a_model_and_can_be_given_more() {
    let desk = Desk::new();
    desk.write(
        "tiny.toml",
        "batch = 1\npatch = 24\nvalidation_batches = 1\n[architecture]\nname = \"denoise\"\nstages = 1\nfilters = 4\nsize = 3\n\
         [[scenes]]\ncount = 2\nscene = { width = 32, height = 32, rows = 1, cols = 1 }\n[[phases]]\nsteps = 100000000\n",
    );
    let steps = || {
        desk.ok(
            "parallux-train denoise --recipe tiny.toml -o run --minutes 0.03 --resume --device cpu",
        );
        let metrics = String::from_utf8(desk.bytes("run/metrics.csv")).unwrap();
        metrics
            .lines()
            .last()
            .unwrap()
            .split(',')
            .next()
            .unwrap()
            .parse::<usize>()
            .unwrap()
    };
    let first = steps();
    assert!(first > 0 && steps() > first && desk.path("run/model.safetensors").exists());
}
