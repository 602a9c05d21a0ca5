//! `samples.png`, and a diffusion model's `filters.png` and `influence.svg`.

use std::path::Path;

use anyhow::Result;
use burn::tensor::Tensor;
use ndarray::{Array2, Array3, Axis, s};
use parallux_data::{BitDepth, Disparity, Image};
use parallux_model::{Network, Task, tensors};

use super::charts;

/// Influence functions drawn for each stage: the strongest.
const CURVES: usize = 6;

/// Lays out rows of pictures `[1 or 3, height, width]`, with white between them.
fn sheet(path: &Path, rows: &[Vec<Array3<f32>>]) -> Result<()> {
    let cell = |axis: usize| {
        rows.iter()
            .flatten()
            .map(|picture| picture.len_of(Axis(axis)))
            .max()
            .unwrap_or(0)
            + 2
    };
    let height = cell(1);
    let width = cell(2);
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut page = Array3::ones((3, rows.len() * height, columns * width));
    for (row, pictures) in rows.iter().enumerate() {
        for (column, picture) in pictures.iter().enumerate() {
            let (top, left) = (row * height + 1, column * width + 1);
            page.slice_mut(s![
                ..,
                top..top + picture.dim().1,
                left..left + picture.dim().2
            ])
            .assign(picture);
        }
    }
    Ok(Image::from_planes(page.view(), BitDepth::Eight).save(path)?)
}

/// One column for each of a few validation examples: what was given, predicted and true, and the error.
pub fn samples(dir: &Path, task: Task, batches: &[[Tensor<4>; 3]]) -> Result<()> {
    let mut rows = vec![Vec::new(); 4];
    let items = batches
        .iter()
        .flat_map(|batch| (0..batch[0].dims()[0]).map(move |item| (batch, item)));
    for (batch, item) in items.take(12) {
        let [given, predicted, truth] = batch
            .each_ref()
            .map(|batch| tensors::to_plane(batch.clone().narrow(0, item, 1)));
        let grey = |plane: Array2<f32>| plane.insert_axis(Axis(0));
        let error = (&predicted - &truth).mapv(|error| 1.0 - 7.0 * error.abs());
        let (far, near) = Disparity::new(truth.clone()).robust_range();
        let shown = |plane| {
            if task == Task::Depth {
                Disparity::new(plane).preview_between(far, near).planes()
            } else {
                grey(plane)
            }
        };
        rows.iter_mut()
            .zip([grey(given), shown(predicted), shown(truth), grey(error)])
            .for_each(|(row, picture)| row.push(picture));
    }
    sheet(&dir.join("samples.png"), &rows)
}

/// A row of filters for each stage, and a chart of its influence functions on the 0..255 scale.
pub fn filters(dir: &Path, network: &Network) -> Result<()> {
    const ZOOM: usize = 4;
    let Network::Diffusion(network) = network else {
        return Ok(());
    };
    let mut rows = Vec::new();
    let mut charts = Vec::new();
    for (number, stage) in network.stages.iter().enumerate() {
        let diffusion = stage.diffusion();
        let [count, views, size, _] = diffusion.filters.dims();
        let taps = tensors::to_vec(diffusion.filters);
        let picture = |taps: &[f32]| {
            let peak = taps.iter().fold(1e-6f32, |peak, tap| peak.max(tap.abs()));
            Array3::from_shape_fn((1, views * size * ZOOM, size * ZOOM), |(_, y, x)| {
                0.5 + 0.5 * taps[y / ZOOM * size + x / ZOOM] / peak
            })
        };
        rows.push(taps.chunks(views * size * size).map(picture).collect());

        let responses: Vec<f32> = (-80..=80)
            .map(|step| step as f32 * diffusion.basis.spacing / 4.0)
            .collect();
        let input: Tensor<4> = tensors::from_vec(
            responses.repeat(count),
            [1, count, 1, responses.len()],
            &diffusion.weights.device(),
        );
        let values = tensors::to_vec(diffusion.basis.influence(input, diffusion.weights));
        let mut lines: Vec<charts::Line> = values
            .chunks(responses.len())
            .map(|values| {
                responses
                    .iter()
                    .zip(values)
                    .map(|(x, y)| (x * 255.0, y * 255.0))
                    .collect()
            })
            .collect();
        let strength = |line: &charts::Line| line.iter().map(|point| point.1.abs()).sum::<f32>();
        lines.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
        charts.extend(
            lines
                .into_iter()
                .cycle()
                .take(CURVES)
                .map(|line| (format!("stage {}", number + 1), vec![line])),
        );
    }
    sheet(&dir.join("filters.png"), &rows)?;
    charts::draw(&dir.join("influence.svg"), &charts, CURVES, (260, 170))
}
