//! What a run leaves for people to look at.

mod charts;
mod events;
mod pictures;

pub use charts::curves;
pub use events::EventFile;
pub use pictures::{filters, samples};
