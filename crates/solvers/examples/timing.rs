//! Times robust PCA or matrix recovery on a tall matrix.
//!
//! `cargo run --release -p parallux-solvers --example timing -- rpca|recovery ROWS COLUMNS [FILE]`
//!
//! `FILE` holds little-endian `f64`, column by column. Without it the matrix is like aligned views:
//! one random picture, shaded a little differently in each column, with noise, 2% outliers and one
//! missing column.

mod planted;

use std::error::Error;
use std::time::Instant;

use parallux_solvers::graph::{Graph, MatrixRecovery, Prior};
use parallux_solvers::rpca::RobustPca;
use parallux_solvers::{Mat, MatRef};
use planted::{Noise, matrix};

const USAGE: &str = "usage: timing rpca|recovery ROWS COLUMNS [FILE]";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [solver, rows, columns, file @ ..] = arguments.as_slice() else {
        return Err(USAGE.into());
    };
    let (Ok(rows), Ok(columns)) = (rows.parse(), columns.parse()) else {
        return Err(USAGE.into());
    };
    let alive: Vec<bool> = (0..columns).map(|j| j != columns / 3).collect();
    let mask = MatRef::from_repeated_row(faer::RowRef::from_slice(&alive), rows);
    let (data, mask) = match file.first() {
        Some(path) => (read(path, rows, columns)?, None),
        None => (views(rows, columns), Some(mask)),
    };
    let start = Instant::now();
    let report = match solver.as_str() {
        "rpca" => RobustPca::default().solve(data.as_ref(), mask)?.report,
        "recovery" => {
            let prior = Prior::learned(Graph::complete(columns)?, 10.0);
            MatrixRecovery::new(None, Some(prior))
                .solve(data.as_ref(), mask)?
                .report
        }
        _ => return Err(USAGE.into()),
    };
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "{seconds:.3} s, {} iterations, energy {:.6e}",
        report.iterations(),
        report.energy
    );
    Ok(())
}

fn views(rows: usize, columns: usize) -> Mat<f64> {
    let mut noise = Noise::new(0);
    let picture = noise.matrix(rows, 2);
    let clean = matrix(rows, columns, &mut |i, j| {
        let shade = picture[(i, 1)] * j as f64 / columns as f64;
        0.5 + 0.2 * picture[(i, 0)] + 0.05 * shade + 0.005 * noise.normal()
    });
    noise.corrupt(clean, 0.02, 0.2)
}

fn read(path: &str, rows: usize, columns: usize) -> Result<Mat<f64>, String> {
    let bytes = std::fs::read(path).map_err(|cause| format!("cannot read {path}: {cause}"))?;
    let (values, rest) = bytes.as_chunks();
    if Some(values.len()) != rows.checked_mul(columns) || !rest.is_empty() {
        return Err(format!(
            "{path} does not hold {rows}×{columns} values of 8 bytes"
        ));
    }
    Ok(matrix(rows, columns, &mut |i, j| {
        f64::from_le_bytes(values[j * rows + i])
    }))
}
