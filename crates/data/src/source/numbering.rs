//! From the numbers in file names to places in a grid.

use std::collections::BTreeSet;
use std::path::Path;

use super::names::Family;
use crate::{Error, Grid, limits};

/// How the files of a family are numbered. Each list has one entry a file.
pub enum Numbering {
    /// By row and column, from 0.
    Places(Grid, Vec<(usize, usize)>),
    /// By one number that differs for every file.
    Counter(Vec<i64>),
}

impl Numbering {
    pub fn find(family: &Family) -> Option<Self> {
        let readings = [family.fields(true), family.fields(false)];
        let places = readings.iter().find_map(|fields| find_places(fields));
        places.or_else(|| readings.iter().find_map(|fields| find_counter(fields)))
    }
}

/// The two fields that tell every file apart and leave the fewest holes in their grid.
fn find_places(fields: &[Vec<f64>]) -> Option<Numbering> {
    let count = fields.first()?.len();
    // A field that tells the files apart by itself is a counter or a measured coordinate.
    let repeats = |steps: &Vec<usize>| (2..count).contains(&BTreeSet::from_iter(steps).len());
    let axes: Vec<Vec<usize>> = fields
        .iter()
        .filter_map(|field| steps(field))
        .filter(repeats)
        .collect();
    let length = |axis: &[usize]| axis.iter().max().map_or(0, |last| last + 1);
    let pairs = axes
        .iter()
        .enumerate()
        .flat_map(|(at, rows)| axes[at + 1..].iter().map(move |cols| (rows, cols)));
    let (grid, places) = pairs
        .map(|(rows, cols)| {
            let places: Vec<_> = rows.iter().copied().zip(cols.iter().copied()).collect();
            (
                Grid {
                    rows: length(rows),
                    cols: length(cols),
                },
                places,
            )
        })
        // A cross is the sparsest arrangement in use.
        .filter(|(grid, places)| {
            BTreeSet::from_iter(places).len() == count && 2 * count >= grid.rows + grid.cols
        })
        .min_by_key(|(grid, _)| grid.len())?;
    Some(Numbering::Places(grid, places))
}

fn find_counter(fields: &[Vec<f64>]) -> Option<Numbering> {
    fields.iter().find_map(|field| {
        let numbers: Vec<i64> = if field
            .iter()
            .all(|value| value.fract() == 0.0 && value.abs() < 1e15)
        {
            field.iter().map(|&value| value as i64).collect()
        } else {
            steps(field)?.into_iter().map(|step| step as i64).collect()
        };
        (BTreeSet::from_iter(&numbers).len() == numbers.len())
            .then_some(Numbering::Counter(numbers))
    })
}

/// How many of the smallest step each value is from the least, if all lie on such a ladder.
fn steps(values: &[f64]) -> Option<Vec<usize>> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    let step = sorted
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .reduce(f64::min)?;
    let rung = |value: &f64| {
        let rung = (value - sorted[0]) / step;
        ((rung - rung.round()).abs() < 0.05 && rung < 1e6).then_some(rung.round() as usize)
    };
    values.iter().map(rung).collect()
}

/// The rank of each number, if they are evenly spaced with none left out.
pub fn unbroken_ranks(numbers: &[i64]) -> Option<Vec<usize>> {
    let values: Vec<f64> = numbers.iter().map(|&number| number as f64).collect();
    steps(&values).filter(|ranks| ranks.iter().all(|&rank| rank < numbers.len()))
}

/// The row-major index in `grid` of each counter, if they fit. With `from_zero`, a counter is
/// its own index. Otherwise the first view's number is inferred.
pub fn indices_in(grid: Grid, numbers: &[i64], from_zero: bool) -> Option<Vec<usize>> {
    if numbers.len() == grid.len()
        && let Some(ranks) = unbroken_ranks(numbers)
    {
        return Some(ranks);
    }
    let &least = numbers.iter().min()?;
    let &greatest = numbers.iter().max()?;
    let last = i64::try_from(grid.len()).ok()? - 1;
    // A cross or star is symmetric about the centre view.
    let centred = [0, 1]
        .into_iter()
        .find(|first| least + greatest - 2 * first == last);
    let first = match centred {
        _ if from_zero => 0,
        Some(first) => first,
        None if greatest - least == last => least,
        None if least == 0 => 0,
        None if greatest == last + 1 || least == 1 => 1,
        None => return None,
    };
    numbers
        .iter()
        .map(|number| {
            usize::try_from(number - first)
                .ok()
                .filter(|&index| index < grid.len())
        })
        .collect()
}

/// The square grid that counters with gaps belong to: a cross or star, or one with a few holes.
pub fn square_with_gaps(numbers: &[i64], from_zero: bool) -> Option<(Grid, Vec<usize>)> {
    (2..=limits::MAX_VIEWS.isqrt()).find_map(|side| {
        let grid = Grid {
            rows: side,
            cols: side,
        };
        let indices = indices_in(grid, numbers, from_zero)?;
        let present = BTreeSet::from_iter(indices.iter().copied());
        let symmetric = present
            .iter()
            .all(|index| present.contains(&(grid.len() - 1 - index)));
        let spans = present.contains(&0) && present.contains(&(grid.len() - 1));
        let crosses = (0..side).all(|col| present.contains(&grid.index((side / 2, col))));
        (symmetric && crosses || spans && 4 * present.len() >= 3 * grid.len())
            .then_some((grid, indices))
    })
}

/// The error for counters that make no one grid.
pub fn undecided(folder: &Path, numbers: &[i64]) -> Error {
    let count = numbers.len();
    if unbroken_ranks(numbers).is_none() {
        let cause = format!("its {count} numbered frames have gaps, and do not make a square grid");
        return Error::ambiguous(
            folder,
            cause,
            "Restore the missing frames, or give --grid ROWSxCOLS",
        );
    }
    let grids = (1..=count.isqrt()).filter(|rows| count.is_multiple_of(*rows));
    let grids: Vec<String> = grids
        .map(|rows| {
            Grid {
                rows,
                cols: count / rows,
            }
            .to_string()
        })
        .collect();
    let cause = format!(
        "its {count} numbered frames do not make a square grid: they could be {}, or a grid with frames missing or to spare",
        grids.join(" or ")
    );
    Error::ambiguous(
        folder,
        cause,
        "Say which with --grid ROWSxCOLS, or give --rectify if the cameras are out of line",
    )
}
