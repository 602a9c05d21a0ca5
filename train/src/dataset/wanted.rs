//! Which views of a light field training reads or renders, and whose true disparity.

use parallux_model::{Architecture, Task};

type Place = (usize, usize);
/// Whether the view at an offset from the reference view is wanted, in a grid of so many rows and columns.
type ViewFilter = fn([usize; 2], [isize; 2]) -> bool;

#[derive(Clone, Copy)]
pub struct Wanted {
    pub architecture: Architecture,
    /// Without one, those that the architecture can use.
    pub views: Option<ViewFilter>,
    /// Whether a depth model learns from the truth of every view, and not only the reference view's.
    pub every_truth: bool,
}

impl Wanted {
    pub fn by(architecture: Architecture) -> Self {
        Self {
            architecture,
            views: None,
            every_truth: false,
        }
    }

    /// The views in row-major order, and those of them whose disparity is kept.
    pub fn places(&self, grid @ [rows, cols]: [usize; 2]) -> (Vec<Place>, Vec<Place>) {
        let centre = (rows / 2, cols / 2);
        let is_wanted = |(row, col): &Place| {
            let down = *row as isize - centre.0 as isize;
            let right = *col as isize - centre.1 as isize;
            match self.views {
                Some(filter) => filter(grid, [down, right]),
                None => self.architecture.uses_view(down, right),
            }
        };
        let has_truth = |place: &Place| {
            self.architecture.task() == Task::Depth && (self.every_truth || *place == centre)
        };
        let all = (0..rows * cols).map(|index| (index / cols, index % cols));
        let places: Vec<_> = all.filter(is_wanted).collect();
        let with_truth = places.iter().copied().filter(has_truth).collect();
        (places, with_truth)
    }
}
