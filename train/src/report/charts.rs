//! `metrics.csv`, `kinds.csv`, `curves.svg` and `influence.svg`.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use parallux_data::write_atomic;
use parallux_model::Task;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::checkpoint::Record;

pub(super) type Line = Vec<(f32, f32)>;

pub fn curves(dir: &Path, task: Task, records: &[Record]) -> Result<()> {
    write_atomic(dir.join("metrics.csv"), |out| {
        writeln!(
            out,
            "step,training_loss,validation_loss,validation_{},learning_rate",
            Record::score_name(task)
        )?;
        records.iter().try_for_each(|record| {
            let training = record
                .training_loss
                .map_or(String::new(), |loss| loss.to_string());
            writeln!(
                out,
                "{},{training},{},{},{}",
                record.step, record.validation_loss, record.score, record.learning_rate
            )
        })
    })?;
    if let Some(last) = records.last().filter(|last| !last.kinds.is_empty()) {
        write_atomic(dir.join("kinds.csv"), |out| {
            let names: Vec<&str> = last.kinds.keys().map(String::as_str).collect();
            writeln!(out, "step,{}", names.join(","))?;
            records.iter().try_for_each(|record| {
                let score = |name: &&str| {
                    record
                        .kinds
                        .get(*name)
                        .map_or(String::new(), |score| format!("{score:.3}"))
                };
                writeln!(
                    out,
                    "{},{}",
                    record.step,
                    names.iter().map(score).collect::<Vec<_>>().join(",")
                )
            })
        })?;
    }
    // The untrained model's loss would flatten the rest of the curve.
    let shown = &records[usize::from(records.len() > 2)..];
    let line = |value: fn(&Record) -> Option<f32>| {
        shown
            .iter()
            .filter_map(|record| Some((record.step as f32, value(record)?)))
            .collect()
    };
    let losses = vec![
        line(|record| record.training_loss),
        line(|record| Some(record.validation_loss)),
    ];
    let charts = [
        (
            "loss by step: training (blue), validation (red)".to_owned(),
            losses,
        ),
        (
            format!("validation {} by step", Record::score_name(task)),
            vec![line(|record| Some(record.score))],
        ),
    ];
    draw(&dir.join("curves.svg"), &charts, 2, (520, 340))
}

/// Draws titled charts of a few lines each, `columns` to a row.
pub(super) fn draw(
    path: &Path,
    charts: &[(String, Vec<Line>)],
    columns: usize,
    size: (u32, u32),
) -> Result<()> {
    let rows = charts.len().div_ceil(columns);
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (size.0 * columns as u32, size.1 * rows as u32))
        .into_drawing_area();
    page.fill(&WHITE)?;
    for (area, (title, lines)) in page.split_evenly((rows, columns)).iter().zip(charts) {
        chart(area, title, lines)?;
    }
    page.present()?;
    drop(page);
    Ok(write_atomic(path, |out| out.write_all(svg.as_bytes()))?)
}

fn chart(area: &DrawingArea<SVGBackend, Shift>, title: &str, lines: &[Line]) -> Result<()> {
    let span = |value: fn(&(f32, f32)) -> f32| -> Range<f64> {
        let (low, high) = lines
            .iter()
            .flatten()
            .map(|point| f64::from(value(point)))
            .fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            });
        let margin = 0.03 * (high - low).max(1e-3 * high.abs()).max(1e-9);
        low - margin..high + margin
    };
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, ("sans-serif", 16))
        .margin(8)
        .x_label_area_size(22)
        .y_label_area_size(56);
    let mut chart = builder.build_cartesian_2d(span(|point| point.0), span(|point| point.1))?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(5)
        .y_labels(5)
        .draw()?;
    for (line, colour) in lines.iter().zip([BLUE, RED].iter().cycle()) {
        chart.draw_series(LineSeries::new(
            line.iter().map(|(x, y)| (f64::from(*x), f64::from(*y))),
            colour.stroke_width(2),
        ))?;
    }
    Ok(())
}
