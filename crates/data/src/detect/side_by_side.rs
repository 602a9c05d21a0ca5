//! Two to four photos side by side, which need be neither rectified nor of a width that divides.

use ndarray::s;
use parallux_capture::rectify::Matches;

use super::{factor_for, grey};
use crate::Image;

pub const MOST_VIEWS: usize = 4;
const WORKING_PIXELS: usize = 300_000;
/// A view's height is at most this many times its width.
const TALLEST_VIEW: f32 = 2.1;

/// How many strips the image has, if each shows the scene of the next.
pub fn count(image: &Image) -> Option<usize> {
    let mut counts = (2..=MOST_VIEWS)
        .rev()
        .filter(|count| image.height() as f32 <= TALLEST_VIEW * (image.width() / count) as f32)
        .peekable();
    counts.peek()?;
    let small = grey(image, factor_for(image, WORKING_PIXELS));
    counts.find(|count| {
        let strip = |index: usize| {
            let start = index * small.ncols() / count;
            small
                .slice(s![.., start..start + small.ncols() / count])
                .to_owned()
        };
        (1..*count).all(|index| {
            Matches::between(strip(index - 1), strip(index))
                .is_some_and(|found| found.are_neighbours())
        })
    })
}
