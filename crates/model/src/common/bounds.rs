//! Checking the settings of an architecture.

pub(crate) fn within(
    name: &str,
    value: usize,
    range: std::ops::RangeInclusive<usize>,
) -> Result<(), String> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(format!(
        "{name} is {value}, but must be from {} to {}",
        range.start(),
        range.end()
    ))
}

/// Checks the channels of a u-shaped network.
pub(crate) fn check_width(width: usize) -> Result<(), String> {
    within("width", width, 2..=256)
}
