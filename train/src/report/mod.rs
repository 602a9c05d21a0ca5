//! What a run leaves for people to look at.

mod charts;
mod pictures;

pub use charts::curves;
pub use pictures::{filters, samples};
