//! The shape of what lies behind each outline.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ndarray::Array2;

use crate::layer::{Pixel, neighbours};

/// Pixels of background beyond those that the farthest viewpoint uncovers, for the sampling kernel.
const SPARE_PIXELS: f32 = 3.0;
const SMOOTHING_ROUNDS: usize = 8;

/// A pixel of the background that the reference view does not see.
#[derive(Clone, Copy)]
pub struct Hidden {
    pub at: Pixel,
    /// The nearest pixel of its surface that is seen.
    pub rim: Pixel,
}

impl Hidden {
    pub fn depth(self) -> f32 {
        (self.at.0.abs_diff(self.rim.0) as f32).hypot(self.at.1.abs_diff(self.rim.1) as f32)
    }
}

/// Carries the far side of each outline on under the near side, as far as a viewpoint `reach` steps
/// away uncovers it. Gives that disparity, which elsewhere is the `front`'s, and its hidden pixels.
pub fn behind(front: &Array2<f32>, step: f32, reach: f32) -> (Array2<f32>, Vec<Hidden>) {
    // Where several surfaces could lie behind a pixel, the one that the least movement uncovers gets it.
    let mut queue = BinaryHeap::new();
    let mut back = front.clone();
    let offer = |queue: &mut BinaryHeap<_>, pixel: Hidden| {
        let jump = front[pixel.at] - front[pixel.rim];
        if jump > step && pixel.depth() <= jump * reach + SPARE_PIXELS {
            // Positive floats order as their bits do.
            let movement = (pixel.depth() / jump).to_bits();
            queue.push(Reverse((movement, pixel.at, pixel.rim)));
        }
    };
    for (rim, _) in front.indexed_iter() {
        for at in neighbours(rim, front.dim()) {
            offer(&mut queue, Hidden { at, rim });
        }
    }
    let mut hidden = Vec::new();
    while let Some(Reverse((_, at, rim))) = queue.pop() {
        if back[at] != front[at] {
            continue;
        }
        back[at] = front[rim];
        hidden.push(Hidden { at, rim });
        for at in neighbours(at, front.dim()).filter(|next| back[*next] == front[*next]) {
            offer(&mut queue, Hidden { at, rim });
        }
    }
    for _ in 0..SMOOTHING_ROUNDS {
        for &Hidden { at, .. } in &hidden {
            let own = back[at];
            let alike = neighbours(at, back.dim())
                .map(|next| back[next])
                .filter(|value| (value - own).abs() <= step);
            let (sum, count) =
                alike.fold((own, 1.0), |(sum, count), value| (sum + value, count + 1.0));
            back[at] = sum / count;
        }
    }
    (back, hidden)
}
