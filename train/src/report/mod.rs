//! What a run leaves for people to look at.

mod charts;
mod pictures;

use parallux_model::Task;

pub use charts::curves;
pub use pictures::{filters, samples};

pub fn score_name(task: Task) -> &'static str {
    if task == Task::Depth {
        "badpix007"
    } else {
        "psnr"
    }
}
