//! Finding the grid of frames that are numbered by a single counter.

use std::path::Path;

use super::numbering;
use super::opened::Opened;
use crate::detect::likeness::{self, Pace};
use crate::detect::parallax::Parallax;
use crate::store::Store;
use crate::{Error, Grid, Layout, ReadOptions, Result, limits};

/// What is known besides the numbers.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// The grid in `parameters.cfg`.
    pub declared: Option<Grid>,
    /// The row or column that the names suggest.
    pub line: Option<Grid>,
    /// The names are the 4D benchmark's: row-major, from 0.
    pub benchmark: bool,
}

/// Arranges `frames`, whose counters are `numbers`.
pub fn arrange(
    path: &Path,
    frames: &Store,
    numbers: &[i64],
    options: &ReadOptions,
    hints: Hints,
) -> Result<Opened> {
    let place = |grid: Grid, indices: &[usize]| {
        let store = frames.arranged(grid, indices);
        let may_snake = options.layout.is_none() && !hints.benchmark;
        if options.layout == Some(Layout::Snake) || may_snake && likeness::is_snake(&store)? {
            return Ok(Opened::new(store.snaked(), Layout::Snake));
        }
        Ok(Opened::new(store.trimmed(), Layout::Views))
    };
    if let Some(grid) = options.grid {
        limits::check_views(path, grid.rows, grid.cols)?;
        let indices = numbering::indices_in(grid, numbers, hints.benchmark).ok_or_else(|| {
            let cause = format!(
                "its {} numbered frames do not fit a {grid} grid",
                numbers.len()
            );
            Error::unusable(
                path,
                cause,
                "Correct --grid, or move other frames out of the folder",
            )
        })?;
        return place(grid, &indices);
    }

    let count = numbers.len();
    let ranks = numbering::unbroken_ranks(numbers);
    let is_square = count.isqrt().pow(2) == count;
    if let Some(grid) = hints.declared {
        limits::check_views(path, grid.rows, grid.cols)?;
        // People copy a scene's settings along with its names, to a grid of another size.
        let is_other_square =
            is_square && ranks.is_some() && count != grid.len() && numbers.contains(&1);
        let indices =
            numbering::indices_in(grid, numbers, hints.benchmark).filter(|_| !is_other_square);
        if let Some(indices) = indices {
            return place(grid, &indices);
        }
    }
    let mut opened = match ranks {
        Some(ranks) if is_square => square(path, frames, &ranks, hints, place)?,
        Some(ranks) => {
            let line = if hints.line.is_none() && may_be_grid(&ranks, place)? {
                None
            } else {
                line(frames, &ranks, hints)?
            };
            line.ok_or_else(|| numbering::undecided(path, numbers))?
        }
        None => {
            let found = numbering::square_with_gaps(numbers, hints.benchmark);
            let (grid, indices) = found.ok_or_else(|| numbering::undecided(path, numbers))?;
            place(grid, &indices)?
        }
    };
    let grid = opened.store.grid;
    opened.warnings.extend(hints.declared.filter(|declared| *declared != grid).map(|declared| {
        format!("parameters.cfg says {declared} views, but the files make {grid}. Give --grid if that is wrong")
    }));
    Ok(opened)
}

/// A square number of frames is a square grid, unless the parallax shows another.
fn square(
    path: &Path,
    frames: &Store,
    ranks: &[usize],
    hints: Hints,
    place: impl Fn(Grid, &[usize]) -> Result<Opened>,
) -> Result<Opened> {
    let count = ranks.len();
    let side = ranks.len().isqrt();
    let measured = |rows: usize| -> Result<(Opened, Parallax)> {
        let opened = place(
            Grid {
                rows,
                cols: count / rows,
            },
            ranks,
        )?;
        let parallax = Parallax::measure(&opened.store)?;
        Ok((
            Opened {
                parallax: Some(parallax.clone()),
                ..opened
            },
            parallax,
        ))
    };
    let (mut square, parallax) = measured(side)?;
    if parallax.is_regular() {
        return Ok(square);
    }
    let frame = |index: usize| {
        square
            .store
            .sample(&[(index / side, index % side)])
            .ok()?
            .pop()?
    };
    if !hints.benchmark && !likeness::show_one_scene(count, frame) {
        let remedy = "Give the photos as a batch, or --grid ROWSxCOLS if they are one light field";
        return Err(Error::ambiguous(
            path,
            format!("its {count} numbered images do not look like one scene"),
            remedy,
        ));
    }
    let may_be_line =
        hints.line.is_some() || parallax.is_collinear() || likeness::drifts(&square.store)?;
    if may_be_line && let Some(line) = line(frames, ranks, hints)? {
        return Ok(line);
    }
    if parallax.has_motion() {
        for rows in (2..=count / 2).filter(|&rows| rows != side && count.is_multiple_of(rows)) {
            let (mut other, parallax) = measured(rows)?;
            if parallax.is_regular() {
                other.warnings.push(read_as(other.store.grid));
                return Ok(other);
            }
        }
        square.warnings.push(format!(
            "the parallax does not confirm a {side}x{side} grid. Give --grid if it is another"
        ));
    }
    Ok(square)
}

/// Whether the frames fill a grid of several rows and columns, and their parallax does not rule that out.
fn may_be_grid(ranks: &[usize], place: impl Fn(Grid, &[usize]) -> Result<Opened>) -> Result<bool> {
    let count = ranks.len();
    let measure = |rows: usize| {
        Parallax::measure(
            &place(
                Grid {
                    rows,
                    cols: count / rows,
                },
                ranks,
            )?
            .store,
        )
    };
    let heights: Vec<_> = (2..=count / 2)
        .filter(|rows| count.is_multiple_of(*rows))
        .collect();
    for rows in &heights {
        if measure(*rows)?.is_regular() {
            return Ok(true);
        }
    }
    Ok(!heights.is_empty() && !measure(1)?.has_motion())
}

/// A single row or column, if each frame goes on from the last.
fn line(frames: &Store, ranks: &[usize], hints: Hints) -> Result<Option<Opened>> {
    let grid = hints.line.unwrap_or(Grid {
        rows: 1,
        cols: ranks.len(),
    });
    let mut opened = Opened::new(frames.arranged(grid, ranks), Layout::Views);
    // Two frames can make no other grid.
    if hints.line.is_none() && ranks.len() > 2 {
        opened.warnings.push(read_as(grid));
    }
    let pace = likeness::pace(&opened.store)?;
    if pace == Pace::Uneven {
        opened.warnings.push(
            "its frames are unevenly spaced, which blurs the depth. Keep evenly spaced ones".into(),
        );
    }
    Ok((pace != Pace::Turning).then_some(opened))
}

fn read_as(grid: Grid) -> String {
    format!(
        "its {} numbered frames move like a {grid} grid, and are read so. Give --grid if that is wrong",
        grid.len()
    )
}
