//! The grid that numbered cameras stand on, from their places.

use glam::{DMat2, DVec2};

/// A grid is preferred to a row if it leaves less than this share of the row's squared misfit.
const GRID_SHARE: f64 = 0.3;
/// Cameras are in a row if they spread across it by less than this share of their spread along it.
const ROW_THICKNESS: f64 = 0.12;
/// From this share on they are no row, even if some are out of order and no grid fits well.
const GRID_THICKNESS: f64 = 0.35;

/// How frames fill a grid, row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrangement {
    /// 1 for a single row.
    pub rows: usize,
    /// Whether every second row runs backwards.
    pub snakes: bool,
}

/// The arrangement whose even steps come nearest to the `places`, which are in the frames' order.
pub fn arrange(places: &[Option<[f64; 2]>]) -> Arrangement {
    let known: Vec<_> = places
        .iter()
        .enumerate()
        .filter_map(|(frame, place)| Some((frame, DVec2::from((*place)?))))
        .collect();
    let centred = |points: Vec<DVec2>| {
        let mean = points.iter().sum::<DVec2>() / points.len().max(1) as f64;
        points
            .into_iter()
            .map(|point| point - mean)
            .collect::<Vec<_>>()
    };
    let products = |a: &[DVec2], b: &[DVec2]| {
        a.iter()
            .zip(b)
            .map(|(a, b)| DMat2::from_cols(*a * b.x, *a * b.y))
            .sum::<DMat2>()
    };
    let found = centred(known.iter().map(|(_, place)| *place).collect());
    let misfit = |&Arrangement { rows, snakes }: &Arrangement| {
        let cols = places.len() / rows;
        let slot = |&(frame, _): &(usize, DVec2)| {
            let (row, col) = (frame / cols, frame % cols);
            DVec2::new(
                row as f64,
                if snakes && row % 2 == 1 {
                    cols - 1 - col
                } else {
                    col
                } as f64,
            )
        };
        let slots = centred(known.iter().map(slot).collect());
        let steps = products(&found, &slots)
            * (products(&slots, &slots) + DMat2::IDENTITY * 1e-9).inverse();
        found
            .iter()
            .zip(&slots)
            .map(|(found, slot)| found.distance_squared(steps * *slot))
            .sum::<f64>()
    };
    let row = Arrangement {
        rows: 1,
        snakes: false,
    };
    let spread = products(&found, &found);
    let thickness = spread.determinant().max(0.0).sqrt() / (spread.x_axis.x + spread.y_axis.y);
    (2..=places.len() / 2)
        .filter(|rows| thickness >= ROW_THICKNESS && places.len().is_multiple_of(*rows))
        .flat_map(|rows| [false, true].map(|snakes| Arrangement { rows, snakes }))
        .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
        .filter(|grid| thickness >= GRID_THICKNESS || misfit(grid) < GRID_SHARE * misfit(&row))
        .unwrap_or(row)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_with_some_frames_out_of_order_is_still_a_grid() {
        let mut places: Vec<_> = (0..25)
            .map(|frame| Some([f64::from(frame / 5), f64::from(frame % 5)]))
            .collect();
        places[..9].rotate_right(1);
        let rows = 5;
        let snakes = false;
        assert_eq!(arrange(&places), Arrangement { rows, snakes });
    }
}
