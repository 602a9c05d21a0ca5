//! Runs the five first-order solvers on each learning problem, and draws the error of the energy
//! against the iterations on log-log axes.
//!
//! `cargo run --release -p parallux-solvers --example convex [-- PLOT.svg]`

mod planted;

use std::error::Error;

use parallux_solvers::convex::{Fbs, Fista, Fit, OnlinePdcp, Osga, Pdcp, Problem, Solver};
use parallux_solvers::learning::{self, Entry, KernelSvm, Task};
use parallux_solvers::{Report, Stopping};
use planted::{Noise, cross, entries, matrix};
use plotters::coord::Shift;
use plotters::prelude::*;

const ITERATIONS: usize = 2000;
/// Errors below this are rounding.
const FLOOR: f64 = 1e-12;

fn problems() -> parallux_solvers::Result<Vec<(&'static str, Problem)>> {
    let mut noise = Noise::new(1);
    let dictionary = noise.matrix(30, 60);
    let signal: Vec<f64> = (0..30)
        .map(|i| dictionary[(i, 7)] - dictionary[(i, 9)] + 0.1 * noise.normal())
        .collect();
    let coding = learning::group_sparse_coding(dictionary.as_ref(), &signal, &[6; 10], 0.5)?;

    let samples = noise.clusters(12, 100, 2, 0.5);
    let labels: Vec<f64> = (0..100)
        .map(|j| if j % 2 == 0 { 1.0 } else { -1.0 })
        .collect();
    let samples = samples.as_ref();
    let groups = [3; 4];
    let kernel = KernelSvm::new(samples, &labels, learning::bandwidth(samples)?, 1.0)?;
    let select = |fit| learning::feature_selection(samples, &labels, &groups, fit, 0.02);

    let mut task = || {
        let samples = noise.matrix(12, 40);
        let weights = matrix(12, 1, &mut |i, _| f64::from(i < 3) * noise.normal());
        let clean = entries(&cross(&samples, &weights));
        (
            samples,
            clean
                .iter()
                .map(|t| t + 0.2 * noise.normal())
                .collect::<Vec<f64>>(),
        )
    };
    let data = [task(), task(), task()];
    let tasks = data.each_ref().map(|(samples, targets)| Task {
        samples: samples.as_ref(),
        targets,
    });

    let shape = (20, 12);
    let thresholds = [-1.5, 0.0, 1.5];
    let full = noise.low_rank(shape.0, shape.1, 2);
    let mut observed = Vec::new();
    let mut ratings = Vec::new();
    for (row, column) in (0..240)
        .map(|k| (k % 20, k / 20))
        .filter(|_| noise.chance(0.6))
    {
        let value = full[(row, column)];
        observed.push(Entry { row, column, value });
        ratings.push(Entry {
            row,
            column,
            value: thresholds.partition_point(|&t| t < value),
        });
    }
    Ok(vec![
        ("group-sparse coding", coding),
        ("linear SVM", learning::linear_svm(samples, &labels, 1.0)?),
        ("kernel SVM, dual", kernel.dual()?),
        ("kernel SVM, primal", kernel.primal()?),
        ("feature selection, absolute", select(Fit::Absolute)?),
        ("feature selection, hinge", select(Fit::Hinge)?),
        (
            "multi-task, insensitive",
            learning::multi_task(&tasks, Fit::Insensitive(0.01), 0.05)?,
        ),
        (
            "matrix completion",
            learning::matrix_completion(shape, &observed, 0.02)?,
        ),
        (
            "max-margin factors",
            learning::max_margin_factorisation(shape, &ratings, &thresholds, 0.02)?,
        ),
    ])
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args()
        .nth(1)
        .unwrap_or_else(|| "solvers.svg".into());
    let solvers: [&dyn Solver; 5] = [
        &Fbs::default(),
        &Fista::default(),
        &Osga::default(),
        &Pdcp::default(),
        &OnlinePdcp::default(),
    ];
    let mut svg = String::new();
    {
        let sheet = SVGBackend::with_string(&mut svg, (1320, 1020)).into_drawing_area();
        sheet.fill(&WHITE)?;
        println!("Relative error of the energy after {ITERATIONS} iterations");
        println!(
            "{:28}{}",
            "",
            solvers
                .map(|solver| format!("{:>13}", solver.name()))
                .concat()
        );
        for ((title, problem), panel) in problems()?.iter().zip(sheet.split_evenly((3, 3))) {
            let reference =
                Pdcp::default().solve(problem, Stopping::best_effort(1e-13, 100 * ITERATIONS))?;
            let mut runs = Vec::new();
            for solver in solvers {
                let solution = solver.solve(problem, Stopping::best_effort(0.0, ITERATIONS))?;
                runs.push((solver.name(), solution.report));
            }
            let least = runs
                .iter()
                .map(|run| run.1.energy)
                .fold(reference.report.energy, f64::min);
            let error = |energy: f64| ((energy - least) / least.abs()).max(FLOOR);
            let cells: Vec<_> = runs
                .iter()
                .map(|run| format!("{:13.0e}", error(run.1.energy)))
                .collect();
            println!("{title:28}{}", cells.concat());
            draw(&panel, title, &runs, &error)?;
        }
        sheet.present()?;
    }
    std::fs::write(&path, svg).map_err(|cause| format!("cannot write {path}: {cause}"))?;
    println!("Drew {path}");
    Ok(())
}

fn draw(
    panel: &DrawingArea<SVGBackend, Shift>,
    title: &str,
    runs: &[(&str, Report)],
    error: &dyn Fn(f64) -> f64,
) -> Result<(), Box<dyn Error>> {
    let mut chart = ChartBuilder::on(panel)
        .caption(title, ("sans-serif", 20))
        .margin(12)
        .x_label_area_size(36)
        .y_label_area_size(56)
        .build_cartesian_2d(
            (1.0..ITERATIONS as f64).log_scale(),
            (FLOOR..100.0).log_scale(),
        )?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_desc("iterations")
        .y_desc("relative error of the energy")
        .x_label_formatter(&|n| format!("{n:.0}"))
        .y_label_formatter(&|error| format!("{error:.0e}"))
        .draw()?;
    let colours = [
        (120, 120, 120),
        (230, 159, 0),
        (0, 158, 115),
        (0, 114, 178),
        (204, 80, 140),
    ];
    for ((name, report), (red, green, blue)) in runs.iter().zip(colours) {
        let colour = RGBColor(red, green, blue);
        let points = (1_u32..)
            .map(f64::from)
            .zip(report.history.iter().map(|&energy| error(energy)));
        chart
            .draw_series(LineSeries::new(points, colour))?
            .label(*name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], colour));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerLeft)
        .draw()?;
    Ok(())
}
